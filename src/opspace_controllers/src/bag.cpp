#include "bag.hpp"

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <ctime>
#include <opspace/errors.hpp>
#include <rclcpp/serialization.hpp>
#include <std_msgs/msg/string.hpp>
#include <utility>

namespace opspace_controllers {
namespace {

constexpr char kArrayDefinition[] = R"(std_msgs/MultiArrayLayout layout
float64[] data
================================================================================
MSG: std_msgs/MultiArrayLayout
std_msgs/MultiArrayDimension[] dim
uint32 data_offset
================================================================================
MSG: std_msgs/MultiArrayDimension
string label
uint32 size
uint32 stride
)";

/// An array with one dimension, whose data begin after the tick's number.
std_msgs::msg::Float64MultiArray array_message(const std::string& label, std::vector<double> data) {
  std_msgs::msg::Float64MultiArray message;
  auto& dimension = message.layout.dim.emplace_back();
  dimension.label = label;
  dimension.size = dimension.stride = data.size() - 1;
  message.layout.data_offset = 1;
  message.data = std::move(data);
  return message;
}

}  // namespace

Bag::File::File(const std::filesystem::path& folder) {
  std::error_code ignored;  // Opening the file will say what is wrong.
  std::filesystem::create_directories(folder, ignored);
  char stem[32];
  std::tm local{};
  const std::time_t now = std::time(nullptr);
  std::strftime(stem, sizeof stem, "opspace-%Y%m%d-%H%M%S", localtime_r(&now, &local));
  for (int attempt = 1; !stream_; ++attempt) {
    path_ = folder / (stem + (attempt > 1 ? "-" + std::to_string(attempt) : "") + ".mcap");
    stream_ = std::fopen(path_.c_str(), "wbxe");
    if (!stream_ && errno != EEXIST) error_ = errno;
    throw_if_failed();
  }
}

void Bag::File::handleWrite(const std::byte* data, std::uint64_t size) {
  if (error_ == 0 && size > 0 && std::fwrite(data, 1, size, stream_) != size) error_ = errno;
  size_ += size;
}

void Bag::File::end() {
  if (error_ == 0 && std::fflush(stream_) != 0) error_ = errno;
}

void Bag::File::throw_if_failed() const {
  if (error_ != 0)
    throw opspace::Error("cannot write " + path_.string() + ": " + std::strerror(error_));
}

Bag::Bag(const std::filesystem::path& folder, const std::string& run_header)
    : file_(folder), run_header_(run_header) {
  mcap::McapWriterOptions options("ros2");
  options.library = "opspace";
  options.compression = mcap::Compression::Zstd;
  writer_.open(file_, options);

  mcap::Schema text("std_msgs/msg/String", "ros2msg", "string data\n");
  mcap::Schema array("std_msgs/msg/Float64MultiArray", "ros2msg", kArrayDefinition);
  writer_.addSchema(text);
  writer_.addSchema(array);
  run_channel_ = add_channel("/opspace/run", text);
  request_channel_ = add_channel("/opspace/requests", array);
  tick_channel_ = add_channel("/opspace/ticks", array);
}

Bag::~Bag() {
  try {
    write_held();
  } catch (const opspace::Error&) {
    // The file then reads as one that was cut short.
  }
}

void Bag::add_request(std::uint64_t tick, const std::string& name,
                      const std::vector<double>& values) {
  std::vector<double> data{static_cast<double>(tick)};
  data.insert(data.end(), values.begin(), values.end());
  requests_.push_back(array_message(name, std::move(data)));
}

void Bag::add_tick(std::uint64_t tick, std::uint64_t time, const std::vector<double>& row) {
  constexpr std::size_t kMostInABatch = 1 << 19;
  if (tick != next_tick_ || batch_.size() > kMostInABatch) write_held();
  if (first_time_ == 0) first_time_ = time;
  time_ = std::max(time_, time);
  next_tick_ = tick + 1;
  if (batch_.empty()) batch_.push_back(static_cast<double>(tick));
  batch_.insert(batch_.end(), row.begin(), row.end());
}

void Bag::flush() {
  if (batch_.empty()) return;
  write_held();
  writer_.closeLastChunk();
  file_.end();
  file_.throw_if_failed();
}

mcap::ChannelId Bag::add_channel(const char* topic, const mcap::Schema& schema) {
  mcap::Channel channel(topic, "cdr", schema.id, {{"offered_qos_profiles", ""}});
  writer_.addChannel(channel);
  return channel.id;
}

template <typename Message>
void Bag::write(mcap::ChannelId channel, std::uint64_t time, const Message& message) {
  rclcpp::Serialization<Message>().serialize_message(&message, &serialized_);
  const auto& counts = writer_.statistics().channelMessageCounts;
  const auto count = counts.find(channel);
  mcap::Message record;
  record.channelId = channel;
  record.sequence = count == counts.end() ? 0 : count->second;
  record.logTime = record.publishTime = time;
  record.data = reinterpret_cast<const std::byte*>(serialized_.get_rcl_serialized_message().buffer);
  record.dataSize = serialized_.size();
  if (const auto status = writer_.write(record); !status.ok())
    throw opspace::Error("cannot write " + path().string() + ": " + status.message);
  file_.throw_if_failed();
}

void Bag::write_held() {
  // The header waits for the first tick, since the ROS clock may not run before that.
  if (writer_.statistics().messageCount == 0)
    write(run_channel_, first_time_, std_msgs::msg::String().set__data(run_header_));
  for (const auto& request : std::exchange(requests_, {})) write(request_channel_, time_, request);
  if (!batch_.empty()) write(tick_channel_, time_, array_message("", std::exchange(batch_, {})));
}

}  // namespace opspace_controllers
