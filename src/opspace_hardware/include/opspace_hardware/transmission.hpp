// Between motors and joints: gears, coupled wrists, and paired linear actuators.
#pragma once

#include <array>
#include <vector>

#include "opspace_hardware/description.hpp"

namespace opspace_hardware {

/// As many motors as joints. Motor speeds are G q̇ and, by virtual work, joint efforts are Gᵀ times
/// the motors'. G is constant but for struts. The motors' side is in the drives' own units.
class Transmission {
 public:
  static constexpr std::size_t kMaxSize = 6;
  using Vector = std::array<double, kMaxSize>;

  /// Throws std::invalid_argument.
  explicit Transmission(const TransmissionDescription& description);

  /// Also moves G to that pose, for the methods below. NaN if the linkage has no such pose.
  Vector joint_positions(const Vector& readings) noexcept;
  Vector joint_velocities(const Vector& readings) const noexcept;
  Vector joint_efforts(const Vector& readings) const noexcept;
  Vector motor_commands(const Vector& efforts) const noexcept;
  /// In the encoders' units. Positions need a `linear` transmission.
  Vector motor_velocities(const Vector& velocities) const noexcept;
  Vector motor_positions(Vector positions) const noexcept;
  bool linear() const { return !struts_; }

 private:
  using Matrix = std::array<Vector, kMaxSize>;

  bool invert() noexcept;
  Vector multiply(const Matrix& matrix, const Vector& vector, bool transposed) const noexcept;
  /// The struts' motor angles at these joint angles; sets G.
  Vector strut_motors(const Vector& positions) noexcept;

  std::size_t size_;
  std::vector<double> offset_, position_scale_, effort_scale_;
  Matrix jacobian_{}, inverse_{};

  bool struts_ = false;
  std::vector<double> axes_, pivot_, base_anchors_, link_anchors_, reduction_, zero_length_;
  Vector guess_{};
};

}  // namespace opspace_hardware
