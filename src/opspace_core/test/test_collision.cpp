// Keeping clear allocates nothing, whatever is added, moved or removed. Its d̈ is the true one.
#include <random>

#include "collision/geometry.hpp"
#include "opspace/rotations.hpp"
#include "rig.hpp"

namespace opspace::testing {
namespace {

using Names = std::vector<std::string>;
using Numbers = std::vector<double>;

std::string with_shapes(std::string urdf) {
  return urdf.insert(urdf.rfind("</robot>"),
                     "<opspace><sphere link='j0_link' center='0 0 0' radius='0.1'/>"
                     "<capsule link='j2_link' from='0 0 0' to='0 0 0.4' radius='0.05'/>"
                     "<sphere link='tool' center='0 0 0' radius='0.04'/></opspace>");
}

Numbers named(double name, const Numbers& values) {
  Numbers all{name, 0, 0, 0, 0, 0, 0, 0, 1};
  all.insert(all.end(), values.begin(), values.end());
  return all;
}

// A level patch of points, so dense that there are more encounters than rows.
Refusal send_cloud(Rig& rig, int count, double x, double y, double z) {
  for (int first = 0; first < count; first += 32) {
    Numbers values{static_cast<double>(first)};
    for (int i = first; i < first + 32; ++i)
      values.insert(values.end(), {x + 0.002 * (i % 64 - 32), y + 0.002 * (i / 64 - 32), z});
    if (const Refusal refusal = rig.send("collision.stage", values)) return refusal;
  }
  return rig.send("collision.points", named(1, {static_cast<double>(count), 0.002}));
}

const bool kObstacles = test_case("no allocation while obstacles come, move and go", [] {
  for (const char* type : {"motion_force", "guided"}) {
    for (const bool base : {false, true}) {
      Rig rig(with_shapes(arm_urdf(7, base)), {{"tasks", Names{"tool", "posture"}},
                                               {"drive", std::string(base ? "effort" : "position")},
                                               {"tool.type", std::string(type)},
                                               {"tool.frame", std::string("tool")},
                                               {"posture.type", std::string("posture")},
                                               {"collision.self", true},
                                               {"workspace.lower", -2.0}});
      rig.run(0.01);
      const double* at = rig.controller.signal("tool.pose").data;
      Numbers pose(at, at + 7);
      const double x = pose[0], y = pose[1], z = pose[2];
      expect(!send_cloud(rig, 4096, x, y, z - 0.07), "the points were refused");
      expect(send_cloud(rig, 4128, x, y, z), "too many points were taken");
      pose[2] -= 0.2;
      rig.send("tool.pose", pose);
      rig.run(0.6);
      expect(rig.signal("collision.blocking") == 3, "the points do not block the tool");
      expect(rig.signal("collision.clearance") > 0.008, "the tool came too near");

      expect(!rig.send("collision.remove", {1, 0, 0, 0, 0, 0, 0, 0}), "the points stayed");
      for (int name = 1; name <= 129; ++name) {
        const Refusal refusal =
            rig.send("collision.box", named(name, {x, y, 9, 0, 0, 0, 1, 1, 1, 1}));
        expect((refusal != nullptr) == (name == 129), "the capacity is not 128");
      }
      rig.send("collision.sphere", named(1, {at[0], at[1], at[2], 0.03}));
      for (int step = 0; step < 30; ++step) {
        const double side = y + 0.2 - 0.005 * step;
        rig.send("collision.capsule", named(2, {x, side, z - 1, x, side, z + 1, 0.02}));
        rig.run(0.02);
      }
      rig.run(0.05, [](Sensors& sensors) { sensors.position[0] = kNaN; });
      expect(rig.fault() == "joint_readings", "the fault is " + rig.fault());
      rig.run(0.01);
      expect(!rig.send("clear_fault"), "the fault stayed");
      rig.run(0.05);
      expect(rig.allocated == 0, std::to_string(rig.allocated) + " allocations");
    }
  }
});

const bool kCurvature = test_case("the curvature of a distance is its second difference", [] {
  std::mt19937 random(0);
  const auto draw = [&](double size) {
    std::uniform_real_distribution<double> uniform(-size, size);
    const double x = uniform(random), y = uniform(random), z = uniform(random);
    return Vector3(x, y, z);
  };
  int judged = 0, wrong = 0;
  for (int trial = 0; trial < 2000; ++trial) {
    const Segment segment(draw(0.4), draw(0.4)), rod(draw(0.4), draw(0.4));
    const Box box{{draw(0.4), rotation_matrix(draw(3))}, draw(0.1).cwiseAbs()};
    const Vector3 velocity = draw(1), spin = draw(3);
    const auto least = [&](const Segment& moved) {
      return trial % 2 ? least_gap(moved, rod) : least_gap(moved, box);
    };
    const Gap gap = least(segment);
    if (gap.distance < 0.02 || std::abs(gap.own_line.dot(gap.other_line)) > 0.9) continue;
    const Vector3 point = segment.at(gap.t);  // It does not accelerate.
    const auto distance = [&](double time) {
      const auto move = [&](const Vector3& end) -> Vector3 {
        return point + time * velocity + rotation_matrix(time * spin) * (end - point);
      };
      return least(Segment(move(segment.from), move(segment.at(1)))).distance;
    };
    constexpr double kStep = 1e-5;
    const double expected =
        (distance(kStep) + distance(-kStep) - 2 * gap.distance) / (kStep * kStep);
    ++judged;
    wrong += std::abs(curvature(gap, velocity, spin) - expected) > 1e-3;
  }
  // A step may cross from a face to an edge, where the second derivative leaps.
  expect(judged > 1500 && wrong <= 2, std::to_string(wrong) + " of " + std::to_string(judged));
});

}  // namespace
}  // namespace opspace::testing
