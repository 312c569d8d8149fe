#include "drive/base_drive.hpp"

namespace opspace {

JointVector step_base(const Settings& settings, const State& state,
                      const JointVector* acceleration) {
  constexpr double kLongestLead = 0.2;  // s of full acceleration by which a command may lead.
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
