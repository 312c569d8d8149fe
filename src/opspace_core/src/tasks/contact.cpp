// Force control at any number of contacts, on any links (Park and Khatib 2008, section 2).
#include <deque>

#include "contact/coordinate.hpp"
#include "contact/wrench_sharing.hpp"
#include "opspace/task.hpp"

namespace opspace {
namespace {

using Phase = ForceAxis::Phase;

// The first four are those of motion_force.
enum Shown { kFree, kApproach, kImpact, kContact, kWithdraw, kRedundant };
const std::vector<std::string> kPhaseNames{"free",    "approach", "impact",
                                           "contact", "withdraw", "redundant"};

struct Row {
  ContactCoordinate coordinate;
  JointVector jacobian;
  double mass = 0;
  bool redundant = false;
};

struct Contact {
  bool wanted() const { return target[0] > 0; }
  bool bears_load() const { return rows[0].coordinate.active(); }

  ContactGeometry geometry;
  int sensor = -1;
  double sign = 1;
  std::array<Row, 3> rows;
  // The normal force, then the moments.
  Vector3 target = Vector3::Zero(), force = Vector3::Zero(), raw_force = Vector3::Zero();
  Vector3 reference = Vector3::Zero();
  double phase = kFree, stiffness = 0, backoff = 0, disturbance = 0, variance = 0;
};

/// Each contact adds the rows nᵀ J of its normal, and of its moments. A row that those before it
/// have already fixed is left out, so the order of `contacts` is their priority.
class Contacts : public Task {
 public:
  explicit Contacts(const Setup& setup) : model_(setup.model) {
    const auto names = setup.names("contacts", {}, "The contacts' sections, most important first.");
    if (names.empty()) setup.refuse("contacts", "list at least one contact");
    if (names.size() > kMaxJoints) setup.refuse("contacts", "at most 64 are possible");
    for (const std::string& name : names) declare(setup.section(name), contacts_.emplace_back());
    settings_[0].declare(setup, false);
    settings_[1].declare(setup, true);
    bandwidth_ = std::min(bandwidth_, setup.settings.rate / 12);
    setup.number("bandwidth", bandwidth_, {0, setup.settings.rate / 2, true}, "rad/s",
                 "Of the motion along a normal while approaching and withdrawing.");
    faults_ = ForceAxis::declare_faults(setup);

    const int count = static_cast<int>(names.size());
    forces_.setZero(count);
    setup.request("forces", {count}, "Every contact's normal force; zero lets go of a contact.",
                  [this](Values values) { return set_forces(values); });
    setup.signal("forces", forces_.data(), count, "N", "Every contact's normal force.");
    setup.signal("phase", &phase_, 1, "", "That of the contact which is least ready.", kPhaseNames);
    setup.signal("redundant", &redundant_, 1, "", "How many wanted rows are left out.");
    setup.signal("singularity", &singularity_, 1, "",
                 "How near the wanted rows are to depending on one another; see `redundant`.");

    units_.resize(model_.size());
    for (int i = 0; i < model_.size(); ++i)
      units_[i] = model_.joints()[i].prismatic ? model_.length() : 1;
    for (const int joint : setup.settings.base_joints) units_[joint] = 0;
  }

  void reset(const Tick& tick) override {
    sensors_ = &tick.force_sensors;
    for (Contact& contact : contacts_) {
      contact.target.setZero();
      for (Row& row : contact.rows) {
        row.coordinate.drop();
        row.redundant = false;
      }
      report(contact);
    }
    last_q_ = tick.q;
    phase_ = redundant_ = 0;
    singularity_ = 1;
    observe(tick);
  }

  void observe(const Tick& tick) override {
    for (Contact& contact : contacts_) contact.geometry.update(tick.dynamics);
    for (std::size_t i = 0; i < sensors_->size(); ++i) measure(static_cast<int>(i));
    for (std::size_t i = 0; i < contacts_.size(); ++i) forces_[i] = contacts_[i].force[0];
  }

  void update(Tick& tick, Hierarchy& hierarchy) override {
    redundant_ = basis_size_ = 0;
    singularity_ = 1;
    basis_.resize(model_.size(), model_.size());
    // Every mass is taken before any row: a contact's ringing is not held by the others' control.
    for (Contact& contact : contacts_)
      for (int i = 0; i < contact.geometry.rows(); ++i) prepare(contact, i, hierarchy);
    phase_ = kFree;
    for (Contact& contact : contacts_) {
      control(contact, tick, hierarchy);
      report(contact);
      if (readiness(contact.phase) < readiness(phase_)) phase_ = contact.phase;
    }
    last_q_ = tick.q;
  }

