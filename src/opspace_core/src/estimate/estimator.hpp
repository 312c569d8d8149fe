// The first step of the tick: from the readings and the last command to the State.
#pragma once

#include <optional>

#include "estimate/apparent_gravity.hpp"
#include "estimate/clock.hpp"
#include "estimate/residual.hpp"
#include "opspace/task.hpp"

namespace opspace {

class Estimator {
 public:
  explicit Estimator(const Setup& setup);

  /// Whether these can be a robot's joint readings.
  bool plausible(const JointVector& q, const JointVector& v) const;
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
  Refusal tare(unsigned loaded_sensors);
  const State& state() const { return state_; }

 private:
  void follow_commands(const Applied& applied);
  void predict_base(const Applied& applied);
  void watch_motion(const Applied& applied);
  void read_force_sensors(unsigned used);

  const Settings& settings_;
  State state_;
  JointVector units_;
  Clock clock_;
  std::optional<ApparentGravity> gravity_;
  std::optional<ResidualEstimator> residual_;
  bool adapts_ = true;
  int readings_fault_ = 0, base_ticks_ = 0;
  JointVector base_velocity_, mean_speed_;
};

}  // namespace opspace
