// The request `joint_trajectory.point`.
#include "rig.hpp"

namespace opspace::testing {
namespace {

const bool kFollows = test_case("no allocation along a joint trajectory, stiff or compliant", [] {
  for (const std::string mode : {"stiff", "compliant"}) {
    Rig rig(arm_urdf(7), {{"tasks", std::vector<std::string>{"tool", "posture"}},
                          {"tool.type", std::string("motion_force")},
                          {"tool.frame", std::string("tool")},
                          {"posture.type", std::string("posture")},
                          {"joint_trajectory.mode", mode}});
    rig.run(0.1);
    std::vector<double> point(21);
    for (int i = 0; i < 7; ++i) point[i] = rig.signal("joint_trajectory.reference", i) + 0.1;
    for (int count = 0; count < 20; ++count) {
      expect(!rig.send("joint_trajectory.point", point), "a point was refused");
      rig.run(0.05);
    }
    expect(rig.send("tool.twist", {0, 0, 0, 0, 0, 0}), "a task took a target meanwhile");
    expect(rig.signal("joint_trajectory.settled", 0) == 1, "it has not arrived");
    rig.run(0.3);
    expect(!rig.send("tool.twist", {0, 0, 0, 0, 0, 0}), "the tasks have not taken over");
    expect(rig.allocated == 0, std::to_string(rig.allocated) + " allocations");
  }
});

}  // namespace
}  // namespace opspace::testing
