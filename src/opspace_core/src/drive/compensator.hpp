// What an effort drive adds for the plant to absorb, as friction absorbs its compensation.
#pragma once

#include <memory>

#include "opspace/task.hpp"

namespace opspace {

class Compensator {
 public:
  virtual ~Compensator() = default;
  virtual void reset() = 0;
  /// Adds to `effort`, in a fault too. Returns a fault code, or zero.
  virtual int adjust(const State& state, const Intent& intent, const JointVector& acceleration,
                     JointVector& effort) = 0;
  /// Adds the effort that it takes to start each joint, if it knows that.
  virtual void add_breakaway(JointVector& /*effort*/) const {}
};

// Each takes its own section.
std::unique_ptr<Compensator> make_torque_loops(const Setup& setup);
std::unique_ptr<Compensator> make_joint_friction(const Setup& setup);
std::unique_ptr<Compensator> make_friction(const Setup& setup);

}  // namespace opspace
