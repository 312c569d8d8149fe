// PI loops on load cells that lie past a transmission's friction (Becker 2006, section 2.2.3.1).
#include "drive/compensator.hpp"
#include "opspace/filters.hpp"

namespace opspace {
namespace {

/// A cell reads either a joint's effort or the thrust of a linear actuator between two frames,
/// which may drive several joints. Thrusts count as the efforts Σ F ∂length/∂q. With equal gains
/// that is the loop of eq. 2.5 on each actuator, and it needs no inverse of their geometry.
class TorqueLoops : public Compensator {
 public:
  explicit TorqueLoops(const Setup& setup)
      : joints_(setup.joints("joints", {}, "One for each load cell, in the cells' order.")) {
    if (joints_.empty()) setup.refuse("joints", "name the joints that have load cells");
    const int size = static_cast<int>(joints_.size());
    if (setup.settings.load_cells != size)
      setup.refuse("joints", "it names " + std::to_string(size) + " joints, but load_cells is " +
                                 std::to_string(setup.settings.load_cells));
    declare_struts(setup);

    kp_.setConstant(size, 2);
    ki_.setConstant(size, 100);
    limit_.resize(size);
    for (int k = 0; k < size; ++k)
      limit_[k] = 0.25 * std::min(setup.settings.effort_limit[joints_[k]], 1e6);
    error_ = measured_ = integral_ = correction_ = JointVector::Zero(size);
    cutoff_ = setup.settings.rate / 60;
    setup.numbers("kp", kp_, kNonNegative, "", "Gain on the error in effort.");
    setup.numbers("ki", ki_, kNonNegative, "1/s", "Gain on its integral.");
    setup.numbers("limit", limit_, kPositive, "N m",
                  "The most friction that a loop may cancel. A cell that departs further from its "
                  "motor is taken to be broken, so keep it below the load.");
    setup.number(
        "cutoff", cutoff_, kPositive, "Hz",
        "Cutoff of the low-pass on the error, which keeps a kp above 1 stable despite delay.");
    setup.number("timeout", timeout_, kPositive, "s", "So long without a reading is a fault.");
    setup.signal("measured", measured_.data(), size, "N m", "The joints' efforts, by the cells.");
    setup.signal("effort", correction_.data(), size, "N m", "What the loops add.");
    stale_fault_ = setup.fault("load_cell_stale", "A load cell gives no reading.");
    limit_fault_ = setup.fault("torque_loop_limit", "A load cell does not follow its motor.");
    setup.remember(error_, integral_, age_, saturated_for_);
  }

  void reset() override {
    measured_.setZero();
    error_.setZero();
    integral_.setZero();
    correction_.setZero();
    age_ = saturated_for_ = 0;
  }

  int adjust(const State& state, const Intent& intent, const JointVector& /*acceleration*/,
             JointVector& effort) override {
    const bool fresh = state.readings.load_cells.allFinite();
    age_ = fresh ? 0 : age_ + state.period;
    if (fresh) measure(state);
    bool plausible = true;
    for (int k = 0; k < measured_.size() && fresh; ++k)
      plausible = plausible && std::abs(state.last_effort[joints_[k]] - measured_[k]) < limit_[k];
    const int fault = age_ > timeout_ ? stale_fault_ : saturated_for_ > timeout_ ? limit_fault_ : 0;

    bool saturated = !plausible;
    for (int k = 0; k < measured_.size(); ++k) {
      if (intent.fault || fault) {  // The cells may be its cause, and friction helps to brake.
        error_[k] *= 1 - smoothing(20, state.period);
        integral_[k] *= 1 - smoothing(20, state.period);
      } else if (fresh && plausible) {
        // Against what the motor was really sent, so that the effort limits wind nothing up.
        const double error = state.last_effort[joints_[k]] - correction_[k] - measured_[k];
        error_[k] += smoothing(2 * kPi * cutoff_, state.period) * (error - error_[k]);
        integral_[k] =
            std::clamp(integral_[k] + ki_[k] * error_[k] * state.period, -limit_[k], limit_[k]);
      }
      saturated = saturated || std::abs(integral_[k]) >= limit_[k];
      correction_[k] = std::clamp(kp_[k] * error_[k] + integral_[k], -limit_[k], limit_[k]);
      effort[joints_[k]] += correction_[k];
    }
    saturated_for_ = std::max(saturated_for_ + (saturated ? 1 : -0.2) * state.period, 0.0);
    return fault;
  }

 private:
  struct Strut {
    int anchor, rod;
  };

  void declare_struts(const Setup& setup) {
    const auto anchors = setup.names("anchors", {},
                                     "The fixed ends of linear actuators, whose "
                                     "cells come first and read thrust.");
    const auto rods = setup.names("rods", {}, "Their moving ends.");
    if (rods.size() != anchors.size()) setup.refuse("rods", "each anchor needs one");
    if (rods.size() > joints_.size()) setup.refuse("rods", "there are more than joints");
    for (std::size_t k = 0; k < rods.size(); ++k) {
      struts_.push_back({setup.model.frame(anchors[k]), setup.model.frame(rods[k])});
      if (struts_[k].anchor == struts_[k].rod) setup.refuse("rods", rods[k] + " is its own anchor");
    }
  }

  void measure(const State& state) {
    const int struts = static_cast<int>(struts_.size());
    measured_ = state.readings.load_cells;
    measured_.head(struts).setZero();
    for (int cell = 0; cell < struts; ++cell) {
      state.dynamics.frame_state(struts_[cell].anchor, anchor_);
      state.dynamics.frame_state(struts_[cell].rod, rod_);
      const Vector3 thrust = state.readings.load_cells[cell] *
                             (rod_.pose.position - anchor_.pose.position).normalized();
      for (int k = 0; k < struts; ++k)
        measured_[k] += thrust.dot(rod_.jacobian.col(joints_[k]).head<3>() -
                                   anchor_.jacobian.col(joints_[k]).head<3>());
    }
  }

  std::vector<int> joints_;
  std::vector<Strut> struts_;
  JointVector kp_, ki_, limit_;
  double cutoff_ = 0, timeout_ = 0.05;
  int stale_fault_ = 0, limit_fault_ = 0;

  JointVector measured_, error_, integral_, correction_;
  double age_ = 0, saturated_for_ = 0;
  FrameState anchor_, rod_;
};

}  // namespace

std::unique_ptr<Compensator> make_torque_loops(const Setup& setup) {
  return std::make_unique<TorqueLoops>(setup);
}

}  // namespace opspace
