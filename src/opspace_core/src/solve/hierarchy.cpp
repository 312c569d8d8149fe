#include "solve/hierarchy.hpp"

#include <algorithm>

#include "opspace/tick.hpp"

namespace opspace {

void Hierarchy::declare(const Setup& setup) {
  settings_ = &setup.settings;
  const Setup section = setup.section("singularity");
  section.number("width", zone_.width, {1e-3, 0.5}, "",
                 "The scaled Jacobian's singular value below which a direction is gradually given "
                 "to the tasks below.");
  section.number("speed", zone_.speed, kPositive, "rad/s",
                 "How fast a nearly lost direction may drive the joints.");
  idle_damping_ = std::min(idle_damping_, settings_->rate / 10);
  setup.number("idle_damping", idle_damping_, {0, settings_->rate / 2, true}, "1/s",
               "Damps the motion that no task claims.");

  units_.resize(setup.model.size());
  for (int i = 0; i < units_.size(); ++i)
    units_[i] = setup.model.joints()[i].prismatic ? setup.model.length() : 1;
  JointVector arm_units = units_;
  for (const int joint : settings_->base_joints) arm_units[joint] = 0;
  arm_.configure(arm_units, &zone_);
  whole_.configure(units_, &zone_);
  feed_forward_ = contact_ = JointVector::Zero(units_.size());
}

void Hierarchy::begin(const Tick& tick, const JointVector& base_acceleration,
                      const BaseStep* base_step) {
  tick_ = &tick;
  base_step_ = base_step;
  has_base_goal_ = false;
  feed_forward_.setZero();
  contact_.setZero();
  arm_.set_inertia(tick.dynamics.inertia());
  arm_.begin(tick.v, base_acceleration);
  if (!base_step_) return;
  whole_.set_inertia(tick.dynamics.inertia());
  whole_.begin(tick.v, JointVector::Zero(tick.v.size()));
}

double Hierarchy::add(const Rows& rows) {
  if (base_step_) whole_.add(rows);
  return arm_.add(rows);
}

double Hierarchy::add_force(const Rows& rows, const RowsVector& force) {
  if (base_step_) whole_.add_force(rows, force);
  return arm_.add_force(rows, force);
}

void Hierarchy::set_base_goal(const JointVector& velocity) {
  if (has_base_goal_) return;
  base_goal_ = velocity;
  has_base_goal_ = true;
}

// As rows below the tasks, so a goal that would pull the arm out of reach is given up.
void Hierarchy::add_base_goal() {
  const int count = static_cast<int>(base_goal_.size());
  Rows rows;
  rows.resize(count, static_cast<int>(units_.size()));
  rows.jacobian.setZero();
  rows.damping = base_step_->gain;
  for (int i = 0; i < count; ++i) {
    const int joint = settings_->base_joints[i];
    rows.jacobian(i, joint) = 1;
    rows.scale[i] = 1 / units_[joint];
    rows.acceleration[i] = rows.damping * (base_goal_[i] - base_step_->command[i]);
  }
  whole_.add(rows);
}

void Hierarchy::fill(const JointVector& acceleration) {
  if (base_step_) {
    if (has_base_goal_) add_base_goal();
    whole_.fill(acceleration, tick_->dynamics.inertia());
  }
  if (arm_.stuck() == 0) return arm_.fill(acceleration, tick_->dynamics.inertia());

  // In a singularity itself no joint motion helps to first order, so the arm would stay there.
  // A nudge toward mid-range, unequal so that it cannot cancel, gives the task something to go on.
  JointVector nudged = acceleration;
  for (const int i : settings_->arm_joints) {
    const bool above = tick_->q[i] - settings_->lower[i] > settings_->upper[i] - tick_->q[i] + 0.5;
    nudged[i] += arm_.stuck() * units_[i] * (above ? -1 : 1) * (0.4 + 0.3 * (i % 3));
  }
  arm_.fill(nudged, tick_->dynamics.inertia());
}

void Hierarchy::finish() {
  if (!arm_.full()) fill(-idle_damping_ * tick_->v);
}

double Hierarchy::effective_mass(const Eigen::Ref<const Eigen::RowVectorXd>& row,
                                 double limit) const {
  const JointMatrix& free = arm_.free_inverse_inertia();
  double inverse = 0;
  for (int i = 0; i < row.size(); ++i) inverse += row[i] * row.dot(free.col(i));
  return 1 / std::max(inverse, 1 / limit);
}

}  // namespace opspace
