#include "run_header.hpp"

#include <charconv>
#include <cmath>
#include <cstdio>

#include "lookup.hpp"

namespace opspace_controllers {
namespace {

std::string json(bool value) { return value ? "true" : "false"; }

/// The shortest text that reads back as the same number, which an exact replay needs.
std::string json(double value) {
  if (std::isnan(value)) return "NaN";
  if (std::isinf(value)) return value > 0 ? "Infinity" : "-Infinity";
  char text[32];
  return {text, std::to_chars(text, text + sizeof text, value).ptr};
}

std::string json(const std::string& value) {
  std::string text = "\"";
  for (const char letter : value) {
    if (letter == '"' || letter == '\\' || static_cast<unsigned char>(letter) < 0x20) {
      char escape[8];
      std::snprintf(escape, sizeof escape, "\\u%04x", letter);
      text += escape;
    } else {
      text += letter;
    }
  }
  return text + '"';
}

template <typename Items, typename Write>
std::string join(const Items& items, Write write) {
  std::string text;
  for (const auto& item : items) text += (text.empty() ? "" : ", ") + write(item);
  return text;
}

template <typename Item>
std::string json(const std::vector<Item>& items) {
  return "[" + join(items, [](const Item& item) { return json(item); }) + "]";
}

}  // namespace

std::string describe_run(const opspace::Controller& law, const opspace::Config& config) {
  const auto& model = law.model();
  const auto setting = [](const auto& entry) {
    return json(entry.first) + ": " +
           std::visit([](const auto& value) { return json(value); }, entry.second);
  };
  const auto column = [&](const opspace::Column& entry) {
    const auto* signal = find_named(law.declarations().signals, entry.name);
    auto labels = signal ? signal->labels : std::vector<std::string>();
    if (entry.name == "output.fault")
      for (const auto& fault : law.declarations().faults) labels.push_back(fault.name);
    return R"({"name": )" + json(entry.name) + R"(, "size": )" + std::to_string(entry.size) +
           R"(, "unit": )" + json(entry.unit) + R"(, "labels": )" + json(labels) + "}";
  };
  const std::vector<double> gravity(model.gravity().data(), model.gravity().data() + 3);
  return R"({"format": 1, "name": "", "version": ")" OPSPACE_VERSION R"(", "urdf": )" +
         json(model.urdf()) + R"(, "joints": )" + json(model.joint_names()) + R"(, "gravity": )" +
         json(gravity) + R"(, "rate": )" + json(law.settings().rate) + R"(, "config": {)" +
         join(config, setting) + R"(}, "columns": [)" + join(law.columns(), column) + "]}";
}

}  // namespace opspace_controllers
