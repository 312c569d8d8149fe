// A robot as its URDF describes it. Immutable, so threads and controllers may share one.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "opspace/types.hpp"

namespace opspace {

struct Joint {
  bool continuous() const { return !prismatic && lower == -kInfinity && upper == kInfinity; }

  std::string name;
  std::string link;  ///< The link that it moves.
  bool prismatic = false;
  bool velocity_driven = false;  ///< Marked drive="velocity": a joint of the base.
  int depth = 0;                 ///< How many moving joints lie between it and the root.
  double lower = -kInfinity;
  double upper = kInfinity;
  double velocity_limit = 0;  ///< Zero where the URDF gives none.
  double effort_limit = 0;    ///< Zero where the URDF gives none.
  double damping = 0;         ///< From <dynamics>.
  /// The numeric attributes of this joint in the URDF's <opspace> blocks.
  std::map<std::string, double> properties;
  /// Those that name another joint: their own names end in "_joint".
  std::map<std::string, std::string> texts;
};

/// The mass that is rigidly attached beyond a frame.
struct Payload {
  double mass = 0;
  Vector3 center = Vector3::Zero();  ///< In that frame.
};

/// What one joint or mimic moves rigidly. Its frame turns about, or slides along, its own z axis by
/// `multiplier * q[joint] + offset`.
struct Body {
  int parent = 0, joint = 0;
  double multiplier = 1, offset = 0;
  bool prismatic = false;
  Pose placement;  ///< In the parent's frame, before it turns or slides.
  double mass = 0;
  Vector3 center = Vector3::Zero();
  Matrix3 inertia = Matrix3::Zero();  ///< About the centre.
};

/// Where a link's frame is fixed.
struct Place {
  int body = 0;
  Pose pose;  ///< In that body's frame.
};

class Model {
 public:
  /// `joints` orders every joint vector; without it, all that move, mimics aside. Others are locked
  /// at zero or their nearest limit. A mimic follows its leader. Throws ModelError.
  explicit Model(std::string urdf, const std::optional<std::vector<std::string>>& joints = {},
                 const Vector3& gravity = Vector3(0, 0, -9.81));

  int size() const { return static_cast<int>(joints_.size()); }
  const std::vector<Joint>& joints() const { return joints_; }
  std::vector<std::string> joint_names() const;
  /// Throws ModelError, with the nearest name.
  int joint(const std::string& name) const;
  /// One attribute of the <opspace> blocks for every joint, `fallback` where it is absent.
  JointVector joint_property(const std::string& name, double fallback) const;

  /// The links; the first is the root.
  const std::vector<std::string>& frame_names() const { return frame_names_; }
  /// A link by name, or the link that a named joint leads to. Throws ModelError.
  int frame(const std::string& name) const;
  /// Whether any of the listed joints moves the frame.
  bool moves(int frame) const { return place(frame).body != 0; }
  Payload payload(int frame) const;

  /// Parents come before their children. The first is the root, which stands still.
  const std::vector<Body>& bodies() const { return bodies_; }
  const Place& place(int frame) const { return places_[frame]; }

  /// Empty, unless the description is one of kinematics alone: then it names a link that has no
  /// mass. Such links get stand-ins, which only share a motion out among the joints.
  const std::string& massless_link() const { return massless_link_; }
  /// Half the arm's reach: the length that makes linear and angular rates comparable.
  double length() const { return length_; }
  const Vector3& gravity() const { return gravity_; }
  const std::string& urdf() const { return urdf_; }

 private:
  friend class Floor;
  struct Source;  // Pinocchio's model, which no header exposes.

  void read_tree();
  void measure_length();
  void stand_in_for_masses();

  std::string urdf_, massless_link_;
  Vector3 gravity_;
  std::vector<Joint> joints_;
  std::vector<std::string> frame_names_;
  double length_ = 1;
  std::vector<Body> bodies_;
  std::vector<Place> places_;
  std::shared_ptr<const Source> source_;
};

}  // namespace opspace
