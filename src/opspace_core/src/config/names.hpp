// Looks up names, and entries that have one.
#pragma once

#include <string>
#include <type_traits>
#include <vector>

namespace opspace {

/// The index of `name`, or -1.
template <typename Entry>
int find_name(const std::vector<Entry>& entries, const std::string& name) {
  for (int i = 0; i < static_cast<int>(entries.size()); ++i) {
    if constexpr (std::is_same_v<Entry, std::string>) {
      if (entries[i] == name) return i;
    } else {
      if (entries[i].name == name) return i;
    }
  }
  return -1;
}

template <typename Entry>
std::vector<std::string> names_of(const std::vector<Entry>& entries) {
  std::vector<std::string> names;
  for (const Entry& entry : entries) names.push_back(entry.name);
  return names;
}

}  // namespace opspace
