// The viscous admittance ẋ = A (k_user F_handle + F_contact) (Becker 2006, eq. 2.15 to 2.18).
#pragma once

#include "opspace/rotations.hpp"
#include "opspace/task.hpp"
#include "reference/pose_trajectory.hpp"
#include "reference/stream.hpp"
#include "tasks/guided/jam.hpp"

namespace opspace {

class Admittance {
 public:
  /// Of the centre of compliance, in the root frame's axes.
  struct Twists {
    Vector6 total;
    Vector6 pushed;  ///< What it would be without contact.
  };

  Admittance(const Setup& setup, int frame)
      : contact_sensor_(setup.force_sensor("contact_sensor", "force_sensor",
                                           "The force sensor that carries the load.")),
        handle_sensor_(setup.force_sensor("handle_sensor", "",
                                          "The force sensor under the handle, if there is one.")),
        jam_(setup) {
    if (handle_sensor_ >= 0 && handle_sensor_ == contact_sensor_)
      setup.refuse("handle_sensor", "it is also the contact sensor");
    gains_ << 2e-4, 2e-4, 2e-4, 2e-3, 2e-3, 2e-3;
    setup.numbers("admittance", gains_, {0, 10}, "m/(N s), rad/(N m s)",
                  "Speed for each newton of contact, in the frame's axes; 0 locks an axis.");
    setup.number("user_gain", user_gain_, {0, 1e4}, "",
                 "The steady contact force for each newton on the handle.");
    if (setup.choice("dead_zones", {"fixed", "sensor_range"}, 0,
                     "The defaults of the two dead zones: the same for any sensor, or 0.2% of "
                     "its max_force and max_moment.") == 1) {
      size_to_range(setup, handle_sensor_, handle_zone_);
      size_to_range(setup, contact_sensor_, contact_zone_);
    }
    setup.numbers("handle_dead_zone", handle_zone_, kNonNegative, "N, N m",
                  "The handle sensor's force and moment below these count as none.");
    setup.numbers("contact_dead_zone", contact_zone_, kNonNegative, "N, N m",
                  "Likewise for the contact.");
    setup.number("handle_cutoff", handle_cutoff_, kPositive, "Hz", "Smooths the handle's wrench.");
    centre_ = centre_in(setup, frame);
    setup.numbers("compliance_centre", centre_, {-10, 10}, "m",
                  "The point, in the frame, about which contact moments turn the load.");
    setup.request("compliance_centre", {3}, "Moves the centre of compliance.",
                  [this](Values values) -> Refusal {
                    if (values.cwiseAbs().maxCoeff() > 10)
                      return "it lies over 10 m from the frame";
                    centre_ = values;
                    return nullptr;
                  });
    setup.request("handle_wrench", {6},
                  "Streams a push, in the frame's axes, at the centre of compliance.",
                  [this](Values values) -> Refusal {
                    if (values.cwiseAbs().maxCoeff() > 1e6) return "no hand pushes that hard";
                    stream_.set(values);
                    return nullptr;
                  });
    setup.signal("wrench", wrench_.data(), 6, "N, N m",
                 "Robot on surface, in the frame's axes, about the centre of compliance.");
    setup.signal("handle_wrench", applied_.data(), 6, "N, N m", "The push that acts now.");
    setup.signal("admittance", gains_.data(), 6, "m/(N s), rad/(N m s)", "The parameter's value.");
    setup.signal("user_gain", &user_gain_, 1, "", "The parameter's value.");
    setup.remember(*this);
  }

  void reset() {
    stream_.stop();
    jam_.clear();
    smoothed_.setZero();
    applied_.setZero();
    push_.setZero();
  }
  bool has_contact_sensor() const { return contact_sensor_ >= 0; }
  const Vector3& centre() const { return centre_; }

  /// Call in every tick, in either mode.
  void measure(const State& state, const Pose& pose, double timeout) {
    push_ = stream_.advance(state.period, timeout);
    if (!has_contact_sensor() || !state.force_sensors[contact_sensor_].alive()) return;
    const Vector3 centre = pose.position + pose.rotation * centre_;
    wrench_ =
        rotated(pose.rotation.transpose(), state.force_sensors[contact_sensor_].wrench(centre));
  }