 private:
  void declare(const Setup& setup, Contact& contact) {
    contact.geometry.declare(setup);
    contact.sensor = setup.force_sensor("sensor", "force_sensor",
                                        "The force sensor's section. Contacts may share one.");
    if (contact.sensor < 0)
      setup.refuse("sensor", "a contact needs a sensor: add 'force_sensor.frame', or name another");
    if (setup.flag("sensor_under_surface", false,
                   "The sensor carries the surface, so it reads the robot's force on it."))
      contact.sign = -1;
    const int rows = contact.geometry.rows();
    setup.request("force", rows == 1 ? std::vector{1} : std::vector{1, rows},
                  "The normal force, then any moments. Zero lets go.",
                  [this, &contact](Values values) { return set_force(contact, values); });
    const std::string unit = rows == 1 ? "N" : "N, N m";
    setup.signal("force", contact.force.data(), rows, unit, "Robot on surface.");
    setup.signal("reference", contact.reference.data(), rows, unit, "The smoothed target.");
    setup.signal("phase", &contact.phase, 1, "", "Of this contact.", kPhaseNames);
    setup.signal("point", contact.geometry.point().pose.position.data(), 3, "m",
                 "Where it touches, in the root frame.");
    setup.signal("normal", contact.geometry.normal().data(), 3, "", "In the root frame's axes.");
    setup.signal("stiffness", &contact.stiffness, 1, "N/m", "The estimate; 0 while unknown.");
    setup.signal("backoff", &contact.backoff, 1, "",
                 "How far the passivity guard has cut the gains, from 0 to 1.");
    setup.signal("disturbance", &contact.disturbance, 1, "N", "The observer's active state.");
    setup.signal("variance", &contact.variance, 1, "N²", "Of the force's measurement.");
  }

  Refusal check(const Contact& contact, Values values) const {
    const ForceSensor& sensor = (*sensors_)[contact.sensor];
    if (values[0] < 0) return "a contact can only press: its force cannot be negative";
    if (values[0] >= sensor.max_force() ||
        values.tail(values.size() - 1).norm() >= sensor.max_moment())
      return "the target reaches the sensor's 'max_force' or 'max_moment'";
    return nullptr;
  }

  Refusal set_force(Contact& contact, Values values) {
    if (const Refusal refusal = check(contact, values)) return refusal;
    contact.target.setZero();
    contact.target.head(values.size()) = values;
    return nullptr;
  }

  Refusal set_forces(Values values) {
    for (int i = 0; i < values.size(); ++i)
      if (const Refusal refusal = check(contacts_[i], Values(values.data() + i, 1))) return refusal;
    for (int i = 0; i < values.size(); ++i) contacts_[i].target[0] = values[i];
    return nullptr;
  }

  // The contacts that bear load share the sensor's wrench. While none does, all do.
  void measure(int index) {
    const auto count = [&](bool loaded) {
      return std::count_if(contacts_.begin(), contacts_.end(), [&](const Contact& contact) {
        return contact.sensor == index && (!loaded || contact.bears_load());
      });
    };
    const bool loaded = count(true) > 0, shared = count(loaded) > 1;
    const auto shares = [&](const Contact& contact) {
      return contact.sensor == index && (!loaded || contact.bears_load());
    };
    const ForceSensor& sensor = (*sensors_)[index];
    if (shared) {
      sharing_.begin(sensor.pose().position);
      for (const Contact& contact : contacts_)
        if (shares(contact)) sharing_.add(contact.geometry);
      sharing_.finish();
    }
    for (Contact& contact : contacts_) {
      if (contact.sensor != index) continue;
      contact.force = contact.raw_force = Vector3::Zero();
      if (!shares(contact)) continue;
      const Vector3& origin = (shared ? sensor.pose() : contact.geometry.point().pose).position;
      const Vector6 wrench = sensor.wrench(origin), raw = sensor.unfiltered_wrench(origin);
      for (int i = 0; i < contact.geometry.rows(); ++i) {
        const Vector6 weights = contact.sign * (shared ? sharing_.weights(contact.geometry, i)
                                                       : contact.geometry.direction(i));
        contact.force[i] = weights.dot(wrench);
        contact.raw_force[i] = weights.dot(raw);
      }
    }
  }

  double scale(int row) const { return row == 0 ? 1 / model_.length() : 1; }

  // A moment follows the motion tasks until its contact touches.
  static bool wants(const Contact& contact, int row) {
    if (!contact.wanted() || row == 0) return contact.wanted();
    return contact.rows[0].coordinate.axis().phase() == Phase::kContact ||
           (contact.rows[0].coordinate.active() && contact.rows[row].coordinate.active());
  }

