// The flight recorder's file, read back with the MCAP library.
#include <gtest/gtest.h>
#include <sys/resource.h>
#include <unistd.h>

#include <csignal>
#include <cstring>
#include <fstream>
#include <mcap/reader.hpp>
#include <opspace/errors.hpp>
#include <random>
#include <rclcpp/serialization.hpp>
#include <set>

#include "../src/bag.hpp"

namespace {

using opspace_controllers::Bag;
using Numbers = std::vector<double>;
using Path = std::filesystem::path;

/// The data of each message on `topic`, up to where the file ends.
std::vector<Numbers> arrays(const Path& path, const std::string& topic) {
  mcap::McapReader reader;
  EXPECT_TRUE(reader.open(path.string()).ok());
  std::vector<Numbers> found;
  for (const auto& view : reader.readMessages()) {
    if (view.channel->topic != topic) continue;
    rclcpp::SerializedMessage serialized(view.message.dataSize);
    auto& bytes = serialized.get_rcl_serialized_message();
    std::memcpy(bytes.buffer, view.message.data, bytes.buffer_length = view.message.dataSize);
    std_msgs::msg::Float64MultiArray message;
    rclcpp::Serialization<decltype(message)>().deserialize_message(&serialized, &message);
    found.push_back(message.data);
  }
  return found;
}

/// While it lives, a write past `size` bytes fails, as it does on a full disk.
class FileSizeLimit {
 public:
  explicit FileSizeLimit(rlim_t size) {
    std::signal(SIGXFSZ, SIG_IGN);
    getrlimit(RLIMIT_FSIZE, &before_);
    const rlimit limit{size, before_.rlim_max};
    setrlimit(RLIMIT_FSIZE, &limit);
  }
  ~FileSizeLimit() { setrlimit(RLIMIT_FSIZE, &before_); }

 private:
  rlimit before_{};
};

class BagFile : public testing::Test {
 protected:
  void TearDown() override { std::filesystem::remove_all(folder); }

  const Path folder = Path(testing::TempDir()) / ("opspace_bag_" + std::to_string(getpid()));
};

TEST_F(BagFile, LostTicksBeginANewMessage) {
  Path path;
  {
    Bag bag(folder, "{}");
    path = bag.path();
    bag.add_request(0, "reset", {0.5});
    for (const int tick : {0, 1, 5}) bag.add_tick(tick, 1000 + tick, {tick + 0.25});
  }
  EXPECT_EQ(arrays(path, "/opspace/requests"), (std::vector<Numbers>{{0, 0.5}}));
  EXPECT_EQ(arrays(path, "/opspace/ticks"), (std::vector<Numbers>{{0, 0.25, 1.25}, {5, 5.25}}));
}

TEST_F(BagFile, NoLogIsOverwritten) {
  // Of three made at once, at least two share the second in their names.
  const Bag first(folder, "{}"), second(folder, "{}"), third(folder, "{}");
  EXPECT_EQ((std::set{first.path(), second.path(), third.path()}).size(), 3u);
}

TEST_F(BagFile, AFolderThatCannotBeMadeIsRefused) {
  std::ofstream(folder) << "a file";
  EXPECT_THROW(Bag(folder / "logs", "{}"), opspace::Error);
}

TEST_F(BagFile, AFullDiskIsReportedAndKeepsWhatWasFlushed) {
  Numbers noise(10000);
  std::mt19937 random;
  for (double& value : noise) value = std::normal_distribution()(random);
  Path path;
  std::uintmax_t room = 0;
  {
    Bag bag(folder, "{}");
    path = bag.path();
    bag.add_tick(0, 1000, {0.25});
    bag.flush();
    room = std::filesystem::file_size(path) + 100;
    const FileSizeLimit full(room);
    bag.add_tick(1, 1001, noise);
    EXPECT_THROW(bag.flush(), opspace::Error);
  }
  // There was room again when the bag closed, but a summary would have hidden the loss.
  EXPECT_EQ(std::filesystem::file_size(path), room);
  EXPECT_EQ(arrays(path, "/opspace/ticks"), (std::vector<Numbers>{{0, 0.25}}));
}

}  // namespace
