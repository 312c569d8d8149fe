// Self-collision, walls and obstacles, as the solver's inequalities.
#pragma once

#include <memory>

#include "drive/arm_drive.hpp"
#include "solve/solver.hpp"

namespace opspace {

/// Each distance d is a range, as a joint's is: a speed limit that falls to zero where the room
/// runs out (the velocity damper of Faverjon and Tournassoud 1987). It bounds the rate that d̈ is
/// heading for, which makes it a barrier function of second order.
class Clearance {
 public:
  /// How many rows it may add: none unless the configuration has `collision` or `workspace`.
  static int capacity(const Setup& setup);

  /// `setup` is the top level, with the tasks declared.
  explicit Clearance(const Setup& setup);
  ~Clearance();

  void reset();
  void add_rows(const State& state, const Intent& intent, const DriveAbility& ability,
                Constraints& constraints);
  /// `row` is the one of `Constraints::arm_clearance` that held a task back, or -1.
  void conclude(int row, double period);
  /// 1/s: the rate at which all joints would have to slow down to keep the last tick's rows.
  double urgency() const;

 private:
  class Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace opspace