  /// `commanded` is a twist of the frame's origin, in the root frame's axes, that adds to the push.
  Twists update(const State& state, Intent& intent, const FrameState& frame,
                const Vector6& commanded, const PoseTrajectory& limits) {
    const ForceSensor& sensor = state.force_sensors[contact_sensor_];
    intent.use_sensor(contact_sensor_, false);
    if (!sensor.alive()) return {Vector6::Zero(), Vector6::Zero()};
    const Matrix3 to_frame = frame.pose.rotation.transpose();
    const double weight = smoothing(2 * kPi * handle_cutoff_, state.period);

    Vector6 push = push_;
    if (handle_sensor_ >= 0 && state.force_sensors[handle_sensor_].alive()) {
      // The moment is taken about the handle, so that a plain push only translates (eq. 2.18).
      const ForceSensor& handle = state.force_sensors[handle_sensor_];
      push += beyond(-rotated(to_frame, handle.wrench(handle.pose().position)), handle_zone_);
    }
    applied_ = smoothed_ += weight * (push - smoothed_);
    Vector6 pushed =
        user_gain_ * gains_.cwiseProduct(applied_) + moved(rotated(to_frame, commanded), centre_);

    const Vector6 contact = beyond(-wrench_, contact_zone_);
    const Vector6 twist = moved(rotated(to_frame, frame.twist), centre_);
    if (!jam_.permits(pushed, -wrench_, twist, sensor, state.period)) pushed = applied_.setZero();
    if (!pushed.isZero(1e-6) && !contact.isZero()) intent.use_sensor(contact_sensor_, true);

    const auto limited = [&](Vector6 wanted) {
      limit_norm(wanted.head<3>(), limits.linear_limits().speed);
      limit_norm(wanted.tail<3>(), limits.angular_limits().speed);
      return rotated(frame.pose.rotation, wanted);
    };
    return {limited(pushed + gains_.cwiseProduct(contact)), limited(pushed)};
  }

 private:
  /// A sensor's noise and drift grow with its range.
  static void size_to_range(const Setup& setup, int sensor, Eigen::Vector2d& zone) {
    if (sensor < 0) return;
    const Setup section = setup.top().section(setup.settings.force_sensors[sensor]);
    zone = 0.002 * Eigen::Vector2d(std::get<double>(*section.declared("max_force")),
                                   std::get<double>(*section.declared("max_moment")));
  }

  static Vector3 centre_in(const Setup& setup, int frame) {
    const int named = setup.frame("compliance_frame", -1,
                                  "A frame that is fixed to `frame`, and whose origin is the "
                                  "default centre of compliance.");
    if (named < 0) return Vector3::Zero();
    const Place &guided = setup.model.place(frame), &centre = setup.model.place(named);
    if (centre.body != guided.body)
      setup.refuse("compliance_frame", "a joint moves between it and the guided frame");
    return guided.pose.rotation.transpose() * (centre.pose.position - guided.pose.position);
  }

  /// The same motion, taken at a point `offset` away.
  static Vector6 moved(Vector6 twist, const Vector3& offset) {
    twist.head<3>() += twist.tail<3>().cross(offset);
    return twist;
  }

  /// Zero within the zone, and unchanged from four times its width on: a plain dead zone would
  /// take its width, times the user gain, off every steady force.
  static Vector6 beyond(Vector6 wrench, const Eigen::Vector2d& zone) {
    for (int half = 0; half < 2; ++half) {
      auto part = wrench.segment<3>(3 * half);
      const double size = part.norm();
      if (size <= zone[half])
        part.setZero();
      else if (size < 4 * zone[half])
        part *= (size - zone[half]) * 4 / (3 * size);
    }
    return wrench;
  }

  int contact_sensor_, handle_sensor_;
  Jam jam_;
  Vector6 gains_;
  double user_gain_ = 5, handle_cutoff_ = 5;
  Eigen::Vector2d handle_zone_{1.0, 0.1}, contact_zone_{1.0, 0.1};
  Vector3 centre_ = Vector3::Zero();
  Stream<Vector6> stream_{6};
  Vector6 push_ = Vector6::Zero(), smoothed_ = push_, applied_ = push_;
  Vector6 wrench_ = Vector6::Zero();
};

}  // namespace opspace
