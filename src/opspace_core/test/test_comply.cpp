// The request `comply` of a motion_force task.
#include "rig.hpp"

namespace opspace::testing {
namespace {

using Names = std::vector<std::string>;

const bool kComply = test_case("no allocation while a task complies, and a fault ends that", [] {
  Rig rig(arm_urdf(7), {{"force_sensor.frame", std::string("tool")},
                        {"tasks", Names{"tool", "posture"}},
                        {"tool.type", std::string("motion_force")},
                        {"tool.frame", std::string("tool")},
                        {"tool.force_axes", Names{"fz"}},
                        {"posture.type", std::string("posture")}});
  const std::vector<double> press{0, 0, 0,    0, 0, 0, 1,    0,   0, 10, 0,   0,  0,
                                  0, 0, 1e-3, 0, 0, 0, 0.01, 0.1, 0, 0,  1e4, 100};
  rig.run(0.1);
  rig.floor_height = rig.signal("tool.pose", 2) - 0.002;
  expect(!rig.send("tool.comply", press), "it was refused");
  expect(rig.send("tool.wrench", {0, 0, 10, 0, 0, 0}), "a force axis was started beside it");
  rig.run(3);
  expect(std::abs(rig.signal("tool.compliance_wrench", 2) - 10) < 0.2, "the force is off");
  expect(rig.send("tare"), "a loaded sensor was tared");
  rig.send("lease", {0.01});
  rig.run(1);
  expect(!rig.send("clear_fault"), "the fault stayed");
  rig.run(1);
  expect(rig.signal("tool.wrench", 2) < 0.2, "it pressed again");
  expect(rig.allocated == 0, std::to_string(rig.allocated) + " allocations");
});

}  // namespace
}  // namespace opspace::testing
