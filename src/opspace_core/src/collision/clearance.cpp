#include "collision/clearance.hpp"

#include "collision/proximity.hpp"
#include "limits/joint_range.hpp"
#include "opspace/filters.hpp"
#include "solve/active_set.hpp"
#include "solve/singularity.hpp"
#include "solve/small_matrices.hpp"

namespace opspace {

class Clearance::Parts {
 public:
  explicit Parts(const Setup& setup)
      : model_(setup.model),
        settings_(setup.settings),
        range_(setup),
        arm_units_(joint_units(model_, settings_)),
        whole_units_(joint_units(model_, settings_, true)),
        gradients_(model_.size(), Proximity::kMost),
        speeds_(model_.size(), Proximity::kMost + model_.size()),
        set_(speeds_) {
    const Setup section = setup.section("collision");
    section.number("braking", braking_, {0, 100, true}, "m/s²",
                   "Deceleration with which a link stops for what is in its way. It is less where "
                   "the drives cannot give that.");
    section.number("escape_speed", escape_speed_, {0, 1}, "m/s",
                   "Speed with which a link leaves an obstacle that is too near, or returns to the "
                   "workspace.");
    // Damping that comes late rings an arm's gears.
    gain_ = std::min(60.0, settings_.rate / 6);
    if (settings_.takes_efforts())
      gain_ = std::min({gain_, 25.0, 0.2 / std::get<double>(*setup.declared("lag"))});
    section.number(
        "gain", gain_, {0, settings_.rate / 2, true}, "1/s",
        "Gain on the speed with which a link passes what the distance allows. The default is "
        "60, but on an effort drive 25, or 0.2 / `lag` if that is less.");
    section.signal("blocking", blocking_.data(), 17, "",
                   "What holds a task back, or last did within a quarter of a second. It reads as "
                   "`nearest` does.");
    shortfall_ = last_velocity_ = JointVector::Zero(model_.size());
    setup.remember(unblocked_time_, urgency_, shortfall_, last_velocity_, observing_);
    proximity_.emplace(setup);
  }

  void reset() {
    proximity_->reset();
    blocking_.fill(0);
    unblocked_time_ = urgency_ = 0;
    observing_ = false;
  }

  void add_rows(const State& state, const Intent& intent, const DriveAbility& ability,
                Constraints& constraints) {
    constexpr double kUrgentSpeed = 0.02;  // m/s beyond what a row allows.
    // A servo's lag lies outside this loop.
    const double lag = settings_.takes_efforts() ? state.lag : 0, gain = gain_;
    const double time = std::max(4 / gain, constraints.stopping_time);
    // Critically damped on the way in. Once friction has carried it past, it is as stiff as a task.
    const double return_gain = settings_.takes_efforts() ? gain : 1 / time;
    const Law arm{arm_units_,
                  ability.braking,
                  {kInfinity, braking_, 1 / time},
                  gain,
                  gain,
                  lag + ability.response_time / 2,
                  return_gain};

    // The base is slow, so with it everything is approached as early as the base can brake.
    const double horizon = 2 * (settings_.base_lag + settings_.base_period);
    Law whole{whole_units_,
              ability.braking,
              {kInfinity, braking_, 1 / std::max(4 * horizon, time)},
              std::max(gain, 1 / horizon),
              1 / horizon,
              horizon / 2,
              1 / (4 * horizon)};
    for (int i = 0; i < settings_.base_acceleration.size(); ++i) {
      const int joint = settings_.base_joints[i];
      whole.braking[joint] = settings_.base_acceleration[i];
      whole.approach.braking = std::min(
          whole.approach.braking, whole.braking[joint] / whole_units_[joint] * model_.length() / 2);
    }

    const Law& slowest = settings_.base_joints.empty() ? arm : whole;
    encounters_ = &proximity_->find(
        state, {slowest.lag, 1 / slowest.approach.gain, 0.5 / slowest.approach.braking});
    if (settings_.takes_efforts()) observe(state, intent);
    differentiate(state);
    // In a fault the robot comes no nearer, but starts no motion of its own.
    write(state, arm, intent.fault == 0, constraints.arm_clearance, constraints.arm);
    bound_joints(state, constraints.arm, constraints.arm_clearance);
    arm_sources_ = sources_;
    urgency_ = 0;
    for (int r = 0; r < constraints.arm_clearance.count(); ++r) {
      const double closing = -(*encounters_)[sources_[r]].rate;
      const double excess = closing + std::min(least_rates_[r], 0.0);
      if (excess > kUrgentSpeed)
        urgency_ = std::max(urgency_, gain * (excess - kUrgentSpeed) / closing);
    }
    if (!state.base_due || intent.fault != 0) return;
    write(state, whole, true, constraints.whole_clearance, constraints.whole);
    bound_joints(state, constraints.whole, constraints.whole_clearance);
  }

  double urgency() const { return urgency_; }

