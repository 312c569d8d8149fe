// ~/follow_joint_trajectory and ~/joint_trajectory, as joint_trajectory_controller has them.
#pragma once

#include <list>
#include <map>
#include <memory>
#include <rclcpp_action/server_goal_handle.hpp>

#include "endpoints.hpp"
#include "trajectory_goals.hpp"

namespace opspace_controllers {

class TrajectoryServer {
 public:
  TrajectoryServer(const rclcpp_lifecycle::LifecycleNode::SharedPtr& node,
                   const opspace::Controller& law, const Options& options, Inbox& inbox,
                   TrajectoryPlayer& player);
  /// Gives every goal its result.
  ~TrajectoryServer();

 private:
  using Goal = FollowJointTrajectory::Goal;
  using Handle = std::shared_ptr<rclcpp_action::ServerGoalHandle<FollowJointTrajectory>>;

  struct Job {
    std::unique_ptr<Trajectory> trajectory;
    Handle handle;  ///< Null for one from the topic.
  };

  void serve(const rclcpp_lifecycle::LifecycleNode::SharedPtr& node);
  std::unique_ptr<Trajectory> read(const Goal& goal);
  void submit(std::unique_ptr<Trajectory> trajectory, Handle handle);
  void monitor();
  void conclude(const Job& job);

  const opspace::Controller& law_;
  const Options::Trajectories& options_;
  Inbox& inbox_;
  TrajectoryPlayer& player_;
  std::map<rclcpp_action::GoalUUID, std::unique_ptr<Trajectory>> accepted_;
  std::list<Job> jobs_;
  std::uint64_t count_ = 0;
  rclcpp::TimerBase::SharedPtr timer_;
  Endpoints endpoints_;
};

}  // namespace opspace_controllers
