// A frame's position in cylindrical or spherical coordinates (Khatib 1993, section 3.2).
#include "reference/line_profile.hpp"
#include "tasks/coordinates/frame_task.hpp"

namespace opspace {
namespace {

constexpr int kAzimuth = 1;
constexpr double kFarthest = 1e4;  // m or rad

/// The coordinates x at a point. E has the rows `directions.col(i) / metres[i]`. The task uses them
/// multiplied by `metres`, which keeps them finite on the axis, where the azimuth has no meaning.
struct Chart {
  Vector3 coordinates;
  Matrix3 directions;
  Vector3 metres;  ///< Travelled for a unit of each coordinate.
};

struct Cylinder {
  static std::vector<std::string> names() { return {"radius", "azimuth", "height"}; }
  static constexpr const char* kUnits = "m, rad, m";

  static Chart at(const Vector3& point) {
    const double radius = point.head<2>().norm(), azimuth = std::atan2(point.y(), point.x());
    return {
        {radius, azimuth, point.z()}, rotation_matrix(azimuth * Vector3::UnitZ()), {1, radius, 1}};
  }
  /// The acceleration along the directions while the coordinates change at constant rates.
  static Vector3 curvature(const Chart& chart, const Vector3& speed, double core) {
    const double turning = speed[1] / std::max(chart.metres[1], core);
    return {-speed[1] * turning, 2 * speed[0] * turning, 0};
  }
  /// The most that `metres` becomes on the straight line between two sets of coordinates.
  static Vector3 most_metres(const Vector3& from, const Vector3& to) {
    return {1, std::max(from[0], to[0]), 1};
  }
  static Refusal check(const Vector3&) { return nullptr; }
};

struct Sphere {
  static std::vector<std::string> names() { return {"radius", "azimuth", "elevation"}; }
  static constexpr const char* kUnits = "m, rad, rad";

  static Chart at(const Vector3& point) {
    const Chart flat = Cylinder::at(point);
    const double radius = point.norm(), elevation = std::atan2(point.z(), flat.coordinates[0]);
    return {{radius, flat.coordinates[1], elevation},
            flat.directions * rotation_matrix(-elevation * Vector3::UnitY()),
            {1, flat.coordinates[0], radius}};
  }
  static Vector3 curvature(const Chart& chart, const Vector3& speed, double core) {
    const Vector3 bend = speed / std::max(chart.metres[2], core);
    const double turning =
        speed[1] * std::sin(chart.coordinates[2]) / std::max(chart.metres[1], core);
    return {-speed[1] * bend[1] - speed[2] * bend[2], 2 * (speed[0] * bend[1] - speed[2] * turning),
            2 * speed[0] * bend[2] + speed[1] * turning};
  }
  static Vector3 most_metres(const Vector3& from, const Vector3& to) {
    const double radius = std::max(from[0], to[0]);
    const double lowest = from[2] * to[2] < 0 ? 0 : std::min(std::abs(from[2]), std::abs(to[2]));
    return {1, radius * std::cos(lowest), radius};
  }
  static Refusal check(const Vector3& target) {
    return std::abs(target[2]) > kPi / 2 + 1e-6 ? "the elevation must be within ±π/2" : nullptr;
  }
};

template <typename System>
class Curvilinear : public FrameTask {
 public:
  explicit Curvilinear(const Setup& setup) : FrameTask(setup), core_(length_ / 50) {
    selected_ = read_axes(setup, System::names());
    setup.numbers("origin", origin_, {-kFarthest, kFarthest}, "m",
                  "The origin of the coordinates, in the root frame.", Change::kFixed);
    const Vector3 axis =
        read_axis(setup, "The axis about which the azimuth turns, in the root frame.");
    const Vector3 zero = axis.tail<2>().norm() < 1e-3 ? Vector3::UnitY() : Vector3::UnitX();
    const Vector3 across = axis.cross(zero).normalized();
    to_root_ << across.cross(axis), across, axis;
    limits_.declare(setup, false);
    setup.remember(chart_, target_, metres_, profile_, replan_);
    setup.request("coordinates", {3}, "The target. The azimuth counts whole turns.",
                  [this](Values values) { return set_target(values); });
    setup.request("pose", {7}, "The same from a pose's position, the shorter way round.",
                  [this](Values values) {
                    return set_target(chart(values.head<3>(), reference_[kAzimuth]).coordinates);
                  });
    setup.signal("coordinates", chart_.coordinates.data(), 3, System::kUnits,
                 "The measured coordinates.");
    setup.signal("reference", reference_.data(), 3, System::kUnits,
                 "The trajectory's coordinates.");
  }

