// Points one axis of a frame in a direction, or at a point. The turn about that axis stays free.
#include "reference/line_profile.hpp"
#include "tasks/coordinates/frame_task.hpp"

namespace opspace {
namespace {

// The shortest rotation vector from one unit vector to another.
Vector3 turn_between(const Vector3& from, const Vector3& to) {
  const Vector3 normal = from.cross(to);
  const double sine = normal.norm(), angle = std::atan2(sine, from.dot(to));
  return angle * (sine > 1e-9 ? Vector3(normal / sine) : from.unitOrthogonal());
}

class Pointing : public FrameTask {
 public:
  explicit Pointing(const Setup& setup) : FrameTask(setup), nearest_(length_ / 20) {
    axis_ = read_axis(setup, "The axis to point, in `frame`.");
    limits_.declare(setup, true);
    setup.remember(target_, point_, reference_, reference_rate_, profile_, at_point_, replan_);
    setup.request("direction", {3}, "Point along this vector of the root frame.",
                  [this](Values values) { return set_direction(values); });
    setup.request("point", {3}, "Point at this place in the root frame, wherever the frame goes.",
                  [this](Values values) { return set_point(values); });
    setup.request(
        "pose", {7}, "Point as the axis of a frame at this pose does.",
        [this](Values values) -> Refusal {
          Pose pose;
          if (!read_pose(values.data(), pose))
            return "the quaternion (x, y, z, w) must be of unit length, to within a tenth";
          return set_direction(pose.rotation * axis_);
        });
    setup.signal("direction", direction_.data(), 3, "",
                 "The direction of the axis, in the root frame.");
  }

  void reset(const State& state) override {
    restart(state);
    reference_ = direction_;
    reference_rate_ = across(motion_.twist.tail<3>());
    profile_.stop();
    set_direction(direction_);
  }

  void observe(const State& state) override {
    FrameTask::observe(state);
    direction_ = motion_.pose.rotation * axis_;
  }

  void advance(const State& state, Intent&) override {
    if (out_of_reach({1, tracking_.max_lead(Tracking::kAngular, limits_.speed)}, state)) {
      reference_ = direction_;
      set_direction(direction_);
    }
    // The line of sight turns at `velocity × sight` as the frame travels.
    const Vector3 velocity = motion_.twist.head<3>(), spin = motion_.twist.tail<3>();
    const Vector3 sight = look();
    if (replan_) plan(velocity.cross(sight));
    settled_ = profile_.advance(state);
    const Matrix3 turn = rotation_matrix(profile_.offset);
    const Matrix3 from_rate = rotation_rate_matrix(profile_.offset);
    const Vector3 carried = turn * velocity.cross(sight), planned = from_rate * profile_.velocity;
    reference_ = turn * target_;
    reference_rate_ = carried + planned;

    lag_.tail<3>() = turn_between(direction_, reference_);
    const double scaling = state.speed_scaling;
    const Vector3 carried_bias =
        (motion_.bias.head<3>() + 2 * sight.dot(velocity) * velocity).cross(sight);
    const Feedback<Vector3> feedback =
        tracking_.follow(Tracking::kAngular, lag_.tail<3>(), scaling * across(planned),
                         scaling * scaling * (from_rate * profile_.acceleration), spin - carried,
                         limits_.speed, profile_.offset.norm(), outcome());
    const Vector3 acceleration = feedback.acceleration + turn * carried_bias -
                                 motion_.bias.tail<3>() +
                                 spin.dot(direction_) * spin.cross(direction_);
    const Vector3 first = motion_.pose.rotation * axis_.unitOrthogonal();
    begin_rows(2);
    for (const Vector3& row : {first, direction_.cross(first)})
      add_row((turn.transpose() * row).cross(sight), row, row.dot(acceleration),
              row.dot(feedback.progress));
  }

 private:
  Vector3 across(const Vector3& vector) const {
    return vector - direction_.dot(vector) * direction_;
  }

  Refusal set_direction(const Vector3& direction) {
    const double length = direction.norm();
    if (!(length > 1e-9 && length < kInfinity)) return "the direction must have a length";
    target_ = direction / length;
    at_point_ = false;
    replan_ = true;
    return nullptr;
  }

  Refusal set_point(const Vector3& point) {
    if ((point - motion_.pose.position).norm() < 2 * nearest_)
      return "the point is too near to the frame to give a direction";
    if (const Refusal refusal = set_direction(point - motion_.pose.position)) return refusal;
    point_ = point;
    at_point_ = true;
    return nullptr;
  }

  // Aims the target at the point. Returns that direction over the distance, or zero without one.
  // A frame that runs into its point gives it up and keeps the direction, rather than whip round.
  Vector3 look() {
    if (!at_point_) return Vector3::Zero();
    const Vector3 line = point_ - motion_.pose.position;
    if (line.norm() < nearest_) {
      set_direction(target_);
      return Vector3::Zero();
    }
    target_ = line.normalized();
    return line / line.squaredNorm();
  }

  void plan(const Vector3& target_rate) {
    Vector3 lead = turn_between(direction_, reference_);
    limit_norm(lead, tracking_.max_lead(Tracking::kAngular, limits_.speed));
    const Vector3 start = rotation_matrix(lead) * direction_;
    const Vector3 acceleration = rotation_rate_matrix(profile_.offset) * profile_.acceleration;
    profile_.offset = turn_between(target_, start);
    const Matrix3 to_rate = rotation_rate_matrix(profile_.offset).inverse();
    profile_.velocity =
        to_rate * (reference_rate_ - rotation_matrix(profile_.offset) * target_rate);
    profile_.acceleration = to_rate * acceleration;
    profile_.plan(limits_);
    replan_ = false;
  }

  const double nearest_;
  Vector3 axis_;
  MotionLimits limits_{1.0, 4.0, 40.0};

  Vector3 direction_ = Vector3::UnitZ(), target_, point_, reference_, reference_rate_;
  LineProfile profile_;  // Of the rotation vector from the target to the reference.
  bool at_point_ = false, replan_ = false;
};

const bool kPointing = register_task<Pointing>("pointing");

}  // namespace
}  // namespace opspace
