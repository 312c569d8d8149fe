// A task whose coordinates the user computes, for instance in Python, and streams in.
#include "opspace/task.hpp"
#include "reference/tracking.hpp"

namespace opspace {
namespace {

class Custom : public Task {
 public:
  explicit Custom(const Setup& setup) : bandwidth_(std::min(20.0, setup.settings.rate / 12)) {
    double size = 1;
    setup.number("size", size, {1, kMaxRows}, "", "The number of coordinates.", Change::kFixed);
    if (size != std::floor(size)) setup.refuse("size", "must be a whole number");
    const int count = static_cast<int>(size), joints = setup.model.size();
    rows_.resize(count, joints);
    rows_.jacobian.setZero();
    units_ = RowsVector::Ones(count);
    error_ = velocity_ = acceleration_ = RowsVector::Zero(count);
    setup.numbers("unit", units_, kPositive, "",
                  "How much of each coordinate counts as one radian in judging singularities.");
    setup.number("bandwidth", bandwidth_, {0, setup.settings.rate / 2, true}, "rad/s",
                 "Bandwidth of the feedback, which is critically damped.");
    setup.number("max_speed", max_speed_, kPositive, "`unit`/s",
                 "Largest speed at which an error is closed, over all the coordinates.");
    setup.number("timeout", timeout_, {0, 10, true}, "s",
                 "Without news for this long the task lets go, and those below take over.");
    setup.request("coordinates", {count * (joints + 3)},
                  "The Jacobian by rows; then the error (wanted less actual), the wanted velocity, "
                  "and the wanted acceleration less J̇ q̇.",
                  [this](Values values) { return set_coordinates(values); });
    setup.signal("error", error_.data(), count, "", "Carried forward from the last request.");
    setup.signal("active", &active_, 1, "", "1 while the requests keep coming.");
    declare_singularity(setup);
    setup.remember(rows_, velocity_, acceleration_, age_);
  }

  void reset(const State&) override {
    age_.stop();
    error_.setZero();
    active_ = 0;
  }

  void advance(const State& state, Intent&) override {
    const bool carried = age_.age() > 0;
    active_ = age_.advance(state.period, timeout_);
    if (active_ == 0) return;
    const RowsVector actual = rows_.jacobian.lazyProduct(state.v);
    if (carried) error_ += state.period * (velocity_ - actual);
    const RowsVector closing = wanted_velocity<RowsVector>(
        RowsVector::Zero(error_.size()), error_.cwiseQuotient(units_), bandwidth_, max_speed_);
    const auto wanted =
        feedback<RowsVector>(RowsVector::Zero(error_.size()),
                             velocity_ + closing.cwiseProduct(units_), actual, bandwidth_);
    rows_.scale = units_.cwiseInverse();
    rows_.damping = 2 * bandwidth_;
    rows_.acceleration = acceleration_ + wanted.acceleration;
    rows_.progress = wanted.progress;
  }

  void demand(Hierarchy& hierarchy) const override {
    if (active_ != 0) hierarchy.add(rows_);
  }

 private:
  Refusal set_coordinates(Values values) {
    if (values.cwiseAbs().maxCoeff() > 1e6) return "a value is larger than a million";
    const Eigen::Index count = error_.size(), first = rows_.jacobian.size();
    std::copy_n(values.data(), first, rows_.jacobian.data());
    error_ = values.segment(first, count);
    velocity_ = values.segment(first + count, count);
    acceleration_ = values.segment(first + 2 * count, count);
    age_.renew();
    active_ = 1;
    return nullptr;
  }

  double bandwidth_, max_speed_ = 0.25, timeout_ = 0.1;
  Rows rows_;
  RowsVector units_, error_, velocity_, acceleration_;
  StreamAge age_;
  double active_ = 0;
};

const bool kCustom = register_task<Custom>("custom");

}  // namespace
}  // namespace opspace
