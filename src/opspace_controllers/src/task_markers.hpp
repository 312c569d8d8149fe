// ~/markers: what the tasks are doing, for rviz.
#pragma once

#include <deque>
#include <map>
#include <opspace/dynamics.hpp>
#include <opspace_msgs/msg/state.hpp>

#include "drawing.hpp"
#include "row.hpp"

namespace opspace_controllers {

class TaskMarkers {
 public:
  explicit TaskMarkers(const opspace::Model& model) : dynamics_(model) {}

  /// Extends the paths, whether or not anyone is watching yet.
  void advance(const Row& row, const opspace_msgs::msg::State& state);
  /// The fault, and for each task the target's axes, its forces, its path and its phase.
  drawing::MarkerArray draw(const Row& row, const opspace_msgs::msg::State& state);

 private:
  struct Step {
    opspace::Vector3 position;
    bool touching;
  };

  drawing::Marker path(const std::string& root, const std::string& task, double size) const;
  /// Over the middle of the moving links, at the height of the highest.
  opspace::Vector3 summit(const Row& row);

  opspace::Dynamics dynamics_;
  opspace::Vector3 summit_ = opspace::Vector3::Zero();
  std::map<std::string, std::deque<Step>> paths_;
  double idle_ = 0;  ///< s by which the stamps are ahead of the clock of the law.
};

}  // namespace opspace_controllers
