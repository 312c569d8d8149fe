// The rigid body that the hands hold.
#pragma once

#include <Eigen/Geometry>

#include "opspace/dynamics.hpp"
#include "opspace/setup.hpp"

namespace opspace {

class HeldObject {
 public:
  void declare(const Setup& setup) {
    const Range place{-100, 100}, amount{0, 1e6};
    setup.numbers(
        "origin", origin_, place, "m",
        "The origin of the object's frame, from the middle of the grasps. That frame has the axes "
        "of the first grasp.",
        Change::kFixed);
    setup.number("mass", mass_, amount, "kg", "The mass of the object.");
    setup.numbers("center", center_, place, "m", "Its centre of mass, in its frame.");
    setup.numbers("inertia", inertia_, amount, "kg m²",
                  "Its moments of inertia about that centre and its frame's axes.");
  }

  const Vector3& origin() const { return origin_; }

  /// What `acceleration` takes, by Newton and Euler, about the object's origin.
  Vector6 wrench(const FrameState& state, const Vector6& acceleration,
                 const Vector3& gravity) const {
    const Matrix3& rotation = state.pose.rotation;
    const auto momentum = [&](const Vector3& rate) -> Vector3 {
      return rotation * inertia_.cwiseProduct(rotation.transpose() * rate);
    };
    const Vector3 lever = rotation * center_, spin = state.twist.tail<3>();
    const Vector3 spin_rate = acceleration.tail<3>();
    const Vector3 force = mass_ * (acceleration.head<3>() + spin_rate.cross(lever) +
                                   spin.cross(spin.cross(lever)) - gravity);
    Vector6 wrench;
    wrench << force, momentum(spin_rate) + spin.cross(momentum(spin)) + lever.cross(force);
    return wrench;
  }

 private:
  double mass_ = 0;
  Vector3 origin_ = Vector3::Zero(), center_ = Vector3::Zero(), inertia_ = Vector3::Zero();
};

}  // namespace opspace
