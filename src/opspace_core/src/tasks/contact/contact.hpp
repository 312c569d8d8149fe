// One contact: where it is, what it is asked, and what it measures.
#pragma once

#include <deque>

#include "opspace/force_sensor.hpp"
#include "tasks/contact/coordinate.hpp"
#include "tasks/contact/geometry.hpp"

namespace opspace {

struct Contact {
  /// The first four are those of motion_force.
  enum Shown { kFree, kApproach, kImpact, kContact, kWithdraw, kRedundant };
  static std::vector<std::string> phase_names() {
    return {"free", "approach", "impact", "contact", "withdraw", "redundant"};
  }

  struct Row {
    ContactCoordinate coordinate;
    JointVector jacobian;
    double mass = 0, acceleration = 0;
    bool redundant = false, demands = false;
  };

  void declare(const Setup& setup);
  bool wanted() const { return target[0] > 0; }
  /// A moment follows the motion tasks until its contact touches.
  bool wants(int row) const;
  bool touching() const { return rows[0].coordinate.axis().phase() == ForceAxis::Phase::kContact; }
  bool bears_load() const { return rows[0].coordinate.active(); }
  /// Refreshes the signals.
  void report();

  ContactGeometry geometry;
  int sensor = -1;
  double sign = 1;
  std::array<Row, 3> rows;
  // The normal force, then the moments.
  Vector3 target = Vector3::Zero(), force = Vector3::Zero(), raw_force = Vector3::Zero();
  Vector3 reference = Vector3::Zero();
  double phase = kFree, stiffness = 0, backoff = 0, disturbance = 0, variance = 0;
};

/// Gives the contacts on sensor `index` their forces. Those that bear load share its wrench; while
/// none does, all do.
void measure_contacts(std::deque<Contact>& contacts, int index, const ForceSensor& sensor);

}  // namespace opspace
