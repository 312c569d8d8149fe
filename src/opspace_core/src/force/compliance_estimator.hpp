// The compliance of a contact, from how far the robot moves when it changes the force.
#pragma once

#include "opspace/types.hpp"

namespace opspace {

/// Fits x = c f + x₀ + v t + a t² by least squares, over short windows. The polynomial takes up the
/// surface's own motion. Windows open only when the controller itself changes the force: what the
/// surface excites shows the robot's compliance, not the contact's.
class ComplianceEstimator {
 public:
  /// Forgets everything.
  void reset() { *this = {}; }
  /// The force is about to be changed by `change`: learn until it has been. What was learnt
  /// before is scaled by `fraction`, the part of it that has stood the test since.
  void excite(double change, double fraction);
  /// `error` is the target less the force; `resolution` the least change of force worth a fit.
  void update(double displacement, double force, double error, double resolution, double pole,
              double period);

  /// The best fit, in m/N or rad/(N m); zero while unknown.
  double compliance() const { return compliance_; }
  /// The fit times the fraction of the motion that it explains. Too low a value only costs speed.
  double cautious_compliance() const { return cautious_; }
  bool known() const { return known_; }
  bool learning() const { return learning_; }

 private:
  using Sample = Eigen::Matrix<double, 5, 1>;  // 1, t, t², f, x.

  void open_window(double force);
  Eigen::Matrix2d window_products() const;

  bool learning_ = false, known_ = false, reached_ = false;
  double change_ = 0, age_ = 0, time_ = 0, position_ = 0, first_force_ = 0;
  Eigen::Matrix<double, 5, 3> filters_ = Eigen::Matrix<double, 5, 3>::Zero();
  Eigen::Matrix<double, 5, 5> sums_ = Eigen::Matrix<double, 5, 5>::Zero();
  /// Products of f and x, without the polynomial: of closed windows, and with the open one.
  Eigen::Matrix2d past_ = Eigen::Matrix2d::Zero(), total_ = Eigen::Matrix2d::Zero();
  double compliance_ = 0, cautious_ = 0;
};

}  // namespace opspace
