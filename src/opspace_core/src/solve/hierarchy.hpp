// What tasks add their demands to, highest priority first.
#pragma once

#include "opspace/setup.hpp"
#include "solve/priority_solver.hpp"

namespace opspace {

struct Tick;

/// The base's last velocity command, and the gain in 1/s with which it follows a goal.
struct BaseStep {
  JointVector command;
  double gain = 30;
};

/// The arm's joints are resolved in every tick, with the base's acceleration as given. In the ticks
/// that command the base, the same demands are also resolved over all joints (Oetomo et al.).
/// The effort is then A q̈ + b + g + the feed-forward efforts.
class Hierarchy {
 public:
  void declare(const Setup& setup);

  // For tasks.

  /// Returns the distance from singularity; see PrioritySolver::add.
  double add(const Rows& rows);
  /// Applies the force Jᵀ `force` on top of the demand in `rows` (often just -J̇ q̇), without
  /// scaling it by the task's inertia and without disturbing higher tasks: a spring or a damper.
  double add_force(const Rows& rows, const RowsVector& force);
  /// Spends all the freedom that is left on these joint accelerations.
  void fill(const JointVector& acceleration);
  /// An effort that a contact will balance, so that it accelerates nothing: Jᵀ f_desired.
  void add_feed_forward(const JointVector& effort) { feed_forward_ += effort; }
  /// Jᵀ f of a measured contact force, robot on surface, which is therefore no disturbance.
  void add_contact(const JointVector& effort) { contact_ += effort; }
  /// Velocities for the base's joints, met as far as the tasks allow. The first call of a tick
  /// wins, and takes effect when the remaining freedom is filled.
  void set_base_goal(const JointVector& velocity);
  bool has_base_goal() const { return has_base_goal_; }

  /// The mass (or inertia) along one row within the freedom left: 1 / (j W jᵀ). Bounded at a
  /// singularity by `limit`.
  double effective_mass(const Eigen::Ref<const Eigen::RowVectorXd>& row, double limit = 1e6) const;
  /// A⁻¹ of the arm's joints, with zeros for the base's.
  const JointMatrix& inverse_inertia() const { return arm_.inverse_inertia(); }
  /// W = N A⁻¹: what the tasks so far have left of it.
  const JointMatrix& free_inverse_inertia() const { return arm_.free_inverse_inertia(); }
  /// q̈ as far as it is resolved.
  const JointVector& acceleration() const { return arm_.acceleration(); }
  double singularity_zone() const { return zone_.width; }

  // For the controller.

  /// `base_step` is null in ticks that do not command the base.
  void begin(const Tick& tick, const JointVector& base_acceleration, const BaseStep* base_step);
  /// Damps whatever no task has claimed.
  void finish();
  const JointVector& whole_body_acceleration() const { return whole_.acceleration(); }
  const JointVector& feed_forward() const { return feed_forward_; }
  const JointVector& contact() const { return contact_; }

 private:
  void add_base_goal();

  const Settings* settings_ = nullptr;
  const Tick* tick_ = nullptr;
  const BaseStep* base_step_ = nullptr;
  SingularityZone zone_;
  double idle_damping_ = 10;
  PrioritySolver arm_, whole_;
  JointVector feed_forward_, contact_, base_goal_, units_;
  bool has_base_goal_ = false;
};

}  // namespace opspace
