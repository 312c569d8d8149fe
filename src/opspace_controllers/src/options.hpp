// The settings that only ROS has a use for: the `ros` section of the configuration.
#pragma once

#include <opspace/controller.hpp>
#include <string>
#include <vector>

namespace opspace_controllers {

struct Options {
  /// Throws opspace::ConfigError. `config` holds the keys that begin with "ros.".
  Options(const opspace::Controller& law, const opspace::Config& config);

  struct ForceSensor {
    std::string frame, interface, topic;
  };

  double state_rate = 100;
  std::string record;
  bool stamped_cmd_vel = false;
  std::vector<ForceSensor> force_sensors;  ///< In the order of the law's inputs.
  std::string accelerometer;
  std::vector<std::string> load_cells;
  opspace::Declarations declarations;
};

}  // namespace opspace_controllers