  // Gram-Schmidt on the scaled rows finds what each adds to those before it.
  void prepare(Contact& contact, int index, const Hierarchy& hierarchy) {
    constexpr double kHysteresis = 1.25, kLeastMobility = 1e-6;
    Row& row = contact.rows[index];
    const bool wanted = wants(contact, index);
    if (!wanted) row.redundant = false;
    if (!wanted && !row.coordinate.active()) return;

    const Vector6 direction = contact.geometry.direction(index);
    row.jacobian = contact.geometry.point().jacobian.transpose().lazyProduct(direction);
    row.mass = hierarchy.effective_mass(row.jacobian.transpose(), 1 / kLeastMobility);
    JointVector fresh = scale(index) * row.jacobian.cwiseProduct(units_);
    for (int k = 0; k < basis_size_; ++k) fresh -= basis_.col(k).dot(fresh) * basis_.col(k);
    const double distance = row.mass * kLeastMobility < 0.5 ? fresh.norm() : 0;
    singularity_ = std::min(singularity_, distance);
    if (distance < hierarchy.singularity_zone() * (row.redundant ? kHysteresis : 1)) {
      row.coordinate.drop();
      row.redundant = wanted;
      redundant_ += wanted;
      return;
    }
    row.redundant = false;
    basis_.col(basis_size_++) = fresh / distance;
  }

  void control(Contact& contact, Tick& tick, Hierarchy& hierarchy) {
    ForceSensor& sensor = tick.force_sensors[contact.sensor];
    // Decided first, since the normal's phase may change below.
    const std::array<bool, 3> wanted{wants(contact, 0), wants(contact, 1), wants(contact, 2)};
    const bool touching = contact.rows[0].coordinate.axis().phase() == Phase::kContact;
    for (int i = 0; i < contact.geometry.rows(); ++i) {
      Row& row = contact.rows[i];
      if (row.redundant || !(wanted[i] || row.coordinate.active())) continue;
      const AxisState state{contact.force[i],
                            row.jacobian.dot(tick.v),
                            row.jacobian.dot(tick.q - last_q_),
                            row.mass,
                            sensor.changing(),
                            contact.raw_force[i],
                            tick.stiction_along(row.jacobian.transpose())};
      const ContactCoordinate::Gains gains{settings_[i > 0], bandwidth_, kWithdrawal[i > 0]};
      const double bias = contact.geometry.bias(i);
      const double last = row.jacobian.dot(tick.acceleration) + bias;
      const AxisDemand demand =
          wanted[i]
              ? row.coordinate.press(contact.target[i], touching, state, last, gains, tick.period)
              : row.coordinate.withdraw(i == 0, state, last, gains, tick.period);
      tick.raise(faults_[static_cast<int>(row.coordinate.axis().trouble())]);

      rows_.resize(1, model_.size());
      rows_.jacobian.row(0) = row.jacobian.transpose();
      rows_.acceleration[0] = demand.acceleration - bias;
      rows_.scale[0] = scale(i);
      rows_.damping = 2 * bandwidth_;
      hierarchy.add(rows_);
      if (demand.integrating) tick.integrating = true;
      hierarchy.add_feed_forward(demand.feed_forward * row.jacobian);
      const bool pressing = row.coordinate.axis().phase() >= Phase::kImpact;
      hierarchy.add_contact((pressing ? state.raw_force : demand.feed_forward) * row.jacobian);
      sensor.require();
      sensor.mark_loaded();
    }
  }

  static void report(Contact& contact) {
    const Row& normal = contact.rows[0];
    const ForceAxis& axis = normal.coordinate.axis();
    contact.phase = std::max(static_cast<int>(axis.phase()) - 1, 0);
    for (int i = 0; i < contact.geometry.rows(); ++i) {
      contact.reference[i] = contact.rows[i].coordinate.axis().reference();
      if (contact.rows[i].coordinate.withdrawing() && !contact.wanted()) contact.phase = kWithdraw;
    }
    if (normal.redundant) contact.phase = kRedundant;
    contact.stiffness = axis.stiffness();
    contact.backoff = axis.backoff();
    contact.disturbance = axis.disturbance();
    contact.variance = axis.variance();
  }

  // By Shown. A redundant contact never becomes ready, so it does not hold the others' phase back.
  static int readiness(double phase) {
    constexpr int kOrder[] = {5, 0, 1, 3, 2, 4};
    return kOrder[static_cast<int>(phase)];
  }

  static constexpr MotionLimits kWithdrawal[] = {{0.05, 0.15, 5.0}, {0.5, 1.0, 20.0}};

  const Model& model_;
  std::deque<Contact> contacts_;  // Their addresses stay as they are declared.
  std::array<ForceAxisSettings, 2> settings_{ForceAxisSettings::for_forces(),
                                             ForceAxisSettings::for_moments()};
  ForceAxis::Faults faults_{};
  double bandwidth_ = 30;

  const std::vector<ForceSensor>* sensors_ = nullptr;
  WrenchSharing sharing_;
  JointVector units_, last_q_, forces_;
  JointMatrix basis_;
  int basis_size_ = 0;
  Rows rows_;
  double phase_ = 0, redundant_ = 0, singularity_ = 1;
};

const bool kRegistered = register_task<Contacts>("contact");

}  // namespace
}  // namespace opspace
