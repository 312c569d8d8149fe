#include "estimate/pace.hpp"

namespace opspace {
namespace {

constexpr double kResolution = 0.1;  // Of `max_lead`: the least motion that counts as one.

}  // namespace

Pace::Pace(const Setup& setup, State& state) : joints_(setup.settings.arm_joints) {
  const Setup limits = setup.section("limits");
  limits.number("max_lead", max_lead_, kPositive, "rad or m",
                "References slow down once an arm that takes positions or velocities has lost this "
                "much beyond its lag, and wait if it stands. Raise it for soft servos.");
  limits.number("max_pause", max_pause_, kNonNegative, "s",
                "Such an arm may stand for this long without a `speed_scaling` of 0 to explain it. "
                "Then it is the fault `following_error`.");
  setup.signal("speed_scaling", &state.speed_scaling, 1, "",
               "From 0 to 1: the rate at which the references advance.");
  setup.signal("paused", &paused_, 1, "", "1 while the arm ignores its commands.");
  fault_ = setup.fault("following_error", "A joint did not follow its position or velocity.");
  setup.remember(memory_, state.paused, state.resting_position);
  reset(state, false);
}

void Pace::reset(State& state, bool keep) {
  constexpr double kPrior = 1e-7;  // rad²/s: the motion that weighs as much as the stated lag.
  auto& m = memory_;
  if (!keep) {
    m = {};
    m.gap = m.velocity = m.offset = m.direction = JointVector::Zero(state.measured_q.size());
    m.square = kPrior;
    m.product = kPrior * state.lag;
    state.speed_scaling = 1;
  }
  m.standing_position = state.resting_position = state.measured_q;
  paused_ = state.paused = m.stalled = false;
}

int Pace::update(State& state, const Applied& applied, const Intent& intent) {
  constexpr double kRampTime = 0.25;                 // s from a standstill to full speed.
  constexpr double kSteady = 0.02, kSettling = 0.5;  // Of the reported scaling; s
  constexpr double kResting = 0.01;                  // rad/s
  const double reading = state.readings.speed_scaling;
  const double reported = std::isnan(reading) ? 1 : std::clamp(reading, 0.0, 1.0);
  if (applied.commands_motion) {
    measure(state, applied, intent, reported);
    watch_standing(state);
    // In a fault the arm must be free to back away.
    if (reported == 0 || applied.in_fault) {
      memory_.lost = 0;
      memory_.stalled = false;
      state.resting_position = state.measured_q;
    }
    adapt(state, applied);
    auto& m = memory_;
    if (applied.velocity.norm() < kResting) m.disturbed_for -= state.period;
    if (m.fraction < 1 || reported == 0 || std::abs(reported - m.steady_scaling) > kSteady) {
      m.disturbed_for = kSettling;
      m.steady_scaling = reported;
    }
  }
  paused_ = state.paused = reported == 0 || memory_.stalled;
  state.speed_scaling = state.paused ? 0
                                     : std::min(reported * memory_.fraction,
                                                state.speed_scaling + state.period / kRampTime);
  return memory_.stalled && memory_.stalled_for > max_pause_ ? fault_ : 0;
}

void Pace::measure(const State& state, const Applied& applied, const Intent& intent,
                   double reported) {
  constexpr double kAveraging = 100;  // 1/s
  constexpr double kStill = 1e-3;     // rad/s
  constexpr double kSag = 0.1;        // Of its motion, which a servo may lose to a changing load;
  constexpr double kYielding = 0.02;  // and in rad/s, to a contact.
  constexpr double kMemory = 0.2;     // rad²/s: the motion after which the fit forgets.
  constexpr double kLongest = 0.4;    // s
  auto& m = memory_;
  const double weight = smoothing(kAveraging, state.period), speed = applied.velocity.norm();
  for (const int i : joints_) {
    m.gap[i] += weight * (applied.position[i] - state.measured_q[i] - m.gap[i]);
    m.velocity[i] += weight * (state.measured_v[i] - m.velocity[i]);
  }
  if (speed > kStill && !state.paused && m.lost < max_lead_) m.direction = applied.velocity / speed;
  const JointVector unexplained = m.gap - m.offset - lag() / std::max(reported, 0.1) * m.velocity;
  m.lost = m.direction.dot(unexplained);

  double drift = intent.integrating || !intent.yielding.isZero(0) ? kYielding : 0;
  if (m.fraction == 1 && reported == 1) {
    drift += speed > kStill ? kSag * m.velocity.norm() : kAveraging * max_lead_;
    const double square = m.velocity.squaredNorm() * state.period,
                 kept = kMemory / (kMemory + square);
    m.square = kept * m.square + square;
    m.product = std::clamp(kept * m.product + (m.gap - m.offset).dot(m.velocity) * state.period,
                           0.0, kLongest * m.square);
  }
  if (state.paused) return;
  for (const int i : joints_) m.offset[i] += slew(0, unexplained[i], drift * state.period);
}

void Pace::watch_standing(const State& state) {
  auto& m = memory_;
  double moved = 0;
  for (const int i : joints_) {
    const double step = state.measured_q[i] - m.standing_position[i];
    // An arm that is blocked may spring back as its command returns, and is still blocked.
    if (!m.stalled || step * m.direction[i] > 0) moved = std::max(moved, std::abs(step));
  }
  m.standing_for += state.period;
  m.stalled_for += state.period;
  if (moved < kResolution * max_lead_) return;
  m.standing_position = state.measured_q;
  m.standing_for = 0;
  m.stalled = false;
}

// The fraction falls quickly while the arm is too far behind and not catching up, and rises slowly.
void Pace::adapt(State& state, const Applied& applied) {
  constexpr double kFall = 25, kRise = 2, kCatchUp = 10;  // 1/s
  constexpr double kStanding = 0.08;                      // s
  auto& m = memory_;
  if (m.lost <= max_lead_) {
    if (!m.stalled) m.fraction = std::min(m.fraction + kRise * state.period, 1.0);
    return;
  }
  if (m.direction.dot(applied.velocity - m.velocity) > -kCatchUp * (m.lost - max_lead_))
    m.fraction *= 1 - smoothing(kFall, state.period);
  if (m.stalled || m.standing_for < kStanding) return;
  m.stalled = true;
  m.stalled_for = 0;
  // The command stays a little ahead, so that the arm shows when it moves again.
  m.standing_position = state.measured_q;
  state.resting_position = state.measured_q + 4 * kResolution * max_lead_ /
                                                  m.direction.cwiseAbs().maxCoeff() * m.direction;
}

}  // namespace opspace
