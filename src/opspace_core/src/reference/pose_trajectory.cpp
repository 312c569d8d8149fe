#include "reference/pose_trajectory.hpp"

#include <algorithm>

#include "opspace/filters.hpp"
#include "opspace/rotations.hpp"
#include "tasks/carriage.hpp"

namespace opspace {
namespace {

constexpr double kFarthestTarget = 1e4;  // m

// Orthonormal columns, the first along `direction`.
Matrix3 axes_along(const Vector3& direction) {
  if (direction.squaredNorm() < 1e-24) return Matrix3::Identity();
  Matrix3 axes;
  axes.col(0) = direction.normalized();
  axes.col(1) = axes.col(0).unitOrthogonal();
  axes.col(2) = axes.col(0).cross(axes.col(1));
  return axes;
}

void displace(Pose& pose, const Vector6& step) {
  pose.position += step.head<3>();
  pose.rotation = rotation_matrix(step.tail<3>()) * pose.rotation;
}

}  // namespace

void PoseTrajectory::declare(const Setup& setup, std::function<Refusal()> gate) {
  limits_[0].declare(setup, false);
  limits_[1].declare(setup, true);
  setup.remember(*this);
  if (!gate) gate = [] { return nullptr; };
  setup.number("timeout", timeout_, {0, 10, true}, "s",
               "A twist, alone or with a pose, stops when no other follows within this time.");
  extrapolates_ =
      setup.flag("extrapolate", false,
                 "Follow poses that come at a steady rate without lag, at the twist between the "
                 "last two, as for teleoperation. The frame overshoots where the stream stops.");
  setup.request("pose", {7, 13, 19, 20},
                "Position and quaternion in the root frame; then, for a streamed path, its twist, "
                "its acceleration, and the controller's time for which these were computed.",
                [this, gate](Values values) { return gate() ? gate() : set_pose(values); });
  setup.request("twist", {6}, "Linear and angular velocity in the root frame's axes.",
                [this, gate](Values values) { return gate() ? gate() : set_twist(values); });
}

void PoseTrajectory::reset(const Pose& pose, const Vector6& twist) {
  mode_ = Mode::kPose;
  target_ = {pose};
  new_target_ = streaming_ = extrapolating_ = false;
  age_.stop();
  slide_.reset();
  interval_ = kInfinity;
  scaling_ = 1;
  stream_speed_.fill(kInfinity);
  restart({pose, twist});
  if (!twist.isZero(0)) return;
  for (Profile& profile : profiles_) profile.hold(0);
  replan_ = false;
}

void PoseTrajectory::give_up(const Pose& actual, const Pose& goal) {
  reset(goal, Vector6::Zero());
  restart({actual});
}

void PoseTrajectory::restart(const PoseReference& from) {
  reference_ = from;
  slowed_ = false;
  replan_ = true;
}

void PoseTrajectory::carry(const Pose& step) {
  for (Pose* pose : {&target_.pose, &reference_.pose, &last_pose_}) *pose = carried(*pose, step);
  for (Vector6* vector : {&target_.twist, &target_.acceleration, &reference_.twist,
                          &reference_.acceleration, &twist_target_})
    *vector = rotated(step.rotation, *vector);
  for (Matrix3& axes : axes_) axes = step.rotation * axes;
}

void PoseTrajectory::withdraw_target(const Vector3& point, const Vector3& direction) {
  target_.pose.position -= direction * std::max(0.0, direction.dot(target_.pose.position - point));
  replan_ = true;
}

// A reference that hurried to each pose of a stream would stop and go. So it is slowed to what
// brings it there when the next pose is due, with its braking distance still to spare.
void PoseTrajectory::pace_stream(PoseReference& target) {
  constexpr double kLongestInterval = 0.25, kJitter = 0.5;  // s; of the interval.
  const double interval = age_.age();
  if (interval == 0) return;  // A second pose in one tick.
  const bool steady = mode_ == Mode::kPose && interval <= kLongestInterval &&
                      std::abs(interval - interval_) < kJitter * interval;
  const Vector6 step = pose_error(target.pose, last_pose_);
  const Vector6 ahead = pose_error(target.pose, reference_.pose);
  interval_ = interval;
  last_pose_ = target.pose;
  stream_speed_.fill(kInfinity);
  if (!steady) return;
  if (extrapolates_) {
    target.twist = step / interval;
    return;
  }
  for (int half = 0; half < 2; ++half) {
    const MotionLimits& limits = limits_[half];
    const double speed = std::min(step.segment<3>(3 * half).norm() / interval, limits.speed);
    if (speed < 1e-3 * limits.speed) continue;  // One pose, repeated.
    const double ramp = std::min(limits.acceleration / limits.jerk, std::sqrt(speed / limits.jerk));
    const double braking = (speed / (limits.jerk * ramp) + ramp) / 2;
    stream_speed_[half] =
        std::max(ahead.segment<3>(3 * half).norm() / (interval + braking), speed / 2);
  }
}

Refusal PoseTrajectory::set_pose(Values values) {
  PoseReference target;
  if (!read_pose(values.data(), target.pose))
    return "the quaternion (x, y, z, w) must be of unit length, to within a tenth";
  if (target.pose.position.cwiseAbs().maxCoeff() > kFarthestTarget)
    return "the position is more than 10 km from the root";
  if (values.size() == 7)
    pace_stream(target);
  else
    stream_speed_.fill(kInfinity);
  extrapolating_ = !target.twist.isZero(0);
  if (values.size() >= 13) target.twist = values.segment<6>(7);
  if (values.size() >= 19) target.acceleration = values.segment<6>(13);
  for (int half = 0; half < 2; ++half) {
    limit_norm(target.twist.segment<3>(3 * half), limits_[half].speed);
    limit_norm(target.acceleration.segment<3>(3 * half), limits_[half].acceleration);
  }
  target_ = target;
  mode_ = Mode::kPose;
  streaming_ = !target.twist.isZero(0) || !target.acceleration.isZero(0);
  // A latency that varies would make the target jump to and fro, and the reference chase it.
  if (values.size() == 20) move_target(scaling_ * std::clamp(time_ - values[19], 0.0, timeout_));
  age_.renew();
  new_target_ = replan_ = true;
  return nullptr;
}

Refusal PoseTrajectory::set_twist(Values values) {
  twist_target_ = values;
  for (int half = 0; half < 2; ++half)
    limit_norm(twist_target_.segment<3>(3 * half), limits_[half].speed);
  mode_ = Mode::kTwist;
  age_.renew();
  streaming_ = new_target_ = replan_ = true;
  return nullptr;
}

void PoseTrajectory::stop_stream() {
  if (extrapolating_ && mode_ == Mode::kPose)
    target_ = {last_pose_};
  else
    mode_ = Mode::kTwist;
  twist_target_.setZero();
  streaming_ = false;
  replan_ = true;
}

void PoseTrajectory::shorten_lead(const Vector6& lag) {
  Vector6 kept = lag;
  limit_norm(kept.head<3>(), max_lead_[0]);
  limit_norm(kept.tail<3>(), max_lead_[1]);
  displace(reference_.pose, kept - lag);
}

void PoseTrajectory::move_target(double time) {
  if (!streaming_ || mode_ != Mode::kPose) return;
  displace(target_.pose, time * (target_.twist + 0.5 * time * target_.acceleration));
  target_.twist += time * target_.acceleration;
  limit_norm(target_.twist.head<3>(), limits_[0].speed);
  limit_norm(target_.twist.tail<3>(), limits_[1].speed);
}

// Plans the translation (half 0) or the rotation (half 1) of the offset from the target.
void PoseTrajectory::plan(int half) {
  const int at = 3 * half;
  const Vector3 offset = pose_error(reference_.pose, target_.pose).segment<3>(at);
  const Matrix3 turn = half ? rotation_matrix(offset) : Matrix3::Identity();
  const Matrix3 to_rate = half ? Matrix3(rotation_rate_matrix(offset).inverse()) : turn;
  const Vector3 carried_velocity = turn * target_.twist.segment<3>(at);
  const Vector3 carried_acceleration = turn * target_.acceleration.segment<3>(at);
  const Vector3 velocity = to_rate * (reference_.twist.segment<3>(at) - carried_velocity);
  const Vector3 acceleration =
      to_rate * (reference_.acceleration.segment<3>(at) - carried_acceleration);
  const Vector3 wanted = twist_target_.segment<3>(at);

  MotionLimits paced = limits_[half];
  paced.speed = std::min(paced.speed, stream_speed_[half]);
  axes_[half] = axes_along(mode_ == Mode::kPose ? offset : Vector3(wanted - velocity));
  for (int i = 0; i < 3; ++i) {
    const auto axis = axes_[half].col(i);
    const Motion start{axis.dot(offset), axis.dot(velocity), axis.dot(acceleration)};
    if (mode_ == Mode::kTwist)
      profiles_[at + i].reach_velocity(start, axis.dot(wanted), limits_[half]);
    else
      profiles_[at + i].move_to_zero(
          start, paced, {0, axis.dot(carried_velocity), axis.dot(carried_acceleration)});
  }
}

void PoseTrajectory::compose() {
  for (int half = 0; half < 2; ++half) {
    const int at = 3 * half;
    Vector3 offset = Vector3::Zero(), velocity = Vector3::Zero(), acceleration = Vector3::Zero();
    for (int i = 0; i < 3; ++i) {
      const Motion& motion = profiles_[at + i].now();
      offset += motion.position * axes_[half].col(i);
      velocity += motion.velocity * axes_[half].col(i);
      acceleration += motion.acceleration * axes_[half].col(i);
    }
    if (half == 0) {
      reference_.pose.position = target_.pose.position + offset;
      reference_.twist.head<3>() = target_.twist.head<3>() + velocity;
      reference_.acceleration.head<3>() = target_.acceleration.head<3>() + acceleration;
    } else {
      const Matrix3 turn = rotation_matrix(offset), from_rate = rotation_rate_matrix(offset);
      reference_.pose.rotation = turn * target_.pose.rotation;
      reference_.twist.tail<3>() = turn * target_.twist.tail<3>() + from_rate * velocity;
      reference_.acceleration.tail<3>() =
          turn * target_.acceleration.tail<3>() + from_rate * acceleration;
    }
  }
}

void PoseTrajectory::slide(double period) {
  if (mode_ == Mode::kTwist)
    slide_.advance(reference_, Vector6::Zero(), {{}, twist_target_}, limits_, period);
  else
    slide_.advance(reference_, pose_error(target_.pose, reference_.pose), target_, limits_, period);
  move_target(period);
  // The next plan begins where the slide ends. Its limit on jerk would prolong any braking that it
  // inherited, and the frame would bounce off.
  if (!slide_.active()) reference_.acceleration.setZero();
  new_target_ = false;
  replan_ = true;
}

const PoseReference& PoseTrajectory::advance(double period, double scaling, const Vector6& lag) {
  if (!age_.advance(period, extrapolating_ ? 1.5 * interval_ : timeout_) && streaming_)
    stop_stream();
  if (!settled() && scaling > 0) step(scaling * period, lag);
  scaling_ = scaling;
  slowed_ = scaling < 1;
  if (slowed_)
    scaled_ = {reference_.pose, scaling * reference_.twist,
               scaling * scaling * reference_.acceleration};
  return reference();
}

void PoseTrajectory::step(double period, const Vector6& lag) {
  if (new_target_) {
    shorten_lead(lag);
    move_target(-period);  // It holds for this tick, and the reference is still the last one's.
  }
  if (slide_.active()) return slide(period);
  if (replan_) {
    if (mode_ == Mode::kTwist) {
      // Renormalised, since this rotation is a product of all those before it.
      target_ = {{reference_.pose.position,
                  Eigen::Quaterniond(reference_.pose.rotation).normalized().toRotationMatrix()}};
    }
    plan(0);
    plan(1);
  }
  new_target_ = replan_ = false;

  move_target(period);
  for (Profile& profile : profiles_) profile.advance(period);
  compose();
}

double PoseTrajectory::remaining(int half) const {
  if (streaming_) return kInfinity;
  if (mode_ == Mode::kTwist) return settled() ? 0 : kInfinity;
  if (slide_.active()) return pose_error(target_.pose, reference_.pose).segment<3>(3 * half).norm();
  double squared = 0;
  for (int i = 3 * half; i < 3 * half + 3; ++i) squared += std::pow(profiles_[i].now().position, 2);
  return std::sqrt(squared);
}

bool PoseTrajectory::settled() const {
  return !replan_ && !streaming_ && !slide_.active() &&
         std::all_of(profiles_.begin(), profiles_.end(),
                     [](const Profile& profile) { return profile.resting(); });
}

}  // namespace opspace
