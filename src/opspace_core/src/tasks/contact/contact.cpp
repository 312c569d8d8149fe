#include "tasks/contact/contact.hpp"

#include "tasks/contact/wrench_sharing.hpp"

namespace opspace {

void Contact::declare(const Setup& setup) {
  geometry.declare(setup);
  sensor = setup.force_sensor("sensor", "force_sensor",
                              "The force sensor's section. Contacts may share one.");
  if (sensor < 0)
    setup.refuse("sensor", "a contact needs a sensor: add 'force_sensor.frame', or name another");
  if (setup.flag("sensor_under_surface", false,
                 "The sensor carries the surface, so it reads the robot's force on it."))
    sign = -1;
  const int count = geometry.rows();
  const std::string unit = count == 1 ? "N" : "N, N m";
  setup.signal("force", force.data(), count, unit, "Robot on surface.");
  setup.signal("reference", reference.data(), count, unit, "The smoothed target.");
  setup.signal("phase", &phase, 1, "", "The phase of this contact.", phase_names());
  setup.signal("point", geometry.point().pose.position.data(), 3, "m",
               "Where it touches, in the root frame.");
  setup.signal("normal", geometry.normal().data(), 3, "", "In the root frame's axes.");
  setup.signal("stiffness", &stiffness, 1, "N/m", "The estimate; 0 while unknown.");
  setup.signal("backoff", &backoff, 1, "",
               "How far the passivity guard has cut the gains, from 0 to 1.");
  setup.signal("disturbance", &disturbance, 1, "N", "The observer's active state.");
  setup.signal("variance", &variance, 1, "N²", "Variance of the force's measurement.");
  setup.remember(*this);
}

bool Contact::wants(int row) const {
  if (!wanted() || row == 0) return wanted();
  return touching() || (bears_load() && rows[row].coordinate.active());
}

void Contact::report() {
  const Row& normal = rows[0];
  const ForceAxis& axis = normal.coordinate.axis();
  phase = std::max(static_cast<int>(axis.phase()) - 1, 0);
  for (int i = 0; i < geometry.rows(); ++i) {
    reference[i] = rows[i].coordinate.axis().reference();
    if (rows[i].coordinate.withdrawing() && !wanted()) phase = kWithdraw;
  }
  if (normal.redundant) phase = kRedundant;
  stiffness = axis.stiffness();
  backoff = axis.backoff();
  disturbance = axis.disturbance();
  variance = axis.variance();
}

void measure_contacts(std::deque<Contact>& contacts, int index, const ForceSensor& sensor) {
  const auto count = [&](bool loaded) {
    return std::count_if(contacts.begin(), contacts.end(), [&](const Contact& contact) {
      return contact.sensor == index && (!loaded || contact.bears_load());
    });
  };
  const bool loaded = count(true) > 0, shared = count(loaded) > 1;
  const auto shares = [&](const Contact& contact) {
    return contact.sensor == index && (!loaded || contact.bears_load());
  };
  WrenchSharing sharing;
  if (shared) {
    sharing.begin(sensor.pose().position);
    for (const Contact& contact : contacts)
      if (shares(contact)) sharing.add(contact.geometry);
    sharing.finish();
  }
  for (Contact& contact : contacts) {
    if (contact.sensor != index) continue;
    contact.force = contact.raw_force = Vector3::Zero();
    if (!shares(contact)) continue;
    const Vector3& origin = (shared ? sensor.pose() : contact.geometry.point().pose).position;
    const Vector6 wrench = sensor.wrench(origin), raw = sensor.unfiltered_wrench(origin);
    for (int i = 0; i < contact.geometry.rows(); ++i) {
      const Vector6 weights = contact.sign * (shared ? sharing.weights(contact.geometry, i)
                                                     : contact.geometry.direction(i));
      contact.force[i] = weights.dot(wrench);
      contact.raw_force[i] = weights.dot(raw);
    }
  }
}

}  // namespace opspace
