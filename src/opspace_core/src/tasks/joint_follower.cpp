#include "tasks/joint_follower.hpp"

#include <algorithm>
#include <utility>

#include "tasks/joint_spring.hpp"

namespace opspace {
namespace {

Motion extrapolated(const Motion& motion, double time) {
  return {motion.position + time * (motion.velocity + 0.5 * time * motion.acceleration),
          motion.velocity + time * motion.acceleration, motion.acceleration};
}

// A parameter of one number or several, or `fallback` if there is no such parameter.
double least_of(const Value* value, double fallback) {
  if (const auto* number = std::get_if<double>(value)) return *number;
  const auto* numbers = std::get_if<std::vector<double>>(value);
  return numbers ? *std::min_element(numbers->begin(), numbers->end()) : fallback;
}

}  // namespace

JointFollower::JointFollower(const Setup& setup, const Setup& first, bool yields,
                             std::function<Refusal()> gate)
    : settings_(setup.settings),
      range_(setup),
      bandwidth_(std::min(30.0, settings_.rate / 12)),
      point_(setup.model.size()),
      reference_(point_),
      offsets_(point_.size()) {
  const int size = setup.model.size();
  declare_gains(setup, first, yields);
  const Range range{0, 1e6, true};
  const std::string joins = " with which the reference joins a trajectory that jumps";
  setup.number("max_speed", limits_.speed, range, "rad/s or m/s", "Speed" + joins + ".");
  setup.number("max_acceleration", limits_.acceleration, range, "rad/s² or m/s²",
               "Acceleration" + joins + ", or brakes.");
  setup.number("max_jerk", limits_.jerk, range, "rad/s³ or m/s³", "Jerk" + joins + ", or brakes.");
  setup.numbers("max_error", max_error_, kPositive, "rad",
                "A joint that is forced this far from the reference is the fault "
                "`trajectory_lost`: when stiff, and when compliant. Falling behind at a limit or "
                "an obstacle does not count.");
  setup.number("timeout", timeout_, {0, 10, true}, "s",
               "The arm brakes when no other point follows within this time.");
  lost_fault_ = setup.fault("trajectory_lost", "A joint was forced far from its joint trajectory.",
                            Reaction::kRelax);
  setup.request("point", {0, 3 * size, 3 * size + 1},
                "The joints' positions, velocities and accelerations on a trajectory, which takes "
                "the place of the tasks; then how many seconds after the next tick they hold. No "
                "values: brake, and give the arm back to the tasks.",
                [this, gate](Values values) -> Refusal {
                  if (values.size() > 0) return gate() ? gate() : set_point(values);
                  age_.stop();
                  if (std::exchange(starting_, false)) active_ = 0;
                  return nullptr;
                });
  position_ = deflection_ = deflection_rate_ = acceleration_ = JointVector::Zero(size);
  setup.signal("active", &active_, 1, "", "1 while a trajectory takes the place of the tasks.");
  setup.signal("reference", position_.data(), size, "rad or m",
               "The reference's positions, which are `lead` ahead of the trajectory.");
  setup.signal("lead", &lead_, 1, "s",
               "How far ahead the reference runs, so that joints that lag are on time.");
  setup.signal("pace", &pace_, 1, "",
               "From 0 to 1: the rate at which the trajectory's clock should run. It is below 1 "
               "under speed scaling, and while the arm is held back.");
  setup.signal("settled", &settled_, 1, "", "1 while the reference is on the trajectory.");
  setup.signal("held_back", &held_back_, 1, "rad",
               "How far a limit or an obstacle has kept a joint from the reference.");
  setup.remember(point_, reference_, since_point_, age_, offsets_, starting_, braking_, deflection_,
                 deflection_rate_, error_);
}

void JointFollower::declare_gains(const Setup& setup, const Setup& first, bool yields) {
  const auto is = [&](const char* type) {
    return *first.declared("type") == Value(std::string(type));
  };
  // What keeps a geared arm from ringing under its tool task does so here too.
  if (!is("posture")) bandwidth_ = least_of(first.declared("bandwidth"), bandwidth_);
  damping_ratio_ = std::clamp(least_of(first.declared("damping_ratio"), 1), 0.2, 1.0);
  stiffness_ = settings_.effort_limit.cwiseMin(1e6);
  for (double& each : stiffness_)
    if (each == 0) each = 100;
  if (is("joint_impedance"))
    stiffness_ = Values(std::get<std::vector<double>>(*first.declared("stiffness")).data(),
                        stiffness_.size())
                     .cwiseMax(1e-3);

  sensor_ = setup.force_sensor("sensor", "force_sensor",
                               "Where `drive` is not effort, a compliant arm yields only to what "
                               "this sensor measures.");
  const bool can_yield = settings_.takes_efforts() || sensor_ >= 0;
  mode_ = yields && can_yield ? kCompliant : kStiff;
  setup.live_choice("mode", {"stiff", "compliant"}, mode_,
                    "Whether the joints resist a force, or give way to it as springs. The default "
                    "is `compliant` beside a task that is.",
                    [can_yield](int mode) -> Refusal {
                      if (mode == kStiff || can_yield) return nullptr;
                      return "an arm that takes no efforts needs a force sensor in order to yield";
                    });
  setup.number("bandwidth", bandwidth_, {0, settings_.rate / 2, true}, "rad/s",
               "Bandwidth of each joint. The default is the first task's.");
  setup.number("damping_ratio", damping_ratio_, {0.2, 1}, "",
               "Damping ratio of each joint. The default is the first task's.");
  setup.numbers("stiffness", stiffness_, {0, 1e7, true}, "N m/rad or N/m",
                "Of each joint when compliant, as far as `bandwidth` allows. The default is a "
                "first `joint_impedance` task's, or the effort limit for each radian.");
  setup.number("yield_time", yield_time_, {0, 100, true}, "s",
               "Where `drive` is not effort, the time constant with which a compliant joint gives "
               "way and returns. A stiffer surface needs a longer one.");
}

Refusal JointFollower::set_point(Values values) {
  constexpr double kFarthest = 1e6, kHardest = 1e3, kLongest = 1;  // rad, rad/s², s
  const auto size = static_cast<int>(point_.size());
  const double ahead = values.size() > 3 * size ? values[3 * size] : 0;
  if (values.head(size).cwiseAbs().maxCoeff() > kFarthest) return "a position is over a million";
  if (std::abs(ahead) > kLongest) return "the point must hold within a second of the next tick";
  for (const int i : settings_.arm_joints)
    point_[i] = {values[i], slew(0, values[size + i], 2 * settings_.velocity_limit[i]),
                 slew(0, values[2 * size + i], kHardest)};
  since_point_ = -ahead - 1 / settings_.rate;
  age_.renew();
  starting_ = starting_ || !active();
  braking_ = false;
  active_ = 1;
  settled_ = 0;
  return nullptr;
}

void JointFollower::reset(const State& state) {
  starting_ = braking_ = false;
  active_ = held_back_ = 0;
  settled_ = 1;
  position_ = state.q;
  set_pace(state);
}

// The reference waits for an arm that is held back, so that the arm stays near the planned path.
void JointFollower::set_pace(const State& state) {
  constexpr double kStopped = 0.05, kSlowing = 0.04;  // rad
  constexpr double kLongestLead = 0.2;                // s
  pace_ =
      braking_ ? 1 : state.speed_scaling * std::clamp((kStopped - held_back_) / kSlowing, 0.0, 1.0);
  // The state holds the last command of a drive that takes motion, and that has had one period.
  if (!settings_.takes_efforts())
    lead_ = state.speed_scaling * std::clamp(state.lag - state.period, 0.0, kLongestLead);
}

void JointFollower::start(const State& state) {
  for (const int i : settings_.arm_joints)
    reference_[i] = {state.q[i] - state.period * state.v[i], state.v[i], 0};
  deflection_.setZero();
  deflection_rate_.setZero();
  error_ = held_back_ = 0;
  starting_ = false;
}

// In real time, whatever the pace.
void JointFollower::brake() {
  for (const int i : settings_.arm_joints) {
    const Motion& now = reference_[i];
    offsets_[i].reach_velocity(
        {now.position, pace_ * now.velocity, pace_ * pace_ * now.acceleration}, 0, limits_);
  }
  braking_ = true;
}

void JointFollower::advance_reference(const State& state) {
  constexpr double kNear = 1e-3;  // rad
  if (!age_.advance(state.period, timeout_) && !braking_) brake();
  set_pace(state);
  const double step = pace_ * state.period;
  settled_ = 1;
  for (const int i : settings_.arm_joints) {
    Motion target;
    if (!braking_) {
      const Motion& now = reference_[i];
      target = extrapolated(point_[i], since_point_ + lead_);
      offsets_[i].move_to_zero({now.position - target.position, now.velocity - target.velocity,
                                now.acceleration - target.acceleration},
                               limits_);
      target = extrapolated(target, step);
    }
    const Motion& offset = offsets_[i].advance(step);
    reference_[i] = {target.position + offset.position, target.velocity + offset.velocity,
                     target.acceleration + offset.acceleration};
    position_[i] = reference_[i].position;
    if (braking_ ? !offsets_[i].resting() : std::abs(offset.position) > kNear * range_.unit(i))
      settled_ = 0;
  }
  since_point_ += step;
  if (braking_ && settled_ != 0) active_ = 0;
}

// An admittance without mass, K (δ + T δ̇) = Jᵀ f, since a mass would ring behind the servos' lag.
void JointFollower::give_way(const State& state, Intent& intent) {
  JointVector pressing = JointVector::Zero(state.q.size());
  if (mode_ == kCompliant) {
    intent.use_sensor(sensor_, false);
    FrameState frame;
    state.dynamics.frame_state(sensor(sensor_).frame(), frame);
    pressing = frame.jacobian.transpose().lazyProduct(sensor(sensor_).wrench(frame.pose.position));
  }
  for (const int i : settings_.arm_joints)
    deflection_rate_[i] =
        -state.speed_scaling * (pressing[i] / stiffness_[i] + deflection_[i]) / yield_time_;
  deflection_ += state.period * deflection_rate_;
}

// What a joint fell behind by at a limit is forgiven until it has been made up. A joint that stands
// still under a large effort is not at a limit in that sense: it presses on something.
void JointFollower::watch(const State& state, Intent& intent) {
  constexpr double kLargeEffort = 0.3, kStill = 0.05;  // Of the limit; rad/s.
  double error = 0, deflected = 0;
  bool stalled = false;
  for (const int i : settings_.arm_joints) {
    stalled |= std::abs(state.last_effort[i] - state.dynamics.bias()[i]) >
                   kLargeEffort * settings_.effort_limit[i] &&
               std::abs(state.v[i]) < kStill * range_.unit(i);
    error = std::max(error, std::abs(position_[i] + deflection_[i] - state.q[i]) / range_.unit(i));
    deflected = std::max(deflected, std::abs(deflection_[i]) / range_.unit(i));
  }
  if (outcome().limited && !(stalled && settings_.takes_efforts()))
    held_back_ += std::max(error - error_, 0.0);
  held_back_ = std::min(held_back_, error_ = error);
  if (error - held_back_ > max_error_[mode_] || deflected > max_error_[kCompliant])
    intent.raise(lost_fault_);
}

void JointFollower::track(const State& state, Intent& intent) {
  constexpr double kMinDamping = 2;  // 1/s
  const double damping = 2 * damping_ratio_ * bandwidth_;
  JointVector effort = JointVector::Zero(state.q.size());
  acceleration_ = -damping * state.v;
  for (const int i : settings_.arm_joints) {
    const double error = position_[i] + deflection_[i] - state.q[i];
    const double slip = pace_ * reference_[i].velocity + deflection_rate_[i] - state.v[i];
    acceleration_[i] = pace_ * pace_ * reference_[i].acceleration;
    if (spring_loaded()) {
      const JointSpring spring(state, i, stiffness_[i], bandwidth_, damping_ratio_, kMinDamping);
      effort[i] = spring.stiffness * error + spring.damping * slip;
      // What balances the spring is no disturbance, so the observer does not stiffen it.
      intent.contact[i] += spring.stiffness * error;
    } else {
      const double closing = slew(0, bandwidth_ * bandwidth_ / damping * error, limits_.speed);
      acceleration_[i] += damping * (slip + closing);
    }
  }
  if (spring_loaded()) acceleration_ += state.inverse_inertia.lazyProduct(effort);
}

void JointFollower::advance(const State& state, Intent& intent) {
  if (starting_) start(state);
  advance_reference(state);
  if (!settings_.takes_efforts()) give_way(state, intent);
  watch(state, intent);
  track(state, intent);
  if (!settings_.base_joints.empty())
    intent.steer_base(JointVector::Zero(settings_.base_joints.size()));
}

}  // namespace opspace
