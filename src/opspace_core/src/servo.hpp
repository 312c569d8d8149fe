// One tick of the control law, from readings to commands.
#pragma once

#include "collision/clearance.hpp"
#include "drive/drives.hpp"
#include "estimate/estimator.hpp"
#include "limits/limits.hpp"
#include "solve/solver.hpp"
#include "supervise/supervisor.hpp"
#include "tasks/task_stack.hpp"

namespace opspace {

class Servo {
 public:
  /// `setup` is the top level, with its settings read.
  explicit Servo(const Setup& setup);

  Refusal reset(const JointVector& q, const JointVector& v, const JointVector* effort);
  const Command& update(const Sensors& readings);
  /// Call once the remembered variables have been overwritten.
  void restored() { estimator_.update_dynamics(); }

  bool started() const { return started_; }
  bool follows_joint_trajectory() const { return tasks_.following(); }
  const std::vector<std::string>& task_names() const { return tasks_.names(); }
  const State& state() const { return estimator_.state(); }
  const Command& command() const { return drives_.sent(); }

 private:
  const Command& tick(const Sensors& readings);
  Refusal clear_fault();

  const Settings& settings_;
  Estimator estimator_;
  TaskStack tasks_;
  Limits limits_;
  Solver solver_;
  Drives drives_;
  Supervisor supervisor_;
  std::optional<Clearance> clearance_;
  bool started_ = false, commanding_ = false;
};

}  // namespace opspace
