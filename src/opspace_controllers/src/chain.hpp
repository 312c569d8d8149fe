// What a controller ahead of this one in a chain writes and reads.
#pragma once

#include <opspace/controller.hpp>
#include <string>
#include <vector>

#include "inbox.hpp"

namespace opspace_controllers {

class Chain {
 public:
  Chain(const opspace::Controller& law, bool exports_states);

  /// Such as "tool/position.x", to follow the controller's name.
  const std::vector<std::string>& reference_names() const { return reference_names_; }
  const std::vector<std::string>& state_names() const { return state_names_; }

  /// Servo. Applies each target that has been written, and resets it to NaN. A stream therefore
  /// goes stale when the controller ahead falls silent, as it does on a topic.
  void take(std::vector<double>& references, Inbox& inbox) const noexcept;
  /// Servo.
  void give(std::vector<double>& states) const noexcept;

 private:
  struct Target {
    int request, first, size;
  };

  std::vector<std::string> reference_names_, state_names_;
  std::vector<Target> targets_;
  std::vector<const double*> signals_;
};

}  // namespace opspace_controllers
