#include "reference/pose_slide.hpp"

#include "opspace/filters.hpp"
#include "opspace/rotations.hpp"
#include "reference/waiting.hpp"

namespace opspace {
namespace {

constexpr double kWaitingLeads[] = {0.002, 0.004};  // m, rad
constexpr double kSlidingLeads[] = {0.015, 0.03};   // m, rad
// The position gives way to a push long before the orientation does.
constexpr double kWaitingSlacks[] = {0.01, 0.1};  // m, rad
// To follow a surface any faster can take more of the joints than they have left for stopping.
constexpr double kFastestSlide[] = {0.5, 1.5};  // m/s, rad/s
constexpr double kSlideBandwidth = 40;          // rad/s, of the reference's velocity.

// The velocity from which a reference can still stop at the end of `way`.
Vector3 closing_velocity(const Vector3& way, const MotionLimits& limits) {
  Vector3 velocity = kSlideBandwidth / 4 * way;
  limit_norm(velocity, std::min(limits.speed, std::sqrt(limits.acceleration * way.norm())));
  return velocity;
}

}  // namespace

void PoseSlide::watch(const Outcome& outcome, const FrameState& frame, const Vector6& lag) {
  constexpr double kLeastPart = 0.1;  // Of a blocked direction, for one half of it to count.
  for (int half = 0; half < 2; ++half) {
    halves_[half].lag = lag.segment<3>(3 * half);
    halves_[half].velocity = frame.twist.segment<3>(3 * half);
    if (!active()) halves_[half].mean_velocity = halves_[half].velocity;
    if (outcome.blocked()) halves_[half].count = 0;
  }
  bool behind = false;
  for (int k = 0; k < outcome.blocks.cols(); ++k) {
    const Vector6 twist = frame.jacobian.lazyProduct(outcome.blocks.col(k));
    const Eigen::Vector2d parts(twist.head<3>().norm() / kWaitingLeads[0],
                                twist.tail<3>().norm() / kWaitingLeads[1]);
    for (int half = 0; half < 2; ++half) {
      if (!(parts[half] > kLeastPart * parts.norm())) continue;
      Half& own = halves_[half];
      const Vector3& into = own.into[own.count++] = twist.segment<3>(3 * half).normalized();
      behind |= into.dot(own.lag) > kWaitingLeads[half];
    }
  }
  if (behind || (active() && outcome.blocked())) free_time_ = 0;
}

// The projector onto the directions that stay free for one who wants to go along `desire`.
Matrix3 PoseSlide::Half::tangents(const Vector3& desire) const {
  constexpr double kLeastAngle = 0.1;  // rad: two surfaces that differ by less are one.
  Matrix3 free = Matrix3::Identity();
  for (int taken = 0; taken < std::min(count, 3); ++taken) {
    Vector3 worst = Vector3::Zero();
    for (int k = 0; k < count; ++k) {
      const Vector3 left = free * into[k];
      if (left.norm() > kLeastAngle && left.dot(desire) > worst.dot(desire)) worst = left;
    }
    worst.normalize();
    free -= worst * worst.transpose();
  }
  return free;
}

void PoseSlide::advance(PoseReference& reference, const Vector6& to_target,
                        const PoseReference& target, const std::array<MotionLimits, 2>& limits,
                        double period) {
  const double weight = smoothing(kSlideBandwidth, period);
  for (int half = 0; half < 2; ++half) {
    Half& own = halves_[half];
    own.mean_velocity += weight * (own.velocity - own.mean_velocity);
    const int at = 3 * half;
    const Vector3 way = to_target.segment<3>(at), carried = target.twist.segment<3>(at);
    const Vector3 last = reference.twist.segment<3>(at);
    const Matrix3 free = own.tangents(carried + kSlideBandwidth / 4 * way);
    // Apart, or a target far behind a wall would leave the motion along it no speed.
    Vector3 velocity = last;
    for (const Matrix3& part : {free, Matrix3(Matrix3::Identity() - free)}) {
      Vector3 wanted = part * carried + closing_velocity(part * way, limits[half]);
      limit_norm(wanted, std::min(limits[half].speed, kFastestSlide[half]));
      Vector3 change =
          weight * (wanted - part * last) + period * part * target.acceleration.segment<3>(at);
      limit_norm(change, period * limits[half].acceleration);
      velocity += change;
    }
    const auto wait = [&](const Vector3& into, double lead, double slack) {
      const double allowed =
          waiting_speed(into.dot(own.lag), into.dot(own.mean_velocity), lead, slack);
      const double most = into.dot(last) + weight * (allowed - into.dot(last));
      velocity -= std::max(into.dot(velocity) - most, 0.0) * into;
    };
    // Along the surface too, it stays near a frame that the joints' limits slow.
    if (own.lag.norm() > kWaitingLeads[half])
      wait(own.lag.normalized(), kSlidingLeads[half], 2 * kWaitingSlacks[half]);
    for (int k = 0; k < own.count; ++k)
      wait(own.into[k], kWaitingLeads[half], kWaitingSlacks[half]);
    limit_norm(velocity, std::max(limits[half].speed, last.norm()));
    reference.acceleration.segment<3>(at) = (velocity - last) / period;
    reference.twist.segment<3>(at) = velocity;
  }
  reference.pose.position += period * reference.twist.head<3>();
  reference.pose.rotation =
      rotation_matrix(period * reference.twist.tail<3>()) * reference.pose.rotation;
  free_time_ += period;
}

}  // namespace opspace
