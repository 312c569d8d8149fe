// From FollowJointTrajectory's goal to a checked trajectory, and from its ending to the result.
#pragma once

#include <control_msgs/action/follow_joint_trajectory.hpp>
#include <memory>

#include "options.hpp"
#include "trajectory_player.hpp"

namespace opspace_controllers {

using FollowJointTrajectory = control_msgs::action::FollowJointTrajectory;

/// `now` is in nanoseconds. Throws opspace::ArgumentError for a goal that cannot be followed.
std::unique_ptr<Trajectory> read_goal(const FollowJointTrajectory::Goal& goal,
                                      const opspace::Controller& law,
                                      const Options::Trajectories& options, std::int64_t now);
FollowJointTrajectory::Feedback feedback_of(const Progress& progress,
                                            const opspace::Controller& law);
/// Of a trajectory that has ended.
FollowJointTrajectory::Result result_of(const Trajectory& trajectory,
                                        const opspace::Controller& law);

}  // namespace opspace_controllers
