// The guided task and its stages allocate nothing, in either mode, in a jam and in faults.
#include "rig.hpp"

namespace opspace::testing {
namespace {

using Names = std::vector<std::string>;

Config guided(const std::string& drive) {
  Config config{{"drive", drive},
                {"force_sensor.frame", std::string("tool")},
                {"force_sensors", Names{"handle"}},
                {"handle.frame", std::string("tool")},
                {"tasks", Names{"tool"}},
                {"tool.type", std::string("guided")},
                {"tool.frame", std::string("tool")},
                {"tool.bandwidth", 30.0},
                {"tool.handle_sensor", std::string("handle")},
                {"tool.admittance", 5e-4},
                {"tool.jam_force", 30.0},
                {"apparent_gravity.gain", 1.0}};
  if (drive == "effort") {
    config["load_cells"] = 2.0;
    config["torque_loops.joints"] = Names{"j1", "j0"};
    config["torque_loops.anchors"] = Names{"root"};
    config["torque_loops.rods"] = Names{"j2_link"};
    config["torque_loops.kp"] = config["torque_loops.ki"] = 0.0;  // The rig has no real cells.
    config["torque_loops.limit"] = 1e4;
    config["joint_friction.adaptation_gain"] = 5.0;
    config["joint_friction.adapt_in_contact"] = true;
  }
  return config;
}

void read_all(Sensors& sensors) {
  sensors.acceleration = Vector3(0, 0, 9.81);
  sensors.load_cells.setOnes();
}

void stream(Rig& rig, const std::string& request, const std::vector<double>& values, int count) {
  for (int i = 0; i < count; ++i) {
    expect(!rig.send(request, values), request + " was refused");
    rig.run(0.01, read_all);
  }
}

const bool kModes = test_case("no allocation in the guided task and its stages", [] {
  for (const auto& [drive, joints] : {std::pair{"effort", 6}, {"effort", 7}, {"velocity", 6}}) {
    Rig rig(arm_urdf(joints), guided(drive));
    rig.run(0.1, read_all);
    stream(rig, "tool.joint_velocity", std::vector<double>(joints, 0.05), 20);
    stream(rig, "tool.joints", std::vector<double>(rig.q.data(), rig.q.data() + joints), 20);
    stream(rig, "tool.twist", {0.05, 0, 0, 0, 0, 0.1}, 20);
    rig.run(1, read_all);

    rig.floor_height = rig.signal("tool.pose", 2) - 0.002;
    rig.send("tool.mode", {1});
    rig.send("tool.compliance_centre", {0, 0, 0.01});
    stream(rig, "tool.handle_wrench", {0, 0, 10, 0, 0, 0}, 300);
    expect(rig.signal("tool.jammed") == 1, "no jam");
    rig.send("tool.clear_jam");
    rig.send("tool.mode", {0});

    rig.floor_height = -kInfinity;
    stream(rig, "tool.twist", {0.25, 0, 0.1, 0, 0, 0}, 500);
    expect(rig.signal("tool.singular") == 1, "never singular");
    expect(rig.fault() == "none", "the fault is " + rig.fault());
    rig.run(0.3);
    expect(rig.fault() != "none", "silent sensors went unnoticed");
    expect(rig.allocated == 0, std::to_string(rig.allocated) + " allocations");
  }
});

const bool kBase = test_case("the guided frame stays put while a base drives under it", [] {
  Rig rig(arm_urdf(6, true), guided("effort"));
  rig.run(0.1, read_all);
  const double x = rig.signal("tool.pose", 0);
  stream(rig, "base_velocity", {0.05, 0, 0}, 150);
  expect(rig.q[0] > 0.05, "the base moved " + std::to_string(rig.q[0]));
  expect(std::abs(rig.signal("tool.pose", 0) - x) < 1e-3, "the frame went along");
  expect(rig.allocated == 0, std::to_string(rig.allocated) + " allocations");
});

}  // namespace
}  // namespace opspace::testing
