// One recorded tick, read by column name. A column that the task stack lacks reads as nothing.
#pragma once

#include <geometry_msgs/msg/pose.hpp>
#include <geometry_msgs/msg/wrench.hpp>
#include <opspace/controller.hpp>
#include <optional>
#include <string>
#include <vector>

#include "lookup.hpp"

namespace opspace_controllers {

struct Row {
  const opspace::Controller& law;
  const std::vector<double>& values;

  /// Null unless the column exists and has at least `size` numbers.
  const double* find(const std::string& name, int size) const {
    const auto* column = find_named(law.columns(), name);
    return column && column->size >= size ? values.data() + column->offset : nullptr;
  }

  double number(const std::string& name) const {
    const double* value = find(name, 1);
    return value ? *value : opspace::kNaN;
  }

  /// The length of three numbers of a column, from `first` on.
  double norm(const std::string& name, int first = 0) const {
    const double* value = find(name, first + 3);
    return value ? opspace::Vector3::Map(value + first).norm() : opspace::kNaN;
  }

  /// The name that a column's number stands for.
  std::string label(const std::string& name) const {
    const auto* signal = find_named(law.declarations().signals, name);
    const double index = number(name);
    const bool known = signal && index >= 0 && index < static_cast<double>(signal->labels.size());
    return known ? signal->labels[static_cast<std::size_t>(index)] : "";
  }

  std::optional<geometry_msgs::msg::Pose> pose(const std::string& name) const {
    const double* value = find(name, 7);
    if (!value) return {};
    geometry_msgs::msg::Pose pose;
    pose.position.set__x(value[0]).set__y(value[1]).set__z(value[2]);
    pose.orientation.set__x(value[3]).set__y(value[4]).set__z(value[5]).set__w(value[6]);
    return pose;
  }

  std::optional<geometry_msgs::msg::Wrench> wrench(const std::string& name) const {
    const double* value = find(name, 6);
    if (!value) return {};
    geometry_msgs::msg::Wrench wrench;
    wrench.force.set__x(value[0]).set__y(value[1]).set__z(value[2]);
    wrench.torque.set__x(value[3]).set__y(value[4]).set__z(value[5]);
    return wrench;
  }
};

}  // namespace opspace_controllers
