// Model and Dynamics. This is the only file that includes Pinocchio, which is slow to compile.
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

#include "description.hpp"
#include "opspace/dynamics.hpp"
#include "opspace/errors.hpp"

namespace opspace {

struct Model::Tree {
  /// One of Pinocchio's joints, which stands at `multiplier * q[source] + offset`.
  struct Axis {
    int source = 0;
    double multiplier = 1, offset = 0;
    bool prismatic = false;
    Vector3 direction;
  };
  struct Frame {
    std::size_t joint;
    pinocchio::SE3 placement;
  };

  explicit Tree(const std::string& urdf) : description(urdf) {}

  Description description;
  pinocchio::Model model;
  std::vector<Axis> axes;  // By Pinocchio's joint index, where 0 is the root.
  std::vector<Frame> frames;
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

// Leaves the inertia matrix's upper triangle, and each joint's pose, in `data`.
void compute_inertia(const pinocchio::Model& model, pinocchio::Data& data,
                     const Eigen::Ref<const Eigen::VectorXd>& configuration) {
#if PINOCCHIO_VERSION_AT_LEAST(3, 0, 0)
  pinocchio::crba(model, data, configuration, pinocchio::Convention::WORLD);
#else
  pinocchio::crba(model, data, configuration);
  for (std::size_t i = 1; i < data.oMi.size(); ++i)
    data.oMi[i] = data.oMi[model.parents[i]] * data.liMi[i];
#endif
}

int index_of(const std::vector<Joint>& joints, const std::string& name) {
  for (std::size_t i = 0; i < joints.size(); ++i)
    if (joints[i].name == name) return static_cast<int>(i);
  return -1;
}

}  // namespace

Model::Model(std::string urdf, const std::optional<std::vector<std::string>>& joints,
             const Vector3& gravity)
    : urdf_(std::move(urdf)), gravity_(gravity) {
  if (!gravity.allFinite()) throw ModelError("gravity must be finite");
  auto tree = std::make_shared<Tree>(urdf_);
  const Description& description = tree->description;
  pinocchio::Model whole;
  try {
    pinocchio::urdf::buildModelFromXML(urdf_, whole);
  } catch (const std::exception& error) {
    throw ModelError(std::string("the URDF cannot be read: ") + error.what());
  }
  joints_ = description.select(joints, {whole.names.begin() + 1, whole.names.end()});

  std::vector<pinocchio::JointIndex> locked;
  Eigen::VectorXd configuration(whole.nq);
  tree->axes.resize(1);
  for (std::size_t i = 1; i < whole.names.size(); ++i) {
    const DescribedJoint& joint = description.joints.at(whole.names[i]);
    set_position(whole, i, description.locked_position(joint.name), configuration);
    const int source = index_of(joints_, joint.leader.empty() ? joint.name : joint.leader);
    if (source < 0)
      locked.push_back(i);
    else
      tree->axes.push_back({source, joint.multiplier, joint.offset, joint.prismatic, joint.axis});
  }
  // Pinocchio looks joints up by name as it locks them, and a link may share that name.
  for (pinocchio::Frame& frame : whole.frames)
    if (frame.type == pinocchio::BODY) frame.name.insert(0, kLinkMark);
  pinocchio::buildReducedModel(whole, locked, configuration, tree->model);
  const pinocchio::Model& model = tree->model;

  std::vector<double> reach(model.names.size(), -1);  // From the first joint of the arm.
  for (std::size_t i = 1; i < model.names.size(); ++i) {
    Joint& joint = joints_[tree->axes[i].source];
    if (joint.name == model.names[i]) joint.depth = static_cast<int>(model.supports[i].size()) - 2;
    const double above = reach[model.parents[i]];
    if (above >= 0)
      reach[i] = above + model.jointPlacements[i].translation().norm();
    else if (!joint.prismatic && !joint.velocity_driven)
      reach[i] = 0;
  }
  double longest = 0;
  for (const pinocchio::Frame& frame : model.frames) {
    if (frame.type != pinocchio::BODY) continue;
#if PINOCCHIO_VERSION_AT_LEAST(3, 0, 0)
    const std::size_t joint = frame.parentJoint;
#else
    const std::size_t joint = frame.parent;
#endif
    frame_names_.push_back(frame.name.substr(kLinkMark.size()));
    tree->frames.push_back({joint, frame.placement});
    if (reach[joint] >= 0)
      longest = std::max(longest, reach[joint] + frame.placement.translation().norm());
  }
  length_ = std::max(0.1, longest / 2);
  tree_ = std::move(tree);
}

std::vector<std::string> Model::joint_names() const {
  std::vector<std::string> names;
  for (const Joint& joint : joints_) names.push_back(joint.name);
  return names;
}

int Model::joint(const std::string& name) const {
  const int index = index_of(joints_, name);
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
  const auto found = std::find(frame_names_.begin(), frame_names_.end(), name);
  if (found != frame_names_.end()) return static_cast<int>(found - frame_names_.begin());
  const auto joint = tree_->description.joints.find(name);
  if (joint == tree_->description.joints.end())
    throw ModelError(unknown_name("frame", name, frame_names_));
  return frame(joint->second.link);
}

bool Model::moves(int frame) const { return tree_->frames[frame].joint != 0; }

Payload Model::payload(int sensor) const {
  const Tree::Frame& origin = tree_->frames[sensor];
  Payload total;
  for (const std::string& link : tree_->description.body(frame_names_[sensor], joints_)) {
    const Tree::Frame& part = tree_->frames[frame(link)];
    if (part.joint != origin.joint) continue;
    const Payload& own = tree_->description.links.at(link);
    total.mass += own.mass;
    total.center += own.mass * origin.placement.actInv(part.placement).act(own.center);
  }
  if (total.mass > 0) total.center /= total.mass;
  return total;
}

struct Dynamics::Workspace {
  explicit Workspace(std::shared_ptr<const Model::Tree> shared)
      : tree(std::move(shared)),
        model(tree->model),
        data(model),
        spare_data(model),
        configuration(model.nq),
        velocity(model.nv),
        poses(tree->axes.size()) {}

