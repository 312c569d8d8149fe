// The force law that needs no tuning: the force's error moves the set point of motion control.
#pragma once

#include <array>

#include "force/axis_state.hpp"
#include "force/oscillation.hpp"

namespace opspace {

/// Force control around a position loop (De Schutter and Van Brussel 1988). With e the force's
/// error, c the contact's compliance and K the stiffness of the position loop, the set point moves
/// at
///   (g c + h / K) e  +  (g / 4) ∫ g c e dt.
/// The error then decays at g on a soft contact and at h on a hard one. The integral is the speed
/// of the surface. g follows from the drive's lag, and c is measured while the contact is loaded.
/// Until then the contact counts as rigid, which is stable on any surface. An arm with servos of
/// its own has no 1 / K, so there c is at least that of the hardest contact to be expected.
class AdmittanceLaw {
 public:
  struct Tuning {
    double threshold;      ///< The least force that counts as contact: the scale of small forces.
    double max_speed;      ///< Of the set point.
    double max_stiffness;  ///< For an arm with servos of its own.
    double rate;           ///< h.
    MotionLoop loop;
  };

  /// Call in every tick, in contact or not.
  void watch(const AxisState& state, double period);
  /// The surface has just been touched, and may be another than the last. The gains are halved
  /// for each of the `bounces` that led here.
  void start(const AxisState& state, int bounces);
  /// The gains of the position loop that this contact bears. Call before `speed`.
  MotionLoop schedule(MotionLoop loop, const AxisState& state);
  /// The speed of the set point. While the tool is `apart` from the surface, nothing is learnt.
  double speed(double target, const AxisState& state, bool apart, const Tuning& tuning,
               double period);

  /// The part of that speed with which the tool itself is expected to move.
  double motion() const { return motion_; }
  /// A force to add, which damps the links' swing on their gears.
  double damping() const { return damping_; }
  /// The smoothed target.
  double reference() const { return reference_; }
  /// In m/N or rad/(N m); zero while unknown.
  double compliance() const { return compliance_; }
  /// The fraction of the gains that is in use: halved whenever the loop oscillates.
  double gain_fraction() const { return gain_fraction_; }

 private:
  void measure_compliance(double target, const AxisState& state, const Tuning& tuning,
                          double period);
  void damp(double error, double rate, double lag, double period);
  void back_off_from_oscillation(double target, double error, const Tuning& tuning, double period);

  double reference_ = 0, half_smoothed_ = 0, surface_speed_ = 0, gain_fraction_ = 1;
  double smooth_error_ = 0, motion_ = 0, trend_ = 0, damping_ = 0;
  double softness_ = 0;                  // From 0 to 1, as the gain schedule has it.
  std::array<double, 2> quick_error_{};  // The error after each of two short lags.
  OscillationDetector oscillation_;
  // The motion as it reaches the contact, after the drive's lag; and its mean.
  double speed_ = 0, mean_speed_ = 0;
  // The estimation window, which lasts from a change of the target until the force has followed.
  bool measuring_ = false, overshot_ = false;
  double measured_target_ = 0, first_force_ = 0, travel_ = 0, drift_ = 0, age_ = 0;
  double prior_ = 0, compliance_ = 0;
};

}  // namespace opspace
