#include "trajectory_server.hpp"

#include <rclcpp_action/create_server.hpp>

namespace opspace_controllers {

using Ending = Trajectory::Ending;

TrajectoryServer::TrajectoryServer(const rclcpp_lifecycle::LifecycleNode::SharedPtr& node,
                                   const opspace::Controller& law, const Options& options,
                                   Inbox& inbox, TrajectoryPlayer& player)
    : law_(law),
      options_(options.trajectories),
      inbox_(inbox),
      player_(player),
      endpoints_(*node, inbox) {
  timer_ = endpoints_.timer(std::chrono::milliseconds(10), [this] { monitor(); });
  endpoints_.subscribe<trajectory_msgs::msg::JointTrajectory>(
      "~/joint_trajectory", rclcpp::SystemDefaultsQoS(),
      [this](const auto& message) { submit(read(Goal().set__trajectory(message)), nullptr); });
  serve(node);
}

TrajectoryServer::~TrajectoryServer() {
  endpoints_.close();
  player_.deactivate();
  try {
    for (const Job& job : jobs_) conclude(job);
  } catch (const std::exception&) {
    // ROS is shutting down.
  }
}

void TrajectoryServer::serve(const rclcpp_lifecycle::LifecycleNode::SharedPtr& node) {
  using rclcpp_action::CancelResponse;
  using rclcpp_action::GoalResponse;
  const std::function receive = [this](const rclcpp_action::GoalUUID& id,
                                       std::shared_ptr<const Goal> goal) {
    try {
      auto trajectory = read(*goal);
      accepted_[id] = std::move(trajectory);
      return GoalResponse::ACCEPT_AND_EXECUTE;
    } catch (const opspace::Error& error) {
      endpoints_.refuse(std::string("~/follow_joint_trajectory: ") + error.what());
      return GoalResponse::REJECT;
    }
  };
  const std::function cancel = [this](Handle handle) {
    for (const Job& job : jobs_)
      if (job.handle == handle) job.trajectory->cancelled = true;
    return CancelResponse::ACCEPT;
  };
  const std::function accept = [this](Handle handle) {
    submit(std::move(accepted_.extract(handle->get_goal_id()).mapped()), handle);
  };
  endpoints_.keep(rclcpp_action::create_server<FollowJointTrajectory>(
      node, "~/follow_joint_trajectory", endpoints_.guarded(receive), endpoints_.guarded(cancel),
      endpoints_.guarded(accept)));
}

std::unique_ptr<Trajectory> TrajectoryServer::read(const Goal& goal) {
  const std::uint64_t activation = inbox_.activation_for_target();
  auto trajectory = read_goal(goal, law_, options_, inbox_.time());
  trajectory->id = ++count_;
  trajectory->activation = activation;
  return trajectory;
}

void TrajectoryServer::submit(std::unique_ptr<Trajectory> trajectory, Handle handle) {
  player_.submit(jobs_.emplace_back(Job{std::move(trajectory), handle}).trajectory.get());
  if (timer_->is_canceled()) timer_->reset();
}

void TrajectoryServer::monitor() {
  if (!inbox_.is_open()) player_.recall();
  for (Progress progress; player_.take_progress(progress);)
    for (const Job& job : jobs_)
      if (job.handle && job.trajectory->id == progress.id)
        job.handle->publish_feedback(
            std::make_shared<FollowJointTrajectory::Feedback>(feedback_of(progress, law_)));
  jobs_.remove_if([this](const Job& job) {
    if (job.trajectory->ending == Ending::kNone) return false;
    conclude(job);
    return true;
  });
  if (jobs_.empty()) timer_->cancel();
}

void TrajectoryServer::conclude(const Job& job) {
  const Ending ending = job.trajectory->ending;
  const auto result =
      std::make_shared<FollowJointTrajectory::Result>(result_of(*job.trajectory, law_));
  if (result->error_code != result->SUCCESSFUL && ending != Ending::kPreempted)
    endpoints_.refuse("the joint trajectory is aborted: " + result->error_string);
  if (!job.handle) return;
  if (ending == Ending::kReached)
    job.handle->succeed(result);
  else if (job.handle->is_canceling() && ending != Ending::kFault)
    job.handle->canceled(result);
  else
    job.handle->abort(result);
}

}  // namespace opspace_controllers
