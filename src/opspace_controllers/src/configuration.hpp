// Builds the model, the law and the options of ROS from the parameters.
#pragma once

#include <memory>
#include <opspace/controller.hpp>
#include <string>
#include <vector>

#include "options.hpp"
#include "parameter_files.hpp"

namespace opspace_controllers {

struct Configuration {
  /// `urdf` is controller_manager's, and `update_rate` the rate at which it will tick. Throws
  /// opspace::Error.
  Configuration(const opspace::Config& given, const ParameterFiles& files, const std::string& urdf,
                double update_rate);

  /// Of the model, the law and the options. The options' requests are numbered after the law's.
  std::vector<opspace::Parameter> parameters() const;

  std::vector<opspace::Parameter> model_parameters;
  opspace::Config law_config;
  std::unique_ptr<opspace::Controller> law;
  std::unique_ptr<Options> options;
  /// Keys under a wildcard that are not this controller's.
  std::vector<std::string> ignored;
};

}  // namespace opspace_controllers