  std::shared_ptr<const Model::Tree> tree;
  pinocchio::Model model;  // A copy, since it holds gravity.
  pinocchio::Data data, spare_data;
  Eigen::VectorXd configuration, velocity;
  std::vector<Pose> poses;
  JointVector gravity_effort;
  bool has_gravity_effort = false;

  void gather(const Eigen::VectorXd& effort, JointVector& result) const {
    result.setZero();
    for (std::size_t i = 1; i < poses.size(); ++i)
      result[tree->axes[i].source] += tree->axes[i].multiplier * effort[i - 1];
  }
};

Dynamics::Dynamics(const Model& model)
    : motor_inertia(model.joint_property("motor_inertia", 0)),
      work_(std::make_unique<Workspace>(model.tree_)),
      inertia_(model.size(), model.size()),
      bias_(model.size()) {
  const JointVector zero = JointVector::Zero(model.size());
  work_->gravity_effort = zero;
  update(zero, zero, model.gravity());
}

Dynamics::~Dynamics() = default;

void Dynamics::update(const JointVector& q, const JointVector& v, const Vector3& gravity) {
  Workspace& work = *work_;
  const auto& axes = work.tree->axes;
  for (std::size_t i = 1; i < axes.size(); ++i) {
    set_position(work.model, i, axes[i].multiplier * q[axes[i].source] + axes[i].offset,
                 work.configuration);
    work.velocity[i - 1] = axes[i].multiplier * v[axes[i].source];
  }
  work.model.gravity.linear() = gravity;
  work.has_gravity_effort = false;

  // The explicit references select the instantiations that Pinocchio's library already holds.
  const Eigen::Ref<const Eigen::VectorXd> configuration(work.configuration);
  const Eigen::Ref<const Eigen::VectorXd> velocity(work.velocity);
  compute_inertia(work.model, work.data, configuration);
  // This also leaves each joint's velocity and bias acceleration in `data`.
  work.gather(pinocchio::nonLinearEffects(work.model, work.data, configuration, velocity), bias_);

  const int size = static_cast<int>(bias_.size()), count = work.model.nv;
  double* __restrict inertia = inertia_.data();
  const double* __restrict upper = work.data.M.data();
  constexpr bool by_rows = decltype(work.data.M)::IsRowMajor;
  if (count > size) std::fill_n(inertia, size * size, 0.0);
  for (int j = 0; j < count; ++j) {
    const Model::Tree::Axis& axis = axes[j + 1];
    for (int i = 0; i <= j; ++i) {
      const int row = axes[i + 1].source, column = axis.source;
      double entry = upper[by_rows ? i * count + j : j * count + i];
      if (count == size) {
        inertia[column * size + row] = inertia[row * size + column] = entry;
      } else {  // Mimics add to their leaders.
        entry *= axes[i + 1].multiplier * axis.multiplier;
        inertia[column * size + row] += entry;
        if (i < j) inertia[row * size + column] += entry;
      }
    }
    work.poses[j + 1] = {work.data.oMi[j + 1].translation(), work.data.oMi[j + 1].rotation()};
  }
  inertia_.diagonal() += motor_inertia;
}

const JointVector& Dynamics::gravity_effort() const {
  Workspace& work = *work_;
  if (!work.has_gravity_effort) {
    const Eigen::Ref<const Eigen::VectorXd> configuration(work.configuration);
    work.gather(pinocchio::computeGeneralizedGravity(work.model, work.spare_data, configuration),
                work.gravity_effort);
    work.has_gravity_effort = true;
  }
  return work.gravity_effort;
}

void Dynamics::compute_floor(int frame) const {
  Workspace& work = *work_;
  const Eigen::Ref<const Eigen::VectorXd> configuration(work.configuration);
  const Eigen::Ref<const Eigen::VectorXd> velocity(work.velocity);
  Eigen::Ref<pinocchio::Data::Matrix6x> jacobian(work.spare_data.J);
  compute_inertia(work.model, work.spare_data, configuration);
  pinocchio::nonLinearEffects(work.model, work.spare_data, configuration, velocity);
  pinocchio::computeJointJacobian(work.model, work.spare_data, configuration,
                                  work.tree->frames[frame].joint, jacobian);
}

Pose Dynamics::pose(int frame) const {
  const Model::Tree::Frame& place = work_->tree->frames[frame];
  const Pose& joint = work_->poses[place.joint];
  return {joint.position + joint.rotation * place.placement.translation(),
          joint.rotation * place.placement.rotation()};
}

void Dynamics::frame_state(int frame, FrameState& state, const Vector3& point) const {
  const Workspace& work = *work_;
  const std::size_t joint = work.tree->frames[frame].joint;
  state.pose = pose(frame);
  state.pose.position += state.pose.rotation * point;
  state.jacobian.setZero(6, bias_.size());
  state.twist.setZero();
  state.bias.setZero();
  if (joint == 0) return;

  for (std::size_t i = joint; i > 0; i = work.model.parents[i]) {
    const Model::Tree::Axis& axis = work.tree->axes[i];
    const Vector3 direction = axis.multiplier * (work.poses[i].rotation * axis.direction);
    auto column = state.jacobian.col(axis.source);
    if (axis.prismatic) {
      column.head<3>() += direction;
    } else {
      column.head<3>() += direction.cross(state.pose.position - work.poses[i].position);
      column.tail<3>() += direction;
    }
  }

  // Pinocchio's motions are spatial, in the joint's frame, and its acceleration has -gravity in it.
  const Matrix3& rotation = work.poses[joint].rotation;
  const Vector3 lever = state.pose.position - work.poses[joint].position;
  const Vector3 angular = rotation * work.data.v[joint].angular();
  const Vector3 linear = rotation * work.data.v[joint].linear() + angular.cross(lever);
  const Vector3 angular_bias = rotation * work.data.a_gf[joint].angular();
  state.twist.head<3>() = linear;
  state.twist.tail<3>() = angular;
  state.bias.head<3>() = rotation * work.data.a_gf[joint].linear() + work.model.gravity.linear() +
                         angular_bias.cross(lever) + angular.cross(linear);
  state.bias.tail<3>() = angular_bias;
}

}  // namespace opspace
