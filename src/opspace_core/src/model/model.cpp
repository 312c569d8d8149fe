// Model and Floor. This is the only file that includes Pinocchio, which is slow to compile.
// clang-format off
#include <pinocchio/fwd.hpp>
// clang-format on
#include "opspace/model.hpp"

#include <algorithm>
#include <pinocchio/algorithm/crba.hpp>
#include <pinocchio/algorithm/jacobian.hpp>
#include <pinocchio/algorithm/model.hpp>
#include <pinocchio/algorithm/rnea.hpp>
#include <pinocchio/parsers/urdf.hpp>

#include "config/names.hpp"
#include "model/description.hpp"
#include "model/floor.hpp"
#include "opspace/errors.hpp"

namespace opspace {

struct Model::Source {
  explicit Source(const std::string& urdf) : description(urdf) {}

  Description description;
  pinocchio::Model model;  // Its joints are the bodies, in the same order.
};

namespace {

constexpr std::string_view kLinkMark = "<link>";

// Pinocchio holds a continuous joint's angle as its cosine and sine.
void set_position(const pinocchio::Model& model, std::size_t joint, double position,
                  Eigen::VectorXd& configuration) {
  const int index = model.idx_qs[joint];
  if (model.nqs[joint] == 1) {
    configuration[index] = position;
  } else {
    configuration[index] = std::cos(position);
    configuration[index + 1] = std::sin(position);
  }
}

// A frame at the origin whose z axis is `axis`.
pinocchio::SE3 along(const Vector3& axis) {
  const Vector3 x = axis.unitOrthogonal();
  Matrix3 rotation;
  rotation << x, axis.cross(x), axis;
  return {rotation, Vector3::Zero()};
}

Pose to_pose(const pinocchio::SE3& transform) {
  return {transform.translation(), transform.rotation()};
}

}  // namespace

Model::Model(std::string urdf, const std::optional<std::vector<std::string>>& joints,
             const Vector3& gravity)
    : urdf_(std::move(urdf)), gravity_(gravity) {
  if (!gravity.allFinite()) throw ModelError("gravity must be finite");
  auto source = std::make_shared<Source>(urdf_);
  const Description& description = source->description;
  pinocchio::Model whole;
  try {
    pinocchio::urdf::buildModelFromXML(description.skeleton, whole);
  } catch (const std::exception& error) {
    throw ModelError(std::string("the URDF cannot be read: ") + error.what());
  }
  joints_ = description.select(joints, {whole.names.begin() + 1, whole.names.end()});

  std::vector<pinocchio::JointIndex> locked;
  Eigen::VectorXd configuration(whole.nq);
  for (std::size_t i = 1; i < whole.names.size(); ++i) {
    const DescribedJoint& joint = description.joints.at(whole.names[i]);
    set_position(whole, i, description.locked_position(joint.name), configuration);
    if (find_name(joints_, joint.driver()) < 0) locked.push_back(i);
  }
  // Pinocchio looks joints up by name as it locks them, and a link may share that name.
  for (pinocchio::Frame& frame : whole.frames)
    if (frame.type == pinocchio::BODY) frame.name.insert(0, kLinkMark);
  pinocchio::buildReducedModel(whole, locked, configuration, source->model);
  source_ = std::move(source);
  read_tree();
  measure_length();
  stand_in_for_masses();
}

// Each is a ball about its joint. They get lighter outward, so that the wrist moves most readily.
void Model::stand_in_for_masses() {
  constexpr double kDensity = 15;  // kg for each metre of `length`, next to the root.
  massless_link_ = source_->description.massless_link(joints_);
  if (massless_link_.empty()) return;
  for (std::size_t i = 1; i < bodies_.size(); ++i) {
    Body& body = bodies_[i];
    if (body.mass > 0) continue;
    body.mass = kDensity * length_ / (1 + joints_[body.joint].depth);
    body.center.setZero();
    body.inertia = body.mass * std::pow(length_ / 4, 2) * Matrix3::Identity();
  }
}

void Model::read_tree() {
  const pinocchio::Model& model = source_->model;
  std::vector<pinocchio::SE3> turns{
      pinocchio::SE3::Identity()};  // Each body's frame in its link's.
  bodies_.resize(1);
  for (std::size_t i = 1; i < model.names.size(); ++i) {
    const DescribedJoint& described = source_->description.joints.at(model.names[i]);
    turns.push_back(along(described.axis));
    Body& body = bodies_.emplace_back();
    body.parent = static_cast<int>(model.parents[i]);
    body.joint = joint(described.driver());
    body.multiplier = described.multiplier;
    body.offset = described.offset;
    body.prismatic = described.prismatic;
    body.placement = to_pose(turns[body.parent].actInv(model.jointPlacements[i] * turns[i]));
    const pinocchio::Inertia inertia = turns[i].actInv(model.inertias[i]);
    body.mass = inertia.mass();
    body.center = inertia.lever();
    body.inertia = inertia.inertia().matrix();
    if (described.leader.empty())
      joints_[body.joint].depth = static_cast<int>(model.supports[i].size()) - 2;
  }
  for (const pinocchio::Frame& frame : model.frames) {
    if (frame.type != pinocchio::BODY) continue;
#if PINOCCHIO_VERSION_AT_LEAST(3, 0, 0)
    const int body = static_cast<int>(frame.parentJoint);
#else
    const int body = static_cast<int>(frame.parent);
#endif
    frame_names_.push_back(frame.name.substr(kLinkMark.size()));
    places_.push_back({body, to_pose(turns[body].actInv(frame.placement))});
  }
}

void Model::measure_length() {
  std::vector<double> reach(bodies_.size(), -1);  // From the first joint of the arm.
  for (std::size_t i = 1; i < bodies_.size(); ++i) {
    const Body& body = bodies_[i];
    const Joint& joint = joints_[body.joint];
    if (reach[body.parent] >= 0)
      reach[i] = reach[body.parent] + body.placement.position.norm();
    else if (!joint.prismatic && !joint.velocity_driven)
      reach[i] = 0;
  }
  double longest = 0;
  for (const Place& place : places_)
    if (reach[place.body] >= 0)
      longest = std::max(longest, reach[place.body] + place.pose.position.norm());
  length_ = std::max(0.1, longest / 2);
}

std::vector<std::string> Model::joint_names() const { return names_of(joints_); }

int Model::joint(const std::string& name) const {
  const int index = find_name(joints_, name);
  if (index < 0) throw ModelError(unknown_name("joint", name, joint_names()));
  return index;
}

JointVector Model::joint_property(const std::string& name, double fallback) const {
  JointVector values(size());
  for (int i = 0; i < size(); ++i) {
    const auto found = joints_[i].properties.find(name);
    values[i] = found == joints_[i].properties.end() ? fallback : found->second;
  }
  return values;
}

int Model::frame(const std::string& name) const {
  if (const int index = find_name(frame_names_, name); index >= 0) return index;
  const auto joint = source_->description.joints.find(name);
  if (joint == source_->description.joints.end())
    throw ModelError(unknown_name("frame", name, frame_names_));
  return frame(joint->second.link);
}

Payload Model::payload(int sensor) const {
  const Pose& origin = place(sensor).pose;
  Payload total;
  for (const std::string& link : source_->description.body(frame_names_[sensor], joints_)) {
    const Place& part = place(frame(link));
    if (part.body != place(sensor).body) continue;
    const Payload& own = source_->description.links.at(link);
    const Vector3 center = part.pose.position + part.pose.rotation * own.center;
    total.mass += own.mass;
    total.center += own.mass * origin.rotation.transpose() * (center - origin.position);
  }
  if (total.mass > 0) total.center /= total.mass;
  return total;
}

struct Floor::Workspace {
  explicit Workspace(const pinocchio::Model& model)
      : data(model), configuration(model.nq), velocity(model.nv) {}

