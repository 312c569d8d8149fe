// The flight recorder's file: a ROS 2 bag in MCAP, as opspace.log reads it.
//
// rosbag2's writer keeps messages back until its chunk is full. This one uses the MCAP library
// directly and ends a chunk at each flush, so a file whose writer was killed opens up to there.
#pragma once

#include <cstdint>
#include <cstdio>
#include <filesystem>
#include <mcap/writer.hpp>
#include <rclcpp/serialized_message.hpp>
#include <std_msgs/msg/float64_multi_array.hpp>
#include <string>
#include <vector>

namespace opspace_controllers {

/// Every member throws opspace::Error if the file cannot be written. Times are in nanoseconds.
class Bag {
 public:
  /// Creates a file of a new name in `folder`.
  Bag(const std::filesystem::path& folder, const std::string& run_header);
  ~Bag();

  const std::filesystem::path& path() const { return file_.path(); }
  /// A request that was applied before tick number `tick`.
  void add_request(std::uint64_t tick, const std::string& name, const std::vector<double>& values);
  void add_tick(std::uint64_t tick, std::uint64_t time, const std::vector<double>& row);
  void flush();

 private:
  /// The library's own FileWriter overwrites an existing file and does not report a full disk.
  /// This one writes nothing after its first error, so the file reads as one that was cut short.
  class File final : public mcap::IWritable {
   public:
    explicit File(const std::filesystem::path& folder);
    File(const File&) = delete;
    File& operator=(const File&) = delete;
    ~File() override { std::fclose(stream_); }

    const std::filesystem::path& path() const { return path_; }
    std::uint64_t size() const override { return size_; }
    /// Hands all that was written to the operating system. More may be written afterwards.
    void end() override;
    void throw_if_failed() const;

   private:
    void handleWrite(const std::byte* data, std::uint64_t size) override;

    std::filesystem::path path_;
    std::FILE* stream_ = nullptr;
    std::uint64_t size_ = 0;
    int error_ = 0;
  };
  using Array = std_msgs::msg::Float64MultiArray;

  mcap::ChannelId add_channel(const char* topic, const mcap::Schema& schema);
  template <typename Message>
  void write(mcap::ChannelId channel, std::uint64_t time, const Message& message);
  void write_held();

  File file_;
  mcap::McapWriter writer_;  ///< After `file_`, since it writes the summary as it is destroyed.
  mcap::ChannelId run_channel_ = 0, request_channel_ = 0, tick_channel_ = 0;
  rclcpp::SerializedMessage serialized_;
  std::string run_header_;
  std::uint64_t first_time_ = 0, time_ = 0, next_tick_ = 0;
  std::vector<Array> requests_;
  std::vector<double> batch_;  ///< The number of the first tick, then consecutive rows.
};

}  // namespace opspace_controllers
