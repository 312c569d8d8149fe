#include "opspace_hardware/description.hpp"

#include <algorithm>
#include <locale>
#include <sstream>
#include <stdexcept>

namespace opspace_hardware {

void Parameters::refuse(const std::string& problem) const {
  throw std::invalid_argument("'" + owner + "': " + problem);
}

void Parameters::allow(const std::vector<std::string>& keys) const {
  for (const auto& entry : values) {
    if (std::find(keys.begin(), keys.end(), entry.first) != keys.end()) continue;
    std::string known;
    for (const auto& key : keys) known += (known.empty() ? "" : ", ") + key;
    refuse("unknown parameter '" + entry.first + "'; there are " + known);
  }
}

std::string Parameters::text(const std::string& key, const std::string& fallback) const {
  const auto found = values.find(key);
  return found == values.end() ? fallback : found->second;
}

namespace {

std::vector<double> parse(const Parameters& parameters, const std::string& key) {
  const std::string text = parameters.text(key, "");
  std::istringstream words(text);
  std::vector<double> numbers;
  for (std::string word; words >> word;) {
    std::istringstream stream(word);
    stream.imbue(std::locale::classic());
    if (!(stream >> numbers.emplace_back()) || !stream.eof()) {
      parameters.refuse(key + " must be finite numbers apart by spaces, not '" + text + "'");
    }
  }
  return numbers;
}

}  // namespace

std::vector<double> Parameters::numbers(const std::string& key, std::size_t size) const {
  auto found = parse(*this, key);
  if (found.size() != size) {
    refuse(key + " needs " + std::to_string(size) + " numbers, not " +
           std::to_string(found.size()));
  }
  return found;
}

std::vector<double> Parameters::numbers(const std::string& key, std::size_t size,
                                        double fallback) const {
  if (values.count(key) == 0) return std::vector<double>(size, fallback);
  const auto found = parse(*this, key);
  return found.size() == 1 ? std::vector<double>(size, found[0]) : numbers(key, size);
}

std::vector<double> Parameters::nonzero(const std::string& key, std::size_t size) const {
  auto found = numbers(key, size, 1);
  if (std::count(found.begin(), found.end(), 0.0) > 0) refuse(key + " must not be zero");
  return found;
}

double Parameters::positive(const std::string& key, double fallback) const {
  const double value = numbers(key, 1, fallback)[0];
  if (value <= 0) refuse(key + " must be above zero");
  return value;
}

}  // namespace opspace_hardware