  pinocchio::Data data;
  Eigen::VectorXd configuration, velocity;
};

Floor::Floor(const Model& model)
    : model_(model), work_(std::make_unique<Workspace>(model.source_->model)) {}

Floor::~Floor() = default;

void Floor::set_state(const JointVector& q, const JointVector& v) {
  for (std::size_t i = 1; i < model_.bodies().size(); ++i) {
    const Body& body = model_.bodies()[i];
    set_position(model_.source_->model, i, body.multiplier * q[body.joint] + body.offset,
                 work_->configuration);
    work_->velocity[i - 1] = body.multiplier * v[body.joint];
  }
}

void Floor::compute(int frame) {
  const pinocchio::Model& model = model_.source_->model;
  // The explicit references select the instantiations that Pinocchio's library already holds.
  const Eigen::Ref<const Eigen::VectorXd> configuration(work_->configuration);
  const Eigen::Ref<const Eigen::VectorXd> velocity(work_->velocity);
  Eigen::Ref<pinocchio::Data::Matrix6x> jacobian(work_->data.J);
#if PINOCCHIO_VERSION_AT_LEAST(3, 0, 0)
  pinocchio::crba(model, work_->data, configuration, pinocchio::Convention::WORLD);
#else
  pinocchio::crba(model, work_->data, configuration);
#endif
  pinocchio::nonLinearEffects(model, work_->data, configuration, velocity);
  pinocchio::computeJointJacobian(model, work_->data, configuration, model_.place(frame).body,
                                  jacobian);
}

}  // namespace opspace
