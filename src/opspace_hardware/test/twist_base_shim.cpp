// Lets test_twist_base.py call TwistBase through ctypes.
#include <algorithm>
#include <stdexcept>

#include "../src/description.cpp"
#include "../src/twist_base.cpp"

using opspace_hardware::TwistBase;

extern "C" {

/// Null for a description that is refused.
TwistBase* create(const char* kind, double limit) {
  opspace_hardware::Description description;
  description.parameters.values["kind"] = kind;
  description.joints.assign(3, {"", limit});
  try {
    return new TwistBase(description);
  } catch (const std::invalid_argument&) {
    return nullptr;
  }
}

/// `odometry` is its time, pose and twist; `state` gets the joints' positions and velocities.
void read_base(TwistBase* base, double time, const double* odometry, bool claimed, double* state) {
  const double* at = odometry;
  base->read(time, {at[0], {at[1], at[2], at[3]}, {at[4], at[5], at[6]}}, claimed);
  std::copy_n(base->position().begin(), 3, state);
  std::copy_n(base->velocity().begin(), 3, state + 3);
}

void write_base(TwistBase* base, const double* velocity, bool claimed, double* twist) {
  std::copy_n(base->write({velocity[0], velocity[1], velocity[2]}, claimed).begin(), 3, twist);
}

const char* fault(TwistBase* base) { return TwistBase::describe(base->fault()); }
void reset(TwistBase* base) { base->reset(); }
}
