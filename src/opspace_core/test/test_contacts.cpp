// The contact task allocates nothing while contacts are made, left out, broken and lost.
#include "rig.hpp"

namespace opspace::testing {
namespace {

using Names = std::vector<std::string>;

const bool kContacts = test_case("no allocation as contacts are made and broken", [] {
  Rig rig(arm_urdf(7), {{"force_sensor.frame", std::string("tool")},
                        {"tasks", Names{"contacts", "tool", "posture"}},
                        {"contacts.type", std::string("contact")},
                        {"contacts.contacts", Names{"sole", "twin", "side"}},
                        {"contacts.lost_distance", 0.002},
                        {"contacts.sole.frame", std::string("tool")},
                        {"contacts.sole.kind", std::string("plane")},
                        {"contacts.twin.frame", std::string("tool")},
                        {"contacts.side.frame", std::string("tool")},
                        {"contacts.side.normal", std::vector<double>{0, 1, 0}},
                        {"tool.type", std::string("motion_force")},
                        {"tool.frame", std::string("tool")},
                        {"posture.type", std::string("posture")}});
  rig.run(0.05);
  rig.floor_height = rig.signal("tool.pose", 2) - 0.001;
  expect(!rig.send("contacts.forces", {10, 5, 3}), "the forces were refused");
  rig.run(1);
  expect(std::abs(rig.signal("contacts.sole.force") - 10) < 0.2, "the force is off");
  expect(rig.signal("contacts.redundant") == 1, "the twin was not left out");
  expect(rig.signal("contacts.side.phase") == 1, "the side does not approach");
  rig.send("contacts.forces", {0, 0, 0});
  rig.run(1);
  expect(rig.signal("contacts.phase") == 0, "a contact was not released");
  rig.send("contacts.twin.force", {5});
  rig.run(1);
  rig.floor_height = -kInfinity;
  rig.run(1);
  expect(rig.fault() == "contact_lost", "the fault is " + rig.fault());
  expect(rig.allocated == 0, std::to_string(rig.allocated) + " allocations");
});

}  // namespace
}  // namespace opspace::testing
