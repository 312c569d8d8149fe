#include "estimate/estimator.hpp"

#include "solve/priority_solver.hpp"

namespace opspace {

Estimator::Estimator(const Setup& setup)
    : settings_(setup.settings),
      state_(setup.model),
      units_(joint_units(setup.model, settings_)),
      joints_(setup) {
  const int size = setup.model.size();
  State& state = state_;
  for (JointVector* vector :
       {&state.q, &state.v, &state.measured_q, &state.measured_v, &state.acceleration,
        &state.last_effort, &state.residual, &state.disturbance, &state.recent_speed, &state.moving,
        &state.stiction, &state.base_acceleration, &state.payload_effort, &state.escape,
        &mean_speed_}) {
    vector->setZero(size);
    setup.remember(*vector);
  }
  state.base_command = base_velocity_ = JointVector::Zero(settings_.base_joints.size());
  state.period = 1 / settings_.rate;
  readings_fault_ = setup.fault("joint_readings", "A joint's position or velocity is not finite.");
  setup.numbers("motor_inertia", state.dynamics.motor_inertia, kNonNegative, "kg m² or kg",
                "Inertia of each joint's rotor, reflected to the joint. The default is the "
                "description's.",
                Change::kFixed);
  setup.signal("time", &state.time, 1, "s", "The sum of the periods so far.");
  setup.signal("velocity", state.v.data(), size, "rad/s or m/s",
               "The joint velocities that the law acts on.");
  state.force_sensors.resize(settings_.force_sensors.size());
  for (std::size_t i = 0; i < state.force_sensors.size(); ++i)
    state.force_sensors[i].declare(setup.section(settings_.force_sensors[i]),
                                   settings_.from_joint_torques[i]);
  clock_.declare(setup);
  notch_.declare(setup);
  lag_.declare(setup);
  pace_.emplace(setup, state);
  external_.declare(setup);
  if (setup.has("apparent_gravity")) gravity_.emplace(setup.section("apparent_gravity"));
  residual_.emplace(setup, state.dynamics.motor_inertia);
  setup.remember(state.period, state.readings, state.readable, state.gravity,
                 state.dynamics.motor_inertia, state.damping_confirmed, state.base_command,
                 base_ticks_, base_velocity_, state.lag, payload_);
  update_dynamics();
}

bool Estimator::plausible(const JointVector& q, const JointVector& v) const {
  constexpr double kLargestPosition = 1e6, kLargestVelocity = 1e4;
  return q.size() == state_.q.size() && v.size() == q.size() &&
         (q.array().abs() < kLargestPosition).all() && (v.array().abs() < kLargestVelocity).all();
}

bool Estimator::plausible(const Sensors& readings) const {
  return plausible(readings.position, settings_.reads_velocity() ? readings.velocity : mean_speed_);
}

void Estimator::update_dynamics() {
  if (payload_frame_ >= 0) state_.dynamics.set_payload(payload_frame_, payload_);
  state_.dynamics.update(state_.q, state_.v, state_.gravity);
  if (payload_.mass > 0) {
    FrameState load;
    state_.dynamics.frame_state(payload_frame_, load, payload_.center);
    state_.payload_effort =
        load.jacobian.topRows<3>().transpose().lazyProduct(-payload_.mass * state_.gravity);
  }
  invert_inertia(state_.dynamics.inertia(), units_, state_.inverse_inertia);
}

const State& Estimator::reset(const JointVector& q, const JointVector& v, bool keep) {
  state_.q = state_.measured_q = q;
  state_.v = state_.measured_v = v;
  state_.readable = true;
  state_.fault = base_ticks_ = 0;
  state_.period = 1 / settings_.rate;
  for (JointVector* vector : {&state_.acceleration, &state_.base_acceleration, &state_.recent_speed,
                              &state_.moving, &state_.escape, &mean_speed_})
    vector->setZero();
  for (int i = 0; i < base_velocity_.size(); ++i) base_velocity_[i] = v[settings_.base_joints[i]];
  joints_.reset(q, v);
  clock_.reset();
  notch_.reset(v);
  if (bump_) bump_->reset();
  if (!keep) lag_.reset();
  state_.lag = lag_.lag();
  pace_->reset(state_, keep);
  external_.reset(state_);
  if (gravity_) state_.gravity = gravity_->reset(keep);
  for (ForceSensor& sensor : state_.force_sensors) sensor.reset();
  update_dynamics();
  return state_;
}

void Estimator::start(const Applied& applied, bool keep) {
  residual_->reset(state_, applied, keep);
  state_.last_effort = applied.effort;
  follow_commands(applied);
  update_dynamics();
}

const State& Estimator::update(const Sensors& readings, const Applied& applied,
                               const Intent& intent) {
  state_.readings = readings;
  state_.period = clock_.period(readings.period);
  state_.time += state_.period;
  state_.acceleration = applied.acceleration;
  state_.last_effort = applied.effort;
  state_.readable = plausible(readings);
  state_.fault = state_.readable ? 0 : readings_fault_;
  if (state_.readable) {
    joints_.update(readings, state_);
    residual_->update(state_, applied, intent.contact, adapts_);
    state_.measured_q = state_.q;
    state_.measured_v = state_.v;
    notch_.apply(state_.v, settings_.arm_joints, state_.period);
    state_.fault = pace_->update(state_, applied, intent);
    if (pace_->disturbed())
      lag_.hold(state_, applied);
    else
      lag_.update(state_, applied, settings_.arm_joints);
    state_.lag = lag_.lag();
    follow_commands(applied);
    watch_motion(applied);
    if (gravity_)
      if (const int fault = gravity_->update(readings, state_.period, state_.gravity))
        state_.fault = fault;
    update_dynamics();
    external_.update(state_, applied, settings_.arm_joints);
    read_force_sensors(intent.sensors_used);
    if (bump_) {
      const int fault = bump_->update(state_, intent, external_.unfiltered(), !external_.sensed());
      if (state_.fault == 0) state_.fault = fault;
    }
  } else {
    joints_.interrupt();
    residual_->interrupt();
  }
  predict_base(applied);
  return state_;
}

void Estimator::follow_commands(const Applied& applied) {
  if (!applied.commands_motion) return;
  for (const int i : settings_.arm_joints) {
    state_.q[i] = applied.position[i];
    state_.v[i] = applied.velocity[i];
  }
  // The arm will be where it is told a lag from now, and the base will have moved on by then.
  for (const int i : settings_.base_joints) {
    state_.q[i] = state_.measured_q[i] + state_.lag * state_.measured_v[i];
    state_.v[i] = state_.measured_v[i] + state_.lag * state_.base_acceleration[i];
  }
}

// The base's velocity servo is taken for a first-order lag.
void Estimator::predict_base(const Applied& applied) {
  if (base_velocity_.size() == 0) return;
  state_.base_command = applied.base_velocity;
  const double weight = smoothing(1 / settings_.base_lag, state_.period);
  for (int i = 0; i < base_velocity_.size(); ++i) {
    const double change = weight * (applied.base_velocity[i] - base_velocity_[i]);
    base_velocity_[i] += change;
    state_.base_acceleration[settings_.base_joints[i]] = change / state_.period;
  }
  state_.base_due = base_ticks_ == 0;
  base_ticks_ = (base_ticks_ + 1) % static_cast<int>(settings_.base_period * settings_.rate + 0.5);
}

void Estimator::watch_motion(const Applied& applied) {
  constexpr double kAveraging = 10, kHolding = 3;  // 1/s
  constexpr double kMovingSpeed = 0.012;           // rad/s
  constexpr double kKept = 0.02;  // Of its stiction, so that a joint with no lever is no matter.
  const double weight = smoothing(kAveraging, state_.period);
  const double held = 1 - smoothing(kHolding, state_.period);
  for (const int i : settings_.arm_joints) {
    mean_speed_[i] += weight * (state_.v[i] - mean_speed_[i]);
    state_.recent_speed[i] = std::max(std::abs(mean_speed_[i]), held * state_.recent_speed[i]);
    state_.moving[i] = smoothstep(state_.recent_speed[i] * (1 / kMovingSpeed));
    state_.stiction[i] = applied.breakaway[i] * std::max(1 - state_.moving[i], kKept);
  }
  for (const int i : settings_.base_joints) state_.stiction[i] = kInfinity;
}

void Estimator::read_force_sensors(unsigned used) {
  const auto& samples = state_.readings.wrenches;
  for (int i = 0; i < static_cast<int>(state_.force_sensors.size()); ++i) {
    Vector6 sample = i < samples.cols() ? Vector6(samples.col(i)) : Vector6::Constant(kNaN);
    if (settings_.from_joint_torques[i]) {
      sample = external_.wrench(state_, state_.force_sensors[i].frame(), settings_.arm_joints);
      state_.force_sensors[i].set_source_lag(external_.lag());
    }
    const int fault = state_.force_sensors[i].update(sample, state_.dynamics, state_.gravity,
                                                     state_.period, used >> i & 1U);
    if (state_.fault == 0) state_.fault = fault;
  }
}

void Estimator::declare_payload(const Setup& setup, int frame) {
  const Model& model = setup.model;
  if (!state_.force_sensors.empty() && model.moves(state_.force_sensors[0].frame()))
    frame = state_.force_sensors[0].frame();
  payload_frame_ =
      setup.frame("payload_frame", frame,
                  "The frame that carries a payload, and in which its centre is given. The default "
                  "is the first force sensor's, or else the first task's.");
  setup
      .request("payload", {4},
               "The mass of a load that has been picked up, and its centre in `payload_frame`. It "
               "replaces the last one.",
               [this](Values values) { return set_payload(values); })
      .needs_reset = false;
}

void Estimator::declare_bump(const Setup& setup) {
  if (!setup.has("bump")) return;
  const auto friction = [&](const char* key) -> JointVector {
    const Value* value = setup.declared(key);
    if (!value) return JointVector::Zero(setup.model.size());
    return Eigen::VectorXd::Map(std::get<std::vector<double>>(*value).data(), setup.model.size());
  };
  bump_.emplace(setup.section("bump"),
                friction("friction.static").cwiseMax(friction("friction.kinetic")),
                friction("friction.viscous"));
}

Refusal Estimator::set_payload(Values values) {
  const Model& model = state_.dynamics.model();
  if (payload_frame_ < 0 || !model.moves(payload_frame_))
    return "configure a 'payload_frame' that the joints move";
  if (values[0] < 0 || values[0] > 1e5) return "the mass must be from 0 to 100,000 kg";
  if (values.tail<3>().norm() > 100) return "the centre lies over 100 m from the frame";
  payload_ = {values[0], values.tail<3>()};
  state_.payload_effort.setZero();
  const Place& carrier = model.place(payload_frame_);
  const Vector3 center = carrier.pose.position + carrier.pose.rotation * payload_.center;
  // Of the sensors on that body, the first carries the load. Another may be a handle's.
  for (ForceSensor& sensor : state_.force_sensors) {
    const Place& place = model.place(sensor.frame());
    if (place.body != carrier.body) continue;
    sensor.carry({payload_.mass, place.pose.rotation.transpose() * (center - place.pose.position)});
    break;
  }
  return nullptr;
}

unsigned Estimator::expected_sensors() const {
  unsigned sensors = 0;
  for (std::size_t i = 0; i < state_.force_sensors.size(); ++i)
    sensors |= unsigned{state_.force_sensors[i].expected()} << i;
  return sensors;
}

void Estimator::expect_sensors(unsigned sensors) {
  for (std::size_t i = 0; i < state_.force_sensors.size(); ++i)
    if (sensors >> i & 1U) state_.force_sensors[i].expect();
}

Refusal Estimator::tare(unsigned loaded_sensors) {
  if (state_.force_sensors.empty()) return "no force sensor is configured";
  for (const ForceSensor& sensor : state_.force_sensors)
    if (!sensor.alive()) return "the force sensor has given no recent sample to tare with";
  if (loaded_sensors != 0) return "the force sensor cannot be tared while a task presses with it";
  for (ForceSensor& sensor : state_.force_sensors) sensor.tare();
  return nullptr;
}

}  // namespace opspace
