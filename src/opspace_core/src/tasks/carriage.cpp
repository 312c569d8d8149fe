#include "tasks/carriage.hpp"

#include "opspace/filters.hpp"

namespace opspace {

void Carriage::declare(const Setup& setup, const std::vector<std::string>& tasks) {
  const Setup base = setup.section("base");
  const bool planar = base.settings.planar_base;
  const bool able = std::all_of(tasks.begin(), tasks.end(), [&](const std::string& task) {
    const std::string& type = std::get<std::string>(*setup.declared(task + ".type"));
    return type == "motion_force" || type == "impedance" || type == "posture" ||
           type == "joint_impedance";
  });
  base.live_choice(
      "mode", {"hold", "carry"}, carries_,
      "In `hold`, targets stay in the root frame while the base moves under them. In `carry`, "
      "they ride with the base, which then moves only as it is told.",
      [planar, able](int carries) -> Refusal {
        if (carries && !planar) return "the robot has no x, y, yaw base";
        if (carries && !able)
          return "only motion_force, impedance, posture and joint_impedance tasks can be carried";
        return nullptr;
      });
  base.number("switch_time", switch_time_, {0.1, 10}, "s",
              "The time in which targets take up the base's motion, or give it up, when `mode` "
              "changes.");
  if (!planar) return;
  joints_ = &base.settings.base_joints;
  frame_ = base.model.frame(base.model.joints()[joints_->back()].link);
  base.signal("carried", &fraction_, 1, "",
              "From 0 to 1: the fraction of the base's motion that targets take.");
  base.remember(progress_, fraction_rate_, position_, velocity_, step_);
}

void Carriage::reset(const State& state) {
  progress_ = fraction_ = carries_;
  if (carries_) follow(state);
}

void Carriage::follow(const State& state) {
  const std::vector<int>& joints = *joints_;
  const Vector3 origin = state.dynamics.pose(frame_).position;
  const Vector3 position(origin.x(), origin.y(), state.q[joints[2]]);
  if (!active()) position_ = position;
  const double last_fraction = fraction_;
  progress_ = slew(progress_, carries_, state.period / switch_time_);
  fraction_ = smoothstep(progress_);
  fraction_rate_ = (fraction_ - last_fraction) / state.period;

  const Vector3 change = position - position_, pivot(position_.x(), position_.y(), 0);
  const double turn = fraction_ * std::remainder(change[2], 2 * kPi);
  step_.rotation = Eigen::AngleAxisd(turn, Vector3::UnitZ()).toRotationMatrix();
  step_.position = pivot - step_.rotation * pivot + fraction_ * Vector3(change.x(), change.y(), 0);
  position_ = position;
  velocity_ << state.v[joints[0]], state.v[joints[1]], state.v[joints[2]];
}

// With u the twist that the base gives the frame, the task controls y = twist - s u, in axes that
// turn at s ω. Its rate there is the frame's, less s u̇ + ṡ u + s ω × y.
void Carriage::make_relative(FrameState& frame) const {
  const Vector3 spin(0, 0, fraction_ * velocity_[2]), origin(velocity_.x(), velocity_.y(), 0);
  Vector6 given = Vector6::Zero();
  for (int i = 0; i < 3; ++i) {
    auto column = frame.jacobian.col((*joints_)[i]);
    given += velocity_[i] * column;
    column *= 1 - fraction_;
  }
  frame.bias.head<3>() -= spin.cross(frame.twist.head<3>() - origin);
  frame.twist -= fraction_ * given;
  frame.bias -= fraction_rate_ * given;
  frame.bias.head<3>() -= spin.cross(frame.twist.head<3>());
  frame.bias.tail<3>() -= spin.cross(frame.twist.tail<3>());
}

}  // namespace opspace
