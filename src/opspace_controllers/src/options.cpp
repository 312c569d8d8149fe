#include "options.hpp"

#include "lookup.hpp"

namespace opspace_controllers {
namespace {

void declare(const opspace::Setup& top, Options::Trajectories& options) {
  options.allow_partial_joints_goal =
      top.flag("allow_partial_joints_goal", false,
               "A trajectory may leave joints out, which then stand still.");
  options.allow_nonzero_velocity_at_trajectory_end =
      top.flag("allow_nonzero_velocity_at_trajectory_end", false,
               "A trajectory's last point may move, as those of a stream do.");
  const opspace::Setup constraints = top.section("constraints");
  constraints.number("stopped_velocity_tolerance", options.stopped_velocity, opspace::kNonNegative,
                     "rad/s or m/s",
                     "Speed below which a joint has stopped at a trajectory's goal.");
  constraints.number("goal_time", options.goal_time, opspace::kNonNegative, "s",
                     "How late a trajectory's goal may be reached; 0 for no limit.");
  options.path_tolerance = options.goal_tolerance = opspace::JointVector::Zero(top.model.size());
  for (const int i : top.settings.arm_joints) {
    const opspace::Setup joint = constraints.section(top.model.joints()[i].name);
    joint.number("trajectory", options.path_tolerance[i], opspace::kNonNegative, "rad or m",
                 "Largest error along a trajectory; 0 for no limit.");
    joint.number("goal", options.goal_tolerance[i], opspace::kNonNegative, "rad or m",
                 "Largest error at a trajectory's goal; 0 for no limit.");
  }
}

}  // namespace

bool Options::has(const std::string& key) {
  return key.rfind("ros.", 0) == 0 || key.rfind("constraints.", 0) == 0 ||
         key == "allow_partial_joints_goal" || key == "allow_nonzero_velocity_at_trajectory_end";
}

Options::Options(const opspace::Controller& law, const opspace::Config& config,
                 bool states_would_be_claimed) {
  const opspace::Setup top(law.model(), law.settings(), config, declarations);
  const opspace::Setup ros = top.section("ros");
  ros.number("state_rate", state_rate, opspace::kPositive, "Hz",
             "Rate of ~/state, ~/current_pose and ~/current_wrench.", opspace::Change::kFixed);
  record = ros.text("record", "", "Folder for the flight recorder's logs; empty for none.");
  stamped_cmd_vel = ros.flag("stamped_cmd_vel", false, "cmd_vel is TwistStamped, not Twist.");
  export_states = ros.flag("export_states", !states_would_be_claimed,
                           "Export each task's pose and wrench as state interfaces.");
  speed_scaling = ros.text("speed_scaling", "",
                           "The state interface, by full name, that tells which fraction of the "
                           "commanded speed the arm lets through.");
  for (const auto& name : law.settings().force_sensors) {
    const opspace::Setup sensor = ros.section(name);
    force_sensors.push_back(
        {find_text(law, name + ".frame"),
         sensor.text("interface", name, "The sensor whose force.x ... torque.z are claimed."),
         sensor.text("topic", "", "A WrenchStamped topic to read instead of the interfaces.")});
  }
  accelerometer =
      ros.text("accelerometer", "", "The sensor whose linear_acceleration.x, y, z are claimed.");
  load_cells = ros.names("load_cells", {}, "The load cells' state interfaces, by full name.");
  const auto wanted = static_cast<std::size_t>(law.make_sensors().load_cells.size());
  if (load_cells.size() != wanted)
    ros.refuse("load_cells", "needs " + std::to_string(wanted) + " names, one for each load cell");
  declare(top, trajectories);
  top.refuse_undeclared();
}

}  // namespace opspace_controllers
