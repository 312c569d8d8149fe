#include "drive/base_drive.hpp"

#include <Eigen/Geometry>

namespace opspace {
namespace {

constexpr double kStoppingTime = 0.5;  // s for which a stale stream keeps the base at zero.
constexpr double kLongestLead = 0.2;   // s of full acceleration by which a command may lead.

}  // namespace

void BaseDrive::declare(const Setup& setup) {
  settings_ = &setup.settings;
  const std::vector<int>& joints = settings_->base_joints;
  const Setup section = setup.section("base");
  rate_ = std::min(rate_, settings_->rate);
  section.number("rate", rate_, {1, settings_->rate}, "Hz", "Of the base's commands.",
                 Change::kFixed);
  ticks_per_step_ = static_cast<int>(std::lround(settings_->rate / rate_));
  step_.gain = std::min(step_.gain, rate_ / 2);
  const JointVector described = setup.model.joint_property("max_acceleration", 1);
  max_acceleration_.resize(joints.size());
  for (std::size_t i = 0; i < joints.size(); ++i) max_acceleration_[i] = described[joints[i]];
  section.numbers("max_acceleration", max_acceleration_, kPositive, "m/s² or rad/s²",
                  "Of each base joint. The default is the description's, or 1.");
  section.number("lag", lag_, {0, 1, true}, "s",
                 "Of the base's velocity servo, with its delay. The arm anticipates it.");
  section.number("timeout", timeout_, {0, 10, true}, "s",
                 "A streamed base velocity stops when no other follows within this time.");
  setup.request("base_velocity", {3},
                "Forward, leftward and turning velocity of the base, in the tasks' null space.",
                [this](Values values) -> Refusal {
                  if (!settings_->planar_base) return "the robot has no x, y, yaw base";
                  streamed_ = values.cwiseMin(1e3).cwiseMax(-1e3);
                  stream_age_ = 0;
                  return nullptr;
                });
  step_.command = expected_ = JointVector::Zero(joints.size());
  acceleration_ = JointVector::Zero(setup.model.size());
}

void BaseDrive::reset(const Tick& tick, bool keep) {
  if (!keep) step_.command.setZero();
  for (int i = 0; i < expected_.size(); ++i) expected_[i] = tick.v[settings_->base_joints[i]];
  stream_age_ = kInfinity;
  ticks_ = 0;
}

const BaseStep* BaseDrive::begin(const Tick& tick) {
  if (expected_.size() == 0) return nullptr;
  for (int i = 0; i < expected_.size(); ++i) {
    const double change = smoothing(1 / lag_, tick.period) * (step_.command[i] - expected_[i]);
    expected_[i] += change;
    acceleration_[settings_->base_joints[i]] = change / tick.period;
  }
  stream_age_ += tick.period;
  const bool due = ticks_ == 0;
  ticks_ = (ticks_ + 1) % ticks_per_step_;
  return due ? &step_ : nullptr;
}

void BaseDrive::steer(const Tick& tick, Hierarchy& hierarchy) {
  if (stream_age_ > timeout_ + kStoppingTime) return;
  if (stream_age_ > timeout_) streamed_.setZero();
  const double yaw = tick.q[settings_->base_joints[2]];
  hierarchy.set_base_goal(Eigen::AngleAxisd(yaw, Vector3::UnitZ()) * streamed_);
}

void BaseDrive::step(const Tick& tick, const JointVector* acceleration) {
  const std::vector<int>& joints = settings_->base_joints;
  const double period = ticks_per_step_ / settings_->rate;
  JointVector& command = step_.command;
  JointVector goal = JointVector::Zero(command.size()), allowed = goal;
  for (int i = 0; i < command.size(); ++i) {
    const int joint = joints[i];
    allowed[i] = max_acceleration_[i] * period;
    if (!acceleration || !std::isfinite((*acceleration)[joint])) continue;
    // A base that is held back must not store up speed, and it stops at the end of its range.
    const double lead = (kLongestLead + lag_) * max_acceleration_[i];
    const auto stoppable = [&](double room) {
      room = std::max(room, 0.0);
      return std::min({settings_->velocity_limit[joint], std::sqrt(max_acceleration_[i] * room),
                       room / (4 * lag_ + 2 * period)});
    };
    goal[i] = slew(tick.v[joint], command[i] + period * (*acceleration)[joint], lead);
    goal[i] = std::clamp(goal[i], -stoppable(tick.q[joint] - settings_->lower[joint]),
                         stoppable(settings_->upper[joint] - tick.q[joint]));
  }
  if (settings_->planar_base) {  // Its limits hold in any direction of travel.
    limit_norm(goal.head<2>(), std::min(settings_->velocity_limit[joints[0]],
                                        settings_->velocity_limit[joints[1]]));
    Eigen::Vector2d change = goal.head<2>() - command.head<2>();
    limit_norm(change, allowed.head<2>().minCoeff());
    goal.head<2>() = command.head<2>() + change;
  }
  for (int i = 0; i < command.size(); ++i) command[i] = slew(command[i], goal[i], allowed[i]);
}

}  // namespace opspace
