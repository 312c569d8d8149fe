#include "servo.hpp"

namespace opspace {

const Command& Servo::tick(const Sensors& readings) {
  const State& state = estimator_.update(readings, drives_.applied(), tasks_.intent());
  const Intent& intent = tasks_.advance(state, supervisor_.watch(state));
  Constraints& bounds = limits_.rows(state, intent, drives_.arm(), solver_.weakest(),
                                     clearance_ ? clearance_->urgency() : 0);
  if (clearance_) clearance_->add_rows(state, intent, limits_.ability(), bounds);
  const Solution& solution = solver_.solve(state, tasks_, bounds);
  tasks_.conclude(solution.outcomes);
  if (clearance_) clearance_->conclude(solution.blocking, state.period);
  const Command& wanted = drives_.command(state, intent, solution);
  return supervisor_.check(state, intent, wanted, drives_);
}

Servo::Servo(const Setup& setup)
    : settings_(setup.settings),
      estimator_(setup),
      tasks_(setup, state()),
      limits_(setup, Clearance::capacity(setup)),
      solver_(setup, tasks_.count(), limits_.constraints()),
      drives_(setup, state().dynamics.motor_inertia, tasks_.exclude_observer()),
      supervisor_(setup) {
  if (tasks_.exclude_observer()) estimator_.keep_model_fixed();
  const Value* frame = setup.declared(tasks_.names().front() + ".frame");
  estimator_.declare_payload(setup, frame ? setup.model.frame(std::get<std::string>(*frame)) : -1);
  estimator_.declare_bump(setup);
  setup.request("tare", {0}, "Takes the present readings of the force sensors for no contact.",
                [this](Values) { return estimator_.tare(tasks_.intent().sensors_loaded); });
  setup.request("clear_fault", {0}, "Resumes control where the robot stands, with no targets.",
                [this](Values) { return clear_fault(); });
  setup.remember(started_, commanding_);
  // Last, for Controller::continue_from.
  if (Clearance::capacity(setup) > 0) clearance_.emplace(setup);
}

const Command& Servo::update(const Sensors& readings) {
  // Until the first reset, the state's velocities are zero.
  if (!started_ &&
      reset(readings.position,
            settings_.reads_velocity() ? readings.velocity : JointVector(state().v), nullptr))
    return drives_.idle(estimator_.update(readings, drives_.applied(), tasks_.intent()).fault);
  commanding_ = true;
  return tick(readings);
}

Refusal Servo::reset(const JointVector& q, const JointVector& v, const JointVector* effort) {
  constexpr double kSamePlace = 0.05;  // rad: a reset this near the last tick continues from it.
  if (!estimator_.plausible(q, v) ||
      (effort && (effort->size() != q.size() || !effort->allFinite())))
    return "the state must have one finite number for each joint";
  const JointVector unwrapped = estimator_.unwrapped(q);
  const bool keep =
      commanding_ && !effort && (unwrapped - state().q).cwiseAbs().maxCoeff() < kSamePlace;
  drives_.reset(estimator_.reset(keep ? unwrapped : q, v, keep), effort, keep);
  estimator_.start(drives_.applied(), keep);
  tasks_.reset(state());
  limits_.reset();
  if (clearance_) clearance_->reset();
  solver_.reset();
  supervisor_.reset(state());
  started_ = true;
  commanding_ = keep;
  return nullptr;
}

Refusal Servo::clear_fault() {
  if (!command().fault) return nullptr;
  if (!state().readable) return "the joint readings are still not finite";
  // Copies, since a reset writes to the state.
  const JointVector q = state().measured_q, v = state().v;
  // A sensor that is still dead must bring its fault back, or `max_force` would guard nothing.
  const unsigned expected = estimator_.expected_sensors();
  const Refusal refusal = reset(q, v, nullptr);
  estimator_.expect_sensors(expected);
  return refusal;
}

}  // namespace opspace
