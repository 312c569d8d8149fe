// A base that takes a twist and gives odometry, seen as an x, a y and a yaw joint. Free of ROS.
#pragma once

#include <array>
#include <limits>

#include "opspace_hardware/description.hpp"

namespace opspace_hardware {

/// Along x, along y, and about z.
using Planar = std::array<double, 3>;

struct Odometry {
  /// When it was measured, in seconds of the control loop's clock. NaN before the first.
  double time = std::numeric_limits<double>::quiet_NaN();
  Planar pose{};   ///< In the odometry's frame. The yaw may be wrapped.
  Planar twist{};  ///< In the base's own axes.
};

/// Only the constructor allocates.
class TwistBase {
 public:
  enum class Fault { kNone, kStale, kJump, kBadCommand, kSideways };
  static const char* describe(Fault fault);

  /// Throws std::invalid_argument.
  explicit TwistBase(const Description& description);

  /// Forgets the fault, and takes the next odometry as it is.
  void reset();
  /// Carries the newest odometry forward to `time`. While no controller has `claimed` the joints,
  /// it may be stale or jump; otherwise either is a fault.
  void read(double time, const Odometry& odometry, bool claimed);
  /// The base's twist for these velocities of the joints. It is zero in a fault, and until a
  /// controller has claimed the joints and given finite velocities.
  Planar write(const Planar& velocity, bool claimed);

  bool is_fresh(double time, const Odometry& odometry) const;
  double timeout() const { return timeout_; }
  /// It stays until `reset`.
  Fault fault() const { return fault_; }
  /// Of the joints. The yaw is continuous.
  const Planar& position() const { return position_; }
  const Planar& velocity() const { return velocity_; }

 private:
  bool differential_;
  double timeout_, smoothing_;
  Planar limits_;

  Fault fault_ = Fault::kNone;
  bool started_ = false, commanded_ = false;
  double time_ = 0;
  Planar position_{}, velocity_{}, twist_{};
};

}  // namespace opspace_hardware
