// An application's promise to be heard from again, whose lapse stops the robot.
#pragma once

#include "opspace/setup.hpp"
#include "opspace/tick.hpp"

namespace opspace {

class Lease {
 public:
  void declare(const Setup& setup) {
    fault_ = setup.fault("lease_expired", "The application that held the lease fell silent.");
    setup.request("lease", {1},
                  "Seconds within which another must come, or it is a fault. 0 ends the lease.",
                  [this](Values values) -> Refusal {
                    if (values[0] < 0) return "the time must not be negative";
                    left_ = values[0] > 0 ? values[0] : kInfinity;
                    return nullptr;
                  });
  }

  void reset() { left_ = kInfinity; }

  void watch(Tick& tick) {
    left_ -= tick.period;
    if (left_ < 0) tick.raise(fault_);
  }

 private:
  double left_ = kInfinity;
  int fault_ = 0;
};

}  // namespace opspace
