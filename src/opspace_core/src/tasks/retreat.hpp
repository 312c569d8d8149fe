// After a fault, backs the arm away from what it was pressing on.
#pragma once

#include <Eigen/Cholesky>
#include <array>

#include "opspace/task.hpp"
#include "solve/singularity.hpp"

namespace opspace {

/// Holding still would keep the force up: for ever on a stiff servo, and by friction on any arm. So
/// the arm moves against the force that it applied, until the sensor says that it has let go. If
/// the sensor has died, it goes as far as a soft surface would need.
class Retreat {
 public:
  static int declare_reversed_fault(const Setup& setup) {
    return setup.fault("force_reversed",
                       "An approach met a pull, as it does if the force sensor's sign is wrong.",
                       Reaction::kRelax);
  }

  explicit Retreat(const Setup& setup)
      : units_(joint_units(setup.model, setup.settings)),
        reversed_fault_(declare_reversed_fault(setup)) {
    setup.number("retreat_speed", speed_, {0, 1, true}, "m/s",
                 "Speed with which a tool that was pressing backs off after a fault.");
    setup.number("retreat_distance", distance_, {0, 1}, "m",
                 "Largest distance that it backs off; 0 holds still instead.");
    setup.remember(*this);
    forget();
  }

  void forget() { forces_.fill(Vector3::Zero()); }
  /// Call in every tick before a fault. The peaks are held, since a tool that bounces may be in the
  /// air just when the fault comes.
  void watch(const State& state) {
    constexpr double kForgetting = 5;  // 1/s
    for (std::size_t s = 0; s < state.force_sensors.size(); ++s) {
      const ForceSensor& sensor = state.force_sensors[s];
      const Vector3 force = sensor.wrench(sensor.pose().position).head<3>();
      forces_[s] *= 1 - smoothing(kForgetting, state.period);
      if (force.squaredNorm() > forces_[s].squaredNorm()) forces_[s] = force;
    }
  }

  /// `sensors` has a bit for each force sensor that was loaded.
  void start(const State& state, unsigned sensors, const JointVector& contact) {
    constexpr double kSoftest = 1000;  // N/m
    const int size = static_cast<int>(units_.size());
    motion_ = JointVector::Zero(size);
    travelled_ = needed_ = unseen_ = 0;
    for (std::size_t s = 0; s < state.force_sensors.size(); ++s) {
      const ForceSensor& sensor = state.force_sensors[s];
      const double force = forces_[s].norm();
      if (!(sensors >> s & 1U) || force < kReleased) {
        forces_[s].setZero();
        continue;
      }
      unseen_ = std::max(unseen_, force / kSoftest + kClearance);
      needed_ = kClearance;
      motion_ += away(state, sensor.frame(), forces_[s] / force, contact / force);
    }
    // No joint goes faster than it would at the end of a lever of a tenth of a metre.
    limit_norm(motion_, 10);
  }

  /// The joints' velocity. A force that is known to be reversed points the way out.
  JointVector advance(const State& state, int fault) {
    bool pressing = false, blind = false;
    for (std::size_t s = 0; s < state.force_sensors.size(); ++s) {
      const ForceSensor& sensor = state.force_sensors[s];
      if (forces_[s].isZero(0)) continue;
      blind |= !sensor.alive() || !sensor.changing();
      const double force =
          sensor.wrench(sensor.pose().position).head<3>().dot(forces_[s].normalized());
      pressing |= force > std::max(kReleased, forces_[s].norm() / 100);
    }
    if (blind)
      needed_ = std::max(needed_, unseen_);
    else if (pressing)
      needed_ = travelled_ + kClearance;
    const double left = std::min(needed_, distance_) - travelled_;
    const double step = std::clamp(left, 0.0, speed_ * state.period);
    travelled_ += step;
    return (fault == reversed_fault_ ? -step : step) / state.period * motion_;
  }

 private:
  static constexpr double kReleased = 1;       // N
  static constexpr double kClearance = 0.003;  // m beyond where the force ends.

  // The least joint motion that moves the frame a metre against `direction` without turning it. A
  // sensor that no joint moves lies under the surface; there, the contact's effort gives the way.
  JointVector away(const State& state, int frame, const Vector3& direction,
                   const JointVector& unit_effort) const {
    constexpr double kDamping = 0.03;  // A singular value of the scaled Jacobian.
    const Model& model = state.dynamics.model();
    if (!model.moves(frame)) {
      const JointVector motion = units_.cwiseAbs2().cwiseProduct(unit_effort);
      return -motion / (motion.dot(unit_effort) + std::pow(kDamping * model.length(), 2));
    }
    FrameState point;
    state.dynamics.frame_state(frame, point);
    point.jacobian.topRows<3>() /= model.length();
    point.jacobian *= units_.asDiagonal();
    Matrix6 gram = point.jacobian.lazyProduct(point.jacobian.transpose());
    gram.diagonal().array() += kDamping * kDamping;
    Vector6 twist = Vector6::Zero();
    twist.head<3>() = -direction / model.length();
    const Vector6 dual = gram.llt().solve(twist);
    return units_.cwiseProduct(point.jacobian.transpose().lazyProduct(dual));
  }

  JointVector units_, motion_;
  int reversed_fault_;
  double speed_ = 0.05, distance_ = 0.03, travelled_ = 0, needed_ = 0;
  double unseen_ = 0;                             // How far to go if the sensor cannot tell.
  std::array<Vector3, kMaxForceSensors> forces_;  // Robot on surface, until the fault began.
};

}  // namespace opspace
