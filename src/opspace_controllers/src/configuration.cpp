#include "configuration.hpp"

#include <algorithm>
#include <cmath>
#include <hardware_interface/component_parser.hpp>

#include "lookup.hpp"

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

double checked_rate(const opspace::Config& given, double update_rate) {
  const double rate = std::get<double>(read(given, "rate", update_rate, "Hz", "").value);
  if (std::abs(rate - update_rate) > 0.01 * update_rate)
    throw opspace::ConfigError("rate is " + opspace::to_text(rate) +
                               " Hz, but controller_manager runs this controller at " +
                               opspace::to_text(update_rate) + " Hz (update_rate)");
  return rate;
}

bool lacks_velocity(const std::string& urdf, const Names& joints) {
  try {
    for (const auto& hardware : hardware_interface::parse_control_resources_from_urdf(urdf))
      for (const auto& joint : hardware.joints)
        if (std::count(joints.begin(), joints.end(), joint.name) &&
            find_named(joint.state_interfaces, "position") &&
            !find_named(joint.state_interfaces, "velocity"))
          return true;
  } catch (const std::runtime_error&) {
    // It describes no hardware.
  }
  return false;
}

std::string first_word(const std::string& key) { return key.substr(0, key.find('.')); }

/// The key that an error of the law calls unknown, or the `type` of a section that it calls so.
std::string unknown_key(const opspace::ConfigError& error) {
  const std::string message = error.what();
  const auto open = message.find('\''), close = message.find('\'', open + 1);
  const std::string kind = message.substr(0, open),
                    name = message.substr(open + 1, close - open - 1);
  return kind == "unknown key " ? name : kind == "section " ? name + ".type" : "";
}

/// Whether a key lies in one of these sections, or is a slip of the pen away from one of the names.
bool resembles(const std::string& key, const Names& words) {
  const std::string word = first_word(key);
  return std::any_of(words.begin(), words.end(), [&](const std::string& ours) {
    return opspace::edit_distance(word, ours) <= (ours.size() <= 3 ? 0 : ours.size() <= 5 ? 1 : 2);
  });
}

}  // namespace

Configuration::Configuration(const opspace::Config& given, const ParameterFiles& files,
                             const std::string& urdf, double update_rate) {
  if (urdf.empty()) throw opspace::ModelError("controller_manager has no robot description");
  auto joints = read(given, "joints", Names(), "", "The joints to control; default all that move.");
  const auto gravity = read(given, "gravity", Numbers{0, 0, -9.81}, "m/s^2", "In the root frame.");
  const auto description = read(given, "ros.description", std::string(), "",
                                "A URDF to take the model from, in place of controller_manager's.");
  const auto& names = std::get<Names>(joints.value);
  const auto& own_urdf = std::get<std::string>(description.value);
  const auto model = std::make_shared<opspace::Model>(
      own_urdf.empty() ? urdf : own_urdf, names.empty() ? std::nullopt : std::optional(names),
      opspace::Vector3::Map(std::get<Numbers>(gravity.value).data()));
  joints.value = model->joint_names();
  model_parameters = {joints, gravity, description};

  opspace::Config ros;
  for (const auto& [key, value] : given)
    if (!find_named(model_parameters, key)) (Options::has(key) ? ros : law_config)[key] = value;
  law_config["rate"] = checked_rate(given, update_rate);
  if (lacks_velocity(urdf, model->joint_names()))
    law_config["observer.velocity"] = std::string("positions");

  // Which keys the law has depends on its tasks, so only the law can tell those of other nodes.
  std::vector<opspace::ConfigError> errors;
  while (!law) try {
      law = std::make_unique<opspace::Controller>(model, law_config);
    } catch (const opspace::ConfigError& error) {
      const std::string key = unknown_key(error);
      if (!files.shared_keys.count(key) || !law_config.erase(key)) throw;
      ignored.push_back(key);
      errors.push_back(error);
    }
  options = std::make_unique<Options>(*law, ros, !files.claims_all_states.empty());

  Names words = opspace::optional_sections();
  words.push_back("force_sensor");
  for (const auto& parameter : parameters()) words.push_back(first_word(parameter.name));
  for (std::size_t index = 0; index < ignored.size(); ++index)
    if (resembles(ignored[index], words)) throw errors[index];
}

std::vector<opspace::Parameter> Configuration::parameters() const {
  const opspace::Declarations& of_law = law->declarations();
  auto all = model_parameters;
  all.insert(all.end(), of_law.parameters.begin(), of_law.parameters.end());
  for (opspace::Parameter parameter : options->declarations.parameters) {
    if (parameter.request >= 0) parameter.request += static_cast<int>(of_law.requests.size());
    all.push_back(std::move(parameter));
  }
  return all;
}

}  // namespace opspace_controllers
