#include "drive/base_drive.hpp"

#include <cmath>

namespace opspace {
namespace {

constexpr double kLongestLead = 0.2;  // s of full acceleration by which a command may lead.

JointVector step_differential(const Settings& settings, const State& state,
                              const JointVector* acceleration) {
  const int x = settings.base_joints[0], y = settings.base_joints[1], yaw = settings.base_joints[2];
  const Heading heading(settings, state);
  const auto ahead = [&](const JointVector& of) {
    return heading.forward.dot(Eigen::Vector2d(of[x], of[y]));
  };
  const auto step = [&](double last, double measured, double change, double top, double most) {
    const double lead = (kLongestLead + settings.base_lag) * most;
    const double wanted = slew(measured, last + settings.base_period * change, lead);
    return slew(last, acceleration ? slew(0, wanted, top) : 0, settings.base_period * most);
  };
  const double speed = step(heading.speed, ahead(state.v), acceleration ? ahead(*acceleration) : 0,
                            std::min(settings.velocity_limit[x], settings.velocity_limit[y]),
                            settings.base_acceleration.head<2>().minCoeff());
  const double turn = step(heading.turn, state.v[yaw], acceleration ? (*acceleration)[yaw] : 0,
                           settings.velocity_limit[yaw], settings.base_acceleration[2]);
  return Vector3(speed * heading.forward.x(), speed * heading.forward.y(), turn);
}

}  // namespace

Heading::Heading(const Settings& settings, const State& state) {
  const double yaw = state.measured_q[settings.base_joints[2]];
  forward = {std::cos(yaw), std::sin(yaw)};
  left = {-forward.y(), forward.x()};
  // The base has turned since that command, and its speed has turned with it.
  const Eigen::Vector2d command = state.base_command.head<2>();
  speed = std::copysign(command.norm(), forward.dot(command));
  turn = state.base_command[2];
}

JointVector step_base(const Settings& settings, const State& state,
                      const JointVector* acceleration) {
  if (settings.differential_base) return step_differential(settings, state, acceleration);
  const std::vector<int>& joints = settings.base_joints;
  const JointVector& last = state.base_command;
  const JointVector allowed = settings.base_period * settings.base_acceleration;
  JointVector goal = JointVector::Zero(last.size());
  for (int i = 0; acceleration && i < last.size(); ++i) {
    const int joint = joints[i];
    // A base that is held back must not store up speed.
    const double lead = (kLongestLead + settings.base_lag) * settings.base_acceleration[i];
    const double wanted = last[i] + settings.base_period * (*acceleration)[joint];
    goal[i] = slew(0, slew(state.v[joint], wanted, lead), settings.velocity_limit[joint]);
  }
  if (settings.planar_base) {  // Its limits hold in any direction of travel.
    limit_norm(goal.head<2>(),
               std::min(settings.velocity_limit[joints[0]], settings.velocity_limit[joints[1]]));
    Eigen::Vector2d change = goal.head<2>() - last.head<2>();
    limit_norm(change, allowed.head<2>().minCoeff());
    goal.head<2>() = last.head<2>() + change;
  }
  for (int i = 0; i < last.size(); ++i) goal[i] = slew(last[i], goal[i], allowed[i]);
  return goal;
}

}  // namespace opspace
