// Finds what a task stack may or may not have, by name.
#pragma once

#include <algorithm>
#include <opspace/controller.hpp>
#include <string>
#include <vector>

namespace opspace_controllers {

/// Null if no item has that name.
template <typename Item>
const Item* find_named(const std::vector<Item>& items, const std::string& name) {
  const auto found =
      std::find_if(items.begin(), items.end(), [&](const Item& item) { return item.name == name; });
  return found == items.end() ? nullptr : &*found;
}

/// The request's index, or -1 unless it exists and takes `size` values.
inline int find_request(const opspace::Controller& law, const std::string& name, int size) {
  const auto& requests = law.declarations().requests;
  const auto* request = find_named(requests, name);
  if (!request || std::count(request->sizes.begin(), request->sizes.end(), size) == 0) return -1;
  return static_cast<int>(request - requests.data());
}

/// The text of a parameter; empty if there is none.
inline std::string find_text(const opspace::Controller& law, const std::string& name) {
  const auto* parameter = find_named(law.declarations().parameters, name);
  const auto* text = parameter ? std::get_if<std::string>(&parameter->value) : nullptr;
  return text ? *text : "";
}

/// The frame in whose axes a task's wrenches are given.
inline std::string task_frame(const opspace::Controller& law, const std::string& task) {
  const std::string frame = find_text(law, task + ".force_frame");
  return frame.empty() ? find_text(law, task + ".frame") : frame;
}

}  // namespace opspace_controllers
