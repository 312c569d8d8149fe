#include "opspace/force_sensor.hpp"

#include <Eigen/Geometry>

#include "opspace/rotations.hpp"

namespace opspace {
namespace {

constexpr double kLargestSample = 1e9;
constexpr double kNoisy = 0.35;      // The fraction of samples that zigzag.
constexpr double kPressing = 3;      // N
constexpr double kLongestBlind = 1;  // s for which a task may go on pressing without a reading.

}  // namespace

int ForceSensor::declare_stale_fault(const Setup& setup) {
  return setup.fault("force_sensor_stale", "A force sensor fell silent or froze.");
}

int ForceSensor::declare_limit_fault(const Setup& setup) {
  return setup.fault("force_limit", "A contact force or moment passed its limit.",
                     Reaction::kRelax);
}

void ForceSensor::declare(const Setup& setup, bool estimated) {
  estimated_ = estimated;
  const double rate = setup.settings.rate;
  frame_ = setup.frame("frame", {}, "The frame at which, and in whose axes, the sensor reports.");
  const bool reversed =
      setup.choice("sign", {"surface_on_robot", "robot_on_surface"}, 0,
                   "Whose wrench on whom the readings are. ROS's sensors report the first, and a "
                   "Franka's estimate is the second.") == 1;
  sign_ = reversed && !estimated ? -1 : 1;
  zeros_ = static_cast<Zeros>(setup.choice(
      "zeros", {"reading", "no_contact", "unknown"}, 0,
      "What six exact zeros are: a reading like any other; the dead band of an estimate; or the "
      "lack of one, as near a Franka's singularities, which is a fault only if a task needs it."));
  if (zeros_ == Zeros::kUnknown)
    setup.signal("blind", &blind_, 1, "",
                 "1 while the driver gives zeros for want of an estimate.");
  if (setup.flag("tool_from_urdf", false,
                 "Take the tool's mass and centre from the URDF: the sensor's link and all that is "
                 "fixed to it. Leave it off for a sensor that removes the tool's weight itself.")) {
    const Payload tool = setup.model.payload(frame_);
    tool_mass_ = tool.mass;
    tool_center_ = tool.center;
  }
  setup.number("tool_mass", tool_mass_, kNonNegative, "kg",
               "What the sensor carries. Its weight is removed from the readings.");
  setup.numbers("tool_center", tool_center_, kAny, "m", "Its centre of mass, in `frame`.");
  setup.numbers("bias", bias_, kAny, "N, N m", "Removed from the readings. A tare replaces it.");
  setup.number("cutoff", cutoff_, kPositive, "Hz", "Cutoff of the first-order low-pass filter.");
  setup.number(
      "delay", source_lag_, {0, 1}, "s",
      "By how much the driver's own filter delays the readings. The force law allows for it.",
      Change::kFixed);
  double notch = 0, notch_width = 20;
  setup.number("notch", notch, {0, 0.45 * rate}, "Hz", "A vibration to filter out; 0 for none.",
               Change::kFixed);
  setup.number("notch_width", notch_width, {0, 0.45 * rate, true}, "Hz",
               "Width between the notch's half-power points.", Change::kFixed);
  if (notch > 0) notch_.design(notch, notch_width, rate);
  timeout_ = std::max(timeout_, 3 / rate);
  setup.number("timeout", timeout_, kPositive, "s", "Without a new sample for this long: a fault.");
  setup.number("max_force", max_force_, kPositive, "N", "A larger contact force is a fault.");
  setup.number("max_moment", max_moment_, kPositive, "N m", "A larger moment is a fault.");
  setup.signal("wrench", filtered_.data(), 6, "N, N m",
               "Surface on robot in the sensor's frame: filtered, without bias and tool weight.");
  stale_fault_ = declare_stale_fault(setup);
  limit_fault_ = declare_limit_fault(setup);
  setup.remember(*this);
  reset();
}

void ForceSensor::reset() {
  net_ = filtered_ = rough_mean_ = mean_ = last_sample_ = last_step_ = Vector6::Zero();
  steady_mean_ = steady_samples_ = variance_ = Vector6::Zero();
  samples_ = age_ = unchanged_for_ = noisiness_ = blind_ = blind_for_ = 0;
  fresh_ = expected_ = false;
}

// A real sensor's noise makes its readings zigzag. If they did, and then stop changing, it has
// frozen. A noiseless one, as in a simple simulation, may rightly repeat itself.
void ForceSensor::watch_for_freezing(const Vector6& sample, double period) {
  const Vector6 step = sample - last_sample_;
  last_sample_ = sample;
  if (samples_ > 0 && step.isZero(0)) {
    unchanged_for_ += period;
    return;
  }
  unchanged_for_ = 0;
  const bool zigzag = step.dot(last_step_) < -1e-12;
  noisiness_ += 0.05 * ((zigzag ? 1 : 0) - noisiness_);
  last_step_ = step;
}

void ForceSensor::take(const Vector6& sample, const Vector3& gravity, double period) {
  watch_for_freezing(sample, period);
  const Vector3 down = estimated_ ? Vector3::Zero() : Vector3(pose_.rotation.transpose() * gravity);
  Vector6 weightless = sample;
  weightless.head<3>() -= (tool_mass_ + payload_.mass) * down;
  weightless.tail<3>() -= (tool_mass_ * tool_center_ + payload_.mass * payload_.center).cross(down);
  net_ = weightless - bias_;
  if (++samples_ == 1) notch_.reset(filtered_ = net_);
  average(weightless, period);
  blind_ = blind_for_ = 0;
}

// For a tare. The short mean has two stages, so that the vibration of a running tool does not get
// into it. The long one begins anew whenever the two differ by more than noise explains.
void ForceSensor::average(const Vector6& weightless, double period) {
  constexpr double kShortBandwidth = 25, kLongest = 1;  // rad/s; s
  constexpr double kDeviations = 4;
  const double weight = std::max(1 / samples_, smoothing(kShortBandwidth, period));
  rough_mean_ += weight * (weightless - rough_mean_);
  mean_ += weight * (rough_mean_ - mean_);
  if (samples_ > 1) variance_ += weight / 4 * (last_step_.cwiseAbs2() / 2 - variance_);
  for (int i = 0; i < 6; ++i) {
    double &mean = steady_mean_[i], &count = steady_samples_[i];
    count = std::min(count + 1, kLongest / period);
    mean += (rough_mean_[i] - mean) / count;
    const double difference = mean - mean_[i];
    if (difference * difference > kDeviations * kDeviations * variance_[i] * weight / 4) {
      mean = mean_[i];
      count = 1 / weight;
    }
  }
}

// The driver has put zeros in the place of a reading, so no bias or weight is taken from them. A
// noiseless simulation reports them too, but fades to them as it leaves the surface.
void ForceSensor::take_zeros(double period, bool used) {
  if (zeros_ == Zeros::kUnknown && (noisiness_ > kNoisy || net_.head<3>().norm() > kPressing))
    blind_ = 1;
  if (samples_ == 0) notch_.reset(filtered_);
  samples_ = std::max(samples_, 1.0);
  unchanged_for_ = 0;
  last_sample_.setZero();
  const bool missed = blind_ != 0 && used;
  blind_for_ = missed ? blind_for_ + period : 0;
  if (!missed) net_.setZero();  // A task that presses goes on with the last force that it knew.
}

int ForceSensor::update(const Vector6& sample, const Dynamics& dynamics, const Vector3& gravity,
                        double period, bool used) {
  const bool expected = used || expected_;
  pose_ = dynamics.pose(frame_);
  const bool valid = (sample.array().abs() < kLargestSample).all();
  if (valid) {
    expected_ = true;
    if (zeros_ != Zeros::kReading && sample.isZero(0))
      take_zeros(period, used);
    else
      take(sign_ * sample, gravity, period);
  }
  age_ = valid || !expected ? 0 : age_ + period;
  fresh_ = valid;
  if (samples_ > 0)
    filtered_ += smoothing(2 * kPi * cutoff_, period) * (notch_.update(net_) - filtered_);

  const bool frozen = noisiness_ > kNoisy && unchanged_for_ > timeout_;
  if (age_ > timeout_ || frozen) return stale_fault_;
  if (blind_for_ > timeout_ && (blind_for_ > kLongestBlind || net_.head<3>().norm() < kPressing))
    return stale_fault_;
  if (filtered_.head<3>().squaredNorm() > max_force_ * max_force_ ||
      filtered_.tail<3>().squaredNorm() > max_moment_ * max_moment_)
    return limit_fault_;
  return 0;
}

Vector6 ForceSensor::transfer(const Vector6& reading, const Vector3& point) const {
  Vector6 wrench = -rotated(pose_.rotation, reading);
  wrench.tail<3>() += (pose_.position - point).cross(wrench.head<3>());
  return wrench;
}

void ForceSensor::tare() {
  net_ += bias_ - steady_mean_;
  bias_ = steady_mean_;
  filtered_.setZero();
  notch_.reset(filtered_);
}

}  // namespace opspace
