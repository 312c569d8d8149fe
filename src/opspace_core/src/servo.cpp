#include "servo.hpp"

namespace opspace {
namespace {

constexpr double kLargestPosition = 1e6, kLargestVelocity = 1e4;
constexpr double kSamePlace = 0.05;  // rad: a reset this near the last tick continues from it.

}  // namespace

Servo::Servo(const Setup& setup) : settings_(setup.settings), tick_(setup.model) {
  const int size = setup.model.size();
  tick_.q = tick_.v = tick_.acceleration = tick_.last_effort = JointVector::Zero(size);
  tick_.period = 1 / settings_.rate;
  command_ = {tick_.q, tick_.q, tick_.q, JointVector::Zero(settings_.base_joints.size())};
  readings_fault_ = setup.fault("joint_readings", "A joint's position or velocity is not finite.");
  setup.numbers("motor_inertia", tick_.dynamics.motor_inertia, kNonNegative, "kg m² or kg",
                "Of each joint's motor, at the joint. The default is the description's.",
                Change::kFixed);
  setup.signal("time", &tick_.time, 1, "s", "The sum of the periods so far.");
  setup.signal("velocity", tick_.v.data(), size, "rad/s or m/s", "As the law uses it.");

  tick_.force_sensors.resize(settings_.force_sensors.size());
  for (std::size_t i = 0; i < tick_.force_sensors.size(); ++i)
    tick_.force_sensors[i].declare(setup.section(settings_.force_sensors[i]));
  make_tasks(setup);
  for (const auto& [order, type] : stage_types())
    if (type.presence == Presence::kAlways || setup.has(type.section))
      stages_.push_back(type.make(setup.section(type.section)));

  const auto excludes = [](const auto& task) { return task->excludes_observer(); };
  observer_.declare(setup, tick_.dynamics.motor_inertia,
                    std::any_of(tasks_.begin(), tasks_.end(), excludes));
  clock_.declare(setup);
  hierarchy_.declare(setup);
  guard_.declare(setup);
  base_.declare(setup);
  motion_drive_.declare(setup);
  limiter_.declare(setup);
  lease_.declare(setup);
  setup.request("tare", {0}, "Takes the present readings of the force sensors for no contact.",
                [this](Values) { return tare(); });
  setup.request("clear_fault", {0}, "Resumes control where the robot stands, with no targets.",
                [this](Values) { return clear_fault(); });
}

void Servo::make_tasks(const Setup& setup) {
  task_names_ = setup.names("tasks", {}, "The tasks' sections, highest priority first.");
  if (task_names_.empty()) {
    if (!setup.has("tasks")) setup.text("tasks", {}, "List the tasks, highest priority first.");
    setup.refuse("tasks", "list at least one task");
  }
  std::vector<std::string> types;
  for (const auto& entry : task_types()) types.push_back(entry.first);
  for (const std::string& name : task_names_) {
    const Setup section = setup.section(name);
    const std::string type = section.text("type", {}, "The kind of task.");
    if (!task_types().count(type)) section.refuse("type", unknown_name("task type", type, types));
    tasks_.push_back(task_types().at(type)(section));
  }
}

bool Servo::plausible(const JointVector& q, const JointVector& v) const {
  return q.size() == tick_.q.size() && v.size() == q.size() &&
         (q.array().abs() < kLargestPosition).all() && (v.array().abs() < kLargestVelocity).all();
}

Refusal Servo::reset(const JointVector& q, const JointVector& v, const JointVector* effort) {
  if (!plausible(q, v) || (effort && (effort->size() != q.size() || !effort->allFinite())))
    return "the state must have one finite number for each joint";
  const bool keep = commanding_ && !effort && (q - tick_.q).cwiseAbs().maxCoeff() < kSamePlace;
  tick_.q = q;
  tick_.v = v;
  tick_.fault = command_.fault = 0;
  tick_.acceleration.setZero();
  motion_drive_.reset(tick_, keep && motion_drive_.active());
  if (motion_drive_.active()) motion_drive_.substitute(tick_);
  tick_.dynamics.update(tick_.q, tick_.v, tick_.gravity);

  limiter_.reset(tick_, keep ? &command_.effort : effort);
  observer_.reset(tick_, keep);
  base_.reset(tick_, keep);
  clock_.reset();
  lease_.reset();
  guard_.reset(tick_);
  for (ForceSensor& sensor : tick_.force_sensors) sensor.reset();
  for (auto& stage : stages_) stage->reset(tick_);
  for (auto& task : tasks_) task->reset(tick_);
  command_.position = tick_.q;
  started_ = true;
  commanding_ = keep;
  holding_ = blind_ = false;
  return nullptr;
}

Refusal Servo::tare() {
  if (tick_.force_sensors.empty()) return "no force sensor is configured";
  for (const ForceSensor& sensor : tick_.force_sensors)
    if (const Refusal refusal = sensor.tare_refusal()) return refusal;
  for (ForceSensor& sensor : tick_.force_sensors) sensor.tare();
  return nullptr;
}

Refusal Servo::clear_fault() {
  if (!tick_.fault) return nullptr;
  if (blind_) return "the joint readings are still not finite";
  // Copies, since a reset writes to the tick.
  const JointVector q = tick_.sensors.position, v = tick_.v;
  return reset(q, v, nullptr);
}

void Servo::update(const Sensors& sensors) {
  tick_.sensors = sensors;
  const bool readable = plausible(sensors.position, sensors.velocity);
  if (readable && !started_) reset(sensors.position, sensors.velocity, nullptr);
  tick_.period = clock_.period(sensors.period);
  tick_.time += tick_.period;
  lease_.watch(tick_);
  const BaseStep* base_step = base_.begin(tick_);
  if (readable) {
    sense();
    resolve(base_step);
    actuate();
  } else {
    run_blind();
  }
  if (base_step) base_.step(tick_, tick_.fault ? nullptr : &hierarchy_.whole_body_acceleration());
  command_.base_velocity = base_.command();
  command_.fault = tick_.fault;
  commanding_ = started_;
}

void Servo::sense() {
  tick_.q = tick_.sensors.position;
  tick_.v = tick_.sensors.velocity;
  blind_ = false;
  observer_.correct(tick_);
  guard_.watch(tick_);
  if (motion_drive_.active()) motion_drive_.substitute(tick_);
  for (auto& stage : stages_) stage->sense(tick_);
  tick_.dynamics.update(tick_.q, tick_.v, tick_.gravity);
  const auto& samples = tick_.sensors.wrenches;
  for (int i = 0; i < static_cast<int>(tick_.force_sensors.size()); ++i) {
    const Vector6 sample = i < samples.cols() ? Vector6(samples.col(i)) : Vector6::Constant(kNaN);
    tick_.raise(tick_.force_sensors[i].update(sample, tick_.dynamics, tick_.gravity, tick_.period));
  }
  for (auto& task : tasks_) task->observe(tick_);
}

void Servo::resolve(const BaseStep* base_step) {
  hierarchy_.begin(tick_, base_.acceleration(), base_step);
  tick_.joint_goal.active = false;
  if (!tick_.fault) {
    base_.steer(tick_, hierarchy_);
    for (auto& task : tasks_) task->update(tick_, hierarchy_);
    hierarchy_.finish();
  }
  if (tick_.fault) {
    if (!holding_) {
      guard_.start_hold(tick_);
      for (auto& task : tasks_) task->reset(tick_);
      holding_ = true;
      hierarchy_.begin(tick_, base_.acceleration(), nullptr);  // Drops what the tasks added.
    }
    hierarchy_.fill(guard_.hold(tick_));
  }
  tick_.acceleration = hierarchy_.acceleration();
  if (motion_drive_.active()) {  // No real mass feels the net force, so the model's must.
    const JointVector net = hierarchy_.feed_forward() - hierarchy_.contact();
    tick_.acceleration += hierarchy_.inverse_inertia().lazyProduct(net);
  }
  guard_.pace(tick_, limiter_.rate_limit(), limiter_.backlog(), tick_.acceleration);
  guard_.limit(tick_, limiter_.rate_limit(), tick_.acceleration);
}

void Servo::actuate() {
  if (motion_drive_.active()) return motion_drive_.step(tick_, tick_.acceleration, command_);
  JointVector modelled =
      tick_.dynamics.bias() + hierarchy_.feed_forward() + observer_.compensation(tick_);
  for (int i = 0; i < modelled.size(); ++i)
    modelled[i] += tick_.dynamics.inertia().col(i).dot(tick_.acceleration);
  JointVector effort = modelled;
  for (auto& stage : stages_) stage->adjust(tick_, effort);
  command_.effort = limiter_.apply(tick_, effort);
  observer_.predict(tick_, tick_.last_effort - (effort - modelled), hierarchy_,
                    base_.acceleration());
  command_.position = tick_.q;
}

// Without joint readings there is no feedback. Hold the arm up as it last stood, stop the base,
// and leave the brakes to the hardware layer.
void Servo::run_blind() {
  tick_.raise(readings_fault_);
  blind_ = true;
  holding_ = false;
  if (!started_) return;
  observer_.reset(tick_, true);
  if (motion_drive_.active()) {
    motion_drive_.step(tick_, -command_.velocity / tick_.period, command_);
  } else {
    command_.effort = limiter_.apply(tick_, tick_.dynamics.gravity_effort());
  }
}

}  // namespace opspace
