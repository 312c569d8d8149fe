#include "bag.hpp"

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <ctime>
#include <opspace/errors.hpp>

namespace opspace_controllers {
namespace {

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "MCAP is little-endian");

enum Opcode : std::uint8_t {
  kHeader = 0x01,
  kFooter = 0x02,
  kSchema = 0x03,
  kChannel = 0x04,
  kMessage = 0x05,
  kStatistics = 0x0B,
  kDataEnd = 0x0F
};
constexpr char kMagic[] = "\x89MCAP0\r\n";

template <typename Number>
std::string raw(Number value) {
  return {reinterpret_cast<const char*>(&value), sizeof value};
}
std::string u16(std::uint16_t value) { return raw(value); }
std::string u32(std::size_t value) { return raw(static_cast<std::uint32_t>(value)); }
std::string u64(std::uint64_t value) { return raw(value); }
std::string sized(const std::string& text) { return u32(text.size()) + text; }
std::string record(Opcode opcode, const std::string& content) {
  return raw(opcode) + u64(content.size()) + content;
}

std::string declarations() {
  const std::string next = std::string(80, '=') + "\nMSG: std_msgs/";
  const std::string array = "std_msgs/MultiArrayLayout layout\nfloat64[] data\n" + next +
                            "MultiArrayLayout\nstd_msgs/MultiArrayDimension[] dim\n"
                            "uint32 data_offset\n" +
                            next +
                            "MultiArrayDimension\nstring label\nuint32 size\nuint32 stride\n";
  const auto schema = [](int id, const std::string& name, const std::string& fields) {
    return record(kSchema, u16(id) + sized(name) + sized("ros2msg") + sized(fields));
  };
  const auto channel = [](int id, int schema_id, const std::string& topic) {
    return record(kChannel, u16(id) + u16(schema_id) + sized(topic) + sized("cdr") +
                                sized(sized("offered_qos_profiles") + sized("")));
  };
  return schema(1, "std_msgs/msg/String", "string data\n") +
         schema(2, "std_msgs/msg/Float64MultiArray", array) + channel(1, 1, "/opspace/run") +
         channel(2, 2, "/opspace/requests") + channel(3, 2, "/opspace/ticks");
}

// Messages are CDR: each number is aligned to its size, counted from after the four leading bytes.
std::string encapsulated(const std::string& body) { return u32(0x100) + body; }
void align(std::string& body, std::size_t size) { body.append(-body.size() % size, '\0'); }

/// A Float64MultiArray with one dimension, whose data begin after the tick's number.
std::string array_message(const std::string& label, const std::vector<double>& data) {
  std::string body = u32(1) + sized(label + '\0');
  align(body, 4);
  body += u32(data.size() - 1) + u32(data.size() - 1) + u32(1) + u32(data.size());
  align(body, 8);
  body.append(reinterpret_cast<const char*>(data.data()), data.size() * sizeof(double));
  return encapsulated(body);
}

[[noreturn]] void fail(const std::filesystem::path& path) {
  throw opspace::Error("cannot write " + path.string() + ": " + std::strerror(errno));
}

}  // namespace

Bag::Bag(const std::filesystem::path& folder, const std::string& run_header)
    : run_header_(run_header), declarations_(declarations()) {
  std::error_code ignored;  // Opening the file will say what is wrong.
  std::filesystem::create_directories(folder, ignored);
  char stem[32];
  std::tm local{};
  const std::time_t now = std::time(nullptr);
  std::strftime(stem, sizeof stem, "opspace-%Y%m%d-%H%M%S", localtime_r(&now, &local));
  for (int attempt = 1; !file_; ++attempt) {
    path_ = folder / (stem + (attempt > 1 ? "-" + std::to_string(attempt) : "") + ".mcap");
    file_ = std::fopen(path_.c_str(), "wbxe");
    if (!file_ && errno != EEXIST) fail(path_);
  }
  write(kMagic + record(kHeader, sized("ros2") + sized("opspace")) + declarations_);
}

Bag::~Bag() {
  try {
    write_held();
    write(record(kDataEnd, u32(0)));
    std::string counts;
    for (const auto channel : {kRun, kRequests, kTicks})
      counts += u16(channel) + u64(counts_[channel]);
    const auto total = counts_[kRun] + counts_[kRequests] + counts_[kTicks];
    const auto summary_start = size_;
    write(declarations_ +
          record(kStatistics, u64(total) + u16(2) + u32(3) + u32(0) + u32(0) + u32(0) +
                                  u64(first_time_) + u64(time_) + sized(counts)) +
          record(kFooter, u64(summary_start) + u64(0) + u32(0)) + kMagic);
  } catch (const opspace::Error&) {
    // The file then reads as one that was cut short.
  }
  std::fclose(file_);
}

void Bag::add_request(std::uint64_t tick, const std::string& name,
                      const std::vector<double>& values) {
  std::vector<double> data{static_cast<double>(tick)};
  data.insert(data.end(), values.begin(), values.end());
  requests_.push_back(array_message(name, data));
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
  if (std::fflush(file_) != 0) fail(path_);
}

void Bag::write_held() {
  // The header waits for the first tick, since the ROS clock may not run before that.
  if (counts_[kRun] == 0) write_message(kRun, encapsulated(sized(run_header_ + '\0')));
  for (const auto& request : requests_) write_message(kRequests, request);
  if (!batch_.empty()) write_message(kTicks, array_message("", batch_));
  requests_.clear();
  batch_.clear();
}

void Bag::write_message(Channel channel, const std::string& data) {
  const auto time = u64(channel == kRun ? first_time_ : time_);
  write(record(kMessage, u16(channel) + u32(counts_[channel]++) + time + time + data));
}

void Bag::write(const std::string& bytes) {
  if (std::fwrite(bytes.data(), 1, bytes.size(), file_) != bytes.size()) fail(path_);
  size_ += bytes.size();
}

}  // namespace opspace_controllers
