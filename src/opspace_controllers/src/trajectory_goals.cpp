#include "trajectory_goals.hpp"

#include <algorithm>
#include <cmath>

#include "obstacle_names.hpp"

namespace opspace_controllers {
namespace {

using opspace::ArgumentError;
using opspace::to_text;
using trajectory_msgs::msg::JointTrajectory;

constexpr std::size_t kMostPoints = 100'000;

template <typename Time>
std::int64_t nanoseconds(const Time& time) {
  return std::int64_t{time.sec} * 1'000'000'000 + time.nanosec;
}

double seconds(const builtin_interfaces::msg::Duration& time) {
  return 1e-9 * static_cast<double>(nanoseconds(time));
}

std::vector<std::string> arm_joint_names(const opspace::Controller& law) {
  std::vector<std::string> names;
  for (const int i : law.settings().arm_joints) names.push_back(law.model().joints()[i].name);
  return names;
}

int arm_joint(const opspace::Controller& law, const std::string& name) {
  for (const int i : law.settings().arm_joints)
    if (law.model().joints()[i].name == name) return i;
  throw ArgumentError(opspace::unknown_name("arm joint", name, arm_joint_names(law)));
}

std::vector<int> read_joints(const JointTrajectory& message, const opspace::Controller& law,
                             bool may_be_partial) {
  std::vector<int> joints;
  for (const auto& name : message.joint_names) {
    const int joint = arm_joint(law, name);
    if (std::count(joints.begin(), joints.end(), joint))
      throw ArgumentError("joint '" + name + "' is named twice");
    joints.push_back(joint);
  }
  if (joints.empty()) throw ArgumentError("the trajectory names no joints");
  for (const int i : law.settings().arm_joints)
    if (!may_be_partial && !std::count(joints.begin(), joints.end(), i))
      throw ArgumentError("joint '" + law.model().joints()[i].name +
                          "' is missing, and `allow_partial_joints_goal` is false");
  return joints;
}

Spline::Point read_point(const trajectory_msgs::msg::JointTrajectoryPoint& given,
                         const std::vector<int>& joints, const opspace::Controller& law) {
  const auto sorted = [&](const std::vector<double>& values, const std::string& field,
                          double absent) {
    if (values.size() != joints.size())
      throw ArgumentError("it has " + std::to_string(values.size()) + " " + field + " for " +
                          std::to_string(joints.size()) + " joints");
    Eigen::VectorXd result = Eigen::VectorXd::Constant(law.model().size(), absent);
    for (std::size_t k = 0; k < joints.size(); ++k) {
      if (!std::isfinite(values[k])) throw ArgumentError("its " + field + " are not all finite");
      result[joints[k]] = values[k];
    }
    return result;
  };
  Spline::Point point;
  point.time = seconds(given.time_from_start);
  point.position = sorted(given.positions, "positions", opspace::kNaN);
  if (!given.velocities.empty()) point.velocity = sorted(given.velocities, "velocities", 0);
  if (!given.accelerations.empty())
    point.acceleration = sorted(given.accelerations, "accelerations", 0);
  if (!given.effort.empty() && !sorted(given.effort, "efforts", 0).isZero(0))
    throw ArgumentError("it has efforts, which this controller does not apply");
  return point;
}

// A planner starts from the measured positions, which may lie a little outside the range.
void check_range(const Spline::Point& point, const opspace::Controller& law, bool is_last) {
  constexpr double kOnTheWay = 0.1, kRounding = 1e-4;  // rad, or a tenth of it in m.
  const opspace::Settings& settings = law.settings();
  for (const int i : settings.arm_joints) {
    const opspace::Joint& joint = law.model().joints()[i];
    const double slack = (is_last ? kRounding : kOnTheWay) * (joint.prismatic ? 0.1 : 1);
    if (point.position[i] < settings.lower[i] - slack ||
        point.position[i] > settings.upper[i] + slack)
      throw ArgumentError("it takes '" + joint.name + "' to " + to_text(point.position[i]) +
                          ", outside its range of " + to_text(settings.lower[i]) + " to " +
                          to_text(settings.upper[i]));
  }
}

std::vector<Spline::Point> read_points(const JointTrajectory& message,
                                       const opspace::Controller& law,
                                       const Options::Trajectories& options) {
  const std::vector<int> joints = read_joints(message, law, options.allow_partial_joints_goal);
  if (message.points.empty()) throw ArgumentError("the trajectory has no points");
  if (message.points.size() > kMostPoints)
    throw ArgumentError("the trajectory has more than 100,000 points");
  std::vector<Spline::Point> points;
  for (const auto& given : message.points) try {
      Spline::Point point = read_point(given, joints, law);
      if (points.empty() ? point.time < 0 : point.time <= points.back().time)
        throw ArgumentError("time_from_start must rise from point to point, from zero or later");
      check_range(point, law, &given == &message.points.back());
      points.push_back(std::move(point));
    } catch (const ArgumentError& error) {
      throw ArgumentError("point " + std::to_string(points.size()) + ": " + error.what());
    }
  if (!options.allow_nonzero_velocity_at_trajectory_end && !points.back().velocity.isZero(1e-6))
    throw ArgumentError(
        "the last point moves, and `allow_nonzero_velocity_at_trajectory_end` is false");
  return points;
}

// As control_msgs/JointTolerance defines it.
void override_tolerance(double& tolerance, double given) {
  if (given > 0)
    tolerance = given;
  else if (std::abs(given + 1) < 1e-6)
    tolerance = 0;
  else if (given != 0)
    throw ArgumentError("a tolerance must be positive, 0 for the default or -1 for none, not " +
                        to_text(given));
}

Constraints read_constraints(const FollowJointTrajectory::Goal& goal,
                             const opspace::Controller& law, const Options::Trajectories& options) {
  const opspace::JointVector none = opspace::JointVector::Zero(law.model().size());
  Constraints constraints{{options.path_tolerance, none},
                          {options.goal_tolerance, none.array() + options.stopped_velocity},
                          options.goal_time};
  const auto override_all = [&](Tolerance& tolerance, const auto& entries) {
    for (const auto& entry : entries) {
      const int joint = arm_joint(law, entry.name);
      override_tolerance(tolerance.position[joint], entry.position);
      override_tolerance(tolerance.velocity[joint], entry.velocity);
    }
  };
  override_all(constraints.path, goal.path_tolerance);
  override_all(constraints.goal, goal.goal_tolerance);
  override_tolerance(constraints.goal_time, seconds(goal.goal_time_tolerance));
  return constraints;
}

std::string violation(const Trajectory::Cause& cause, const opspace::Controller& law) {
  if (cause.joint < 0) return "the arm is still on its way";
  return std::string(cause.in_velocity ? "the velocity" : "the position") + " of '" +
         law.model().joints()[cause.joint].name + "' is off by " + to_text(std::abs(cause.error)) +
         ", and " + to_text(cause.tolerance) + " is allowed";
}

std::string obstruction(const Trajectory::Cause& cause) {
  if (cause.blocking[0] == 0) return "a limit of the joints";
  return "'" + name_text(&cause.blocking[1]) + "' is at '" +
         name_text(&cause.blocking[1 + kNameSize]) + "'";
}

}  // namespace

std::unique_ptr<Trajectory> read_goal(const FollowJointTrajectory::Goal& goal,
                                      const opspace::Controller& law,
                                      const Options::Trajectories& options, std::int64_t now) {
  if (!goal.multi_dof_trajectory.points.empty())
    throw ArgumentError("multi_dof_trajectory is not followed: plan for the arm's joints only");
  Spline spline(read_points(goal.trajectory, law, options));
  const std::int64_t stamp = nanoseconds(goal.trajectory.header.stamp);
  const double past = 1e-9 * static_cast<double>(now - stamp) - spline.last().time;
  if (stamp != 0 && past > 0)
    throw ArgumentError("by its header's stamp, the trajectory ended " + to_text(past) + " s ago");
  return std::make_unique<Trajectory>(std::move(spline), stamp,
                                      read_constraints(goal, law, options));
}

FollowJointTrajectory::Feedback feedback_of(const Progress& progress,
                                            const opspace::Controller& law) {
  const auto split = [](std::int64_t count, auto& time) {
    const std::int64_t rest = (count % 1'000'000'000 + 1'000'000'000) % 1'000'000'000;
    time.sec = static_cast<std::int32_t>((count - rest) / 1'000'000'000);
    time.nanosec = static_cast<std::uint32_t>(rest);
  };
  FollowJointTrajectory::Feedback feedback;
  split(progress.stamp, feedback.header.stamp);
  feedback.joint_names = arm_joint_names(law);
  for (const int i : law.settings().arm_joints) {
    feedback.desired.positions.push_back(progress.desired.position[i]);
    feedback.desired.velocities.push_back(progress.desired.velocity[i]);
    feedback.desired.accelerations.push_back(progress.desired.acceleration[i]);
    feedback.actual.positions.push_back(progress.actual.position[i]);
    feedback.actual.velocities.push_back(progress.actual.velocity[i]);
    feedback.error.positions.push_back(progress.desired.position[i] - progress.actual.position[i]);
    feedback.error.velocities.push_back(progress.desired.velocity[i] - progress.actual.velocity[i]);
  }
  for (auto* point : {&feedback.desired, &feedback.actual, &feedback.error})
    split(std::llround(1e9 * progress.time), point->time_from_start);
  return feedback;
}

FollowJointTrajectory::Result result_of(const Trajectory& trajectory,
                                        const opspace::Controller& law) {
  using Ending = Trajectory::Ending;
  using Result = FollowJointTrajectory::Result;
  const auto result = [](int code, const std::string& text) {
    return Result().set__error_code(code).set__error_string(text);
  };
  const Trajectory::Cause& cause = trajectory.cause;
  switch (trajectory.ending) {
    case Ending::kPreempted:
      return result(Result::INVALID_GOAL, "another trajectory has preempted this one");
    case Ending::kDeactivated:
      return result(Result::INVALID_GOAL, "the controller was deactivated");
    case Ending::kRefused:
      return result(Result::INVALID_GOAL, cause.refusal);
    case Ending::kFault: {
      const opspace::Fault& fault = law.declarations().faults[cause.fault];
      return result(Result::PATH_TOLERANCE_VIOLATED, "fault " + fault.name + ": " + fault.help);
    }
    case Ending::kHeldBack:
      return result(Result::PATH_TOLERANCE_VIOLATED, "the arm is held back: " + obstruction(cause));
    case Ending::kPathTolerance:
      return result(Result::PATH_TOLERANCE_VIOLATED, "path tolerance: " + violation(cause, law));
    case Ending::kGoalTolerance:
      return result(Result::GOAL_TOLERANCE_VIOLATED, "goal tolerance: " + violation(cause, law));
    case Ending::kCancelled:
      return result(Result::SUCCESSFUL, "cancelled");
    default:
      return result(Result::SUCCESSFUL, "the goal is reached");
  }
}

}  // namespace opspace_controllers
