// What the core's C++ tests share. Each test file is a list of cases, run by test/main.cpp:
//   const bool kCase = test_case("what it shows", [] { expect(condition, "what went wrong"); });
#pragma once

#include <functional>
#include <memory>
#include <string>

#include "opspace/controller.hpp"

namespace opspace::testing {

bool test_case(const std::string& name, std::function<void()> body);
/// Fails the case if the condition is false.
void expect(bool condition, const std::string& message);

/// How many times this thread has asked the heap for memory.
std::size_t allocations();

/// The URDF of a serial arm with joints "j0", "j1", ... and a frame "tool". Its wrist is singular
/// where joint `joints - 2` is zero, and its elbow where joint 2 is. With `base`, it stands on
/// "base_x", "base_y" and "base_yaw".
std::string arm_urdf(int joints = 6, bool base = false);

/// A controller on a plant that is its own model, which counts the controller's allocations.
class Rig {
 public:
  Rig(const std::string& urdf, const Config& config);

  /// Returns the refusal.
  Refusal send(const std::string& request, const std::vector<double>& values = {});
  double signal(const std::string& name, int index = 0) const;
  std::string fault() const;
  /// Steps plant and controller. `corrupt` may change the readings on their way.
  void run(double seconds, const std::function<void(Sensors&)>& corrupt = {});

  std::shared_ptr<const Model> model;
  Controller controller;
  JointVector q, v;
  /// The first force sensor's frame meets a floor at this height, with this stiffness.
  double floor_height = -kInfinity, floor_stiffness = 1e4;
  /// In `reset`, `apply` and `update`.
  std::size_t allocated = 0;

 private:
  Dynamics plant_;
  Recorder recorder_{1 << 16};
  bool started_ = false;
};

}  // namespace opspace::testing
