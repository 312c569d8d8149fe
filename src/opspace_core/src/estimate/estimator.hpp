// The first step of the tick: from the readings and the last command to the State.
#pragma once

#include <optional>

#include "estimate/apparent_gravity.hpp"
#include "estimate/bump.hpp"
#include "estimate/clock.hpp"
#include "estimate/external_effort.hpp"
#include "estimate/joint_readings.hpp"
#include "estimate/lag.hpp"
#include "estimate/pace.hpp"
#include "estimate/residual.hpp"
#include "estimate/velocity_notch.hpp"
#include "opspace/task.hpp"

namespace opspace {

class Estimator {
 public:
  explicit Estimator(const Setup& setup);

  /// Whether these can be a robot's joint readings.
  bool plausible(const JointVector& q, const JointVector& v) const;
  bool plausible(const Sensors& readings) const;
  /// `q`, with each continuous joint in the turn in which it last was.
  JointVector unwrapped(JointVector q) const {
    joints_.unwrap(q);
    return q;
  }
  /// Starts again from this state. `keep` is for a reset while the arm is under control.
  const State& reset(const JointVector& q, const JointVector& v, bool keep);
  /// Completes a reset, once the drives know what they start from.
  void start(const Applied& applied, bool keep);
  /// `applied` and `intent` are those of the last tick.
  const State& update(const Sensors& readings, const Applied& applied, const Intent& intent);
  /// Works out again what follows from the remembered state.
  void update_dynamics();

  /// Tasks that must yield would be upset by a model that adapts to what they yield to.
  void keep_model_fixed() { adapts_ = false; }
  /// Declares the request "payload". Without a force sensor, it is taken at `frame`, if that is
  /// set.
  void declare_payload(const Setup& setup, int frame);
  /// Declares the section "bump", if the configuration has it. The friction must be declared.
  void declare_bump(const Setup& setup);
  /// A bit for each force sensor whose silence is a fault; and making it so again after a reset.
  unsigned expected_sensors() const;
  void expect_sensors(unsigned sensors);
  Refusal tare(unsigned loaded_sensors);
  const State& state() const { return state_; }

 private:
  void follow_commands(const Applied& applied);
  void predict_base(const Applied& applied);
  void watch_motion(const Applied& applied);
  Refusal set_payload(Values values);
  void read_force_sensors(unsigned used);

  const Settings& settings_;
  State state_;
  JointVector units_;
  JointReadings joints_;
  Clock clock_;
  std::optional<ApparentGravity> gravity_;
  std::optional<ResidualEstimator> residual_;
  VelocityNotch notch_;
  std::optional<Bump> bump_;
  LagEstimator lag_;
  std::optional<Pace> pace_;
  ExternalEffort external_;
  Payload payload_;
  int payload_frame_ = -1;
  bool adapts_ = true;
  int readings_fault_ = 0, base_ticks_ = 0;
  JointVector base_velocity_, mean_speed_;
};

}  // namespace opspace
