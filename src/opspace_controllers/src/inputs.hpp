// The controller's subscriptions and services. Their callbacks turn messages into requests.
#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <rclcpp_lifecycle/lifecycle_node.hpp>
#include <shared_mutex>
#include <string>
#include <vector>

#include "frames.hpp"
#include "hardware.hpp"
#include "inbox.hpp"
#include "options.hpp"

namespace opspace_controllers {

class Inputs {
 public:
  Inputs(rclcpp_lifecycle::LifecycleNode& node, const opspace::Controller& law,
         const Options& options, Frames& frames, Inbox& inbox, Hardware& hardware);
  /// Waits for callbacks that are running.
  ~Inputs();

  /// In a chain, targets come from the controller ahead, and those on topics are refused.
  void set_chained(bool chained) { chained_ = chained; }

 private:
  /// Outlives this object, since the executor may still start a callback that it has picked.
  struct Gate {
    std::shared_mutex mutex;
    bool open = true;
  };

  template <typename Message>
  void subscribe(const std::string& topic, const rclcpp::QoS& qos,
                 std::function<void(const Message&)> handle);
  /// Subscribes ~/<task>/<topic> for each task with that request, and ~/<topic> for the first.
  template <typename Message, typename Convert>
  void subscribe_tasks(const std::string& topic, const std::string& request, int size,
                       Convert convert);
  void subscribe_requests();
  void subscribe_base(bool stamped);
  void subscribe_force_sensor(std::size_t index, const Options::ForceSensor& sensor, Hardware&);
  void serve(const std::string& request);
  void post_target(int request, const std::vector<double>& values);

  rclcpp_lifecycle::LifecycleNode& node_;
  const opspace::Controller& law_;
  Frames& frames_;
  Inbox& inbox_;
  std::atomic<bool> chained_{false};
  std::shared_ptr<Gate> gate_ = std::make_shared<Gate>();
  std::vector<std::shared_ptr<void>> endpoints_;
};

}  // namespace opspace_controllers
