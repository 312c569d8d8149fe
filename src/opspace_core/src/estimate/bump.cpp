#include "estimate/bump.hpp"

#include <Eigen/LU>

#include "solve/singularity.hpp"

namespace opspace {
namespace {

constexpr double kTouch = 0.3;       // Of the limit: the force at which a contact begins and ends.
constexpr double kShortLever = 0.1;  // Of the model's length.

double bump_smoothing(const State& state) {
  constexpr double kBandwidth = 150;  // rad/s
  return smoothing(kBandwidth, state.period);
}

const JointVector& low_pass(std::array<JointVector, 2>& stages, const JointVector& input,
                            double weight) {
  stages[0] += weight * (input - stages[0]);
  return stages[1] += weight * (stages[0] - stages[1]);
}

// Forces at a point, by damped least squares: a lever that is short for this arm counts as none.
struct Point {
  Point(const State& state, int frame, const JointVector& units, double lever = kShortLever) {
    FrameState motion;
    state.dynamics.frame_state(frame, motion);
    rows = motion.jacobian.topRows<3>() * units.asDiagonal();
    const double damping = std::pow(lever * state.dynamics.model().length(), 2);
    inverse = (rows.lazyProduct(rows.transpose()) + damping * Matrix3::Identity()).inverse();
  }
  JointVector motion_along(const Vector3& force, const JointVector& units) const {
    return units.cwiseProduct(rows.transpose().lazyProduct(Vector3(inverse * force.normalized())));
  }

