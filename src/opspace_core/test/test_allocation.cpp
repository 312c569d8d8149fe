// The tick allocates nothing, through phase changes, singularities and faults.
#include "rig.hpp"

namespace opspace::testing {
namespace {

using Names = std::vector<std::string>;

Config pressing() {
  return {{"force_sensor.frame", std::string("tool")},
          {"tasks", Names{"tool", "posture"}},
          {"tool.type", std::string("motion_force")},
          {"tool.frame", std::string("tool")},
          {"tool.force_axes", Names{"fz"}},
          {"posture.type", std::string("posture")},
          {"posture.manipulability", 0.05},
          {"posture.manipulability_frame", std::string("tool")}};
}

std::vector<double> pose_of(const Rig& rig) {
  const Signal& pose = rig.controller.signal("tool.pose");
  return {pose.data, pose.data + 7};
}

void expect_no_allocation(const Rig& rig) {
  expect(rig.allocated == 0, std::to_string(rig.allocated) + " allocations");
}

const bool kCounter = test_case("the counter sees new and Eigen", [] {
  const std::size_t before = allocations();
  const auto number = std::make_unique<volatile double>(1);
  const Eigen::VectorXd vector = Eigen::VectorXd::Random(static_cast<int>(*number) + 99);
  const std::size_t counted = allocations() - before;
  expect(vector.norm() > 0 && counted >= 1, "allocations were missed");
  const std::size_t again = allocations();
  const std::string text = arm_urdf();
  expect(allocations() > again && !text.empty(), "allocations were missed");
});

const bool kPhases = test_case("no allocation through contact and its loss", [] {
  for (const bool base : {false, true}) {
    Config config = pressing();
    if (base) config["posture.follow_frame"] = std::string("tool");
    Rig rig(arm_urdf(7, base), config);
    rig.run(0.1);
    expect(!rig.send("tare"), "the tare was refused");
    rig.floor_height = rig.signal("tool.pose", 2) - 0.002;
    rig.send("tool.wrench", {0, 0, 10, 0, 0, 0});
    rig.run(0.1);
    expect(rig.signal("tool.phase") == 1, "no approach");
    rig.run(2);
    expect(rig.signal("tool.phase") == 3, "no contact");
    expect(std::abs(rig.signal("tool.wrench", 2) - 10) < 0.2, "the force is off");
    rig.send("set:tool.bandwidth", {40, 40, 40, 40, 40, 40});
    for (int i = 0; i < 30; ++i) {
      rig.send("tool.twist", {0, 0.02, 0, 0, 0, 0.1});
      if (base) rig.send("base_velocity", {0.02, 0, 0.05});
      if (base) expect(!rig.send("set:base.mode", {i < 15 ? 1.0 : 0.0}), "the mode was refused");
      rig.run(0.01);
    }
    rig.floor_height = -kInfinity;
    rig.run(5);
    expect(rig.fault() == "contact_lost", "the fault is " + rig.fault());
    expect(!rig.send("clear_fault"), "the fault stayed");
    rig.run(0.1);
    expect_no_allocation(rig);
  }
});

const bool kSingular = test_case("no allocation at singularities", [] {
  for (const int joints : {6, 7, 30}) {
    Rig rig(arm_urdf(joints), pressing());
    rig.q[joints - 2] = 0;
    rig.run(0.1);
    std::vector<double> pose = pose_of(rig);
    pose[0] += 5;
    rig.send("tool.pose", pose);
    rig.send("posture.joints", std::vector<double>(joints, 0.1));
    rig.run(joints < 30 ? 4 : 0.3);
    expect(joints == 30 || rig.signal("tool.singularity") < 0.06, "never singular");
    expect(rig.fault() == "none", std::to_string(joints) + " joints: " + rig.fault());
    expect_no_allocation(rig);
  }
});

const bool kLimits = test_case("no allocation while limits bind", [] {
  for (const char* drive : {"effort", "position"}) {
    for (const bool base : {false, true}) {
      Config config = pressing();
      config["drive"] = std::string(drive);
      config["limits.velocity"] = 0.1;
      config["tasks"] = Names{"tool", "elbow", "posture"};
      config["elbow.type"] = std::string("position");
      config["elbow.frame"] = std::string("j3_link");
      Rig rig(arm_urdf(8, base), config);
      rig.run(0.01);
      std::vector<double> pose = pose_of(rig);
      pose[2] += 0.3;
      rig.send("tool.pose", pose);
      if (base) rig.send("base_velocity", {1, 1, 1});
      rig.run(0.5);
      expect(rig.signal("limits.active") == 1 && rig.signal("tool.slowdown") > 0.1,
             "no limit binds");
      expect(rig.fault() == "none", "the fault is " + rig.fault());
      expect_no_allocation(rig);
    }
  }
});

const bool kAdmittance = test_case("no allocation with joint torques, a payload and a retreat", [] {
  Config config = pressing();
  config["tool.force_law"] = std::string("admittance");
  config["force_sensors"] = Names{"joints"};
  config["joints.frame"] = std::string("tool");
  config["joints.source"] = std::string("joint_torques");
  config["tasks"] = Names{"tool", "springs"};
  config["springs.type"] = std::string("joint_impedance");
  for (const char* key : {"type", "manipulability", "manipulability_frame"})
    config.erase(std::string("posture.") + key);
  Rig rig(arm_urdf(7), config);
  const auto torques = [&](Sensors& sensors) { sensors.effort = rig.controller.command().effort; };
  rig.run(0.1, torques);
  expect(!rig.send("payload", {0.001, 0, 0, 0.1}), "the payload was refused");
  rig.floor_height = rig.signal("tool.pose", 2) - 0.002;
  rig.send("tool.wrench", {0, 0, 10, 0, 0, 0});
  rig.run(2, torques);
  expect(std::abs(rig.signal("tool.wrench", 2) - 10) < 0.2, "the force is off");
  rig.send("lease", {0.01});
  rig.run(0.5, torques);
  expect(rig.fault() == "lease_expired" && rig.signal("tool.wrench", 2) < 0.1, "it still presses");
  expect_no_allocation(rig);
});

const bool kBump = test_case("no allocation in a bump, with the filters of a geared arm", [] {
  Config config = pressing();
  config["bump.force"] = 30.0;
  config["observer.velocity_notch"] = 150.0;
  config["friction.static"] = 0.01;
  config["friction.slip_damping"] = 50.0;
  config["friction.learn"] = true;
  Rig rig(arm_urdf(), config);
  rig.run(0.1);
  rig.floor_height = rig.signal("tool.pose", 2) - 0.002;
  std::vector<double> pose = pose_of(rig);
  pose[2] -= 0.1;
  rig.send("tool.pose", pose);
  rig.run(1.5);
  expect(rig.fault() == "bump", "the fault is " + rig.fault());
  expect_no_allocation(rig);
});

const bool kFaults = test_case("no allocation in faults and refusals", [] {
  using Corruption = std::function<void(Sensors&)>;
  const std::pair<const char*, Corruption> faults[] = {
      {"joint_readings", [](Sensors& sensors) { sensors.position[2] = kNaN; }},
      {"force_sensor_stale", [](Sensors& sensors) { sensors.wrenches(1, 0) = kInfinity; }},
      {"force_limit", [](Sensors& sensors) { sensors.wrenches(1, 0) = 500; }},
      {"joint_speed", [](Sensors& sensors) { sensors.velocity[5] = 5; }}};
  for (const char* drive : {"effort", "velocity"}) {
    for (const auto& [name, corrupt] : faults) {
      Config config = pressing();
      config["drive"] = std::string(drive);
      Rig rig(arm_urdf(), config);
      rig.run(0.05);
      expect(rig.send("tool.pose", std::vector<double>(7, 0)), "a zero quaternion was accepted");
      rig.run(0.1, corrupt);
      expect(rig.fault() == name, "the fault is " + rig.fault() + ", not " + name);
      rig.run(0.2);
      expect_no_allocation(rig);
    }
  }
});

}  // namespace
}  // namespace opspace::testing
