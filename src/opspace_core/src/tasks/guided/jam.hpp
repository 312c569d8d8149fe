// Notices a load that is pushed hard and does not move, and stops the push.
#pragma once

#include "opspace/setup.hpp"
#include "opspace/state.hpp"

namespace opspace {

class Jam {
 public:
  explicit Jam(const Setup& setup) : length_(setup.model.length()) {
    setup.number("jam_force", force_, kNonNegative, "N",
                 "A contact force above this may be a jam; 0: two thirds of the sensor's limit.");
    setup.number("jam_torque", torque_, kNonNegative, "N m", "Likewise for the contact moment.");
    setup.number("jam_speed", speed_, kPositive, "m/s", "A jammed load moves slower than this.");
    setup.number("jam_time", time_, kPositive, "s", "How long both must last.");
    setup.number("jam_release_time", release_time_, kNonNegative, "s",
                 "A jam clears once the push has been let go or reversed for this long; 0: only by "
                 "the request.");
    setup.request("clear_jam", {0}, "Lets the handle push again.", [this](Values) -> Refusal {
      clear();
      return nullptr;
    });
    setup.signal("jammed", &jammed_, 1, "", "1 while a jam has stopped the push.");
  }

  void clear() {
    jammed_ = elapsed_ = 0;
    twist_.setZero();
  }
  bool jammed() const { return jammed_ != 0; }

  /// Whether `push`, the twist that the user asks for, may act. `contact` is surface on robot.
  bool permits(const Vector6& push, const Vector6& contact, const Vector6& twist,
               const ForceSensor& sensor, double period) {
    twist_ += smoothing(20, period) * (twist - twist_);
    if (!jammed()) {
      const bool loaded =
          contact.head<3>().norm() > (force_ > 0 ? force_ : sensor.max_force() * 2 / 3) ||
          contact.tail<3>().norm() > (torque_ > 0 ? torque_ : sensor.max_moment() * 2 / 3);
      const bool still =
          std::max(twist_.head<3>().norm(), length_ * twist_.tail<3>().norm()) < speed_;
      elapsed_ = loaded && still ? elapsed_ + period : std::max(elapsed_ - period, 0.0);
      if (elapsed_ < time_) return true;
      jammed_ = 1;
      elapsed_ = 0;
      way_out_ = contact;  // The contact soon relaxes, so its direction is kept.
    }
    const bool retreating = push.dot(way_out_) > 0;
    elapsed_ = retreating || push.isZero(1e-6) ? elapsed_ + period : 0;
    if (release_time_ > 0 && elapsed_ >= release_time_) clear();
    return retreating;
  }

 private:
  double length_;
  double force_ = 0, torque_ = 0, speed_ = 0.003, time_ = 0.3, release_time_ = 0;
  double jammed_ = 0, elapsed_ = 0;
  Vector6 twist_ = Vector6::Zero(), way_out_ = Vector6::Zero();
};

}  // namespace opspace
