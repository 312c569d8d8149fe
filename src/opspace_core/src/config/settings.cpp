#include "config/settings.hpp"

#include <algorithm>
#include <cmath>

#include "opspace/dynamics.hpp"
#include "opspace/sensors.hpp"

namespace opspace {
namespace {

bool is_planar(const Model& model, const std::vector<int>& base) {
  if (base.size() != 3) return false;
  const Dynamics dynamics(model);
  FrameState state;
  dynamics.frame_state(model.frame(model.joints()[base[2]].link), state);
  const int rows[] = {0, 1, 5};
  for (int i = 0; i < 3; ++i)
    if (!state.jacobian.col(base[i]).isApprox(Vector6::Unit(rows[i]), 1e-6)) return false;
  return true;
}

void read_joints(const Setup& setup, Settings& settings) {
  const Model& model = setup.model;
  std::vector<int> marked;
  for (int i = 0; i < model.size(); ++i)
    if (model.joints()[i].velocity_driven) marked.push_back(i);
  std::stable_sort(marked.begin(), marked.end(), [&](int first, int second) {
    return model.joints()[first].depth < model.joints()[second].depth;
  });
  const Setup base = setup.section("base");
  settings.base_joints = base.joints(
      "joints", marked,
      "The joints that take velocities. The default is those marked drive=\"velocity\".");
  for (int i = 0; i < model.size(); ++i)
    if (!std::count(settings.base_joints.begin(), settings.base_joints.end(), i))
      settings.arm_joints.push_back(i);
  if (settings.arm_joints.empty())
    base.refuse("joints", "no joint is left for the arm; for a velocity-driven arm use 'drive'");
  if (settings.base_joints.size() > kMaxRows) base.refuse("joints", "a base has at most 12");
  settings.planar_base = is_planar(model, settings.base_joints);
}

// The URDF's limits, which the configuration may tighten, or supply where the URDF has none.
JointVector read_limit(const Setup& limits, const std::string& name, double Joint::* field,
                       const std::string& unit, const std::vector<int>& needed) {
  const std::vector<Joint>& joints = limits.model.joints();
  JointVector values(joints.size());
  for (int i = 0; i < values.size(); ++i) values[i] = std::max(joints[i].*field, 0.0);
  limits.numbers(
      name, values, kNonNegative, unit,
      "Largest " + name + " of each joint. The default is the URDF's, which cannot be exceeded.",
      Change::kFixed);
  for (const int i : needed)
    if (values[i] <= 0)
      limits.refuse(name, "joint '" + joints[i].name + "' needs a positive " + name +
                              " limit, here or in the URDF");
  for (int i = 0; i < values.size(); ++i)
    if (joints[i].*field > 0) values[i] = std::min(values[i], joints[i].*field);
  return values;
}

void read_limits(const Setup& setup, Settings& settings) {
  constexpr double kUnknownEffort = 100;  // N m. Without effort commands it only scales defaults.
  const Setup limits = setup.section("limits");
  const std::vector<Joint>& joints = setup.model.joints();
  std::vector<int> all = settings.arm_joints;
  all.insert(all.end(), settings.base_joints.begin(), settings.base_joints.end());
  settings.effort_limit =
      read_limit(limits, "effort", &Joint::effort_limit, "N m or N",
                 settings.takes_efforts() ? settings.arm_joints : std::vector<int>());
  for (const int i : settings.arm_joints)
    if (settings.effort_limit[i] == 0) settings.effort_limit[i] = kUnknownEffort;
  settings.velocity_limit =
      read_limit(limits, "velocity", &Joint::velocity_limit, "rad/s or m/s", all);

  constexpr double kUnbounded = 1e9;
  settings.lower = settings.upper = JointVector(joints.size());
  for (const int i : all) {
    settings.lower[i] = std::max(joints[i].lower, -kUnbounded);
    settings.upper[i] = std::min(joints[i].upper, kUnbounded);
  }
  const std::string help =
      " end of each joint's range. It can only narrow the URDF's, which is the default.";
  limits.numbers("lower", settings.lower, kAny, "rad or m", "Lower" + help, Change::kFixed);
  limits.numbers("upper", settings.upper, kAny, "rad or m", "Upper" + help, Change::kFixed);
  for (const int i : all) {
    double &lower = settings.lower[i], &upper = settings.upper[i];
    lower = lower <= -kUnbounded ? joints[i].lower : std::max(lower, joints[i].lower);
    upper = upper >= kUnbounded ? joints[i].upper : std::min(upper, joints[i].upper);
    if (lower >= upper) limits.refuse("lower", "joint '" + joints[i].name + "' has no range");
  }
  limits.number("margin", settings.margin, {0, 0.5}, "rad",
                "Joints stop this far inside their range; a prismatic one, a tenth of it in m.");
}

void read_base(const Setup& setup, Settings& settings) {
  const Setup base = setup.section("base");
  settings.differential_base =
      base.choice("kind", {"holonomic", "differential"}, 0,
                  "A differential base drives along its own x and turns, but cannot move "
                  "sideways. Its yaw joint must stand midway between its wheels.") == 1;
  if (settings.differential_base && !settings.planar_base)
    base.refuse("kind", "this needs a base of an x, a y and a yaw joint, in that order");
  // A command that is held in the root's axes gains a sideways part as the base turns.
  double rate = settings.differential_base ? settings.rate : std::min(200.0, settings.rate);
  base.number("rate", rate, {1, settings.rate}, "Hz",
              "Rate at which the base is commanded. For a differential base the default is `rate`.",
              Change::kFixed);
  settings.base_period = std::round(settings.rate / rate) / settings.rate;
  const JointVector described = setup.model.joint_property("max_acceleration", 1);
  settings.base_acceleration.resize(settings.base_joints.size());
  for (std::size_t i = 0; i < settings.base_joints.size(); ++i)
    settings.base_acceleration[i] = described[settings.base_joints[i]];
  base.numbers("max_acceleration", settings.base_acceleration, kPositive, "m/s² or rad/s²",
               "Largest acceleration of each base joint. The default is the description's, or 1.");
  base.number(
      "lag", settings.base_lag, {0, 1, true}, "s",
      "Time constant of the base's velocity servo, with its delay. The arm anticipates it.");
}

void require_masses(const Setup& setup, const std::string& key, const std::string& what) {
  if (const std::string& link = setup.model.massless_link(); !link.empty())
    setup.refuse(key, what + " the links' masses, and link '" + link +
                          "' has no inertia: give it an <inertial> with a mass");
}

}  // namespace

void read_settings(const Setup& setup, Settings& settings) {
  setup.number("rate", settings.rate, {10, 20000}, "Hz", "Rate of the servo tick.", Change::kFixed);
  settings.drive = static_cast<Drive>(setup.choice("drive", {"effort", "velocity", "position"}, 0,
                                                   "What the arm's joints take as commands."));
  settings.velocity_source =
      static_cast<VelocitySource>(setup.section("observer")
                                      .choice("velocity", {"measured", "encoders", "positions"}, 0,
                                              "Use the velocities that are passed in; or estimate "
                                              "them from positions and efforts, which "
                                              "is quieter but needs a good model; or, where the "
                                              "driver reports none, take the differences "
                                              "of the positions."));
  settings.wrapped_joints =
      setup.flag("wrapped_joints", false,
                 "The driver reports continuous joints within one turn, so they reach a target the "
                 "short way round. Readings are unwrapped in any case.");
  if (settings.takes_efforts())
    require_masses(setup, "drive", "unlike positions and velocities, efforts need");
  read_joints(setup, settings);
  read_limits(setup, settings);
  read_base(setup, settings);
  const Setup zone = setup.section("singularity");
  zone.number("width", settings.singularity.width, {1e-3, 0.5}, "",
              "The scaled Jacobian's singular value below which a direction is gradually given "
              "to the tasks below.");
  zone.number("speed", settings.singularity.speed, kPositive, "rad/s",
              "How fast a nearly lost direction may drive the joints.");

  settings.force_sensors = setup.names(
      "force_sensors", {}, "The sections of further force sensors, which follow `force_sensor`.");
  std::vector<std::string>& sensors = settings.force_sensors;
  if (setup.has("force_sensor")) {
    sensors.erase(std::remove(sensors.begin(), sensors.end(), "force_sensor"), sensors.end());
    sensors.insert(sensors.begin(), "force_sensor");
  }
  if (sensors.size() > kMaxForceSensors) setup.refuse("force_sensors", "at most 8 are possible");
  for (const std::string& sensor : sensors) {
    const bool estimated =
        setup.section(sensor).choice(
            "source", {"sensor", "joint_torques"}, 0,
            "Where the wrench comes from: a force sensor at `frame`, or an estimate from the "
            "torques that the joints measure at their links.") == 1;
    if (estimated) require_masses(setup.section(sensor), "source", "joint torques need");
    settings.from_joint_torques.push_back(estimated);
    settings.reads_joint_torques |= estimated;
  }

  double load_cells = 0;
  setup.number("load_cells", load_cells, {0, kMaxJoints}, "", "How many load cells are read.",
               Change::kFixed);
  if (load_cells != std::floor(load_cells)) setup.refuse("load_cells", "must be a whole number");
  settings.load_cells = static_cast<int>(load_cells);
}

}  // namespace opspace
