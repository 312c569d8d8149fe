// What a link needs of a <ros2_control> block, free of ROS types.
#pragma once

#include <limits>
#include <map>
#include <string>
#include <vector>

namespace opspace_hardware {

/// The <param> elements of one part. Every method throws std::invalid_argument, naming the part.
struct Parameters {
  std::string owner;
  std::map<std::string, std::string> values;

  /// Refuses any other key: a misspelt scale must not silently become 1.
  void allow(const std::vector<std::string>& keys) const;
  std::string text(const std::string& key, const std::string& fallback) const;
  /// `size` finite numbers. With a fallback the key is optional, and one number stands for all.
  std::vector<double> numbers(const std::string& key, std::size_t size) const;
  std::vector<double> numbers(const std::string& key, std::size_t size, double fallback) const;
  std::vector<double> nonzero(const std::string& key, std::size_t size) const;
  double positive(const std::string& key, double fallback) const;
  [[noreturn]] void refuse(const std::string& problem) const;
};

struct JointDescription {
  std::string name;
  /// The largest effort or speed that may be commanded. Positions have none.
  double limit = std::numeric_limits<double>::infinity();
};

struct SensorDescription {
  std::string name;
  std::vector<std::string> channels;
  Parameters parameters;
};

struct TransmissionDescription {
  std::string type;
  std::vector<std::string> joints;
  std::vector<double> reductions;  ///< Each joint's <mechanical_reduction>.
  std::vector<double> offsets;     ///< Each joint's <offset>.
  Parameters parameters;
};

struct Description {
  Parameters parameters;
  std::string command = "effort";  ///< The command interface of every joint.
  std::vector<JointDescription> joints;
  std::vector<SensorDescription> sensors;
  std::vector<TransmissionDescription> transmissions;
};

}  // namespace opspace_hardware
