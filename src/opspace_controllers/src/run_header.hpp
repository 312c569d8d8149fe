// The JSON that heads a run in a log: enough to build the same controller again.
#pragma once

#include <opspace/controller.hpp>
#include <string>

namespace opspace_controllers {

std::string describe_run(const opspace::Controller& law, const opspace::Config& config);

}  // namespace opspace_controllers
