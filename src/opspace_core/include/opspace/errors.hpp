// Errors of set-up. The servo tick throws nothing.
#pragma once

#include <stdexcept>
#include <string>
#include <vector>

namespace opspace {

struct Error : std::runtime_error {
  using std::runtime_error::runtime_error;
};
/// The URDF cannot be controlled, or lacks a name that was asked for.
struct ModelError : Error {
  using Error::Error;
};
struct ConfigError : Error {
  using Error::Error;
};
struct ArgumentError : Error {
  using Error::Error;
};

/// The number of single-character edits that turn one text into the other.
int edit_distance(const std::string& first, const std::string& second);

/// "unknown <kind> '<name>'; did you mean '<nearest>'? Known: ...".
std::string unknown_name(const std::string& kind, const std::string& name,
                         const std::vector<std::string>& known);

/// A number as a message should show it.
std::string to_text(double value);

}  // namespace opspace
