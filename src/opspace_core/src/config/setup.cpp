#include "opspace/setup.hpp"

#include <algorithm>
#include <cmath>

#include "config/names.hpp"

namespace opspace {
namespace {

using Names = std::vector<std::string>;

bool starts_with(const std::string& text, const std::string& start) {
  return text.compare(0, start.size(), start) == 0;
}

bool within(const Range& range, Values values) {
  return values.maxCoeff() <= range.upper &&
         (range.excludes_lower ? values.minCoeff() > range.lower
                               : values.minCoeff() >= range.lower);
}

}  // namespace

const Names& optional_sections() {
  static const Names sections{
      "apparent_gravity", "torque_loops", "joint_friction", "friction", "collision",
      "workspace",        "bump"};
  return sections;
}

Setup::Setup(const Model& model, const Settings& settings, const Config& config,
             Declarations& declarations, std::string prefix)
    : model(model),
      settings(settings),
      config_(config),
      declarations_(declarations),
      prefix_(std::move(prefix)) {}

Setup Setup::section(const std::string& name) const {
  return Setup(model, settings, config_, declarations_, key(name) + ".");
}

bool Setup::has(const std::string& name) const {
  const auto next = config_.lower_bound(key(name) + ".");
  return config_.count(key(name)) ||
         (next != config_.end() && starts_with(next->first, key(name) + "."));
}

const Value* Setup::declared(const std::string& name) const {
  const int index = find_name(declarations_.parameters, key(name));
  return index < 0 ? nullptr : &declarations_.parameters[index].value;
}

const Value& Setup::declare(const std::string& name, Parameter parameter) const {
  parameter.name = key(name);
  if (find_name(declarations_.parameters, parameter.name) >= 0)
    refuse(name, "two parts of the controller use this key; rename the task or the sensor");
  const auto given = config_.find(parameter.name);
  parameter.value =
      given == config_.end() ? parameter.default_value : checked(parameter, given->second);
  declarations_.parameters.push_back(std::move(parameter));
  return declarations_.parameters.back().value;
}

void Setup::make_live(int size, std::function<Refusal(Values)> handler) const {
  Parameter& parameter = declarations_.parameters.back();
  parameter.request = static_cast<int>(declarations_.requests.size());
  declarations_.requests.push_back(
      {"set:" + parameter.name, parameter.help, {size}, std::move(handler), false, false});
}

void Setup::number(const std::string& name, double& value, Range range, const std::string& unit,
                   const std::string& help, Change change) const {
  value = std::get<double>(declare(name, {"", unit, help, {}, value, range, {}}));
  if (change == Change::kFixed) return;
  remember(value);
  make_live(1, [&value, range](Values values) -> Refusal {
    if (!within(range, values)) return "the value is out of range";
    value = values[0];
    return nullptr;
  });
}

void Setup::numbers(const std::string& name, Eigen::Ref<Eigen::VectorXd> values, Range range,
                    const std::string& unit, const std::string& help, Change change) const {
  double* const data = values.data();
  const std::vector<double> fallback(data, data + values.size());
  const auto& read =
      std::get<std::vector<double>>(declare(name, {"", unit, help, {}, fallback, range, {}}));
  std::copy(read.begin(), read.end(), data);
  if (change == Change::kFixed || fallback.empty()) return;
  remember_one(*data, fallback.size());
  make_live(static_cast<int>(values.size()), [data, range](Values given) -> Refusal {
    if (!within(range, given)) return "a value is out of range";
    std::copy(given.data(), given.data() + given.size(), data);
    return nullptr;
  });
}

bool Setup::flag(const std::string& name, bool fallback, const std::string& help) const {
  return std::get<bool>(declare(name, {"", "", help, {}, fallback, {}, {}}));
}

int Setup::choice(const std::string& name, const Names& options, int fallback,
                  const std::string& help) const {
  const Value& value = declare(name, {"", "", help, {}, options.at(fallback), {}, options});
  return find_name(options, std::get<std::string>(value));
}

void Setup::live_choice(const std::string& name, const Names& options, int& index,
                        const std::string& help, std::function<Refusal(int)> gate) const {
  index = choice(name, options, index, help);
  if (const Refusal refusal = gate(index)) refuse(name, refusal);
  remember(index);
  make_live(1, [&index, gate, count = options.size()](Values values) -> Refusal {
    if (values[0] < 0 || values[0] >= count || values[0] != std::floor(values[0]))
      return "the value must be the index of an option";
    if (const Refusal refusal = gate(static_cast<int>(values[0]))) return refusal;
    index = static_cast<int>(values[0]);
    return nullptr;
  });
}

void Setup::subset(const std::string& name, const Names& options, unsigned& mask,
                   const std::string& help) const {
  Names fallback;
  for (std::size_t i = 0; i < options.size(); ++i)
    if (mask >> i & 1U) fallback.push_back(options[i]);
  mask = 0;
  for (const auto& each : std::get<Names>(declare(name, {"", "", help, {}, fallback, {}, options})))
    mask |= 1U << find_name(options, each);
  remember(mask);
  make_live(static_cast<int>(options.size()), [&mask](Values bits) -> Refusal {
    mask = 0;
    for (int i = 0; i < bits.size(); ++i) mask |= (bits[i] != 0 ? 1U : 0U) << i;
    return nullptr;
  });
}

std::string Setup::text(const std::string& name, const std::optional<std::string>& fallback,
                        const std::string& help) const {
  if (!fallback && !config_.count(key(name))) {
    std::string hint;
    for (const auto& entry : config_)
      if (edit_distance(entry.first, key(name)) <= 2) hint = " Is '" + entry.first + "' misspelt?";
    throw ConfigError("'" + key(name) + "' is missing. " + help + hint);
  }
  return std::get<std::string>(declare(name, {"", "", help, {}, fallback.value_or(""), {}, {}}));
}

Names Setup::names(const std::string& name, const Names& fallback, const std::string& help) const {
  return std::get<Names>(declare(name, {"", "", help, {}, fallback, {}, {}}));
}

int Setup::frame(const std::string& name, std::optional<int> fallback,
                 const std::string& help) const {
  std::optional<std::string> fallback_name;
  if (fallback) fallback_name = *fallback < 0 ? "" : model.frame_names()[*fallback];
  const std::string frame_name = text(name, fallback_name, help);
  if (frame_name.empty() && fallback) return *fallback;
  try {
    return model.frame(frame_name);
  } catch (const ModelError& error) {
    refuse(name, error.what());
  }
}

std::vector<int> Setup::joints(const std::string& name, const std::vector<int>& fallback,
                               const std::string& help) const {
  Names fallback_names;
  for (const int joint : fallback) fallback_names.push_back(model.joints()[joint].name);
  std::vector<int> indices;
  try {
    for (const auto& each : names(name, fallback_names, help)) indices.push_back(model.joint(each));
  } catch (const ModelError& error) {
    refuse(name, error.what());
  }
  return indices;
}

int Setup::force_sensor(const std::string& name, const std::string& fallback,
                        const std::string& help) const {
  const std::string sensor = text(name, fallback, help);
  const int index = find_name(settings.force_sensors, sensor);
  if (index < 0 && sensor != fallback && !sensor.empty())
    refuse(name, unknown_name("force sensor", sensor, settings.force_sensors));
  return index;
}

Request& Setup::request(const std::string& name, std::vector<int> sizes, const std::string& help,
                        std::function<Refusal(Values)> handler) const {
  declarations_.requests.push_back({key(name), help, std::move(sizes), std::move(handler)});
  return declarations_.requests.back();
}

void Setup::signal(const std::string& name, const double* data, int size, const std::string& unit,
                   const std::string& help, Names labels) const {
  declarations_.signals.push_back({key(name), unit, help, data, size, std::move(labels)});
  if (size > 0) remember_one(*const_cast<double*>(data), size);
}

int Setup::fault(const std::string& name, const std::string& help, Reaction reaction) const {
  std::vector<Fault>& faults = declarations_.faults;
  if (find_name(faults, name) < 0) faults.push_back({name, help, reaction});
  return find_name(faults, name);
}

void Setup::refuse(const std::string& name, const std::string& why) const {
  throw ConfigError("'" + key(name) + "': " + why);
}

void Setup::refuse_undeclared() const {
  const Names declared = names_of(declarations_.parameters);
  for (const auto& [given, value] : config_) {
    if (find_name(declared, given) >= 0) continue;
    const auto inside = [&given = given](const std::string& name) {
      return starts_with(name, given + ".");
    };
    if (std::any_of(declared.begin(), declared.end(), inside)) {
      if (value == Value(std::vector<double>{})) continue;  // An empty section.
      throw ConfigError("'" + given + "' must be a section of keys, not a single value");
    }
    const std::size_t dot = given.rfind('.');
    const std::string section = dot == std::string::npos ? "" : given.substr(0, dot + 1);
    if (given == section + "type")
      throw ConfigError("section '" + given.substr(0, dot) + "' is not listed in 'tasks'");
    // Offer the keys of its own section or, if that is misspelt, those that end alike.
    Names near;
    for (const std::string& name : declared)
      if (section.empty() ? name.find('.') == std::string::npos : starts_with(name, section))
        near.push_back(name);
    if (near.empty()) {
      near = declared;
      for (const std::string& name : optional_sections()) near.push_back(name + given.substr(dot));
      near.push_back("force_sensor" + given.substr(dot));
    }
    throw ConfigError(unknown_name("key", given, near));
  }
}

}  // namespace opspace
