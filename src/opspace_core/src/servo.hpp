// One tick of the control law, from readings to commands.
#pragma once

#include "drive/base_drive.hpp"
#include "drive/effort_limiter.hpp"
#include "drive/motion_drive.hpp"
#include "estimate/clock.hpp"
#include "estimate/observer.hpp"
#include "limits/joint_guard.hpp"
#include "opspace/task.hpp"
#include "supervise/lease.hpp"

namespace opspace {

class Servo {
 public:
  /// `setup` is the top level, with its settings read.
  explicit Servo(const Setup& setup);

  Refusal reset(const JointVector& q, const JointVector& v, const JointVector* effort);
  void update(const Sensors& sensors);

  bool started() const { return started_; }
  const std::vector<std::string>& task_names() const { return task_names_; }
  const Tick& tick() const { return tick_; }
  const Command& command() const { return command_; }

 private:
  void make_tasks(const Setup& setup);
  Refusal tare();
  Refusal clear_fault();
  bool plausible(const JointVector& q, const JointVector& v) const;
  void sense();
  void resolve(const BaseStep* base_step);
  void actuate();
  void run_blind();

  const Settings& settings_;
  Tick tick_;
  Command command_;
  std::vector<std::string> task_names_;
  std::vector<std::unique_ptr<Task>> tasks_;
  std::vector<std::unique_ptr<Stage>> stages_;
  Clock clock_;
  Hierarchy hierarchy_;
  Observer observer_;
  JointGuard guard_;
  BaseDrive base_;
  MotionDrive motion_drive_;
  EffortLimiter limiter_;
  Lease lease_;
  int readings_fault_ = 0;
  bool started_ = false, commanding_ = false, holding_ = false, blind_ = false;
};

}  // namespace opspace
