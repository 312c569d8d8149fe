// The coordinate, mid-range and augmented-object tasks allocate nothing, in any of their states.
#include "rig.hpp"

namespace opspace::testing {
namespace {

using Names = std::vector<std::string>;
using Text = std::string;

void expect_clean(const Rig& rig, const std::string& fault = "none") {
  expect(rig.fault() == fault, "the fault is " + rig.fault());
  expect(rig.allocated == 0, std::to_string(rig.allocated) + " allocations");
}

void send(Rig& rig, const std::string& request, const std::vector<double>& values, double seconds) {
  expect(!rig.send(request, values), request + " was refused");
  rig.run(seconds);
}

void replace_all(std::string& text, const std::string& old, const std::string& with) {
  for (auto at = text.find(old); at != Text::npos; at = text.find(old, at + with.size()))
    text.replace(at, old.size(), with);
}

// Copies of the test arm, side by side. The names of the first start with "a", and so on.
std::string arms_urdf(int count) {
  std::string urdf = "<robot name='arms'><link name='root'/>";
  for (int i = 0; i < count; ++i) {
    const std::string arm = arm_urdf(), prefix(1, static_cast<char>('a' + i));
    const auto first = arm.find("<link");
    std::string copy = arm.substr(first, arm.rfind("</robot>") - first);
    replace_all(copy, "name='", "name='" + prefix);
    replace_all(copy, "link='", "link='" + prefix);
    urdf += copy + "<joint name='" + prefix + "mount' type='fixed'><parent link='root'/>" +
            "<child link='" + prefix + "root'/><origin xyz='" + std::to_string(0.3 * (i / 2)) +
            " " + std::to_string(0.3 * (i % 2)) + " 0'/></joint>";
  }
  return urdf + "</robot>";
}

const bool kCoordinates = test_case("no allocation in the coordinate tasks", [] {
  for (const Text place : {"position", "cylindrical", "spherical"})
    for (const Text turn : {"orientation", "pointing"}) {
      Rig rig(arm_urdf(7), {{"tasks", Names{"place", "turn"}},
                            {"place.type", place},
                            {"place.frame", Text("tool")},
                            {"turn.type", turn},
                            {"turn.frame", Text("tool")}});
      send(rig, "turn.pose", {0, 0, 0, 0.1, 1, 0, 0}, 0.2);
      send(rig, "place.pose", {0.5, 0.1, 0.4, 0, 0, 0, 1}, 0.2);
      if (turn == "pointing") send(rig, "turn.point", {0.5, 0, -1}, 0.2);
      if (place != "position") send(rig, "place.coordinates", {0.6, -0.3, 0.4}, 0.2);
      send(rig, "place.pose", {3, 0, 0.4, 0, 0, 0, 1}, 6);
      expect(rig.signal("place.out_of_reach") == 1, "the target was not given up");
      expect_clean(rig);
    }
});

const bool kMidRange = test_case("no allocation in the mid-range task", [] {
  Rig rig(arm_urdf(7), {{"tasks", Names{"place", "wrist"}},
                        {"place.type", Text("position")},
                        {"place.frame", Text("tool")},
                        {"wrist.type", Text("mid_range")},
                        {"wrist.joints", Names{"j5", "j6"}}});
  send(rig, "place.pose", {0.5, 0.1, 0.4, 0, 0, 0, 1}, 4);
  expect(std::abs(rig.signal("wrist.excursion")) < 0.01, "not in mid-range");
  expect_clean(rig);
});

const bool kObject = test_case("no allocation in the augmented object", [] {
  for (const int count : {2, 3, 4}) {
    Config config{{"tasks", Names{"box"}}, {"box.type", Text("augmented_object")}};
    Names grasps, sensors;
    for (int i = 0; i < count; ++i) {
      const std::string name(1, static_cast<char>('a' + i));
      grasps.push_back(name);
      sensors.push_back(name + "_sensor");
      config["box." + name + ".frame"] = config[name + "_sensor.frame"] = name + "tool";
      config["box." + name + ".sensor"] = name + "_sensor";
    }
    config["box.grasps"] = grasps;
    config["force_sensors"] = sensors;
    Rig rig(arms_urdf(count), config);
    for (int i = 0; i < count; ++i) rig.q.segment<6>(6 * i) << 0, 0.5, 1.4, 0, 1.24, 0;
    send(rig, "box.a.twist", {0.05, 0, 0, 0, 0, 0}, 0.4);
    send(rig, "box.hold", {1}, 0.1);
    send(rig, "box.twist", {0, 0.05, 0, 0, 0, 0.1}, 0.3);
    send(rig, "box.hold", {0}, 0.1);
    send(rig, "box.hold", {1}, 0.1);
    expect_clean(rig);
    send(rig, "box.squeeze", {30}, 1);  // There is no object between the hands.
    expect_clean(rig, "grasp_lost");
    send(rig, "clear_fault", {}, 0.1);
    expect_clean(rig);
  }
});

}  // namespace
}  // namespace opspace::testing
