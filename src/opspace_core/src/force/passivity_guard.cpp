#include "force/passivity_guard.hpp"

#include "opspace/filters.hpp"

namespace opspace {
namespace {

constexpr double kExcess = 2.5;  // Of stored energy over work. The loop's gain margin is above 3.
constexpr double kLoudestBackground = 50;  // Times the square of the tolerance.
constexpr double kRingingTicks = 10;
constexpr double kFastRinging = 0.5;  // rad a tick
constexpr double kLeastFraction = 1e-3;
constexpr double kSameEvent = 0.2;                            // s
constexpr double kRecovery = 3, kCeilingRecovery = 0.03;      // 1/s
constexpr double kBackgroundRise = 1.5, kBackgroundFall = 5;  // 1/s

}  // namespace

void PassivityGuard::reset(double force) {
  *this = {};
  trends_(0, 0) = force;
}

double PassivityGuard::vibration() const { return std::sqrt(background_); }

void PassivityGuard::watch_ringing(double swing, bool loud) {
  energy_ += swing * swing;
  roughness_ += (swing - last_swing_) * (swing - last_swing_);
  last_swing_ = swing;
  if (++ticks_ < kRingingTicks) return;
  const bool fast = roughness_ > kFastRinging * kFastRinging * energy_;
  const bool ringing = loud && (fast || low_pass_only_);
  strikes_ = !ringing ? 0 : energy_ > 0.8 * last_energy_ ? strikes_ + 1 : std::max(strikes_ - 1, 0);
  if (strikes_ >= (low_pass_only_ && fast ? 20 : 2)) {
    low_pass_only_ = !low_pass_only_;
    strikes_ = 0;
  }
  last_energy_ = energy_;
  energy_ = roughness_ = ticks_ = 0;
}

void PassivityGuard::update(double displacement, double force, double compliance, double tolerance,
                            double commanded, double pole, double period) {
  trends_(1, 0) -= displacement;  // Positions count from the present one.
  Eigen::Vector2d swing(force, 0);
  for (int i = 0; i < 2; ++i) {
    trends_.col(i) += smoothing(pole, period) * (swing - trends_.col(i));
    swing -= trends_.col(i);
  }
  swings_ += smoothing(2 * pole, period) * (swing.cwiseAbs2() - swings_);

  age_ += period;
  calm_ += period;
  const double rate = swings_[0] > background_ ? kBackgroundRise : kBackgroundFall;
  if (swings_[0] > kLoudestBackground * tolerance * tolerance) age_ = kInfinity;
  if (age_ < kSameEvent) {
    background_ += period / age_ * (swings_[0] - background_);
  } else {  // Clipped, so that chatter is dealt with before it is taken for vibration.
    const double sample = std::min(swings_[0], tolerance * tolerance + 4 * background_);
    background_ += smoothing(rate, period) * (sample - background_);
  }

  const bool loud = swings_[0] > tolerance * tolerance + 3 * background_ + commanded * commanded;
  watch_ringing(swing[0], swings_[0] > tolerance * tolerance);

  const double stored = fraction_ * compliance * swings_[0], work = std::sqrt(swings_.prod());
  if (loud && stored > kExcess * work) {
    if (calm_ > kSameEvent)
      ceiling_ = std::max(fraction_ * std::sqrt(work / stored), kLeastFraction);
    fraction_ = std::max(fraction_ * work / stored, kLeastFraction);
    calm_ = 0;
  }
  // A bump in the surface looks the same, so the gains return, though only half way, on a log
  // scale.
  ceiling_ = std::min(1.0, ceiling_ * (1 + kCeilingRecovery * period));
  if (calm_ > kSameEvent) fraction_ = std::min(ceiling_, fraction_ * (1 + kRecovery * period));
}

}  // namespace opspace
