// Ruckig is built here without its cloud client, so no waypoint can reach a remote service.
#undef WITH_CLOUD_CLIENT
#include "reference/profile.hpp"

#include <algorithm>
#include <cmath>
#include <new>
#include <ruckig/ruckig.hpp>

namespace opspace {
namespace {

// The room that a limit leaves in one direction beside the carrier's own motion.
double room(double limit, double carried) { return std::max(limit - carried, 0.1 * limit); }

using Trajectory = ruckig::Trajectory<1>;

}  // namespace

void Profile::hold(double position) {
  now_ = {position, 0, 0};
  resting_ = true;
}

void Profile::move_to_zero(const Motion& start, const MotionLimits& limits, const Motion& carrier) {
  if (std::abs(start.position) < 1e-10 && std::abs(start.velocity) < 1e-9 &&
      std::abs(start.acceleration) < 1e-7)
    return hold(0);
  goal_ = {true,
           0,
           limits.jerk,
           -room(limits.speed, -carrier.velocity),
           room(limits.speed, carrier.velocity),
           -room(limits.acceleration, -carrier.acceleration),
           room(limits.acceleration, carrier.acceleration)};
  plan(start);
}

void Profile::reach_velocity(const Motion& start, double velocity, const MotionLimits& limits) {
  if (velocity == 0 && std::abs(start.velocity) < 1e-9 && std::abs(start.acceleration) < 1e-7)
    return hold(start.position);
  goal_ = {false,
           velocity,
           limits.jerk,
           -limits.speed,
           limits.speed,
           -limits.acceleration,
           limits.acceleration};
  plan(start);
}

void Profile::plan(const Motion& start) {
  static_assert(sizeof(Trajectory) <= sizeof trajectory_ && alignof(Trajectory) <= 16);
  static_assert(std::is_trivially_destructible_v<Trajectory>);
  ruckig::InputParameter<1> input;
  input.control_interface =
      goal_.to_position ? ruckig::ControlInterface::Position : ruckig::ControlInterface::Velocity;
  input.current_position = {start.position};
  input.current_velocity = {start.velocity};
  input.current_acceleration = {start.acceleration};
  input.target_position = {0};
  input.target_velocity = {goal_.velocity};
  input.target_acceleration = {0};
  input.max_velocity = {goal_.max_velocity};
  input.min_velocity = {{goal_.min_velocity}};
  input.max_acceleration = {goal_.max_acceleration};
  input.min_acceleration = {{goal_.min_acceleration}};
  input.max_jerk = {goal_.jerk};
  ruckig::Ruckig<1> ruckig{0.001};
  solved_ = ruckig.calculate(input, *new (trajectory_) Trajectory) == ruckig::Result::Working;
  time_ = 0;
  now_ = start;
  resting_ = false;
}

void Profile::sample(double period) {
  if (!solved_) {
    // Ruckig can fail on extreme input. Ease toward the goal's velocity, then ask it again.
    const double step = goal_.max_acceleration * period;
    now_.position += now_.velocity * period;
    now_.velocity += std::clamp(goal_.velocity - now_.velocity, -step, step);
    now_.acceleration = 0;
    return plan(now_);
  }
  const Trajectory& trajectory = *std::launder(reinterpret_cast<Trajectory*>(trajectory_));
  time_ += period;
  std::array<double, 1> position{}, velocity{}, acceleration{};
  trajectory.at_time(time_, position, velocity, acceleration);
  now_ = {position[0], velocity[0], acceleration[0]};
  if (time_ >= trajectory.get_duration() && goal_.velocity == 0)
    hold(goal_.to_position ? 0 : now_.position);
}

}  // namespace opspace
