// Backs the force gains off when a contact rings in a way that its estimated compliance forbids.
#pragma once

#include "opspace/types.hpp"

namespace opspace {

/// A passive contact stores no more energy than the robot has put in. For a swing f of the force
/// and x of the position, a spring of compliance c holds c f² / 2, and the work is at most f x / 2.
/// If the first far exceeds the second, the contact is stiffer than the gains allow for, and they
/// feed the swing. The guard then cuts the compliance in use down to what the work accounts for.
///
/// Nor can a passive contact keep ringing by itself. Where it rings within a few ticks, delay may
/// turn damping into drive, so ringing that does not die down switches the fast feedback off; or
/// on again, if it was off.
class PassivityGuard {
 public:
  /// Forgets the vibration too.
  void reset(double force);
  /// Lifts the back-off, for a new estimate.
  void trust() { fraction_ = ceiling_ = 1; }
  /// Call in every tick, in contact or not. Swings below `tolerance` (RMS) are let pass,
  /// and so are those below a `commanded` change that is under way.
  void update(double displacement, double force, double compliance, double tolerance,
              double commanded, double pole, double period);

  /// The fraction of the estimated compliance that may be used.
  double gain_fraction() const { return fraction_; }
  /// Whether to feed back only what is slow.
  bool low_pass_only() const { return low_pass_only_; }
  /// The RMS of the steady noise and vibration in the force.
  double vibration() const;

 private:
  void watch_ringing(double swing, bool loud);

  Eigen::Matrix2d trends_ = Eigen::Matrix2d::Zero();  // Rows: force, position.
  Eigen::Vector2d swings_ = Eigen::Vector2d::Zero();  // Their mean squares.
  double background_ = 0, age_ = 0, calm_ = 0;
  double fraction_ = 1, ceiling_ = 1;
  double last_swing_ = 0, energy_ = 0, roughness_ = 0, last_energy_ = 0;
  int ticks_ = 0, strikes_ = 0;
  bool low_pass_only_ = false;
};

}  // namespace opspace
