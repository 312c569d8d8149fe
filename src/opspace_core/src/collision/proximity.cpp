#include "collision/proximity.hpp"

#include "config/names.hpp"
#include "model/description.hpp"
#include "opspace/filters.hpp"
#include "wide.hpp"

namespace opspace {
namespace {

constexpr double kNoWall = 1e9;  // m
// A pair is watched as though it closed this much faster, so that its row is there before it binds.
constexpr double kSpareSpeed = 0.25;  // m/s

bool has_less_slack(const Encounter& first, const Encounter& second) {
  return first.slack < second.slack;
}

// The frames that the tasks control.
std::vector<std::string> tool_frames(const Setup& setup) {
  std::vector<std::string> frames;
  const auto add = [&](const std::string& key) {
    const Value* value = setup.declared(key);
    const std::string* frame = value ? std::get_if<std::string>(value) : nullptr;
    if (frame && !frame->empty() && find_name(frames, *frame) < 0) frames.push_back(*frame);
  };
  for (const auto& task : std::get<std::vector<std::string>>(*setup.declared("tasks"))) {
    add(task + ".frame");
    add(task + ".force_frame");
    for (const char* list : {".grasps", ".contacts"})
      if (const Value* parts = setup.declared(task + list))
        for (const auto& part : std::get<std::vector<std::string>>(*parts))
          add(task + "." + part + ".frame");
  }
  if (frames.empty()) add("force_sensor.frame");
  return frames;
}

int frame_of(const Setup& section, const std::string& key, const std::string& name) {
  try {
    return section.model.frame(name);
  } catch (const ModelError& error) {
    section.refuse(key, error.what());
  }
}

}  // namespace

Proximity::Proximity(const Setup& setup)
    : wall_margin_(setup.settings.takes_efforts() ? 0.005 : 0.001),
      tracking_(setup.settings.takes_efforts() ? 0.01 : 0) {
  const Setup section = setup.section("collision");
  section.number("clearance", clearance_, {0, 0.5}, "m",
                 "The distance that the robot's shapes keep from each other and from obstacles.");
  section.number("tracking_error", tracking_, {0, 1}, "s",
                 "Further distance that is kept for each m/s of speed, from walls too. The default "
                 "is 0.01 on an effort drive, and otherwise 0.");
  setup.section("workspace")
      .number("margin", wall_margin_, {0, 0.5}, "m",
              "The robot stops this far inside the walls. The default is 0.001, but 0.005 on an "
              "effort drive, whose gears sag unseen.");
  section.signal("clearance", &least_, 1, "m",
                 "The least distance from a shape to another, an obstacle or a wall; at most 1.");
  section.signal("nearest_points", points_.data(), 6, "m",
                 "The two ends of that distance, in the root frame. The robot's comes first.");
  section.signal("nearest", identity_.data(), 17, "",
                 "What lies at those ends: 0 for nothing, 1 for two links, 2 for a wall or 3 for "
                 "an obstacle; then the two names. `opspace.obstacles.pair` reads it.");
  setup.remember(time_);
  for (const std::string& name : setup.model.frame_names()) frame_names_.push_back(to_name(name));
  for (int wall = 0; wall < 6; ++wall)
    wall_names_[wall] =
        to_name(std::string(wall < 3 ? "workspace.lower." : "workspace.upper.") + "xyz"[wall % 3]);
  read_shapes(setup);
  placed_.resize(shapes_.size());
  encounters_.reserve(kMost);
}

void Proximity::read_shapes(const Setup& setup) {
  const Model& model = setup.model;
  const Setup section = setup.section("collision");
  const Description description(model.urdf());
  for (const DescribedShape& described : description.shapes) {
    const int frame = model.frame(described.link);
    const auto& [body, pose] = model.place(frame);
    shapes_.push_back({frame, body, pose.position + pose.rotation * described.from,
                       pose.position + pose.rotation * described.to, described.radius, true});
  }
  const int count = static_cast<int>(shapes_.size());
  const auto link = [&](int shape) { return description.shapes[shape].link; };

  if (section.flag("self", setup.has("collision"),
                   "Keep the links clear of each other. Without this section, they are not.")) {
    if (count == 0)
      section.refuse("self", "the URDF has no collision shapes: run `opspace init` to fit them");
    for (int first = 0; first < count; ++first)
      for (int second = 0; second < first; ++second)
        if (shapes_[first].body != shapes_[second].body &&
            !description.ignores(link(first), link(second)))
          pairs_.push_back({first, second, 0});
  }
  for (const std::string& name :
       section.names("exempt", {},
                     "Links that are meant to touch the work. They and the links beyond them do "
                     "not keep clear of obstacles, unless one is set with `touchable=False`.")) {
    const int frame = frame_of(section, "exempt", name);
    const std::vector<std::string> beyond = description.body(model.frame_names()[frame], {});
    std::string carrier;
    bool found = count == 0;
    for (int i = 0; i < count; ++i) {
      if (find_name(beyond, link(i)) >= 0) found = shapes_[i].exempt = true;
      if (shapes_[i].body == model.place(frame).body) carrier = link(i);
    }
    if (!found)
      section.refuse("exempt", "neither '" + name + "' nor a link beyond it has a shape" +
                                   (carrier.empty() ? "" : "; it is fixed to '" + carrier + "'"));
  }
  read_workspace(setup, description);
  obstacles_.emplace(section, count > 0 ? nullptr
                                        : "the URDF has no collision shapes: run `opspace init` to "
                                          "fit them, and configure 'collision'");
  setup.remember(pairs_);
}

void Proximity::read_workspace(const Setup& setup, const Description& description) {
  const Model& model = setup.model;
  const Setup section = setup.section("workspace");
  lower_.setConstant(-kNoWall);
  upper_.setConstant(kNoWall);
  const std::string help = " corner of the box that the tool stays in, in the root frame.";
  section.numbers("lower", lower_, kAny, "m", "Lower" + help, Change::kFixed);
  section.numbers("upper", upper_, kAny, "m", "Upper" + help, Change::kFixed);
  if ((upper_ - lower_).minCoeff() <= 2 * wall_margin_)
    section.refuse("lower", "it must lie below 'upper' on each axis, by more than twice 'margin'");
  const std::vector<std::string> links = section.names(
      "links", {},
      "Further links that stay inside, beside the frames that tasks control: with their shapes, or "
      "with their origin if they have no geometry.");
  if (!setup.has("workspace")) return;

  const auto add_origin = [&](int frame) {
    const auto& [body, pose] = model.place(frame);
    shapes_.push_back({frame, body, pose.position, pose.position, 0, false, false, true});
  };
  for (const std::string& name : links) {
    const int frame = frame_of(section, "links", name);
    bool shaped = false;
    for (Shape& shape : shapes_)
      if (shape.frame == frame) shaped = shape.walled = true;
    if (!shaped && description.solid_links.count(model.frame_names()[frame]))
      section.refuse("links",
                     "'" + name + "' has no collision shape: run `opspace init` to fit it");
    if (!shaped) add_origin(frame);
  }
  const std::vector<std::string> tools = tool_frames(setup);
  for (const std::string& name : tools) add_origin(model.frame(name));
  if (tools.empty() && links.empty())
    section.refuse("links", "no task has a frame, so name the links that are to stay inside");
}

void Proximity::reset() {
  time_ = 0;
  obstacles_->reset();
  for (Pair& pair : pairs_) pair.excused = 0;
}

OPSPACE_WIDE std::vector<Encounter>& Proximity::find(const State& state, const Stopping& stopping) {
  dynamics_ = &state.dynamics;
  stopping_ = stopping;
  lag_ = state.lag;
  encounters_.clear();
  nearest_ = {};
  nearest_.distance = kHorizon;
  obstacles_->advance(state.period);
  place_shapes();
  meet_walls();
  meet_links();
  meet_obstacles();
  agree_on_ways_out();
  report();
  time_ += state.period;
  return encounters_;
}

double Proximity::reach(double speed, double keep) const {
  return std::max(nearest_.distance,
                  keep + tracking_ * speed + stopping_.distance(speed + kSpareSpeed));
}

void Proximity::place_shapes() {
  for (std::size_t i = 0; i < shapes_.size(); ++i) {
    const Shape& shape = shapes_[i];
    const Dynamics::BodyState& body = dynamics_->body(shape.body);
    const Vector3 from = body.pose.position + body.pose.rotation * shape.from;
    const Vector3 to = body.pose.position + body.pose.rotation * shape.to;
    Placed& placed = placed_[i];
    placed.axis = {from, to};
    placed.middle = (from + to) / 2;
    placed.extent = placed.axis.length / 2 + shape.radius;
    placed.speed = std::sqrt(
        std::max(body.velocity_at(from).squaredNorm(), body.velocity_at(to).squaredNorm()));
  }
}

// `radius` is the other's, and `keep` the distance that must stay between the surfaces.
void Proximity::note(Encounter& encounter, const Gap& gap, double radius, double keep) {
  encounter.body = shapes_[encounter.shape].body;
  encounter.point = placed_[encounter.shape].axis.at(gap.t);
  encounter.normal = gap.normal;
  encounter.distance = gap.distance - radius - shapes_[encounter.shape].radius;
  if (encounter.distance < nearest_.distance) nearest_ = encounter;

  // Motion counts in the other's frame, where its surface stands still.
  const Dynamics::BodyState &own = dynamics_->body(encounter.body),
                            &other = dynamics_->body(encounter.other_body);
  Vector3 velocity = own.velocity_at(encounter.point);
  if (encounter.other_body != 0) velocity -= other.velocity_at(encounter.point);
  encounter.rate = velocity.dot(gap.normal);
  encounter.room = encounter.distance - keep - tracking_ * velocity.norm();
  encounter.threat = 0;
  encounter.presence = time_;
  if (encounter.kind == Encounter::kObstacle) {
    const Obstacle& obstacle = (*obstacles_)[encounter.other];
    encounter.presence = obstacle.presence;
    if (obstacle.speed > 0) {  // It has moved since it was set, and will before the arm responds.
      encounter.threat = std::max(obstacle.velocity_near(encounter.point).dot(gap.normal), 0.0);
      encounter.room -= encounter.threat * (obstacle.age + lag_);
    }
  }
  const double closing = std::max(encounter.threat - encounter.rate, 0.0);
  encounter.slack = encounter.room - stopping_.distance(closing + kSpareSpeed);
  if (!(encounter.slack < 0)) return;

  Vector3 acceleration = own.acceleration_at(encounter.point);
  if (encounter.other_body != 0)
    acceleration -=
        other.acceleration_at(encounter.point) + 2 * other.angular_velocity.cross(velocity);
  encounter.bias = acceleration.dot(gap.normal) +
                   curvature(gap, velocity, own.angular_velocity - other.angular_velocity);
  if (encounters_.size() < kMost) {
    encounters_.push_back(encounter);
    if (encounters_.size() == kMost)
      std::make_heap(encounters_.begin(), encounters_.end(), has_less_slack);
  } else if (encounter.slack < encounters_.front().slack) {
    std::pop_heap(encounters_.begin(), encounters_.end(), has_less_slack);
    encounters_.back() = encounter;
    std::push_heap(encounters_.begin(), encounters_.end(), has_less_slack);
  }
}

template <typename Other>
void Proximity::meet(Encounter encounter, const Other& other, const Gap& least, double radius,
                     double keep) {
  constexpr double kSamePoint = 0.002;  // m
  const Segment& axis = placed_[encounter.shape].axis;
  note(encounter, least, radius, keep);
  if (least.distance <= 0) return;
  double last = least.t;
  for (const double t : overlap(axis, other, least)) {
    if (std::min(std::abs(t - least.t), std::abs(t - last)) * axis.length < kSamePoint) continue;
    note(encounter, gap(axis, t, other), radius, keep);
    last = t;
  }
}

void Proximity::meet_walls() {
  for (int i = 0; i < static_cast<int>(shapes_.size()); ++i) {
    if (!shapes_[i].walled || shapes_[i].body == 0) continue;
    const Segment& axis = placed_[i].axis;
    const double within = reach(placed_[i].speed, wall_margin_) + shapes_[i].radius;
    for (int end = 0; end < (axis.length > 0 ? 2 : 1); ++end) {
      const Vector3 point = axis.at(end);
      for (int wall = 0; wall < 6; ++wall) {
        const int k = wall % 3;
        const double distance = wall < 3 ? point[k] - lower_[k] : upper_[k] - point[k];
        if (distance > within) continue;
        Encounter encounter{Encounter::kWall, i, wall};
        const Vector3 inward = (wall < 3 ? 1.0 : -1.0) * Vector3::Unit(k);
        note(encounter, {static_cast<double>(end), distance, inward}, 0, wall_margin_);
      }
    }
  }
}

void Proximity::meet_links() {
  for (Pair& pair : pairs_) {
    const Placed &first = placed_[pair.first], &second = placed_[pair.second];
    const double within = reach(first.speed + second.speed, clearance_);
    const double apart = within + first.extent + second.extent;
    if ((first.middle - second.middle).squaredNorm() > apart * apart) continue;
    const Gap least = least_gap(first.axis, second.axis);
    const double radius = shapes_[pair.second].radius;
    const double distance = least.distance - radius - shapes_[pair.first].radius;
    const double lacking = std::max(clearance_ - distance, 0.0);
    pair.excused = time_ == 0 ? lacking : std::min(pair.excused, lacking);
    if (distance > within) continue;
    meet({Encounter::kLink, pair.first, pair.second, 0, shapes_[pair.second].body}, second.axis,
         least, radius, clearance_ - pair.excused);
  }
}

void Proximity::meet_obstacles() {
  const Obstacles& obstacles = *obstacles_;
  double fastest = 0, moved = 0;
  for (int k = 0; k < obstacles.count(); ++k) {
    const Obstacle& obstacle = obstacles[k];
    spheres_[k] << obstacle.axis.at(0.5), obstacle.extent;
    fastest = std::max(fastest, obstacle.speed);
    if (obstacle.speed > 0) moved = std::max(moved, obstacle.speed * (obstacle.age + lag_));
  }
  // From the tool inward, since the nearer the first pair is, the more of the others are skipped.
  for (int i = static_cast<int>(shapes_.size()) - 1; i >= 0; --i) {
    const Shape& shape = shapes_[i];
    const Placed& placed = placed_[i];
    if (!shape.solid || shape.body == 0) continue;
    const double within = reach(placed.speed + fastest, clearance_ + moved);
    for (int k = 0; k < obstacles.count(); ++k) {
      const double apart = within + placed.extent + spheres_[k][3];
      if ((placed.middle - spheres_[k].head<3>()).squaredNorm() < apart * apart)
        meet_obstacle(i, k, within);
    }
    for (int k = 0; k < obstacles.group_count(); ++k) {
      const PointGroup& group = obstacles.group(k);
      if (group.owner < 0 || (shape.exempt && obstacles[group.owner].touchable)) continue;
      const double near = within + obstacles[group.owner].radius, apart = near + placed.extent;
      const Vector3 outside = (placed.middle - group.centre).cwiseAbs() - group.half;
      if (outside.cwiseMax(0).squaredNorm() < apart * apart)
        meet_points(i, group, near + shape.radius);
    }
  }
}

void Proximity::meet_obstacle(int shape, int index, double within) {
  const Obstacle& obstacle = (*obstacles_)[index];
  if (shapes_[shape].exempt && obstacle.touchable) return;
  const auto meet_it = [&](const auto& other) {
    const Gap least = least_gap(placed_[shape].axis, other);
    if (least.distance - obstacle.radius - shapes_[shape].radius < within)
      meet({Encounter::kObstacle, shape, index}, other, least, obstacle.radius, clearance_);
  };
  if (obstacle.kind == Obstacle::Kind::kBox) meet_it(obstacle.box);
  if (obstacle.kind == Obstacle::Kind::kCapsule) meet_it(obstacle.axis);
}

// The three nearest of a group, so that a shape can come to rest between points.
void Proximity::meet_points(int shape, const PointGroup& group, double reach) {
  const Segment& axis = placed_[shape].axis;
  using Column = Eigen::Array<double, PointGroup::kSize, 1>;
  const Column x = Eigen::Map<const Column>(group.x.data()) - axis.from.x();
  const Column y = Eigen::Map<const Column>(group.y.data()) - axis.from.y();
  const Column z = Eigen::Map<const Column>(group.z.data()) - axis.from.z();
  const Vector3& along = axis.along;
  const Column t =
      ((x * along.x() + y * along.y() + z * along.z()) * axis.inverse).max(0.0).min(1.0);
  Column squared =
      (x - t * along.x()).square() + (y - t * along.y()).square() + (z - t * along.z()).square();
  if (squared.minCoeff() > reach * reach) return;
  for (int taken = 0, i = 0; taken < 3; ++taken) {
    if (!(squared.head(group.count).minCoeff(&i) <= reach * reach)) return;
    squared[i] = kInfinity;
    Encounter encounter{Encounter::kObstacle, shape, group.owner};
    note(encounter, least_gap(axis, Vector3(group.x[i], group.y[i], group.z[i])),
         (*obstacles_)[group.owner].radius, clearance_);
  }
}

// The shapes around an obstacle that is deep inside the arm would each leave it to their own side,
// and hold it between them. So one direction is chosen for all, and kept until it is out.
void Proximity::agree_on_ways_out() {
  constexpr double kAgreement = 0.5;  // The cosine between two normals.
  Obstacles& obstacles = *obstacles_;
  const bool overlaps = nearest_.distance < 0;
  for (int k = 0; k < obstacles.count(); ++k) {
    Vector3& way_out = obstacles[k].way_out;
    const auto its = [k](const Encounter& encounter) {
      return encounter.kind == Encounter::kObstacle && encounter.other == k;
    };
    Vector3 mean = Vector3::Zero();
    const Encounter* deepest = nullptr;
    for (std::size_t i = 0; overlaps && i < encounters_.size(); ++i) {
      const Encounter& encounter = encounters_[i];
      if (!its(encounter) || encounter.distance >= 0) continue;
      mean -= encounter.distance * encounter.normal;
      if (!deepest || encounter.distance < deepest->distance) deepest = &encounter;
    }
    if (!deepest) {
      way_out.setZero();
      continue;
    }
    mean = mean.norm() > 1e-6 ? mean.normalized() : deepest->normal;
    if (way_out.isZero(0) ? -deepest->distance > shapes_[deepest->shape].radius / 2
                          : mean.dot(way_out) > 0.9)
      way_out = mean;
    if (way_out.isZero(0)) continue;
    const int inside = deepest->body;
    const std::vector<Body>& bodies = dynamics_->model().bodies();
    for (Encounter& encounter : encounters_) {
      const bool beside = encounter.body == inside || bodies[encounter.body].parent == inside ||
                          bodies[inside].parent == encounter.body;
      if (its(encounter) && (beside || encounter.distance < 0) &&
          encounter.normal.dot(way_out) < kAgreement) {
        const Dynamics::BodyState& body = dynamics_->body(encounter.body);
        encounter.normal = way_out;
        encounter.rate = way_out.dot(body.velocity_at(encounter.point));
        encounter.bias = way_out.dot(body.acceleration_at(encounter.point));
      }
    }
  }
}

void Proximity::report() {
  least_ = nearest_.distance;
  identify(nearest_, identity_.data());
  Eigen::Map<Vector6> points(points_.data());
  points.setZero();
  if (nearest_.kind == Encounter::kNone) return;
  points.head<3>() = nearest_.point - shapes_[nearest_.shape].radius * nearest_.normal;
  points.tail<3>() = points.head<3>() - nearest_.distance * nearest_.normal;
}

void Proximity::identify(const Encounter& encounter, double* identity) const {
  std::fill_n(identity, identity_.size(), 0.0);
  if (encounter.kind == Encounter::kNone) return;
  const Name& link = frame_names_[shapes_[encounter.shape].frame];
  const Name& other = encounter.kind == Encounter::kLink
                          ? frame_names_[shapes_[encounter.other].frame]
                      : encounter.kind == Encounter::kWall ? wall_names_[encounter.other]
                                                           : (*obstacles_)[encounter.other].name;
  *identity = encounter.kind;
  std::copy(other.begin(), other.end(), std::copy(link.begin(), link.end(), identity + 1));
}

}  // namespace opspace