  Eigen::Matrix<double, 3, Eigen::Dynamic, 0, 3, kMaxJoints> rows;
  Matrix3 inverse;
};

}  // namespace

Bump::Bump(const Setup& setup, const JointVector& coulomb, const JointVector& viscous)
    : settings_(setup.settings),
      coulomb_(coulomb),
      viscous_(viscous),
      units_(joint_units(setup.model, setup.settings)) {
  constexpr double kGuessedFriction = 0.02;  // Of the effort limit, as is usual for a geared joint.
  setup.number("force", limit_, kPositive, "N",
               "Contact that no task expects is the fault `bump` from this force on.");
  setup.number("shove", shove_, kNonNegative, "N",
               "An arm that stands still withstands a push up to this force for a second, even if "
               "that is over `force`.");
  setup.number("yield_distance", yield_distance_, {0, 1}, "m",
               "Largest distance by which the arm gives way after a bump.");
  setup.signal("contact", &force_, 1, "N", "The estimate of the contact that no task expects.");
  fault_ = setup.fault("bump", "The arm met something that no task expected.", Reaction::kRelax);
  if (!settings_.takes_efforts() && settings_.force_sensors.empty())
    setup.refuse("force", "an arm that takes no efforts can feel a bump only with a force sensor");

  const Model& model = setup.model;
  for (const int i : settings_.arm_joints)
    if (coulomb_[i] == 0) coulomb_[i] = kGuessedFriction * settings_.effort_limit[i];
  // For each body, its own link and the one that is fixed furthest from it.
  for (int body = 1; body < static_cast<int>(model.bodies().size()); ++body) {
    int nearest = -1, furthest = -1;
    const auto distance = [&](int frame) { return model.place(frame).pose.position.norm(); };
    for (int frame = 0; frame < static_cast<int>(model.frame_names().size()); ++frame) {
      if (model.place(frame).body != body) continue;
      if (nearest < 0 || distance(frame) < distance(nearest)) nearest = frame;
      if (furthest < 0 || distance(frame) > distance(furthest)) furthest = frame;
    }
    if (nearest >= 0) frames_.push_back(nearest);
    if (furthest != nearest) frames_.push_back(furthest);
  }
  reset();
  setup.remember(memory_);
}

void Bump::reset() {
  const JointVector zero = JointVector::Zero(units_.size());
  memory_ = {{zero, zero}, {zero, zero}, zero, zero, zero, {}};
  memory_.sensed.fill(Vector3::Zero());
  force_ = 0;
}

// Returns the effort with which the arm presses on what the tasks know of. A sensor's force stays
// theirs until it has fallen, since letting go takes time.
JointVector Bump::watch_sensors(const State& state, const Intent& intent, Contact& strongest) {
  JointVector pressing = JointVector::Zero(units_.size());
  bool under_the_surface = false;
  for (std::size_t s = 0; s < state.force_sensors.size(); ++s) {
    const ForceSensor& sensor = state.force_sensors[s];
    const unsigned bit = 1U << s;
    if (!state.dynamics.model().moves(sensor.frame())) {
      under_the_surface |= (intent.sensors_used & bit) != 0;
      continue;
    }
    const Vector6 wrench =
        sensor.alive() ? sensor.unfiltered_wrench(sensor.pose().position) : Vector6::Zero();
    Vector3& force = memory_.sensed[s];
    force += bump_smoothing(state) * (wrench.head<3>() - force);
    if (intent.sensors_used & bit)
      memory_.expected |= bit;
    else if (std::max(force.norm(), wrench.head<3>().norm()) < kTouch * limit_)
      memory_.expected &= ~bit;
    if (memory_.expected & bit) {
      FrameState frame;
      state.dynamics.frame_state(sensor.frame(), frame);
      pressing += frame.jacobian.transpose().lazyProduct(wrench);
    } else if (force.norm() > strongest.force) {
      strongest.force = force.norm();
      if (memory_.bumped)
        strongest.motion = Point(state, sensor.frame(), units_).motion_along(-force, units_);
    }
  }
  return under_the_surface ? intent.contact : pressing;
}

// Each joint has a dead band for the errors that the figures of a description usually have. An
// inertia that is larger than modelled shows as an effort against the acceleration, and a collision
// as one with it, so the band is wide on that side only. An error of mass changes slowly, and is
// followed instead. Noise and the ringing of the gears are measured, and widen the band.
JointVector Bump::unexplained(const State& state, const JointVector& effort, bool has_friction) {
  constexpr double kMassError = 0.06, kFrictionError = 1.7;
  constexpr double kRotorExcess = 3, kRotorShortfall = 0.5;         // Of the modelled one.
  constexpr double kOffsetBandwidth = 3, kVibrationBandwidth = 10;  // rad/s
  const double weight = bump_smoothing(state);
  if (memory_.age == state.period) memory_.last_velocity = state.measured_v;
  JointVector rest = low_pass(memory_.effort, effort, weight);
  const JointVector& acceleration = low_pass(
      memory_.acceleration, (state.measured_v - memory_.last_velocity) / state.period, weight);
  memory_.last_velocity = state.measured_v;
  for (const int i : settings_.base_joints) rest[i] = 0;
  for (const int i : settings_.arm_joints) {
    double& vibration = memory_.vibration[i];
    vibration += smoothing(kVibrationBandwidth, state.period) *
                 (std::abs(memory_.effort[0][i] - rest[i]) - vibration);
    double band =
        1.5 * vibration + kMassError * state.dynamics.inertia()(i, i) * std::abs(acceleration[i]);
    if (has_friction) {
      const double rotor = state.dynamics.motor_inertia[i] * std::abs(acceleration[i]);
      band += (rest[i] * acceleration[i] < 0 ? kRotorExcess : kRotorShortfall) * rotor +
              kFrictionError * (coulomb_[i] + viscous_[i] * std::abs(state.v[i]));
    }
    double& offset = memory_.offset[i];
    offset += smoothing(kOffsetBandwidth + 3 / memory_.age, state.period) *
              slew(rest[i] - offset, 0, has_friction ? coulomb_[i] : 0);
    offset = slew(0, offset, kMassError * std::abs(state.dynamics.bias()[i]));
    rest[i] = slew(rest[i] - offset, 0, band);
  }
  return rest;
}

void Bump::isolate(const State& state, const JointVector& effort, Contact& strongest) const {
  const JointVector scaled = units_.cwiseProduct(effort);
  // No force of any weight hides in so small an effort.
  if (scaled.norm() < 0.02 * limit_ * state.dynamics.model().length()) return;
  // A shove throws the wrist about, which a point on a short lever would explain by a large force.
  const double lever = memory_.shoved && shove_ > limit_ ? 3 * kShortLever : kShortLever;
  int best = -1;
  double most = 0;
  Vector3 force;
  for (const int frame : frames_) {
    const Point point(state, frame, units_, lever);
    const Vector3 projected = point.rows.lazyProduct(scaled), fitted = point.inverse * projected;
    if (fitted.dot(projected) <= most) continue;
    most = fitted.dot(projected);  // The part of the effort's square that the fit accounts for.
    force = fitted;
    best = frame;
  }
  if (best < 0 || force.norm() <= strongest.force) return;
  strongest = {force.norm(), Point(state, best, units_).motion_along(force, units_)};
}

// A contact that begins while the arm stands still is a shove.
bool Bump::exceeds_limits(const State& state) {
  constexpr double kStill = 0.03;      // rad/s
  constexpr double kDetection = 0.05;  // s for which a shove may move the arm before it is felt.
  constexpr double kLongestShove = 1, kRebound = 0.3;  // s
  double fastest = 0;
  for (const int i : settings_.arm_joints) fastest = std::max(fastest, state.recent_speed[i]);
  memory_.time_moving = fastest < kStill ? 0 : memory_.time_moving + state.period;
  memory_.time_apart = force_ < kTouch * limit_ ? memory_.time_apart + state.period : 0;
  if (memory_.time_apart > (memory_.shoved ? kRebound : 0) || fastest < kStill)
    memory_.shoved = memory_.time_moving < kDetection;
  memory_.time_pushed = force_ > limit_ ? memory_.time_pushed + state.period
                                        : std::max(memory_.time_pushed - state.period, 0.0);
  return force_ > limit_ &&
         (!memory_.shoved || force_ > shove_ || memory_.time_pushed > kLongestShove);
}

int Bump::update(State& state, const Intent& intent, const JointVector& external,
                 bool has_friction) {
  constexpr double kYieldSpeed = 0.1;  // m/s, at the limit's force and above.
  constexpr double kFastestJoint = 1;  // rad/s
  memory_.age += state.period;
  Contact contact{0, JointVector::Zero(units_.size())};
  const JointVector pressing = watch_sensors(state, intent, contact);
  if (settings_.takes_efforts())
    isolate(state, unexplained(state, external + pressing, has_friction), contact);
  force_ = contact.force;
  constexpr double kSettling = 0.05;  // s after a reset, for the filters.
  if (exceeds_limits(state) && intent.fault == 0 && memory_.age > kSettling) memory_.bumped = true;
  // A force that was there from the start is an error of the model, such as gravity added twice.
  // To give way to that would be to fall.
  constexpr double kFree = 0.1;  // s
  if (!memory_.bumped) memory_.was_free |= memory_.time_apart > kFree;
  if (!memory_.bumped || !memory_.was_free) return memory_.bumped ? fault_ : 0;

  const double excess = std::clamp((force_ / limit_ - kTouch / 3) / kTouch, 0.0, 1.0);
  const double step =
      std::clamp(yield_distance_ - memory_.yielded, 0.0, excess * kYieldSpeed * state.period);
  memory_.yielded += step;
  state.escape = step / state.period * contact.motion;
  limit_norm(state.escape, kFastestJoint);
  return fault_;
}

}  // namespace opspace
