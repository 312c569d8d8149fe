#include "limits/limits.hpp"

#include "drive/base_drive.hpp"
#include "solve/singularity.hpp"

namespace opspace {
namespace {

constexpr int kBaseRows = 4;  // Beside one for each joint's drive.

}  // namespace

Limits::Limits(const Setup& setup, int further)
    : model_(setup.model),
      settings_(setup.settings),
      range_(setup),
      units_(joint_units(model_, settings_, true)),
      gain_(std::min(60.0, settings_.rate / 6)),
      constraints_(model_.size(), model_.size() + kBaseRows, further) {
  const Setup limits = setup.section("limits");
  deceleration_ = model_.joint_property("deceleration_limit", 0);
  speed_offset_ = model_.joint_property("velocity_offset", 0);
  limits.numbers("deceleration", deceleration_, kNonNegative, "rad/s²",
                 "For an arm whose speed limit falls toward each end of a range, as an FR3's does: "
                 "it is √(2 `deceleration` distance) less `speed_offset`. 0 for none. The default "
                 "is the URDF's <position_based_velocity_limits>.");
  limits.numbers("speed_offset", speed_offset_, kNonNegative, "rad/s", "See `deceleration`.");
  ability_.braking.setZero(model_.size());
  setup.remember(speed_fraction_);
}

Constraints& Limits::rows(const State& state, const Intent& intent, ArmDrive& drive,
                          const WeakDirection& weakest, double urgency) {
  adapt_speed_fraction(state);
  drive.describe(state, ability_);
  bound_arm(state, ability_);
  constraints_.arm.clear();
  constrain_drive(state, intent, drive, urgency);
  if (state.base_due && intent.fault == 0) bound_whole(state, weakest);
  return constraints_;
}

// A drive may hold back what it could give, but not from what the bounds on single joints demand.
// So it is shown bounds that demand the braking.
void Limits::constrain_drive(const State& state, const Intent& intent, ArmDrive& drive,
                             double urgency) {
  Bounds& arm = constraints_.arm;
  if (urgency == 0) return drive.constrain(state, intent, arm, constraints_.drift);
  const JointVector lower = arm.lower, upper = arm.upper;
  for (const int i : settings_.arm_joints)
    arm.lower[i] = arm.upper[i] = std::clamp(-urgency * state.v[i], lower[i], upper[i]);
  drive.constrain(state, intent, arm, constraints_.drift);
  arm.lower = lower;
  arm.upper = upper;
}

// A model error adds an acceleration that the solver cannot foresee. While it carries a joint past
// its fraction of the speed limit, less is allowed.
void Limits::adapt_speed_fraction(const State& state) {
  constexpr double kSlowRecovery =
      0.05;  // The most spare fraction that counts toward regaining it.
  double fastest = 0;
  for (const int i : settings_.arm_joints)
    if (std::abs(state.v[i]) > fastest * settings_.velocity_limit[i])
      fastest = std::abs(state.v[i]) / settings_.velocity_limit[i];
  const double spare = std::min(kSpeedFraction - fastest, kSlowRecovery);
  speed_fraction_ =
      std::clamp(speed_fraction_ + gain_ / 2 * state.period * spare, 0.0, kSpeedFraction);
}

// The speed that is allowed at this distance from the end of a range, with a reserve for tracking.
double Limits::curve(int joint, double room) const {
  constexpr double kFraction = 0.85;
  const double speed = std::sqrt(2 * deceleration_[joint] * std::max(room, 0.0));
  return kFraction * std::max(speed - speed_offset_[joint], 0.0);
}

void Limits::bound_arm(const State& state, const DriveAbility& ability) {
  const double gain = 1 / std::max(1 / gain_, ability.response_time);
  Bounds& bounds = constraints_.arm;
  double& stopping_time = constraints_.stopping_time = 0;
  for (const int i : settings_.arm_joints) {
    // Half of the drive's braking is counted on, and no bound asks for more than all of it.
    const double braking = ability.braking[i];
    if (std::abs(state.v[i]) > stopping_time * braking)
      stopping_time = std::abs(state.v[i]) / braking;
    JointRange::Speeds speeds = range_.speeds(
        i, state.q[i], {speed_fraction_ * settings_.velocity_limit[i], braking / 2, gain / 4});
    if (deceleration_[i] > 0) {  // Where the joint will be once this bound has taken effect.
      const double ahead = state.q[i] + state.v[i] / gain;
      speeds.lowest = std::max(speeds.lowest, -curve(i, ahead - settings_.lower[i]));
      speeds.highest = std::min(speeds.highest, curve(i, settings_.upper[i] - ahead));
    }
    bounds.lower[i] = std::min(gain * (speeds.lowest - state.v[i]), braking);
    bounds.upper[i] = std::max(gain * (speeds.highest - state.v[i]), -braking);
  }
}

// Here the base is what spares the arm, so the arm's joints slow down as early as the base can.
void Limits::bound_whole(const State& state, const WeakDirection& weakest) {
  constexpr double kExtraMargin = 0.05;  // rad, so that the arm's own bounds stay idle.
  const double horizon = 2 * (settings_.base_lag + settings_.base_period);
  double braking = kInfinity;
  for (int i = 0; i < settings_.base_acceleration.size(); ++i)
    braking =
        std::min(braking, settings_.base_acceleration[i] / units_[settings_.base_joints[i]] / 2);

  Bounds& whole = constraints_.whole;
  const Bounds& arm = constraints_.arm;
  whole.clear();
  for (int i = 0; i < arm.count(); ++i) {
    const Bounds::Interval& interval = arm.interval(i);
    std::copy_n(arm.row(i), arm.joints(), whole.add(interval.lower, interval.upper, interval.kind));
  }
  for (const int i : settings_.arm_joints) {
    const double top_speed = 0.8 * settings_.velocity_limit[i];
    const JointRange::Speeds speeds = range_.speeds(
        i, state.q[i], {top_speed, braking * units_[i], 1 / (4 * horizon)}, kExtraMargin);
    // Only where the joint is going too fast: a brisk start is the arm's own affair.
    const auto bound = [&](double speed, double side) {
      const double spare = side * (speed - state.v[i]);
      return side * spare * (spare > 0 ? std::max(gain_, 1 / horizon) : 1 / horizon);
    };
    whole.lower[i] = bound(speeds.lowest, -1);
    whole.upper[i] = bound(speeds.highest, 1);
  }
  bound_base(state, 1 / (2 * horizon));
  bound_reach(state, weakest, {kInfinity, braking, 1 / (4 * horizon)}, horizon);
}

// The base's acceleration is that of its command, which takes it up in one step.
void Limits::bound_base(const State& state, double gain) {
  Bounds& whole = constraints_.whole;
  const std::vector<int>& joints = settings_.base_joints;
  const double period = settings_.base_period;
  for (std::size_t k = 0; k < joints.size(); ++k) {
    const int i = joints[k];
    const double most = settings_.base_acceleration[k], command = state.base_command[k];
    const JointRange::Speeds speeds =
        range_.speeds(i, state.q[i], {settings_.velocity_limit[i], most / 2, gain});
    whole.lower[i] = std::clamp((speeds.lowest - command) / period, -most, most);
    whole.upper[i] = std::clamp((speeds.highest - command) / period, -most, most);
  }
  if (!settings_.planar_base) return;
  if (settings_.differential_base) return bound_differential_base(state, gain);
  // Its limits hold in any direction of travel: an octagon for the acceleration, and for the speed
  // the tangent to the circle.
  const double most = settings_.base_acceleration.head<2>().minCoeff();
  const auto add = [&](const Eigen::Vector2d& direction, double lower, double upper) {
    double* row = whole.add(lower, upper, Bounds::Kind::kSoft);
    std::fill_n(row, whole.joints(), 0.0);
    row[joints[0]] = direction.x();
    row[joints[1]] = direction.y();
  };
  for (const double side : {-1.0, 1.0}) add(Eigen::Vector2d(1, side).normalized(), -most, most);
  const Eigen::Vector2d velocity = state.base_command.head<2>();
  const double top_speed =
      std::min(settings_.velocity_limit[joints[0]], settings_.velocity_limit[joints[1]]);
  add(velocity.normalized(), -kInfinity, std::max(top_speed - velocity.norm(), 0.0) / period);
}

// The limits of x and y become those of the forward speed. No other bound may be met by slipping.
void Limits::bound_differential_base(const State& state, double gain) {
  constexpr double kRounding = 1e-6;
  Bounds& whole = constraints_.whole;
  const std::vector<int>& joints = settings_.base_joints;
  const Heading heading(settings_, state);
  const double most = settings_.base_acceleration.head<2>().minCoeff();
  double highest =
      std::min(settings_.velocity_limit[joints[0]], settings_.velocity_limit[joints[1]]);
  double lowest = -highest;
  for (int k = 0; k < 2; ++k) {
    const int i = joints[k];
    whole.lower[i] = -kInfinity;
    whole.upper[i] = kInfinity;
    const double share = heading.forward[k];
    if (std::abs(share) < kRounding) continue;
    const JointRange::Speeds speeds = range_.speeds(
        i, state.q[i], {settings_.velocity_limit[i], std::abs(share) * most / 2, gain});
    const double back = std::min(speeds.lowest, 0.0) / share;
    const double ahead = std::max(speeds.highest, 0.0) / share;
    lowest = std::max(lowest, std::min(back, ahead));
    highest = std::min(highest, std::max(back, ahead));
  }
  const auto add = [&](const Eigen::Vector2d& direction, double lower, double upper,
                       Bounds::Kind kind) {
    double* row = whole.add(lower, upper, kind);
    std::fill_n(row, whole.joints(), 0.0);
    row[joints[0]] = direction.x();
    row[joints[1]] = direction.y();
  };
  const auto toward = [&](double speed) {
    return std::clamp((speed - heading.speed) / settings_.base_period, -most, most);
  };
  add(heading.forward, toward(lowest), toward(highest), Bounds::Kind::kSoft);
  add(heading.left, heading.centripetal() - kRounding, heading.centripetal() + kRounding,
      Bounds::Kind::kHard);
}

// The base must not carry the arm into a singularity, since it could not make up for the direction
// that the arm loses there. With u and v the singular vectors, ∂σ/∂q = uᵀ (∂J/∂q) v.
void Limits::bound_reach(const State& state, const WeakDirection& weakest, const Approach& approach,
                         double horizon) {
  constexpr double kWidths = 2;  // Of the singular zone: where the arm is to stop.
  if (weakest.frame < 0 || weakest.singular_value < kLost) return;
  FrameState frame;
  state.dynamics.frame_state(weakest.frame, frame);
  JointVector gradient = JointVector::Zero(model_.size());
  for (const int j : settings_.arm_joints) {
    const double motion = units_[j] * units_[j] * weakest.direction.dot(frame.jacobian.col(j));
    for (const int i : settings_.arm_joints)
      gradient[i] +=
          motion * weakest.direction.dot(jacobian_derivative(model_, frame.jacobian, j, i));
  }
  gradient /= weakest.singular_value;
  const double slope = gradient.cwiseProduct(units_).norm();
  if (slope < kLost) return;
  gradient /= slope;
  const double room = (weakest.singular_value - kWidths * settings_.singularity.width) / slope;
  const double spare = approach.speed(room) + gradient.dot(state.v);
  const double lower = -spare * (spare > 0 ? std::max(gain_, 1 / horizon) : 1 / horizon);
  std::copy_n(gradient.data(), gradient.size(),
              constraints_.whole.add(lower, kInfinity, Bounds::Kind::kSoft));
}

}  // namespace opspace
