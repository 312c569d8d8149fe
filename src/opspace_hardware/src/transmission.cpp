#include "opspace_hardware/transmission.hpp"

#include <algorithm>
#include <cmath>

namespace opspace_hardware {
namespace {

using Point = std::array<double, 3>;

Point point(const std::vector<double>& values, std::size_t index) {
  return {values[3 * index], values[3 * index + 1], values[3 * index + 2]};
}

double dot(const Point& a, const Point& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

Point cross(const Point& a, const Point& b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}

/// Rodrigues' formula.
Point rotate(const Point& axis, double angle, const Point& vector) {
  const Point side = cross(axis, vector);
  const double cosine = std::cos(angle), sine = std::sin(angle);
  const double along = dot(axis, vector) * (1 - cosine);
  Point result;
  for (int i = 0; i < 3; ++i) result[i] = cosine * vector[i] + sine * side[i] + along * axis[i];
  return result;
}

}  // namespace

Transmission::Transmission(const TransmissionDescription& description)
    : size_(description.joints.size()), offset_(description.offsets) {
  const Parameters& parameters = description.parameters;
  if (description.type == "transmission_interface/SimpleTransmission") {
    parameters.allow({"position_scale", "effort_scale"});
    if (size_ != 1) parameters.refuse("needs one joint");
    jacobian_[0][0] = description.reductions[0];
  } else if (description.type == "opspace_hardware/CoupledTransmission") {
    parameters.allow({"position_scale", "effort_scale", "matrix"});
    if (size_ < 1 || size_ > kMaxSize) parameters.refuse("needs one to six joints");
    const auto matrix = parameters.numbers("matrix", size_ * size_);
    for (std::size_t i = 0; i < matrix.size(); ++i) jacobian_[i / size_][i % size_] = matrix[i];
  } else if (description.type == "opspace_hardware/StrutTransmission") {
    parameters.allow({"position_scale", "effort_scale", "axes", "pivot", "base_anchors",
                      "link_anchors", "near", "reduction", "zero_length"});
    if (size_ != 2) parameters.refuse("needs two joints");
    struts_ = true;
    axes_ = parameters.numbers("axes", 6);
    for (std::size_t k = 0; k < 2; ++k) {
      const double length = std::sqrt(dot(point(axes_, k), point(axes_, k)));
      for (std::size_t i = 0; i < 3; ++i) axes_[3 * k + i] /= length;
    }
    pivot_ = parameters.numbers("pivot", 3, 0);
    base_anchors_ = parameters.numbers("base_anchors", 6);
    link_anchors_ = parameters.numbers("link_anchors", 6);
    reduction_ = parameters.nonzero("reduction", 2);
    zero_length_ = parameters.numbers("zero_length", 2, 0);
    const auto near = parameters.numbers("near", 2, 0);
    guess_ = {near[0], near[1]};
    strut_motors(guess_);
  } else {
    parameters.refuse(
        "unknown transmission '" + description.type +
        "'; there are transmission_interface/SimpleTransmission, "
        "opspace_hardware/CoupledTransmission and opspace_hardware/StrutTransmission");
  }
  position_scale_ = parameters.nonzero("position_scale", size_);
  effort_scale_ = parameters.nonzero("effort_scale", size_);
  if (!invert()) parameters.refuse("is singular: its motors cannot move every joint");
}

/// Gauss-Jordan elimination with partial pivoting.
bool Transmission::invert() noexcept {
  Matrix work = jacobian_;
  inverse_ = {};
  double largest = 0;
  for (std::size_t i = 0; i < size_; ++i) {
    inverse_[i][i] = 1;
    for (double value : work[i]) largest = std::max(largest, std::abs(value));
  }
  for (std::size_t k = 0; k < size_; ++k) {
    for (std::size_t i = k + 1; i < size_; ++i) {
      if (std::abs(work[i][k]) <= std::abs(work[k][k])) continue;
      std::swap(work[i], work[k]);
      std::swap(inverse_[i], inverse_[k]);
    }
    const double pivot = work[k][k];
    if (!(std::abs(pivot) > 1e-9 * largest)) return false;
    for (std::size_t j = 0; j < size_; ++j) {
      work[k][j] /= pivot;
      inverse_[k][j] /= pivot;
    }
    for (std::size_t i = 0; i < size_; ++i) {
      const double factor = i == k ? 0 : work[i][k];
      for (std::size_t j = 0; j < size_; ++j) {
        work[i][j] -= factor * work[k][j];
        inverse_[i][j] -= factor * inverse_[k][j];
      }
    }
  }
  return true;
}

Transmission::Vector Transmission::multiply(const Matrix& matrix, const Vector& vector,
                                            bool transposed) const noexcept {
  Vector result{};
  for (std::size_t i = 0; i < size_; ++i) {
    for (std::size_t j = 0; j < size_; ++j) {
      result[i] += (transposed ? matrix[j][i] : matrix[i][j]) * vector[j];
    }
  }
  return result;
}

Transmission::Vector Transmission::strut_motors(const Vector& positions) noexcept {
  const Point first = point(axes_, 0), second = point(axes_, 1);
  const Point turned_second = rotate(first, positions[0], second);
  const Point pivot = rotate(first, positions[0], point(pivot_, 0));
  Vector motors{};
  for (std::size_t k = 0; k < 2; ++k) {
    const Point arm =
        rotate(first, positions[0], rotate(second, positions[1], point(link_anchors_, k)));
    const Point tip{pivot[0] + arm[0], pivot[1] + arm[1], pivot[2] + arm[2]};
    const Point foot = point(base_anchors_, k);
    const Point strut{tip[0] - foot[0], tip[1] - foot[1], tip[2] - foot[2]};
    const double length = std::sqrt(dot(strut, strut));
    motors[k] = reduction_[k] * (length - zero_length_[k]);
    jacobian_[k][0] = reduction_[k] * dot(strut, cross(first, tip)) / length;
    jacobian_[k][1] = reduction_[k] * dot(strut, cross(turned_second, arm)) / length;
  }
  return motors;
}

Transmission::Vector Transmission::joint_positions(const Vector& readings) noexcept {
  Vector motors{};
  for (std::size_t i = 0; i < size_; ++i) motors[i] = readings[i] * position_scale_[i];
  if (!struts_) {
    Vector positions = multiply(inverse_, motors, false);
    for (std::size_t i = 0; i < size_; ++i) positions[i] += offset_[i];
    return positions;
  }
  // Newton's method from the last pose, in steps short enough to stay on its assembly branch.
  Vector positions = guess_;
  for (int iteration = 0; iteration < 40; ++iteration) {
    const Vector reached = strut_motors(positions);
    if (!invert()) break;
    const Vector step = multiply(inverse_, {motors[0] - reached[0], motors[1] - reached[1]}, false);
    const double size = std::hypot(step[0], step[1]);
    if (size < 1e-11) return guess_ = positions;
    for (std::size_t i = 0; i < 2; ++i) positions[i] += step[i] * std::min(1.0, 0.2 / size);
  }
  return {NAN, NAN};
}

Transmission::Vector Transmission::joint_velocities(const Vector& readings) const noexcept {
  Vector motors{};
  for (std::size_t i = 0; i < size_; ++i) motors[i] = readings[i] * position_scale_[i];
  return multiply(inverse_, motors, false);
}

Transmission::Vector Transmission::joint_efforts(const Vector& readings) const noexcept {
  Vector motors{};
  for (std::size_t i = 0; i < size_; ++i) motors[i] = readings[i] * effort_scale_[i];
  return multiply(jacobian_, motors, true);
}

Transmission::Vector Transmission::motor_commands(const Vector& efforts) const noexcept {
  Vector commands = multiply(inverse_, efforts, true);
  for (std::size_t i = 0; i < size_; ++i) commands[i] /= effort_scale_[i];
  return commands;
}

Transmission::Vector Transmission::motor_velocities(const Vector& velocities) const noexcept {
  Vector motors = multiply(jacobian_, velocities, false);
  for (std::size_t i = 0; i < size_; ++i) motors[i] /= position_scale_[i];
  return motors;
}

Transmission::Vector Transmission::motor_positions(Vector positions) const noexcept {
  for (std::size_t i = 0; i < size_; ++i) positions[i] -= offset_[i];
  return motor_velocities(positions);  // The same linear map.
}

}  // namespace opspace_hardware
