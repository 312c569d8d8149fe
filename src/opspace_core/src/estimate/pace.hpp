// How fast the references may advance: as the arm says, and as far as it keeps up.
#pragma once

#include "drive/applied.hpp"
#include "opspace/task.hpp"

namespace opspace {

/// A speed slider, a pause or a protective stop slows an arm while its commands go on. Were they to
/// run ahead, it would lunge after them. Not every driver reports that, so on joints with servos of
/// their own it is also measured, as the distance that they lose beyond what their lag explains.
class Pace {
 public:
  Pace(const Setup& setup, State& state);

  /// With `keep`, the arm is under control, and what is known of it stays.
  void reset(State& state, bool keep);
  /// Sets `speed_scaling`, `paused` and `resting_position`. Returns a fault code, or zero.
  int update(State& state, const Applied& applied, const Intent& intent);
  /// Whether the arm has been held back since it last rested, so that it tells nothing of its lag.
  bool disturbed() const { return memory_.disturbed_for > 0; }

 private:
  // Coarser than State::lag, but known from the arm's first motion on.
  double lag() const { return memory_.product / memory_.square; }
  void measure(const State& state, const Applied& applied, const Intent& intent, double reported);
  void watch_standing(const State& state);
  void adapt(State& state, const Applied& applied);

  const std::vector<int>& joints_;
  double max_lead_ = 0.01, max_pause_ = 1.5, paused_ = 0;
  int fault_ = 0;
  struct {
    JointVector gap, velocity;  // Command less position, and the measured velocity: filtered.
    JointVector offset;         // The part of the gap that a load causes.
    JointVector direction;      // Of the commanded velocity, or of the last one.
    JointVector standing_position;
    double product = 0, square = 1;  // The sums of a fit of the gap to the velocity.
    double lost = 0;                 // rad, along `direction`.
    double fraction = 1;             // Of the reported scaling that the arm keeps up with.
    double standing_for = 0, stalled_for = 0, disturbed_for = 0, steady_scaling = 1;
    bool stalled = false;  // Paused, although it does not say so.
  } memory_;
};

}  // namespace opspace
