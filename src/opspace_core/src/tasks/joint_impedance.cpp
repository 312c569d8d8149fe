// Joint impedance: a spring and a damper on each joint. It needs no sensor.
#include "opspace/task.hpp"
#include "reference/joint_trajectory.hpp"
#include "tasks/joint_spring.hpp"

namespace opspace {
namespace {

class JointImpedance : public Task {
 public:
  explicit JointImpedance(const Setup& setup)
      : settings_(setup.settings), trajectory_(setup), max_frequency_(settings_.rate / 8) {
    if (!settings_.takes_efforts()) setup.refuse("type", "joint impedance needs 'drive: effort'");
    stiffness_ = settings_.effort_limit.cwiseMin(1e6);
    setup.numbers("stiffness", stiffness_, {0, 1e7}, "N m/rad or N/m",
                  "Stiffness of each joint. The default is its effort limit for each radian.");
    setup.number("damping_ratio", damping_ratio_, {0, 2, true}, "",
                 "Damping ratio of each joint's spring.");
    setup.number("min_damping", min_damping_, {0, settings_.rate / 4}, "1/s",
                 "The velocity gain that is left on a joint with no stiffness.");
    setup.number("max_frequency", max_frequency_, {0, settings_.rate / 2, true}, "rad/s",
                 "A joint that would ring faster, as a light wrist's can, is softened to this.");
    actual_ = stiffness_;
    setup.signal("stiffness", actual_.data(), setup.model.size(), "N m/rad or N/m",
                 "The stiffness in use, after `max_frequency`.");
    setup.signal("softened", &softened_, 1, "", "1 while `max_frequency` softens a joint.");
  }

  bool excludes_observer() const override { return true; }

  void reset(const State& state) override { trajectory_.reset(state.q); }

  void advance(const State& state, Intent&) override {
    for (const int i : settings_.arm_joints)  // Or the spring would snap back once it is restored.
      if (stiffness_[i] == 0) trajectory_.restart(i, state.q[i]);
    trajectory_.wait_for(state, outcome());
    trajectory_.advance(state);
    JointVector effort = JointVector::Zero(state.q.size()), fed = effort;
    softened_ = 0;
    for (const int i : settings_.arm_joints) {
      const JointSpring spring(state, i, stiffness_[i], max_frequency_, damping_ratio_,
                               min_damping_);
      actual_[i] = spring.stiffness;
      if (actual_[i] < stiffness_[i]) softened_ = 1;
      const Motion reference = stiffness_[i] == 0 ? Motion{} : trajectory_.at(i);
      effort[i] = actual_[i] * (reference.position - state.q[i]) +
                  spring.damping * (reference.velocity - state.v[i]);
      fed[i] = reference.acceleration;
    }
    acceleration_ = fed + state.inverse_inertia.lazyProduct(effort);
    for (const int i : settings_.base_joints) acceleration_[i] = -min_damping_ * state.v[i];
  }

  void demand(Hierarchy& hierarchy) const override { hierarchy.fill(acceleration_); }

 private:
  const Settings& settings_;
  JointTrajectory trajectory_;
  double max_frequency_, damping_ratio_ = 1, min_damping_ = 2, softened_ = 0;
  JointVector stiffness_, actual_, acceleration_;
};

const bool kJointImpedance = register_task<JointImpedance>("joint_impedance");

}  // namespace
}  // namespace opspace