  void conclude(int row, double period) {
    constexpr double kShown = 0.25;  // s: longer than the steps of a sequence that reads it.
    unblocked_time_ = row < 0 ? unblocked_time_ + period : 0;
    if (row >= 0) proximity_->identify((*encounters_)[arm_sources_[row]], blocking_.data());
    if (unblocked_time_ > kShown) blocking_.fill(0);
  }

 private:
  /// How some of the joints keep the distances.
  struct Law {
    const JointVector& units;
    JointVector braking;  // Of each joint.
    Approach approach;
    double spare_gain, gain;  // 1/s, on a rate that is within its limit and on one that is not.
    double lag;
    double return_gain;  // 1/s: the speed back for each metre that is lacking.
  };

  // A joint that takes efforts does not accelerate as it is told to: a task may have no observer,
  // or the URDF no rotors. What the joints lack is measured, and allowed for where it costs
  // distance. In a fault it is not, so that the arm can be pushed away.
  void observe(const State& state, const Intent& intent) {
    const double weight = smoothing(gain_ / 4, state.period);
    if (!observing_) shortfall_.setZero();
    for (const int i : settings_.arm_joints) {
      const double measured = (state.v[i] - last_velocity_[i]) / state.period;
      if (observing_) shortfall_[i] += weight * (state.acceleration[i] - measured - shortfall_[i]);
    }
    last_velocity_ = state.v;
    observing_ = intent.fault == 0;
  }

  // The gradient ∂d/∂q of each encounter, with which d̈ = gradient · q̈ + bias.
  void differentiate(const State& state) {
    const Dynamics& dynamics = state.dynamics;
    const std::vector<Body>& bodies = model_.bodies();
    for (std::size_t k = 0; k < encounters_->size(); ++k) {
      Encounter& encounter = (*encounters_)[k];
      const Vector3 &point = encounter.point, &normal = encounter.normal;
      const Vector3 moment = (point - dynamics.pivot()).cross(normal);
      auto gradient = gradients_.col(k);
      gradient.setZero();
      // Up both branches of the tree, until they meet.
      for (int own = encounter.body, other = encounter.other_body; own != other;) {
        const double sign = own > other ? 1 : -1;
        int& index = own > other ? own : other;
        const Dynamics::BodyState& body = dynamics.body(index);
        gradient[bodies[index].joint] += sign * (body.slide.dot(normal) + body.turn.dot(moment));
        index = bodies[index].parent;
      }
      // A joint with a servo of its own is behind its command, and cuts the corners of its path.
      if (!settings_.takes_efforts())
        encounter.room += std::min(gradient.dot(state.measured_q - state.q), 0.0);
      else
        encounter.bias -= std::max(gradient.dot(shortfall_), 0.0);
    }
  }

  void write(const State& state, const Law& law, bool escapes, Bounds& alone, Bounds& all) {
    constexpr double kLeastLever = 1e-3;  // m/rad: no joint changes this distance.
    constexpr double kOnset = 0.3;        // s in which the escape from something new gathers speed.
    constexpr double kFastestEscape = 3;  // rad/s
    const int size = model_.size();
    int count = 0;
    bool escaping = false, threatened = false;
    for (int k = 0; k < static_cast<int>(encounters_->size()); ++k) {
      const Encounter& encounter = (*encounters_)[k];
      const double lever = gradients_.col(k).cwiseProduct(law.units).norm();
      if (!(lever > kLeastLever)) continue;
      const double room = encounter.room;
      double least =
          encounter.threat - law.approach.speed(room + law.lag * std::min(encounter.rate, 0.0));
      if (room < 0)
        least += smoothstep(encounter.presence / kOnset) *
                 std::min({-law.return_gain * room, escape_speed_, lever});
      // A link that can hardly get away must not set the shortfall of those that can.
      least = std::min(least, escapes ? kFastestEscape * lever : 0);
      escaping |= least > 0;
      threatened |= least > 0 && encounter.threat > escape_speed_;
      least_rates_[count] = least;
      levers_[count] = lever;
      sources_[count++] = k;
    }
    if (escaping) limit_escape(state, law, count, threatened);

    JointVector weakness(size);
    for (int i = 0; i < size; ++i)
      weakness[i] = law.units[i] == 0 ? 0 : law.units[i] * law.units[i] / law.braking[i];
    alone.clear();
    for (int r = 0; r < count; ++r) {
      const auto gradient = gradients_.col(sources_[r]);
      const Encounter& encounter = (*encounters_)[sources_[r]];
      // No row asks for more than the joints can give along its gradient.
      double strain = 0;
      for (int i = 0; i < size; ++i) strain = std::max(strain, std::abs(gradient[i]) * weakness[i]);
      const double lacking = least_rates_[r] - encounter.rate;
      const double lower =
          std::min((lacking > 0 ? law.gain : law.spare_gain) * lacking - encounter.bias,
                   levers_[r] * levers_[r] / strain);
      const double scale = 1 / levers_[r];
      for (Bounds* bounds : {&alone, &all}) {
        double* row = bounds->add(scale * lower, kInfinity, Bounds::Kind::kSoft);
        for (int i = 0; i < size; ++i) row[i] = scale * gradient[i];
      }
    }
  }

