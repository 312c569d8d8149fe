// Subscriptions, services and timers whose callbacks never outlive their owner.
#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <rclcpp_lifecycle/lifecycle_node.hpp>
#include <shared_mutex>
#include <string>
#include <vector>

#include "inbox.hpp"

namespace opspace_controllers {

/// A best-effort subscription matches reliable and best-effort publishers alike.
inline rclcpp::QoS any_publisher() { return rclcpp::QoS(10).best_effort(); }

/// Make it its owner's last member. The callbacks of one node run one at a time.
class Endpoints {
 public:
  Endpoints(rclcpp_lifecycle::LifecycleNode& node, Inbox& inbox) : node_(node), inbox_(inbox) {}
  ~Endpoints() { close(); }

  /// Waits for callbacks that are running, and lets no other start.
  void close() {
    const std::unique_lock lock(gate_->mutex);
    gate_->open = false;
  }
  /// Runs `callback` unless this is closed. It then returns a default value.
  template <typename Result, typename... Arguments>
  std::function<Result(Arguments...)> guarded(std::function<Result(Arguments...)> callback) const {
    return [gate = gate_, callback](Arguments... arguments) {
      const std::shared_lock lock(gate->mutex);
      return gate->open ? callback(arguments...) : Result();
    };
  }
  void keep(std::shared_ptr<void> endpoint) { kept_.push_back(std::move(endpoint)); }

  /// `handle` throws opspace::Error to refuse a message.
  template <typename Message>
  void subscribe(const std::string& topic, const rclcpp::QoS& qos,
                 std::function<void(const Message&)> handle) {
    const std::function callback = [this, topic, handle](const Message& message) {
      try {
        handle(message);
      } catch (const opspace::Error& error) {
        refuse(topic + ": " + error.what());
      }
    };
    keep(node_.create_subscription<Message>(topic, qos, guarded(callback)));
  }

  /// By the wall's clock. It waits for its `reset`.
  rclcpp::TimerBase::SharedPtr timer(std::chrono::milliseconds period,
                                     std::function<void()> callback) {
    auto timer = node_.create_wall_timer(period, guarded(std::move(callback)));
    timer->cancel();
    return timer;
  }

  /// Shows the reason in ~/state and in the log.
  void refuse(const std::string& why) {
    if (!inbox_.is_open())
      RCLCPP_WARN_THROTTLE(node_.get_logger(), *node_.get_clock(), 5000, "%s", why.c_str());
    inbox_.refuse(why);
  }

 private:
  /// Outlives this object, since the executor may still start a callback that it has picked.
  struct Gate {
    std::shared_mutex mutex;
    bool open = true;
  };

  rclcpp_lifecycle::LifecycleNode& node_;
  Inbox& inbox_;
  std::shared_ptr<Gate> gate_ = std::make_shared<Gate>();
  std::vector<std::shared_ptr<void>> kept_;
};

}  // namespace opspace_controllers
