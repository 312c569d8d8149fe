#include "options.hpp"

#include "lookup.hpp"

namespace opspace_controllers {

Options::Options(const opspace::Controller& law, const opspace::Config& config) {
  const opspace::Setup top(law.model(), law.settings(), config, declarations);
  const opspace::Setup ros = top.section("ros");
  ros.number("state_rate", state_rate, opspace::kPositive, "Hz",
             "Rate of ~/state, ~/current_pose and ~/current_wrench.", opspace::Change::kFixed);
  record = ros.text("record", "", "Folder for the flight recorder's logs; empty for none.");
  stamped_cmd_vel = ros.flag("stamped_cmd_vel", false, "cmd_vel is TwistStamped, not Twist.");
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
  top.refuse_undeclared();
}

}  // namespace opspace_controllers