  // The way round keeps the joints' bounds, and a self-motion with little lever must not spin the
  // joints up. They may go faster for an obstacle that moves, and go slower out of one.
  void bound_joints(const State& state, const Bounds& all, Bounds& alone) const {
    constexpr double kEscaping = 0.6, kYielding = 1.2, kPerThreat = 4;  // rad/s, rad/s, rad/m
    constexpr double kWithin = 0.005;  // m: less is an error of tracking.
    if (alone.count() == 0) return;
    alone.lower = all.lower;
    alone.upper = all.upper;
    double speed = kYielding, threat = 0;
    for (const Encounter& encounter : *encounters_) {
      if (encounter.room < -kWithin) speed = kEscaping;
      threat = std::max(threat, encounter.threat);
    }
    speed += kPerThreat * threat;
    for (const int i : settings_.arm_joints) {
      const double most = std::max(speed * arm_units_[i], std::abs(state.v[i]));
      alone.lower[i] = std::clamp(gain_ * (-most - state.v[i]), all.lower[i], all.upper[i]);
      alone.upper[i] = std::clamp(gain_ * (most - state.v[i]), all.lower[i], all.upper[i]);
    }
  }

  // To stop is always possible, but to back away may not be, or only by whipping the arm about. So
  // the rates that are asked for are those of a modest joint velocity that keeps every other bound.
  void limit_escape(const State& state, const Law& law, int count, bool threatened) {
    constexpr double kPrice = 10, kThreatenedPrice = 40;  // rad/m, of a rate that falls short.
    const int size = model_.size();
    speeds_.clear();
    for (int r = 0; r < count; ++r) {
      const auto kind = least_rates_[r] > 0 ? Bounds::Kind::kSoft : Bounds::Kind::kHard;
      std::copy_n(&gradients_(0, sources_[r]), size, speeds_.add(least_rates_[r], kInfinity, kind));
    }
    cost_.centre.setZero(size + kFurther);
    cost_.root.setZero(size + kFurther, size + kFurther);
    for (int i = 0; i < size; ++i) {
      cost_.root(i, i) = law.units[i];
      if (law.units[i] == 0) continue;
      const JointRange::Speeds range = range_.speeds(
          i, state.q[i],
          {0.8 * settings_.velocity_limit[i], law.braking[i] / 4, law.approach.gain / 2});
      double* row = speeds_.add(std::min(range.lowest, 0.0), std::max(range.highest, 0.0),
                                Bounds::Kind::kHard);
      std::fill_n(row, size, 0.0);
      row[i] = 1;
    }
    cost_.root(size + 1, size + 1) = 1 / (threatened ? kThreatenedPrice : kPrice);
    set_.load(speeds_);
    if (set_.minimise(cost_, {0, kInfinity}, true) != ActiveSet::Status::kSolved)
      cost_.centre.setZero();
    for (int r = 0; r < count; ++r)
      if (least_rates_[r] > 0)
        least_rates_[r] =
            std::clamp(dot(speeds_.row(r), cost_.centre.data(), size), 0.0, least_rates_[r]);
  }

  const Model& model_;
  const Settings& settings_;
  JointRange range_;
  JointVector arm_units_, whole_units_;
  double gain_ = 0, braking_ = 2, escape_speed_ = 0.1;
  std::optional<Proximity> proximity_;
  std::array<double, 17> blocking_{};
  double unblocked_time_ = 0, urgency_ = 0;
  JointVector shortfall_, last_velocity_;  // Of the joints' accelerations.
  bool observing_ = false;

  // Of this tick: one entry an encounter,
  std::vector<Encounter>* encounters_ = nullptr;
  Eigen::MatrixXd gradients_;
  // and one a row.
  std::array<int, Proximity::kMost> sources_{}, arm_sources_{};
  std::array<double, Proximity::kMost> least_rates_{}, levers_{};
  Bounds speeds_;
  ActiveSet set_;
  Quadratic cost_;
};

int Clearance::capacity(const Setup& setup) {
  const auto configured = [&](const std::string& name) {
    return setup.has(name) && !setup.has(name + ".type");  // A task may have that name.
  };
  return configured("collision") || configured("workspace") ? Proximity::kMost : 0;
}

Clearance::Clearance(const Setup& setup) : parts_(std::make_unique<Parts>(setup)) {}
Clearance::~Clearance() = default;

double Clearance::urgency() const { return parts_->urgency(); }
void Clearance::reset() { parts_->reset(); }
void Clearance::conclude(int row, double period) { parts_->conclude(row, period); }
void Clearance::add_rows(const State& state, const Intent& intent, const DriveAbility& ability,
                         Constraints& constraints) {
  parts_->add_rows(state, intent, ability, constraints);
}

}  // namespace opspace
