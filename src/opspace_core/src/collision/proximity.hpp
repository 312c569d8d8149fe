// Finds where the robot is near to itself, to a wall or to an obstacle.
#pragma once

#include "collision/obstacles.hpp"
#include "opspace/state.hpp"

namespace opspace {

/// A place at which one of the robot's shapes must keep its distance from something.
struct Encounter {
  enum Kind { kNone, kLink, kWall, kObstacle };

  Kind kind = kNone;
  int shape = 0;
  int other = 0;  ///< A shape, a wall or an obstacle.
  int body = 0, other_body = 0;
  Vector3 point = Vector3::Zero();    ///< On the shape's axis.
  Vector3 normal = Vector3::UnitZ();  ///< The way in which that point gains distance.
  double distance = 0;                ///< Between the surfaces.
  double rate = 0, bias = 0;  ///< ḋ by the robot's own motion, and d̈ while no joint accelerates.
  double room = 0;            ///< The distance beyond what must be kept.
  double threat = 0;          ///< The speed with which an obstacle comes nearer.
  double presence = 0;        ///< s for which the other has been there.
  double slack = 0;           ///< The room beyond what it takes to stop.
};

/// How much room it takes to stop.
struct Stopping {
  double distance(double speed) const {
    return speed * (lag + std::max(time, speed * half_inverse_braking));
  }

  double lag, time, half_inverse_braking;
};

class Proximity {
 public:
  static constexpr int kMost = 128;      ///< Encounters. Those with the most slack are left out.
  static constexpr double kHorizon = 1;  ///< m: the distance that is reported if none is less.

  /// `setup` is the top level, with the tasks declared.
  explicit Proximity(const Setup& setup);

  void reset();
  /// The encounters for which the robot may have to brake.
  std::vector<Encounter>& find(const State& state, const Stopping& stopping);
  /// Writes the kind, the link's name and the other's name: 17 numbers.
  void identify(const Encounter& encounter, double* identity) const;

 private:
  struct Shape {
    int frame, body;
    Vector3 from, to;  // In the body's frame.
    double radius;
    bool solid;  // Otherwise it is a frame's origin, which only the walls stop.
    bool exempt = false, walled = false;
  };
  struct Placed {
    Segment axis;
    Vector3 middle;
    double extent, speed;
  };
  struct Pair {
    int first, second;
    double excused;  // Of the clearance: what it lacked at the reset, and has not regained.
  };

  void read_shapes(const Setup& setup);
  void read_workspace(const Setup& setup, const struct Description& description);
  void place_shapes();
  void meet_links();
  void meet_walls();
  void meet_obstacles();
  void meet_obstacle(int shape, int index, double within);
  void meet_points(int shape, const PointGroup& group, double reach);
  template <typename Other>
  void meet(Encounter encounter, const Other& other, const Gap& least, double radius, double keep);
  void note(Encounter& encounter, const Gap& gap, double radius, double keep);
  void agree_on_ways_out();
  void report();
  /// The distance within which something matters, at this relative speed.
  double reach(double speed, double keep) const;

  double clearance_ = 0.01, wall_margin_, tracking_;
  Vector3 lower_, upper_;
  std::vector<Name> frame_names_;
  std::array<Name, 6> wall_names_;
  std::vector<Shape> shapes_;
  std::vector<Pair> pairs_;
  std::optional<Obstacles> obstacles_;
  double time_ = 0;  // Since the reset.

  // Of this tick.
  const Dynamics* dynamics_ = nullptr;
  Stopping stopping_{};
  double lag_ = 0;
  std::vector<Placed> placed_;
  std::vector<Encounter> encounters_;
  std::array<Eigen::Vector4d, Obstacles::kMost> spheres_;  // Centre and radius, of the obstacles.
  Encounter nearest_;
  double least_ = kHorizon;
  std::array<double, 6> points_{};
  std::array<double, 17> identity_{};
};

}  // namespace opspace
