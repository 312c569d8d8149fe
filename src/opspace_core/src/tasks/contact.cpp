// Force control at any number of contacts, on any links (Park and Khatib 2008, section 2).
#include "tasks/contact/contact.hpp"

#include "opspace/task.hpp"

namespace opspace {
namespace {

using Phase = ForceAxis::Phase;
using Row = Contact::Row;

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
    setup.signal("phase", &phase_, 1, "", "That of the contact which is least ready.",
                 Contact::phase_names());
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
      contact.report();
    }
    last_q_ = tick.q;
    phase_ = redundant_ = 0;
    singularity_ = 1;
    observe(tick);
  }

  void observe(const Tick& tick) override {
    for (Contact& contact : contacts_) contact.geometry.update(tick.dynamics);
    for (std::size_t i = 0; i < sensors_->size(); ++i)
      measure_contacts(contacts_, static_cast<int>(i), (*sensors_)[i]);
    for (std::size_t i = 0; i < contacts_.size(); ++i) forces_[i] = contacts_[i].force[0];
  }

  void update(Tick& tick, Hierarchy& hierarchy) override {
    redundant_ = basis_size_ = 0;
    singularity_ = 1;
    basis_.resize(model_.size(), model_.size());
    // Every mass is taken before any row: a contact's ringing is not held by the others' control.
    for (Contact& contact : contacts_)
      for (int i = 0; i < contact.geometry.rows(); ++i) prepare(contact, i, hierarchy);
    phase_ = Contact::kFree;
    for (Contact& contact : contacts_) {
      control(contact, tick, hierarchy);
      contact.report();
      if (readiness(contact.phase) < readiness(phase_)) phase_ = contact.phase;
    }
    last_q_ = tick.q;
  }

 private:
  void declare(const Setup& setup, Contact& contact) {
    contact.declare(setup);
    const int rows = contact.geometry.rows();
    setup.request("force", rows == 1 ? std::vector{1} : std::vector{1, rows},
                  "The normal force, then any moments. Zero lets go.",
                  [this, &contact](Values values) { return set_force(contact, values); });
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

  double scale(int row) const { return row == 0 ? 1 / model_.length() : 1; }

  // Gram-Schmidt on the scaled rows finds what each adds to those before it.
  void prepare(Contact& contact, int index, const Hierarchy& hierarchy) {
    constexpr double kHysteresis = 1.25, kLeastMobility = 1e-6;
    Row& row = contact.rows[index];
    const bool wanted = contact.wants(index);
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
    const std::array<bool, 3> wanted{contact.wants(0), contact.wants(1), contact.wants(2)};
    const bool touching = contact.touching();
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

  // By Contact::Shown. A redundant contact never becomes ready, so it does not hold the others'
  // phase back.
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
  JointVector units_, last_q_, forces_;
  JointMatrix basis_;
  int basis_size_ = 0;
  Rows rows_;
  double phase_ = 0, redundant_ = 0, singularity_ = 1;
};

const bool kRegistered = register_task<Contacts>("contact");

}  // namespace
}  // namespace opspace
