// The settings that only ROS has a use for: the section `ros`, and the tolerances of trajectories.
#pragma once

#include <opspace/controller.hpp>
#include <string>
#include <vector>

namespace opspace_controllers {

struct Options {
  /// Whether a key is one of these, and not the law's.
  static bool has(const std::string& key);
  /// Throws opspace::ConfigError. `config` holds only such keys. The stock joint_state_broadcaster
  /// may claim all exported states, and then keeps this controller from being deactivated.
  Options(const opspace::Controller& law, const opspace::Config& config,
          bool states_would_be_claimed);
  Options(const Options&) = delete;
  Options& operator=(const Options&) = delete;

  struct ForceSensor {
    std::string frame, interface, topic;
  };
  /// Under joint_trajectory_controller's names. The numbers are live, and for callbacks only.
  struct Trajectories {
    opspace::JointVector path_tolerance, goal_tolerance;
    double stopped_velocity = 0.01, goal_time = 0;
    bool allow_partial_joints_goal = false, allow_nonzero_velocity_at_trajectory_end = false;
  };

  double state_rate = 100;
  std::string record;
  bool stamped_cmd_vel = false, export_states = true;
  std::vector<ForceSensor> force_sensors;  ///< In the order of the law's inputs.
  std::string accelerometer, speed_scaling;
  std::vector<std::string> load_cells;
  Trajectories trajectories;
  opspace::Declarations declarations;
};

}  // namespace opspace_controllers
