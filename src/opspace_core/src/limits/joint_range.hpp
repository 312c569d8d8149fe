// The one place for a joint's range: how fast a joint may move at a position, and still stop.
#pragma once

#include <algorithm>
#include <cmath>

#include "opspace/setup.hpp"

namespace opspace {

/// How something comes to rest at the end of the room that it has.
struct Approach {
  /// The speed from which it can still stop. There is none where the room has run out.
  double speed(double room) const {
    if (room <= 0) return 0;
    const double linear = gain * room, squared = 2 * braking * room;
    if (linear >= top_speed && squared >= top_speed * top_speed) return top_speed;
    return std::min({top_speed, linear, std::sqrt(squared)});
  }

  double top_speed;
  double braking;  ///< The deceleration that it can count on.
  double gain;     ///< 1/s: the rate at which it closes the last of the room.
};

class JointRange {
 public:
  struct Speeds {
    double lowest, highest;
  };

  explicit JointRange(const Setup& setup) : settings_(setup.settings), unit_(setup.model.size()) {
    for (int i = 0; i < unit_.size(); ++i) unit_[i] = setup.model.joints()[i].prismatic ? 0.1 : 1;
  }

  /// What counts as one radian in margins and tolerances.
  double unit(int joint) const { return unit_[joint]; }
  /// How far a joint is past its range: positive above it, negative below, and zero inside.
  double excess(int joint, double position) const {
    return position - std::clamp(position, settings_.lower[joint], settings_.upper[joint]);
  }
  /// The nearest position at which the joint may stop. `extra` is in rad, on top of the margin.
  double inside(int joint, double position, double extra) const {
    const double margin = this->margin(joint, extra);
    return std::clamp(position, settings_.lower[joint] + margin, settings_.upper[joint] - margin);
  }

  /// Past the range itself, the speeds leave out zero, so that the joint is eased back.
  Speeds speeds(int joint, double position, const Approach& approach, double extra = 0) const {
    const double margin = this->margin(joint, extra);
    Speeds speeds{-approach.speed(position - settings_.lower[joint] - margin),
                  approach.speed(settings_.upper[joint] - position - margin)};
    if (const double past = excess(joint, position); past != 0) {
      const double back = std::min(approach.gain * std::abs(past), approach.top_speed / 10);
      past > 0 ? speeds.highest = std::max(-back, speeds.lowest)
               : speeds.lowest = std::min(back, speeds.highest);
    }
    return speeds;
  }

 private:
  double margin(int joint, double extra) const {
    return std::min((settings_.margin + extra) * unit_[joint],
                    (settings_.upper[joint] - settings_.lower[joint]) / 4);
  }

  const Settings& settings_;
  JointVector unit_;
};

}  // namespace opspace
