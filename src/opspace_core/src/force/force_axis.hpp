// One axis of force or moment control: approach, impact, contact and loss of contact
// (Jamisola et al. 2002, sections 2 and 5). In contact it runs one of three laws.
#pragma once

#include <array>

#include "force/admittance_law.hpp"
#include "force/observer_law.hpp"
#include "opspace/setup.hpp"

namespace opspace {

/// Shared by a task's three forces, or by its three moments.
struct ForceAxisSettings {
  static ForceAxisSettings for_forces();
  static ForceAxisSettings for_moments();
  enum class Law { kObserver, kPi, kAdmittance };
  /// `usual` is the law of an arm that takes efforts, if none is named and no gain of PI is given.
  void declare(const Setup& setup, bool moments, Law usual);

  double approach_speed, approach_distance, lost_distance, max_lag;
  double threshold, contact_speed;
  double proportional = 0, integral = 10, damping = 80, target_bandwidth = 40;
  Law law = Law::kAdmittance;
  bool moments = false;
  double rate = 8, max_stiffness = 0;
  double settling_time = 0.2;
};

class ForceAxis {
 public:
  /// In kFree the axis belongs to motion control; in kHold it keeps its place.
  enum class Phase { kFree, kHold, kApproach, kImpact, kContact };
  enum class Trouble {
    kNone,
    kNoContact,
    kContactLost,
    kBlocked,
    kSensorFrozen,
    kChatter,
    kOscillation,
    kRunaway,
    kReversed
  };
  /// The fault code of each Trouble.
  using Faults = std::array<int, 9>;
  static Faults declare_faults(const Setup& setup);

  void release() { *this = {}; }
  /// Takes the axis from motion control, which was `lag` behind a reference moving at `velocity`.
  void take_over(double lag, double velocity, const ForceAxisSettings& settings);
  /// A zero target complies while `touching` (through any axis), and otherwise holds its place.
  AxisDemand update(double target, bool touching, const AxisState& state,
                    const ForceAxisSettings& settings, const MotionLoop& loop, double period);

  Phase phase() const { return phase_; }
  Trouble trouble() const { return trouble_; }
  /// +1 or -1 along which it presses, or zero.
  double direction() const { return direction_; }
  /// The force that it follows: the target, smoothed.
  double reference() const { return phase_ == Phase::kContact ? reference_ : 0; }
  /// The estimate, in N/m or N m/rad. Zero out of contact, while unknown, and under the PI law.
  double stiffness() const;
  /// The fraction of its gains that the law withholds, because the contact has oscillated.
  double backoff() const;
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

  AxisDemand yield(double target, const AxisState& state, const ForceAxisSettings& settings,
                   const MotionLoop& loop, double period);
  void supervise(double target, const AxisState& state, const ForceAxisSettings& settings,
                 double period);

  Phase phase_ = Phase::kFree;
  Trouble trouble_ = Trouble::kNone;
  bool had_contact_ = false;
  double direction_ = 0, time_in_phase_ = 0, travel_ = 0, blind_travel_ = 0;
  double lag_ = 0, speed_ = 0;
  double reference_ = 0, half_smoothed_ = 0, integral_ = 0;
  bool fresh_ = true, uses_observer_ = false, yields_ = false;
  double time_apart_ = 0, time_touching_ = 0;

  double runaway_time_ = 0;
  int bounces_ = 0;  // Short contacts in a row, each of which overshot.
  bool overshot_ = false;
  SustainedOscillation oscillation_;

  ObserverLaw law_;
  AdmittanceLaw admittance_;
};

}  // namespace opspace
