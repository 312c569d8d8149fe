// Sorts the parameters into those of the model, of the law and of ROS.
#pragma once

#include <memory>
#include <opspace/setup.hpp>
#include <string>
#include <vector>

namespace opspace_controllers {

struct Configuration {
  /// `update_rate` is the rate at which controller_manager will tick. Throws opspace::Error.
  Configuration(const opspace::Config& given, const std::string& urdf, double update_rate);

  std::shared_ptr<const opspace::Model> model;
  std::vector<opspace::Parameter> model_parameters;  ///< `joints` and `gravity`.
  opspace::Config law, ros;
};

}  // namespace opspace_controllers
