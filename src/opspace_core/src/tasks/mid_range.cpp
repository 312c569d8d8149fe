// Dextrous dynamic coordination of a macro/mini manipulator (Khatib 1993, section 6.1).
#include "opspace/filters.hpp"
#include "opspace/task.hpp"

namespace opspace {
namespace {

/// J̄ gives the fast part of a higher task to the light joints. This task leaves them that
/// acceleration, and adds a slow pull toward the middle of their ranges, which only the heavy
/// joints can make room for. A posture task on the same joints would take the fast part away.
///
/// The pull is the gradient of Khatib's potential (equation 30) as an acceleration, so that one
/// bandwidth suits any masses. With its damping and its low-pass it has a triple pole.
class MidRange : public Task {
 public:
  explicit MidRange(const Setup& setup) : settings_(setup.settings) {
    joints_ = setup.joints("joints", {}, "The light joints: the mini-manipulator's.");
    const int count = static_cast<int>(joints_.size());
    if (count == 0 || count > kMaxRows) setup.refuse("joints", "list from 1 to 12 joints");
    if (count == setup.model.size())
      setup.refuse("joints", "no joint is left to carry these; list only the light ones");
    if (!settings_.base_joints.empty())
      setup.refuse("type", "this does not steer a base; use a posture task's 'follow_frame'");
    rows_.resize(count, setup.model.size());
    rows_.jacobian.setZero();
    for (int i = 0; i < count; ++i) {
      const Joint& joint = setup.model.joints()[joints_[i]];
      if (!std::isfinite(half_range(joints_[i])))
        setup.refuse("joints", "joint '" + joint.name +
                                   "' has no range; give it one in 'limits.lower' and 'upper'");
      rows_.jacobian(i, joints_[i]) = 1;
      if (joint.prismatic) rows_.scale[i] = 1 / setup.model.length();
    }
    bandwidth_ = std::min(bandwidth_, settings_.rate / 30);
    setup.number("bandwidth", bandwidth_, {0, settings_.rate / 10, true}, "rad/s",
                 "Slower motion goes to the heavy joints, and faster motion to the light ones.");
    pull_ = excursion_ = RowsVector::Zero(count);
    setup.signal("excursion", excursion_.data(), count, "",
                 "Where each joint is: 0 in the middle of its range, and ±1 at the ends.");
    setup.remember(pull_);
  }

  void reset(const State& state) override {
    pull_.setZero();
    observe(state);
  }

  void observe(const State& state) override {
    for (int i = 0; i < excursion_.size(); ++i)
      excursion_[i] =
          (state.q[joints_[i]] - settings_.lower[joints_[i]]) / half_range(joints_[i]) - 1;
  }

  void advance(const State& state, Intent&) override {
    for (int i = 0; i < pull_.size(); ++i) {
      const int joint = joints_[i];
      const double offset = excursion_[i] * half_range(joint);
      const double wanted = -bandwidth_ * (state.v[joint] + bandwidth_ / 3 * offset);
      pull_[i] += smoothing(3 * bandwidth_, state.period) * (wanted - pull_[i]);
    }
    rows_.damping = 3 * bandwidth_;
  }

  void demand(Hierarchy& hierarchy) const override {
    Rows rows = rows_;
    for (int i = 0; i < pull_.size(); ++i)
      rows.acceleration[i] = hierarchy.acceleration()[joints_[i]] + pull_[i];
    hierarchy.add(rows);
  }

 private:
  double half_range(int joint) const {
    return (settings_.upper[joint] - settings_.lower[joint]) / 2;
  }

  const Settings& settings_;
  std::vector<int> joints_;
  double bandwidth_ = 4;
  RowsVector pull_, excursion_;
  Rows rows_;
};

const bool kMidRange = register_task<MidRange>("mid_range");

}  // namespace
}  // namespace opspace
