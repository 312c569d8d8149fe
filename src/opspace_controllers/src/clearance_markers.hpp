// ~/clearance: the robot and its surroundings as the law sees them, for rviz.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "drawing.hpp"
#include "row.hpp"

namespace opspace_controllers {

class ClearanceMarkers {
 public:
  explicit ClearanceMarkers(const opspace::Controller& law);

  /// Takes each request that the law has accepted, so that no refused obstacle is shown.
  void follow(const std::string& request, const std::vector<double>& values);
  /// The shapes, the walls, the obstacles and the nearest pair. Empty if the law keeps no
  /// distances.
  drawing::MarkerArray draw(const Row& row);

 private:
  using Markers = std::vector<drawing::Marker>;

  std::string root_;
  Markers fixed_;
  std::map<std::vector<double>, Markers> obstacles_;  ///< By the numbers that spell their names.
  std::vector<drawing::Point> staged_;
  int obstacle_markers_ = 0;  ///< How many were drawn last.
};

}  // namespace opspace_controllers
