// Force control at any number of contacts, on any links (Park and Khatib 2008, section 2).
#include "tasks/contact/contact.hpp"

#include "opspace/task.hpp"
#include "solve/singularity.hpp"

namespace opspace {
namespace {

using Phase = ForceAxis::Phase;
using Row = Contact::Row;

/// Each contact adds the rows nᵀ J of its normal, and of its moments. A row that those before it
/// have already fixed is left out, so the order of `contacts` is their priority.
class Contacts : public Task {
 public:
  explicit Contacts(const Setup& setup)
      : model_(setup.model),
        zone_(setup.settings.singularity),
        servo_(!setup.settings.takes_efforts()),
        measure_(joint_units(model_, setup.settings)) {
    const auto names = setup.names("contacts", {}, "The contacts' sections, most important first.");
    if (names.empty()) setup.refuse("contacts", "list at least one contact");
    if (names.size() > kMaxJoints) setup.refuse("contacts", "at most 64 are possible");
    for (const std::string& name : names) declare(setup.section(name), contacts_.emplace_back());
    settings_[0].declare(setup, false, ForceAxisSettings::Law::kObserver);
    settings_[1].declare(setup, true, ForceAxisSettings::Law::kPi);
    bandwidth_ = std::min(bandwidth_, setup.settings.rate / 12);
    setup.number("bandwidth", bandwidth_, {0, setup.settings.rate / 2, true}, "rad/s",
                 "Bandwidth of the motion along a normal while approaching and withdrawing.");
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
    setup.remember(last_q_);
  }

  void reset(const State& state) override {
    for (Contact& contact : contacts_) {
      contact.target.setZero();
      for (Row& row : contact.rows) {
        row.coordinate.drop();
        row.redundant = false;
      }
      contact.report();
    }
    last_q_ = state.q;
    phase_ = redundant_ = 0;
    singularity_ = 1;
    observe(state);
  }

  void observe(const State& state) override {
    for (Contact& contact : contacts_) contact.geometry.update(state.dynamics);
    for (std::size_t i = 0; i < state.force_sensors.size(); ++i)
      measure_contacts(contacts_, static_cast<int>(i), state.force_sensors[i]);
    for (std::size_t i = 0; i < contacts_.size(); ++i) forces_[i] = contacts_[i].force[0];
  }

  void advance(const State& state, Intent& intent) override {
    redundant_ = 0;
    singularity_ = 1;
    measure_.begin();
    // Every mass is taken before any row: a contact's ringing is not held by the others' control.
    for (Contact& contact : contacts_)
      for (int i = 0; i < contact.geometry.rows(); ++i) prepare(contact, i);
    phase_ = Contact::kFree;
    for (Contact& contact : contacts_) {
      control(contact, state, intent);
      contact.report();
      if (readiness(contact.phase) < readiness(phase_)) phase_ = contact.phase;
    }
    last_q_ = state.q;
  }

  void demand(Hierarchy& hierarchy) const override {
    Rows rows;
    for (const Contact& contact : contacts_) {
      for (int i = 0; i < contact.geometry.rows(); ++i) {
        if (!contact.rows[i].demands) continue;
        set_row(rows, contact, i);
        hierarchy.add(rows);
      }
    }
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
    const ForceSensor& sensor = this->sensor(contact.sensor);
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

  void set_row(Rows& rows, const Contact& contact, int index) const {
    rows.resize(1, model_.size());
    rows.jacobian.row(0) = contact.rows[index].jacobian.transpose();
    rows.acceleration[0] = contact.rows[index].acceleration;
    rows.scale[0] = index == 0 ? 1 / model_.length() : 1;
    rows.damping = 2 * bandwidth_;
  }

  // Finds what a row adds to those before it.
  void prepare(Contact& contact, int index) {
    constexpr double kHysteresis = 1.25, kLeastMobility = 1e-6;
    Row& row = contact.rows[index];
    const bool wanted = contact.wants(index);
    if (!wanted) row.redundant = false;
    if (!wanted && !row.coordinate.active()) return;

    const Vector6 direction = contact.geometry.direction(index);
    row.jacobian = contact.geometry.point().jacobian.transpose().lazyProduct(direction);
    row.mass = effective_mass(row.jacobian.transpose(), 1 / kLeastMobility);
    Rows rows;
    set_row(rows, contact, index);
    measure_.load(rows);
    const double distance = row.mass * kLeastMobility < 0.5
                                ? std::sqrt(std::max(measure_.directions().values[0], 0.0))
                                : 0;
    singularity_ = std::min(singularity_, distance);
    if (distance < zone_.width * (row.redundant ? kHysteresis : 1)) {
      row.coordinate.drop();
      row.redundant = wanted;
      redundant_ += wanted;
      return;
    }
    row.redundant = false;
    measure_.take();
  }

  void control(Contact& contact, const State& state, Intent& intent) {
    const ForceSensor& sensor = state.force_sensors[contact.sensor];
    // Decided first, since the normal's phase may change below.
    const std::array<bool, 3> wanted{contact.wants(0), contact.wants(1), contact.wants(2)};
    const bool touching = contact.touching();
    for (int i = 0; i < contact.geometry.rows(); ++i) {
      Row& row = contact.rows[i];
      row.demands = !row.redundant && (wanted[i] || row.coordinate.active());
      if (!row.demands) continue;
      const AxisState along{contact.force[i],
                            row.jacobian.dot(state.v),
                            row.jacobian.dot(state.q - last_q_),
                            row.mass,
                            sensor.changing(),
                            contact.raw_force[i],
                            state.stiction_along(row.jacobian.transpose()),
                            state.lag + sensor.lag(),
                            servo_};
      const ContactCoordinate::Gains gains{settings_[i > 0], bandwidth_, kWithdrawal[i > 0]};
      const double bias = contact.geometry.bias(i);
      const double last = row.jacobian.dot(state.acceleration) + bias;
      const AxisDemand demand =
          wanted[i]
              ? row.coordinate.press(contact.target[i], touching, along, last, gains, state.period)
              : row.coordinate.withdraw(i == 0, along, last, gains, state.period);
      intent.raise(faults_[static_cast<int>(row.coordinate.axis().trouble())]);

      row.acceleration = demand.acceleration - bias;
      if (demand.integrating) intent.integrating = true;
      intent.breakaway += demand.breakaway * row.jacobian;
      intent.feed_forward += demand.feed_forward * row.jacobian;
      const bool pressing = row.coordinate.axis().phase() >= Phase::kImpact;
      intent.contact += (pressing ? along.raw_force : demand.feed_forward) * row.jacobian;
      intent.use_sensor(contact.sensor, true);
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
  const SingularityZone& zone_;
  const bool servo_;
  std::deque<Contact> contacts_;  // Their addresses stay as they are declared.
  std::array<ForceAxisSettings, 2> settings_{ForceAxisSettings::for_forces(),
                                             ForceAxisSettings::for_moments()};
  ForceAxis::Faults faults_{};
  double bandwidth_ = 30;

  SingularityMeasure measure_;
  JointVector last_q_, forces_;
  double phase_ = 0, redundant_ = 0, singularity_ = 1;
};

const bool kContacts = register_task<Contacts>("contact");

}  // namespace
}  // namespace opspace
