// The facts of a URDF that Pinocchio does not keep: mimics, missing limits, <opspace> blocks.
#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "opspace/model.hpp"

namespace opspace {

struct DescribedJoint : Joint {
  std::string type, parent_link;
  Vector3 axis = Vector3::UnitX();
  bool has_limit = false;
  std::string leader;  ///< The joint that it mimics, through any chain of mimics.
  double multiplier = 1, offset = 0;

  bool moves() const { return type != "fixed"; }
  /// The joint whose position sets this one's.
  const std::string& driver() const { return leader.empty() ? name : leader; }
};

/// A capsule in a link's frame. A sphere is one of no length.
struct DescribedShape {
  std::string link;
  Vector3 from, to;
  double radius;
};

struct Description {
  /// Throws ModelError.
  explicit Description(const std::string& urdf);

  /// The joints that `wanted` names, checked; without it, those of `order` that are no mimics.
  std::vector<Joint> select(const std::optional<std::vector<std::string>>& wanted,
                            const std::vector<std::string>& order) const;
  /// The link and all that hang from it, short of the joints in `moving`.
  std::vector<std::string> body(const std::string& link, const std::vector<Joint>& moving) const;
  /// A link of the arm that has no mass, or nothing.
  std::string massless_link(const std::vector<Joint>& moving) const;
  /// Where a joint stands when it is not listed.
  double locked_position(const std::string& name) const;
  /// Whether an <ignore_collision> names these two links.
  bool ignores(const std::string& first, const std::string& second) const {
    return ignored.count({first, second}) || ignored.count({second, first});
  }

  std::map<std::string, DescribedJoint> joints;
  std::map<std::string, Payload> links;  ///< Each link's own mass.
  std::set<std::string> solid_links;     ///< Those with a <collision>.
  std::vector<DescribedShape> shapes;
  std::set<std::pair<std::string, std::string>> ignored;
  std::string skeleton;  ///< A URDF of the links' inertias and the joints' placements alone.

 private:
  void check_tree() const;
  void resolve_mimics();
  void check_joints(const std::vector<Joint>& moving) const;
  std::vector<const DescribedJoint*> arm(const std::vector<Joint>& moving) const;
  bool is_massless(const DescribedJoint& joint, const std::vector<Joint>& moving) const;
  bool is_planar_base(const DescribedJoint& joint) const;
};

}  // namespace opspace
