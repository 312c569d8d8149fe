// Ruckig is built here without its cloud client, so no waypoint can reach a remote service.
#undef WITH_CLOUD_CLIENT
#include "reference/profile.hpp"

#include <algorithm>
#include <cmath>
#include <ruckig/ruckig.hpp>

namespace opspace {
namespace {

// The room that a limit leaves in one direction beside the carrier's own motion.
double room(double limit, double carried) { return std::max(limit - carried, 0.1 * limit); }

}  // namespace

struct Profile::Plan {
  ruckig::Ruckig<1> ruckig{0.001};
  ruckig::InputParameter<1> input;
  ruckig::Trajectory<1> trajectory;
  double time = 0;
  Motion end;
  bool solved = false;
};

Profile::Profile() : plan_(std::make_unique<Plan>()) {}
Profile::Profile(Profile&&) noexcept = default;
Profile::~Profile() = default;

void Profile::hold(double position) {
  now_ = {position, 0, 0};
  resting_ = true;
}

void Profile::move_to_zero(const Motion& start, const MotionLimits& limits, const Motion& carrier) {
  if (std::abs(start.position) < 1e-10 && std::abs(start.velocity) < 1e-9 &&
      std::abs(start.acceleration) < 1e-7)
    return hold(0);
  auto& input = plan_->input;
  input.control_interface = ruckig::ControlInterface::Position;
  input.max_velocity = {room(limits.speed, carrier.velocity)};
  input.min_velocity = {{-room(limits.speed, -carrier.velocity)}};
  input.max_acceleration = {room(limits.acceleration, carrier.acceleration)};
  input.min_acceleration = {{-room(limits.acceleration, -carrier.acceleration)}};
  start_plan(start, {}, limits.jerk);
}

void Profile::reach_velocity(const Motion& start, double velocity, const MotionLimits& limits) {
  if (velocity == 0 && std::abs(start.velocity) < 1e-9 && std::abs(start.acceleration) < 1e-7)
    return hold(start.position);
  auto& input = plan_->input;
  input.control_interface = ruckig::ControlInterface::Velocity;
  input.max_velocity = {limits.speed};
  input.min_velocity = {{-limits.speed}};
  input.max_acceleration = {limits.acceleration};
  input.min_acceleration = {{-limits.acceleration}};
  start_plan(start, {0, velocity, 0}, limits.jerk);
}

void Profile::start_plan(const Motion& start, const Motion& end, double jerk) {
  auto& input = plan_->input;
  input.current_position = {start.position};
  input.current_velocity = {start.velocity};
  input.current_acceleration = {start.acceleration};
  input.target_position = {end.position};
  input.target_velocity = {end.velocity};
  input.target_acceleration = {0};
  input.max_jerk = {jerk};
  plan_->solved = plan_->ruckig.calculate(input, plan_->trajectory) == ruckig::Result::Working;
  plan_->time = 0;
  plan_->end = end;
  now_ = start;
  resting_ = false;
}

void Profile::sample(double period) {
  Plan& plan = *plan_;
  const bool to_position = plan.input.control_interface == ruckig::ControlInterface::Position;
  if (!plan.solved) {
    // Ruckig can fail on extreme input. Ease toward the goal's velocity, then ask it again.
    const double step = plan.input.max_acceleration[0] * period;
    now_.position += now_.velocity * period;
    now_.velocity += std::clamp(plan.end.velocity - now_.velocity, -step, step);
    now_.acceleration = 0;
    return start_plan(now_, plan.end, plan.input.max_jerk[0]);
  }
  plan.time += period;
  std::array<double, 1> position{}, velocity{}, acceleration{};
  plan.trajectory.at_time(plan.time, position, velocity, acceleration);
  now_ = {position[0], velocity[0], acceleration[0]};
  if (plan.time >= plan.trajectory.get_duration() && plan.end.velocity == 0)
    hold(to_position ? 0 : now_.position);
}

}  // namespace opspace
