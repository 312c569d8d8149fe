#include "configuration.hpp"

#include <cmath>

namespace opspace_controllers {
namespace {

using Names = std::vector<std::string>;
using Numbers = std::vector<double>;

/// Reads a key as the law reads its own.
opspace::Parameter read(const opspace::Config& config, const std::string& name,
                        const opspace::Value& fallback, const std::string& unit,
                        const std::string& help) {
  opspace::Parameter parameter{name, unit, help, fallback, fallback, opspace::kAny, {}};
  if (const auto found = config.find(name); found != config.end())
    parameter.value = opspace::checked(parameter, found->second);
  return parameter;
}

}  // namespace

Configuration::Configuration(const opspace::Config& given, const std::string& urdf,
                             double update_rate) {
  if (urdf.empty()) throw opspace::ModelError("controller_manager has no robot description");
  auto joints = read(given, "joints", Names(), "", "The joints to control; default all that move.");
  const auto gravity = read(given, "gravity", Numbers{0, 0, -9.81}, "m/s^2", "In the root frame.");
  const auto& names = std::get<Names>(joints.value);
  model = std::make_shared<opspace::Model>(
      urdf, names.empty() ? std::nullopt : std::optional(names),
      opspace::Vector3::Map(std::get<Numbers>(gravity.value).data()));
  joints.value = model->joint_names();
  model_parameters = {joints, gravity};

  for (const auto& [key, value] : given)
    if (key != joints.name && key != gravity.name)
      (key.rfind("ros.", 0) == 0 ? ros : law)[key] = value;

  const double rate = std::get<double>(read(given, "rate", update_rate, "Hz", "").value);
  if (std::abs(rate - update_rate) > 0.01 * update_rate)
    throw opspace::ConfigError("rate is " + opspace::to_text(rate) +
                               " Hz, but controller_manager runs this controller at " +
                               opspace::to_text(update_rate) + " Hz (update_rate)");
  law["rate"] = rate;
}

}  // namespace opspace_controllers
