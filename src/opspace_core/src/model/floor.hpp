// The yardstick of `opspace bench`: what a law built on Pinocchio's calls costs before it begins.
#pragma once

#include <memory>

#include "opspace/model.hpp"

namespace opspace {

class Floor {
 public:
  /// `model` must outlive this.
  explicit Floor(const Model& model);
  ~Floor();

  void set_state(const JointVector& q, const JointVector& v);
  /// Pinocchio's inertia matrix, bias forces and one Jacobian, and nothing else.
  void compute(int frame);

 private:
  struct Workspace;
  const Model& model_;
  std::unique_ptr<Workspace> work_;
};

}  // namespace opspace
