// The top-level keys, on which every other part depends.
#pragma once

#include "opspace/setup.hpp"

namespace opspace {

/// Fills `settings`, which is the object that `setup` refers to.
void read_settings(const Setup& setup, Settings& settings);

}  // namespace opspace
