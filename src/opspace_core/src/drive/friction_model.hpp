// One joint's friction by speed, load, direction and another joint's angle. Eq. 2.1, 2.2 and 4.6 to
// 4.8 of Becker (2006) are all cases of it.
#pragma once

#include <array>
#include <cmath>

#include "opspace/setup.hpp"

namespace opspace {

class FrictionModel {
 public:
  /// The defaults are the joint's `friction_<key>` and `friction_<key>_negative` in the
  /// description.
  void declare(const Setup& setup, const Joint& joint) {
    const auto term = [&](Pair& pair, const std::string& key, Range range, const std::string& unit,
                          const std::string& help) {
      for (const int side : {0, 1}) {
        const auto found = joint.properties.find("friction_" + key + (side ? "_negative" : ""));
        pair[side] = found != joint.properties.end() ? found->second : side ? pair[0] : 0;
      }
      setup.numbers(key, pair, range, unit, help + " One number, or one for each direction.");
    };
    term(coulomb_, "coulomb", kNonNegative, "N m", "At no speed and no load.");
    term(load_, "load", {-1, 1}, "", "For each unit of the motor's effort.");
    term(load_squared_, "load_squared", kAny, "1/(N m)", "For its square.");
    term(speed_factor_, "speed_factor", kAny, "s/rad", "By how much speed multiplies those three.");
    term(rise_, "rise", {-1, kInfinity}, "", "By how much they rise from rest to steady sliding.");
    term(rise_rate_, "rise_rate", kNonNegative, "s/rad", "How quickly with speed.");
    term(viscous_, "viscous", kAny, "N m s/rad", "For each unit of speed.");
    term(coupled_coulomb_, "coupled_coulomb", kAny, "N m",
         "Varies with the coupled joint's cosine.");
    term(coupled_viscous_, "coupled_viscous", kAny, "N m s/rad",
         "Likewise, for each unit of speed.");
    term(coupled_phase_, "coupled_phase", kAny, "rad", "The angle at which that cosine is 1.");
    const auto described = joint.texts.find("friction_coupled_joint");
    coupled_ = setup.model.joint(
        setup.text("coupled_joint", described == joint.texts.end() ? joint.name : described->second,
                   "The joint on whose angle friction depends."));
  }

  /// `side` is 0 for the positive direction and 1 for the negative.
  double magnitude(int side, double speed, double motor_effort, const JointVector& q) const {
    double load = std::abs(motor_effort);
    // A fitted parabola would fall again past its peak. Friction does not.
    if (load_squared_[side] < 0 && load_[side] > 0)
      load = std::min(load, -0.5 * load_[side] / load_squared_[side]);
    const double dry = coulomb_[side] + load * (load_[side] + load * load_squared_[side]);
    double sum = dry * (1 + speed_factor_[side] * speed) + viscous_[side] * speed;
    if (rise_[side] != 0) sum -= dry * rise_[side] * std::expm1(-rise_rate_[side] * speed);
    if (const double ripple = coupled_coulomb_[side] + coupled_viscous_[side] * speed; ripple != 0)
      sum += ripple * std::cos(q[coupled_] - coupled_phase_[side]);
    return std::max(sum, 0.0);
  }

 private:
  using Pair = Eigen::Vector2d;
  Pair coulomb_, load_, load_squared_, speed_factor_, rise_, rise_rate_, viscous_;
  Pair coupled_coulomb_, coupled_viscous_, coupled_phase_;
  int coupled_ = 0;
};

}  // namespace opspace
