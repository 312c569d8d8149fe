#include "trajectory_player.hpp"

#include <algorithm>
#include <cmath>
#include <opspace/filters.hpp>
#include <tuple>
#include <utility>

#include "lookup.hpp"

namespace opspace_controllers {

TrajectoryPlayer::TrajectoryPlayer(const opspace::Controller& law, Inbox& inbox)
    : law_(law),
      inbox_(inbox),
      request_(law.request("joint_trajectory.point")),
      active_(law.signal("joint_trajectory.active").data),
      lead_(law.signal("joint_trajectory.lead").data),
      pace_(law.signal("joint_trajectory.pace").data),
      settled_(law.signal("joint_trajectory.settled").data),
      held_back_(law.signal("joint_trajectory.held_back").data) {
  const auto* blocking = find_named(law.declarations().signals, "collision.blocking");
  blocking_ = blocking ? blocking->data : nullptr;
}

void TrajectoryPlayer::submit(Trajectory* trajectory) {
  if (Trajectory* unseen = submitted_.exchange(trajectory)) unseen->ending = Ending::kPreempted;
}

void TrajectoryPlayer::recall() {
  if (Trajectory* unseen = submitted_.exchange(nullptr)) unseen->ending = Ending::kDeactivated;
}

void TrajectoryPlayer::deactivate() noexcept {
  recall();
  if (current_) finish(Ending::kDeactivated);
}

void TrajectoryPlayer::stream(std::int64_t stamp) noexcept {
  if (Trajectory* next = submitted_.exchange(nullptr)) {
    if (next->activation == inbox_.activation())
      start(*next, stamp);
    else
      next->ending = Ending::kDeactivated;
  }
  if (!current_ || law_.command().fault != 0) return;
  if (current_->cancelled && stopping_ == Ending::kNone) stopping_ = Ending::kCancelled;
  if (stopping_ == Ending::kNone) send_point();
  if (stopping_ != Ending::kNone) inbox_.apply(request_, nullptr, 0);
}

void TrajectoryPlayer::start(Trajectory& next, std::int64_t stamp) {
  const opspace::State& state = law_.state();
  const double period = 1 / law_.settings().rate;
  JointMotion from;
  if (current_ && stopping_ == Ending::kNone) {
    current_->spline.sample(played_ + period, from);
  } else {  // The state of a drive that takes motion holds the command, which leads the arm.
    from.position = state.q + (period - *lead_) * state.v;
    from.velocity = state.v;
  }
  from.acceleration.setZero(state.q.size());
  if (current_) finish(stopping_ == Ending::kNone ? Ending::kPreempted : stopping_);

  shift_.setZero(state.q.size());
  for (const int i : law_.settings().arm_joints) {
    const double first = next.spline.first().position[i];
    if (law_.model().joints()[i].continuous() && !std::isnan(first))
      shift_[i] = opspace::nearest_turn(first, from.position[i]) - first;
  }
  const double now = next.stamp == 0 ? 0 : 1e-9 * static_cast<double>(stamp - next.stamp);
  next.spline.begin(now, from, shift_);
  current_ = &next;
  time_ = played_ = now - period;
  held_time_ = 0;
  unreported_time_ = opspace::kInfinity;
}

// The point is taken as far ahead as the arm lags, so that the law need not extrapolate.
void TrajectoryPlayer::send_point() {
  const Spline& spline = current_->spline;
  const double next = played_ + 1 / law_.settings().rate, left = spline.last().time - next;
  // A trajectory that ends in motion is one of a stream, and the next is expected to carry on.
  const bool ends_in_motion = left > 0 && !spline.last().velocity.isZero(1e-6);
  const double ahead = ends_in_motion ? std::min(*lead_, 0.999 * left) : *lead_;
  JointMotion point;
  spline.sample(next + ahead, point);
  if (ahead < *lead_) point.acceleration.setZero();

  const auto size = point.position.size();
  Eigen::Matrix<double, Eigen::Dynamic, 1, 0, 3 * opspace::kMaxJoints + 1> values(3 * size + 1);
  values << point.position, point.velocity, point.acceleration, ahead;
  current_->cause.refusal = inbox_.apply(request_, values.data(), static_cast<int>(values.size()));
  if (current_->cause.refusal) stopping_ = Ending::kRefused;
}

void TrajectoryPlayer::judge(std::int64_t stamp) noexcept {
  if (!current_) return;
  current_->cause.fault = law_.command().fault;
  if (current_->cause.fault != 0) return finish(Ending::kFault);
  if (stopping_ != Ending::kNone) return law_follows() ? void() : finish(stopping_);

  const opspace::State& state = law_.state();
  time_ += state.speed_scaling * state.period;
  played_ += *pace_ * state.period;
  current_->spline.sample(time_, desired_);
  desired_.velocity *= state.speed_scaling;
  desired_.acceleration *= state.speed_scaling * state.speed_scaling;
  report(stamp);
  stopping_ = check_tolerances();
}

Trajectory::Ending TrajectoryPlayer::check_tolerances() {
  constexpr double kLongestHold = 0.5;  // s
  // rad. The first lets an arm go on at a quarter of the pace. The second is a joint's usual
  // margin.
  constexpr double kHeldOnTheWay = 0.04, kHeldAtTheEnd = 0.025;
  const auto& [path, goal, goal_time] = current_->constraints;
  const double end = current_->spline.last().time;
  const bool held = *held_back_ > (played_ < end ? kHeldOnTheWay : kHeldAtTheEnd);
  held_time_ = held ? held_time_ + law_.state().period : 0;
  if (blocking_) std::copy_n(blocking_, 17, current_->cause.blocking.begin());
  if (held_time_ > kLongestHold) return Ending::kHeldBack;

  if (time_ < end)
    return within(path.position, false) && within(path.velocity, true) ? Ending::kNone
                                                                       : Ending::kPathTolerance;
  const bool late = goal_time > 0 && time_ > end + goal_time;
  // The stock controller does not judge velocities on a position drive, so they fail no goal there.
  const bool excused = late && law_.settings().drive == opspace::Drive::kPosition;
  current_->cause.joint = -1;
  if (within(goal.position, false) && (excused || within(goal.velocity, true)) && played_ >= end &&
      *settled_ != 0 && !held)
    return Ending::kReached;
  return late ? Ending::kGoalTolerance : Ending::kNone;
}

bool TrajectoryPlayer::within(const opspace::JointVector& tolerance, bool of_velocity) {
  const opspace::State& state = law_.state();
  for (const int i : law_.settings().arm_joints) {
    const double error = of_velocity ? desired_.velocity[i] - state.measured_v[i]
                                     : desired_.position[i] - state.measured_q[i];
    if (tolerance[i] == 0 || std::abs(error) <= tolerance[i]) continue;
    Trajectory::Cause& cause = current_->cause;
    std::tie(cause.joint, cause.in_velocity, cause.error, cause.tolerance) =
        std::tuple(i, of_velocity, error, tolerance[i]);
    return false;
  }
  return true;
}

void TrajectoryPlayer::report(std::int64_t stamp) {
  constexpr double kInterval = 0.05;  // s, as the stock controller's.
  const opspace::State& state = law_.state();
  unreported_time_ += state.period;
  if (unreported_time_ < kInterval) return;
  unreported_time_ = 0;
  Progress progress{
      current_->id, stamp, time_, desired_, {state.measured_q - shift_, state.measured_v, {}}};
  progress.desired.position -= shift_;
  std::ignore = progress_.push(progress);  // Feedback that nobody collects is lost.
}

void TrajectoryPlayer::finish(Ending ending) {
  stopping_ = Ending::kNone;
  std::exchange(current_, nullptr)->ending = ending;
}

}  // namespace opspace_controllers