  void reset(const State& state) override {
    chart_.coordinates.setZero();
    restart(state);
    target_ = reference_ = chart_.coordinates;
    metres_ = chart_.metres.cwiseMax(core_);
    profile_.stop();
    const Vector3 speed = chart_.directions.transpose() * motion_.twist.head<3>();
    profile_.velocity = speed.cwiseProduct(selected_);
    replan_ = true;
  }

  void observe(const State& state) override {
    FrameTask::observe(state);
    chart_ = chart(motion_.pose.position, chart_.coordinates[kAzimuth]);
  }

  void advance(const State& state, Intent&) override {
    if (out_of_reach({tracking_.max_lead(Tracking::kLinear, limits_.speed), 1}, state)) {
      reference_ = chart_.coordinates;
      profile_.stop();
      set_target(chart(progress_.last_regular_position(), reference_[kAzimuth]).coordinates);
    }
    for (int i = 0; i < 3; ++i)
      if (selected_[i] == 0) target_[i] = reference_[i] = chart_.coordinates[i];
    if (replan_) plan();
    settled_ = profile_.advance(state);
    reference_ = target_ + profile_.offset.cwiseQuotient(metres_);

    // From here on, in metres along the chart's directions.
    const double scaling = state.speed_scaling;
    const Vector3 stretch = chart_.metres.cwiseQuotient(metres_).cwiseProduct(selected_);
    const Vector3 error = lag().cwiseProduct(chart_.metres).cwiseProduct(selected_);
    const Vector3 wanted = scaling * stretch.cwiseProduct(profile_.velocity);
    const Vector3 speed = chart_.directions.transpose() * motion_.twist.head<3>();
    const Feedback<Vector3> feedback =
        tracking_.follow(Tracking::kLinear, error, wanted,
                         scaling * scaling * stretch.cwiseProduct(profile_.acceleration), speed,
                         limits_.speed, profile_.offset.norm(), outcome());
    const Vector3 acceleration = feedback.acceleration + System::curvature(chart_, speed, core_) -
                                 chart_.directions.transpose() * motion_.bias.head<3>();
    lag_.head<3>() = chart_.directions * error;
    begin_rows(static_cast<int>(selected_.sum()));
    for (int i = 0; i < 3; ++i)
      if (selected_[i] != 0)
        add_row(chart_.directions.col(i), Vector3::Zero(), acceleration[i], feedback.progress[i]);
  }

 private:
  // At a point of the root frame, with the azimuth within half a turn of `near`.
  Chart chart(const Vector3& point, double near) const {
    Chart result = System::at(to_root_.transpose() * (point - origin_));
    result.directions = to_root_ * result.directions;
    double& azimuth = result.coordinates[kAzimuth];
    azimuth = near + std::remainder(azimuth - near, 2 * kPi);
    return result;
  }

  // Whole turns are dropped, since noise adds them to a point on the axis.
  Vector3 lag() const {
    Vector3 lag = reference_ - chart_.coordinates;
    lag[kAzimuth] = std::remainder(lag[kAzimuth], 2 * kPi);
    return lag;
  }

  Refusal set_target(const Vector3& target) {
    const Vector3 used = target.cwiseProduct(selected_);
    if (!(used.array().abs() <= kFarthest).all()) return "a coordinate is beyond 10,000";
    if (used[0] < 0) return "the radius must not be negative";
    if (const Refusal refusal = System::check(used)) return refusal;
    target_ = target;
    replan_ = true;
    return nullptr;
  }

  // The profile runs in coordinates scaled to metres, so that one speed limit bounds them all.
  void plan() {
    const Vector3 lead = lag();
    const double distance = lead.cwiseProduct(chart_.metres).norm();
    const double allowed = tracking_.max_lead(Tracking::kLinear, limits_.speed);
    if (distance > allowed) reference_ -= (1 - allowed / distance) * lead;
    const Vector3 metres = System::most_metres(reference_, target_).cwiseMax(core_);
    const Vector3 rescale = metres.cwiseQuotient(metres_);
    profile_.offset = metres.cwiseProduct(reference_ - target_);
    profile_.velocity = profile_.velocity.cwiseProduct(rescale);
    profile_.acceleration = profile_.acceleration.cwiseProduct(rescale);
    profile_.plan(limits_);
    metres_ = metres;
    replan_ = false;
  }

  const double core_;  // Nearer to the axis than this, angular rates are not taken at their word.
  Vector3 selected_, origin_ = Vector3::Zero();
  Matrix3 to_root_;
  MotionLimits limits_{0.25, 1.0, 10.0};

  Chart chart_{Vector3::Zero(), Matrix3::Identity(), Vector3::Ones()};
  Vector3 target_, metres_, reference_ = Vector3::Zero();
  LineProfile profile_;
  bool replan_ = false;
};

const bool kCylindrical = register_task<Curvilinear<Cylinder>>("cylindrical");
const bool kSpherical = register_task<Curvilinear<Sphere>>("spherical");

}  // namespace
}  // namespace opspace
