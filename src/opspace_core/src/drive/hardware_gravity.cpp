#include "drive/hardware_gravity.hpp"

namespace opspace {

void HardwareGravity::declare(const Setup& setup) {
  settings_ = &setup.settings;
  configured_ = setup.flag("hardware_adds_gravity", false,
                           "The drives hold the arm up themselves, as a Franka's do, so commands "
                           "leave gravity out.");
  frame_ = setup.frame(
      "hardware_gravity_frame", -1,
      "For drives that take their mount for upright, as a Franka's do: the link whose z they take "
      "for up. Commands then include the difference from the true gravity.");
  if (frame_ >= 0) {
    const std::vector<int>& base = settings_->base_joints;
    const int mover = setup.model.bodies()[setup.model.place(frame_).body].joint;
    if (setup.model.moves(frame_) && !std::count(base.begin(), base.end(), mover))
      setup.refuse("hardware_gravity_frame", "name the link that the arm is mounted by");
  }
  fault_ =
      setup.fault("gravity_setting", "The arm set off as if `hardware_adds_gravity` were wrong.",
                  Reaction::kRelax);
  memory_.start = memory_.residual = JointVector::Zero(setup.model.size());
  setup.remember(memory_);
}

void HardwareGravity::reset(const State& state, bool keep) {
  if (keep && !memory_.wrong) return;
  memory_.start = state.measured_q;
  memory_.residual.setZero();
  memory_.time = 0;
  memory_.wrong = false;
}

void HardwareGravity::effort(const State& state, JointVector& added) const {
  if (configured_ != memory_.wrong)
    assumed_effort(state, added);
  else
    added.setZero(state.q.size());
}

void HardwareGravity::assumed_effort(const State& state, JointVector& effort) const {
  effort = state.dynamics.gravity_effort() - state.payload_effort;
  if (frame_ >= 0) add_tilt(state, effort);
  for (const int i : settings_->base_joints) effort[i] = 0;
}

void HardwareGravity::add_tilt(const State& state, JointVector& effort) const {
  constexpr double kGravity = 9.81, kLevel = 1e-6;  // m/s²
  const Dynamics& dynamics = state.dynamics;
  const Vector3 difference = -kGravity * dynamics.pose(frame_).rotation.col(2) - state.gravity;
  if (difference.norm() < kLevel) return;
  const std::vector<Body>& bodies = dynamics.model().bodies();
  for (int i = 1; i < static_cast<int>(bodies.size()); ++i) {
    const Pose& pose = dynamics.body(i).pose;
    const Vector3 lever = pose.position + pose.rotation * bodies[i].center - dynamics.pivot();
    const Vector3 force = bodies[i].mass * difference, moment = lever.cross(force);
    for (int j = i; j > 0; j = bodies[j].parent)
      effort[bodies[j].joint] -=
          dynamics.body(j).slide.dot(force) + dynamics.body(j).turn.dot(moment);
  }
}

// A wrong setting leaves an effort unexplained that is as large as the arm's weight and has its
// pattern over the joints, and the arm moves with it, which it never does with friction.
int HardwareGravity::watch(const State& state) {
  constexpr double kBandwidth = 80;            // rad/s
  constexpr double kLeastWeight = 0.03;        // Of the effort limits: a lesser one shows nothing.
  constexpr double kLeast = 0.6, kMost = 1.5;  // Of the weight, since rotors and friction blur it.
  constexpr double kAstray = 0.35;             // Of the residual, across that pattern.
  constexpr double kMoved = 0.002;             // rad
  auto& m = memory_;
  JointVector error;  // What the residual would be.
  assumed_effort(state, error);
  if (configured_) error = -error;
  double limit = 0;
  for (const int i : settings_->arm_joints) limit = std::max(limit, settings_->effort_limit[i]);
  const double weight = error.norm();
  if (!state.readable || weight < kLeastWeight * limit) return 0;
  m.time += state.period;
  m.residual += smoothing(kBandwidth, state.period) * (state.disturbance - m.residual);

  const double along = m.residual.dot(error) / weight;
  if (along < kLeast * weight || along > kMost * weight ||
      (m.residual - along / weight * error).norm() > kAstray * along ||
      error.dot(state.measured_q - m.start) < kMoved * weight)
    return 0;
  for (const ForceSensor& sensor : state.force_sensors) {
    const double force = sensor.wrench(sensor.pose().position).head<3>().norm();
    if (force * state.dynamics.model().length() > kLeast * weight) return 0;  // It is pushed.
  }
  m.wrong = true;
  m.time = kWindow;
  return fault_;
}

}  // namespace opspace
