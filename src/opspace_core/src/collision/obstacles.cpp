#include "collision/obstacles.hpp"

#include "opspace/filters.hpp"
#include "opspace/rotations.hpp"

namespace opspace {
namespace {

constexpr int kHead = 9;                   // Of an obstacle's values: its name and `touchable`.
constexpr double kFarthestObstacle = 1e4;  // m
constexpr Refusal kTooFar = "a position or a size is over 10 km";

// An obstacle that is set again and again moves, unless it leaps. The first step does not count,
// since one step may only have corrected its place.
void follow_motion(const Obstacle& old, Obstacle& now) {
  constexpr double kLongestInterval = 0.25;      // s
  constexpr double kFastest = 3, kNoise = 0.02;  // m/s, m
  constexpr double kBandwidth = 30;              // rad/s
  const Vector3 steps[] = {now.axis.from - old.axis.from, now.axis.at(1) - old.axis.at(1)};
  const double allowed = kFastest * std::min(old.age, kLongestInterval) + kNoise;
  if (old.kind != now.kind || std::max(steps[0].norm(), steps[1].norm()) > allowed) return;
  now.presence = old.presence;
  now.way_out = old.way_out;
  // The centre of a cloud that has gained or lost points says nothing of their motion.
  if (old.age > kLongestInterval || old.points != now.points) return;
  now.interval = old.age > 0 ? old.age : old.interval;
  if (old.interval > kLongestInterval) return;
  for (int end = 0; end < 2; ++end) {
    now.velocity[end] = (old.velocity[end] + kBandwidth * steps[end]) / (1 + kBandwidth * old.age);
    limit_norm(now.velocity[end], kFastest);
    now.speed = std::max(now.speed, now.velocity[end].norm());
  }
}

void stand_still(Obstacle& obstacle) {
  obstacle.velocity.fill(Vector3::Zero());
  obstacle.speed = 0;
}

}  // namespace

Name to_name(const std::string& text) {
  Name name{};
  for (std::size_t i = 0; i < std::min(text.size(), 6 * name.size()); ++i)
    name[i / 6] += std::ldexp(static_cast<unsigned char>(text[i]), 8 * (i % 6));
  return name;
}

Obstacles::Obstacles(const Setup& setup, Refusal refusal)
    : refusal_(refusal), all_(kMost), groups_(kMost + 2 * kMostPoints / PointGroup::kSize) {
  using Kind = Obstacle::Kind;
  const auto declare = [&](const char* name, std::vector<int> sizes, const std::string& help,
                           std::function<Refusal(Values)> handler) {
    setup.request(name, std::move(sizes), help, std::move(handler)).needs_reset = false;
  };
  declare("sphere", {kHead + 4},
          "Adds or moves an obstacle. Eight numbers with six bytes of its name each; 1 if exempt "
          "links may touch it; then its centre in the root frame, and its radius.",
          [this](Values values) {
            const Vector3 centre = values.segment<3>(kHead);
            return set(values, Kind::kCapsule, centre, centre, values[kHead + 3]);
          });
  declare("capsule", {kHead + 7}, "The same, with the two ends of its axis and its radius.",
          [this](Values values) {
            return set(values, Kind::kCapsule, values.segment<3>(kHead),
                       values.segment<3>(kHead + 3), values[kHead + 6]);
          });
  declare("box", {kHead + 10}, "The same, with its centre, its quaternion and its three edges.",
          [this](Values values) { return set_box(values); });
  declare("points", {kHead + 2},
          "The same, with the number of the points that have been staged, and their radius.",
          [this](Values values) { return set_points(values); });
  std::vector<int> sizes;
  for (int count = 1; count <= PointGroup::kSize; ++count) sizes.push_back(1 + 3 * count);
  declare("stage", sizes,
          "How many points have been staged before, then 32 more that lie near each other. The "
          "last request may have fewer.",
          [this](Values values) { return stage(values); });
  declare("remove", {8}, "The name of an obstacle.", [this](Values name) { return remove(name); });
  setup.remember(all_, groups_, count_, group_count_, staged_);
}

void Obstacles::reset() {
  for (int i = 0; i < count_; ++i) {
    Obstacle& obstacle = all_[i];
    stand_still(obstacle);
    obstacle.age = obstacle.interval = kInfinity;
    obstacle.presence = 0;
    obstacle.way_out.setZero();
  }
}

void Obstacles::advance(double period) {
  constexpr double kJitter = 0.02;  // s
  for (int i = 0; i < count_; ++i) {
    Obstacle& obstacle = all_[i];
    obstacle.age += period;
    obstacle.presence += period;
    if (obstacle.age > 2 * obstacle.interval + kJitter) stand_still(obstacle);
  }
}

int Obstacles::find(const double* name) const {
  int index = 0;
  while (index < count_ && !std::equal(all_[index].name.begin(), all_[index].name.end(), name))
    ++index;
  return index;
}

Refusal Obstacles::set(Values values, Obstacle::Kind kind, const Vector3& from, const Vector3& to,
                       double radius, const Box& box) {
  if (refusal_) return refusal_;
  if (radius < 0) return "the radius must not be negative";
  if (values.tail(values.size() - kHead).cwiseAbs().maxCoeff() > kFarthestObstacle) return kTooFar;
  const int index = find(values.data());
  if (index == kMost) return "there are 128 obstacles already, and no more fit: remove one";

  Obstacle obstacle;
  std::copy_n(values.data(), obstacle.name.size(), obstacle.name.begin());
  obstacle.kind = kind;
  obstacle.touchable = values[kHead - 1] != 0;
  obstacle.axis = {from, to};
  obstacle.box = box;
  obstacle.points = kind == Obstacle::Kind::kPoints ? staged_ : 0;
  obstacle.radius = radius;
  obstacle.extent = obstacle.axis.length / 2 + radius + box.half.norm();
  if (index < count_) {
    follow_motion(all_[index], obstacle);
    if (all_[index].points > 0) hand_over(index, PointGroup::kFree);
  }
  all_[index] = obstacle;
  count_ = std::max(count_, index + 1);
  return nullptr;
}

Refusal Obstacles::set_box(Values values) {
  Box box;
  if (!read_pose(values.data() + kHead, box.pose))
    return "the quaternion (x, y, z, w) must be of unit length, to within a tenth";
  box.half = values.tail<3>() / 2;
  if (box.half.minCoeff() < 0) return "an edge must not be negative";
  return set(values, Obstacle::Kind::kBox, box.pose.position, box.pose.position, 0, box);
}

Refusal Obstacles::stage(Values values) {
  const int count = static_cast<int>(values.size()) / 3;
  const Eigen::Map<const Eigen::Matrix3Xd> points(values.data() + 1, 3, count);
  if (refusal_) return refusal_;
  if (values[0] != 0 && (values[0] != staged_ || staged_ % PointGroup::kSize != 0))
    return "these points do not follow those that have been staged";
  if (values[0] + count > kMostPoints) return "at most 4096 points fit";
  if (points.cwiseAbs().maxCoeff() > kFarthestObstacle) return kTooFar;
  if (values[0] == 0) hand_over(PointGroup::kStaged, PointGroup::kFree);

  int index = 0;
  while (groups_[index].owner != PointGroup::kFree) ++index;
  group_count_ = std::max(group_count_, index + 1);
  PointGroup& group = groups_[index];
  group.owner = PointGroup::kStaged;
  group.count = count;
  Vector3 lower = points.col(0), upper = lower;
  for (int i = 0; i < PointGroup::kSize; ++i) {
    const Vector3 point = points.col(std::min(i, count - 1));
    group.x[i] = point.x(), group.y[i] = point.y(), group.z[i] = point.z();
    lower = lower.cwiseMin(point), upper = upper.cwiseMax(point);
  }
  group.centre = (lower + upper) / 2;
  group.half = (upper - lower) / 2;
  staged_ = static_cast<int>(values[0]) + count;
  return nullptr;
}

Refusal Obstacles::set_points(Values values) {
  if (refusal_) return refusal_;
  const bool none = values[kHead] == 0;  // A camera may see nothing.
  if (!none && values[kHead] != staged_) return "another number of points has been staged";
  const int index = find(values.data());
  int total = none ? 0 : staged_;
  for (int i = 0; i < count_; ++i) total += i == index ? 0 : all_[i].points;
  if (total > kMostPoints) return "at most 4096 points fit, in all obstacles together";

  Vector3 centre = Vector3::Zero();
  for (const PointGroup& group : groups_)
    for (int i = 0; !none && group.owner == PointGroup::kStaged && i < group.count; ++i)
      centre += Vector3(group.x[i], group.y[i], group.z[i]) / staged_;
  if (const Refusal refusal =
          set(values, Obstacle::Kind::kPoints, centre, centre, values[kHead + 1]))
    return refusal;
  hand_over(PointGroup::kStaged, none ? PointGroup::kFree : index);
  if (none) all_[index].points = 0;
  staged_ = 0;
  return nullptr;
}

Refusal Obstacles::remove(Values name) {
  const int index = find(name.data());
  if (index == count_) return "no obstacle has this name";
  hand_over(index, PointGroup::kFree);
  all_[index] = all_[--count_];
  hand_over(count_, index);
  return nullptr;
}

void Obstacles::hand_over(int from, int to) {
  for (int i = 0; i < group_count_; ++i)
    if (groups_[i].owner == from) groups_[i].owner = to;
  while (group_count_ > 0 && groups_[group_count_ - 1].owner == PointGroup::kFree) --group_count_;
}

}  // namespace opspace
