// The servo thread's half of a joint trajectory: it streams the spline to the law, tick by tick,
// and judges the tolerances.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <opspace/controller.hpp>
#include <realtime_tools/lock_free_queue.hpp>

#include "inbox.hpp"
#include "spline.hpp"

namespace opspace_controllers {

/// One entry a joint of the model. Zero is not enforced.
struct Tolerance {
  opspace::JointVector position, velocity;
};

struct Constraints {
  Tolerance path, goal;
  double goal_time = 0;  ///< s past the end. Zero waits for ever.
};

/// Once submitted, it is the player's until `ending` is set. Only `cancelled` may then be written.
struct Trajectory {
  enum class Ending {
    kNone,
    kReached,
    kCancelled,
    kPreempted,
    kDeactivated,
    kRefused,
    kFault,
    kHeldBack,
    kPathTolerance,
    kGoalTolerance
  };
  /// What went wrong, as far as the ending has a use for it.
  struct Cause {
    int joint = -1;  ///< That left its tolerance.
    bool in_velocity = false;
    double error = 0, tolerance = 0;
    int fault = 0;
    opspace::Refusal refusal = nullptr;
    std::array<double, 17> blocking{};  ///< The signal `collision.blocking`.
  };

  Trajectory(Spline spline, std::int64_t stamp, const Constraints& constraints)
      : spline(std::move(spline)), stamp(stamp), constraints(constraints) {}

  Spline spline;
  std::int64_t stamp;  ///< ns at which its time is zero. Zero starts it on arrival.
  Constraints constraints;
  std::uint64_t id = 0, activation = 0;

  std::atomic<bool> cancelled{false};
  Cause cause;
  std::atomic<Ending> ending{Ending::kNone};
};

/// Where a trajectory and the joints were at one tick, in the trajectory's turn of each joint.
struct Progress {
  std::uint64_t id = 0;
  std::int64_t stamp = 0;
  double time = 0;
  JointMotion desired, actual;
};

class TrajectoryPlayer {
 public:
  TrajectoryPlayer(const opspace::Controller& law, Inbox& inbox);

  /// It replaces whichever trajectory runs. The caller keeps it alive until it has ended.
  void submit(Trajectory* trajectory);
  /// Ends a trajectory that was submitted too late for the last tick of an activation.
  void recall();
  bool take_progress(Progress& progress) { return progress_.pop(progress); }

  /// Servo. Before the law's update.
  void stream(std::int64_t stamp) noexcept;
  /// Servo. After it. It sends no request, which the log would put before this tick.
  void judge(std::int64_t stamp) noexcept;
  /// Servo, or any thread once the ticks have ceased.
  void deactivate() noexcept;
  /// Servo. Whether a trajectory, from whatever source, has taken the place of the tasks.
  bool law_follows() const { return *active_ != 0; }

 private:
  using Ending = Trajectory::Ending;

  void start(Trajectory& next, std::int64_t stamp);
  void send_point();
  Ending check_tolerances();
  bool within(const opspace::JointVector& tolerance, bool of_velocity);
  void report(std::int64_t stamp);
  void finish(Ending ending);

  const opspace::Controller& law_;
  Inbox& inbox_;
  const int request_;
  const double *active_, *lead_, *pace_, *settled_, *held_back_, *blocking_;
  std::atomic<Trajectory*> submitted_{nullptr};
  realtime_tools::LockFreeSPSCQueue<Progress, 16> progress_;

  Trajectory* current_ = nullptr;
  /// It is made known once the arm has braked, and the tasks take targets again.
  Ending stopping_ = Ending::kNone;
  /// The trajectory's time at the last tick: as it is due, and as far as the arm has let it go.
  double time_ = 0, played_ = 0;
  double held_time_ = 0, unreported_time_ = 0;
  opspace::JointVector shift_;
  JointMotion desired_;
};

}  // namespace opspace_controllers
