// Reads a configured value as its parameter's type, and checks it.
#include <algorithm>
#include <cmath>
#include <locale>
#include <set>
#include <sstream>

#include "config/names.hpp"
#include "opspace/setup.hpp"

namespace opspace {
namespace {

using Numbers = std::vector<double>;
using Names = std::vector<std::string>;

std::string shown(const Value& value) {
  if (const auto* flag = std::get_if<bool>(&value)) return *flag ? "true" : "false";
  if (const auto* number = std::get_if<double>(&value)) return to_text(*number);
  if (const auto* text = std::get_if<std::string>(&value)) return "'" + *text + "'";
  std::string list;
  if (const auto* numbers = std::get_if<Numbers>(&value))
    for (const double number : *numbers) list += (list.empty() ? "" : ", ") + to_text(number);
  else
    for (const auto& name : std::get<Names>(value)) list += (list.empty() ? "" : ", ") + name;
  return "[" + list + "]";
}

[[noreturn]] void refuse(const Parameter& parameter, const std::string& wanted, const Value& got) {
  throw ConfigError("'" + parameter.name + "' must be " + wanted + ", not " + shown(got));
}

// YAML 1.1 reads 1e4 as text, so text that spells a number is one.
double number_from(const Parameter& parameter, const Value& value) {
  double number = kNaN;
  if (const auto* text = std::get_if<std::string>(&value)) {
    std::istringstream stream(*text);
    stream.imbue(std::locale::classic());
    std::string rest;
    if (!(stream >> number) || stream >> rest) number = kNaN;
  } else if (const auto* given = std::get_if<double>(&value)) {
    number = *given;
  }
  const Range& range = parameter.range;
  if (!std::isfinite(number) || number < range.lower || number > range.upper ||
      (range.excludes_lower && number == range.lower))
    refuse(parameter,
           "a finite number in the range " + range.text() +
               (parameter.unit.empty() ? "" : " " + parameter.unit),
           value);
  return number;
}

Numbers numbers_from(const Parameter& parameter, const Value& value) {
  const std::size_t size = std::get<Numbers>(parameter.default_value).size();
  Numbers numbers;
  if (const auto* given = std::get_if<Numbers>(&value))
    for (const double each : *given) numbers.push_back(number_from(parameter, each));
  else if (const auto* texts = std::get_if<Names>(&value))
    for (const auto& each : *texts) numbers.push_back(number_from(parameter, each));
  else
    numbers.assign(size, number_from(parameter, value));
  if (numbers.size() != size)
    refuse(parameter,
           "one number or a list of length " + std::to_string(size) + ", in the range " +
               parameter.range.text(),
           value);
  return numbers;
}

std::string text_from(const Parameter& parameter, const Value& value) {
  const auto* text = std::get_if<std::string>(&value);
  if (!text) refuse(parameter, "a name", value);
  const Names& choices = parameter.choices;
  if (!choices.empty() && !std::count(choices.begin(), choices.end(), *text))
    throw ConfigError("'" + parameter.name + "': " + unknown_name("value", *text, choices));
  return *text;
}

Names names_from(const Parameter& parameter, const Value& value) {
  Names names;
  if (const auto* given = std::get_if<Names>(&value))
    names = *given;
  else if (const auto* one = std::get_if<std::string>(&value))
    names = {*one};
  else if (value != Value(Numbers{}))
    refuse(parameter, "a list of names", value);
  // ROS cannot type an empty list, so its users write [""].
  if (names == Names{""}) names.clear();
  std::set<std::string> seen;
  for (const std::string& name : names)
    if (!seen.insert(text_from(parameter, name)).second)
      throw ConfigError("'" + parameter.name + "' lists '" + name + "' twice");
  return names;
}

}  // namespace

std::string Range::text() const {
  return (excludes_lower || std::isinf(lower) ? "(" : "[") + to_text(lower) + ", " +
         to_text(upper) + (std::isinf(upper) ? ")" : "]");
}

Value checked(const Parameter& parameter, const Value& value) {
  const Value& type = parameter.default_value;
  if (std::holds_alternative<double>(type)) return number_from(parameter, value);
  if (std::holds_alternative<Numbers>(type)) return numbers_from(parameter, value);
  if (std::holds_alternative<std::string>(type)) return text_from(parameter, value);
  if (std::holds_alternative<Names>(type)) return names_from(parameter, value);
  if (!std::holds_alternative<bool>(value)) refuse(parameter, "true or false", value);
  return value;
}

std::vector<double> encode(const Parameter& parameter, const Value& value) {
  if (parameter.request < 0)
    throw ConfigError("'" + parameter.name + "' cannot change while the controller runs");
  const Value clean = checked(parameter, value);
  if (const auto* number = std::get_if<double>(&clean)) return {*number};
  if (const auto* numbers = std::get_if<Numbers>(&clean)) return *numbers;
  if (const auto* text = std::get_if<std::string>(&clean))
    return {static_cast<double>(find_name(parameter.choices, *text))};
  const Names& names = std::get<Names>(clean);
  Numbers bits;
  for (const std::string& choice : parameter.choices)
    bits.push_back(static_cast<double>(std::count(names.begin(), names.end(), choice)));
  return bits;
}

}  // namespace opspace
