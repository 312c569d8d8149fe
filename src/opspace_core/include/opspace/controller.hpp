// The control law: estimation, tasks by priority within limits, drives, supervision.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "opspace/recorder.hpp"
#include "opspace/setup.hpp"
#include "opspace/state.hpp"

namespace opspace {

/// A run of columns in a recorded row.
struct Column {
  std::string name, unit;
  int offset, size;
  std::vector<std::string> labels;  ///< If the value is an index into these.
};

/// One thread at a time may call the members marked "servo", which allocate nothing, take no lock
/// and throw nothing. The declarations never change, so any thread may read them.
class Controller {
 public:
  /// Throws ConfigError.
  Controller(std::shared_ptr<const Model> model, const Config& config);
  ~Controller();
  Controller& operator=(Controller&&) noexcept;

  const Model& model() const;
  const Settings& settings() const;
  const Declarations& declarations() const;
  /// Highest priority first.
  const std::vector<std::string>& task_names() const;
  /// These three throw ArgumentError, with the nearest name.
  int request(const std::string& name) const;
  const Signal& signal(const std::string& name) const;
  const Parameter& parameter(const std::string& name) const;
  /// Inputs of the right sizes, with every reading missing.
  Sensors make_sensors() const;

  /// Servo. Drops all targets and any fault, and holds this state. If another controller hands
  /// over, `effort` is what it last commanded: efforts, or on another `drive` positions or
  /// velocities. The command continues from it.
  Refusal reset(const JointVector& q, const JointVector& v,
                const JointVector* effort = nullptr) noexcept;
  /// Servo. Everything that changes the controller passes through here: targets, "tare",
  /// "clear_fault", "base_velocity", and live parameters (Parameter::request, with `encode`).
  /// A refused request changes nothing.
  Refusal apply(int request, const double* values, int size) noexcept;
  /// The checks of `apply` that need no state: the number of values, and that they are finite.
  Refusal check(int request, const double* values, int size) const noexcept;
  /// Servo. The command is finite and within limits, whatever the sensors say.
  const Command& update(const Sensors& sensors) noexcept;
  /// Servo. The state at the last update, for the poses of frames.
  const State& state() const;
  /// Servo.
  const Command& command() const;

  /// All that the controller has in memory: targets, estimates, live parameters and any fault.
  std::string save() const;
  /// Continues exactly where the saved controller was. That must have had the same robot, the same
  /// configuration and the same build of this library; otherwise this throws ArgumentError.
  void restore(const std::string& saved);
  /// Continues exactly where `other` is. It may differ only in the URDF's collision shapes and in
  /// the section `collision`, and must have no obstacles.
  void continue_from(const Controller& other);

  /// A recorded row holds "input.*", then "output.*", then every signal.
  const std::vector<Column>& columns() const;
  int row_size() const;
  /// Servo. From now on each accepted request and each tick goes to the recorder; null stops that.
  /// A replay is exact if recording starts before the first request.
  void record_to(Recorder* recorder) noexcept;
  /// The inputs that a recorded row begins with.
  Sensors sensors_from_row(const double* row) const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace opspace
