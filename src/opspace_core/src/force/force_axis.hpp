// One axis of force or moment control: approach, impact, contact and loss of contact
// (Jamisola et al. 2002, sections 2 and 5). In contact it runs a PI law or an Active Observer.
#pragma once

#include <array>

#include "force/observer_law.hpp"
#include "opspace/setup.hpp"

namespace opspace {

/// Shared by a task's three forces, or by its three moments.
struct ForceAxisSettings {
  static ForceAxisSettings for_forces();
  static ForceAxisSettings for_moments();
  void declare(const Setup& setup, bool moments);

  double approach_speed, approach_distance, lost_distance, max_lag;
  double threshold, contact_speed;
  double proportional = 0, integral = 10, damping = 80, target_bandwidth = 40;
  bool observer = false;
  double settling_time = 0.2;
};

class ForceAxis {
 public:
  /// In kFree the axis belongs to motion control; in kHold it keeps its place.
  enum class Phase { kFree, kHold, kApproach, kImpact, kContact };
  enum class Trouble { kNone, kNoContact, kContactLost, kBlocked, kSensorFrozen, kChatter };
  /// The fault code of each Trouble.
  using Faults = std::array<int, 6>;
  static Faults declare_faults(const Setup& setup);

  void release() { *this = {}; }
  /// Takes the axis from motion control, which was `lag` behind a reference moving at `velocity`.
  void take_over(double lag, double velocity, const ForceAxisSettings& settings);
  /// A zero target complies while `touching` (through any axis), and otherwise holds its place.
  /// `bandwidth` and `max_acceleration` are those of the motion out of contact.
  AxisDemand update(double target, bool touching, const AxisState& state,
                    const ForceAxisSettings& settings, double bandwidth, double max_acceleration,
                    double period);

  Phase phase() const { return phase_; }
  Trouble trouble() const { return trouble_; }
  /// +1 or -1 along which it presses, or zero.
  double direction() const { return direction_; }
  /// The force that it follows: the target, smoothed.
  double reference() const { return phase_ == Phase::kContact ? reference_ : 0; }
  /// The estimate, in N/m or N m/rad. Zero out of contact, while unknown, and under the PI law.
  double stiffness() const { return phase_ == Phase::kContact ? law_.stiffness() : 0; }
  /// The share of the estimated compliance that the passivity guard withholds from the gains.
  double backoff() const { return phase_ == Phase::kContact ? 1 - law_.guard().share() : 0; }
  /// The observer's estimates: the input disturbance, and the measurement's variance.
  double disturbance() const { return observing() ? law_.observer().disturbance() : 0; }
  double variance() const { return observing() ? law_.observer().variance() : 0; }

 private:
  void switch_phase(double target, bool touching, const AxisState& state,
                    const ForceAxisSettings& settings, double period);
  void enter(Phase phase, const AxisState& state);
  bool observing() const { return phase_ == Phase::kContact && uses_observer_; }
  AxisDemand press(double target, const AxisState& state, const ForceAxisSettings& settings,
                   double period);

  Phase phase_ = Phase::kFree;
  Trouble trouble_ = Trouble::kNone;
  bool had_contact_ = false;
  double direction_ = 0, time_in_phase_ = 0, travel_ = 0, blind_travel_ = 0;
  double lag_ = 0, speed_ = 0;
  double reference_ = 0, half_smoothed_ = 0, integral_ = 0;
  bool fresh_ = true, uses_observer_ = false;
  double time_apart_ = 0, time_touching_ = 0, rest_ = 0, retreats_ = 0;

  ObserverLaw law_;
};

}  // namespace opspace
