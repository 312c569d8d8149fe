// The Newton-Euler and composite-body recursions in one pair of sweeps, in the root frame's axes.
// Sharing their kinematics takes a third of the work of calling Pinocchio for each.
#include "opspace/dynamics.hpp"

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>

#include "wide.hpp"

namespace opspace {

// A joint turns the columns of those beyond it, and moves the frame's origin for those before it.
Vector6 jacobian_derivative(const Model& model, const Jacobian& jacobian, int column, int mover) {
  const Vector6 moved = jacobian.col(column), by = jacobian.col(mover);
  Vector6 rate;
  if (model.joints()[mover].depth <= model.joints()[column].depth)
    rate << by.tail<3>().cross(moved.head<3>()), by.tail<3>().cross(moved.tail<3>());
  else
    rate << moved.tail<3>().cross(by.head<3>()), Vector3::Zero();
  return rate;
}

Dynamics::Dynamics(const Model& model)
    : motor_inertia(model.joint_property("motor_inertia", 0)),
      model_(model),
      states_(model.bodies().size()),
      loads_(model.bodies().size()),
      inertia_(model.size(), model.size()),
      bias_(model.size()),
      gravity_effort_(model.size()) {
  const JointVector zero = JointVector::Zero(model.size());
  update(zero, zero, model.gravity());
}

OPSPACE_WIDE void Dynamics::update(const JointVector& q, const JointVector& v,
                                   const Vector3& gravity) {
  sweep_outward(q, v);
  sweep_inward(gravity);
}

void Dynamics::sweep_outward(const JointVector& q, const JointVector& v) {
  const std::vector<Body>& bodies = model_.bodies();
  for (std::size_t i = 1; i < bodies.size(); ++i) {
    const Body& body = bodies[i];
    const BodyState& parent = states_[body.parent];
    BodyState& state = states_[i];
    const double position = body.multiplier * q[body.joint] + body.offset;
    const Matrix3 unmoved = parent.pose.rotation * body.placement.rotation;
    const Vector3 axis = body.multiplier * unmoved.col(2), rate = v[body.joint] * axis;
    const Vector3 swept = parent.angular_velocity.cross(rate);
    Vector3 lever = parent.pose.rotation * body.placement.position;

    state = parent;
    state.pose.rotation = unmoved;
    if (body.prismatic) {
      lever += position * unmoved.col(2);
      state.velocity += rate;
      state.acceleration += 2 * swept;
      state.slide = axis;
      state.turn.setZero();
    } else {
      const double sine = std::sin(position), cosine = std::cos(position);
      state.pose.rotation.col(0) = cosine * unmoved.col(0) + sine * unmoved.col(1);
      state.pose.rotation.col(1) = cosine * unmoved.col(1) - sine * unmoved.col(0);
      state.angular_velocity += rate;
      state.angular_acceleration += swept;
      state.slide.setZero();
      state.turn = axis;
    }
    const Vector3 carried = parent.angular_velocity.cross(lever);
    state.pose.position += lever;
    state.velocity += carried;
    state.acceleration +=
        parent.angular_acceleration.cross(lever) + parent.angular_velocity.cross(carried);
  }
  pivot_ = states_.back().pose.position;
  for (BodyState& state : states_) state.slide += state.turn.cross(pivot_ - state.pose.position);
}

void Dynamics::set_payload(int frame, const Payload& payload) {
  const Place& place = model_.place(frame);
  loaded_index_ = payload.mass > 0 ? place.body : -1;
  if (loaded_index_ < 0) return;
  loaded_ = model_.bodies()[place.body];
  const Vector3 apart = place.pose.position + place.pose.rotation * payload.center - loaded_.center;
  const double total = loaded_.mass + payload.mass, reduced = loaded_.mass * payload.mass / total;
  loaded_.inertia +=
      reduced * (apart.squaredNorm() * Matrix3::Identity() - apart * apart.transpose());
  loaded_.center += payload.mass / total * apart;
  loaded_.mass = total;
}

void Dynamics::add_own_load(int index) {
  const Body& body = index == loaded_index_ ? loaded_ : model_.bodies()[index];
  const BodyState& state = states_[index];
  const Matrix3& rotation = state.pose.rotation;
  const Vector3& spin = state.angular_velocity;
  const Vector3 lever = rotation * body.center, center = state.pose.position - pivot_ + lever;
  const Matrix3 inertia = Matrix3(rotation * body.inertia) * rotation.transpose();
  const Vector3 first_moment = body.mass * center;
  const Vector3 force = body.mass * (state.acceleration + state.angular_acceleration.cross(lever) +
                                     spin.cross(spin.cross(lever)));
  Load& load = loads_[index];
  load.mass += body.mass;
  load.first_moment += first_moment;
  load.inertia += inertia - first_moment.lazyProduct(center.transpose());
  load.inertia.diagonal().array() += first_moment.dot(center);
  load.force += force;
  load.moment +=
      inertia * state.angular_acceleration + spin.cross(inertia * spin) + center.cross(force);
}

void Dynamics::sweep_inward(const Vector3& gravity) {
  const std::vector<Body>& bodies = model_.bodies();
  std::fill(loads_.begin(), loads_.end(), Load());
  inertia_.setZero();
  inertia_.diagonal() = motor_inertia;
  bias_.setZero();
  gravity_effort_.setZero();
  for (int i = static_cast<int>(bodies.size()) - 1; i > 0; --i) {
    add_own_load(i);
    const Load& load = loads_[i];
    const Vector3 &slide = states_[i].slide, &turn = states_[i].turn;
    const Vector3 momentum = load.mass * slide + turn.cross(load.first_moment);
    const Vector3 angular_momentum = load.inertia * turn + load.first_moment.cross(slide);
    const int joint = bodies[i].joint;  // A mimic adds to its leader.
    gravity_effort_[joint] -= momentum.dot(gravity);
    bias_[joint] += slide.dot(load.force) + turn.dot(load.moment);
    inertia_(joint, joint) += slide.dot(momentum) + turn.dot(angular_momentum);
    for (int j = bodies[i].parent; j > 0; j = bodies[j].parent) {
      const double entry = states_[j].slide.dot(momentum) + states_[j].turn.dot(angular_momentum);
      inertia_(bodies[j].joint, joint) += entry;
      inertia_(joint, bodies[j].joint) += entry;
    }

    Load& parent = loads_[bodies[i].parent];
    parent.mass += load.mass;
    parent.first_moment += load.first_moment;
    parent.inertia += load.inertia;
    parent.force += load.force;
    parent.moment += load.moment;
  }
  bias_ += gravity_effort_;
}

Pose Dynamics::pose(int frame) const {
  const Place& place = model_.place(frame);
  const Pose& body = states_[place.body].pose;
  return {body.position + body.rotation * place.pose.position, body.rotation * place.pose.rotation};
}

void Dynamics::frame_state(int frame, FrameState& state, const Vector3& point) const {
  const std::vector<Body>& bodies = model_.bodies();
  const int last = model_.place(frame).body;
  state.pose = pose(frame);
  state.pose.position += state.pose.rotation * point;

  const Vector3 from_pivot = state.pose.position - pivot_;
  state.jacobian.setZero(6, bias_.size());
  for (int i = last; i > 0; i = bodies[i].parent) {
    auto column = state.jacobian.col(bodies[i].joint);
    column.head<3>() += states_[i].slide + states_[i].turn.cross(from_pivot);
    column.tail<3>() += states_[i].turn;
  }

  const BodyState& body = states_[last];
  const Vector3 lever = state.pose.position - body.pose.position;
  const Vector3 carried = body.angular_velocity.cross(lever);
  state.twist.head<3>() = body.velocity + carried;
  state.twist.tail<3>() = body.angular_velocity;
  state.bias.head<3>() = body.acceleration + body.angular_acceleration.cross(lever) +
                         body.angular_velocity.cross(carried);
  state.bias.tail<3>() = body.angular_acceleration;
}

}  // namespace opspace
