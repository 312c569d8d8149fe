// The flight recorder's file: a ROS 2 bag in MCAP (https://mcap.dev/spec), as opspace.log reads it.
//
// rosbag2's writer keeps messages back until its chunk is full. This one appends them bare, so a
// file whose writer was killed opens up to its last flush.
#pragma once

#include <array>
#include <cstdint>
#include <cstdio>
#include <filesystem>
#include <string>
#include <vector>

namespace opspace_controllers {

/// Every member throws opspace::Error if the file cannot be written. Times are in nanoseconds.
class Bag {
 public:
  /// Creates a file of a new name in `folder`.
  Bag(const std::filesystem::path& folder, const std::string& run_header);
  Bag(const Bag&) = delete;
  Bag& operator=(const Bag&) = delete;
  ~Bag();

  const std::filesystem::path& path() const { return path_; }
  /// A request that was applied before tick number `tick`.
  void add_request(std::uint64_t tick, const std::string& name, const std::vector<double>& values);
  void add_tick(std::uint64_t tick, std::uint64_t time, const std::vector<double>& row);
  void flush();

 private:
  enum Channel : std::uint16_t { kRun = 1, kRequests, kTicks };

  void write(const std::string& bytes);
  void write_message(Channel channel, const std::string& data);
  void write_held();

  std::filesystem::path path_;
  std::FILE* file_ = nullptr;
  std::string run_header_, declarations_;
  std::uint64_t size_ = 0, first_time_ = 0, time_ = 0, next_tick_ = 0;
  std::array<std::uint64_t, kTicks + 1> counts_{};
  std::vector<std::string> requests_;
  std::vector<double> batch_;  ///< The number of the first tick, then consecutive rows.
};

}  // namespace opspace_controllers
