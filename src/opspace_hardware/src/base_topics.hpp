// The topics of a base, served on a thread of their own so that no service can delay them.
#pragma once

#include <geometry_msgs/msg/twist.hpp>
#include <geometry_msgs/msg/twist_stamped.hpp>
#include <nav_msgs/msg/odometry.hpp>
#include <rclcpp/rclcpp.hpp>
#include <realtime_tools/realtime_thread_safe_box.hpp>
#include <thread>

#include "opspace_hardware/twist_base.hpp"

namespace opspace_hardware {

/// Publishes the control loop's newest twist at a steady rate. When that is withdrawn, or older
/// than `timeout`, it publishes zeros for half a second, and then leaves the topic to others.
class BaseTopics {
 public:
  /// `clock` is the control loop's. Throws for bad parameters.
  BaseTopics(rclcpp::Node& node, rclcpp::Clock::SharedPtr clock, const Parameters& parameters,
             double timeout)
      : node_(node),
        clock_(std::move(clock)),
        timeout_(timeout),
        rate_(parameters.positive("rate", 100)),
        executor_(options_for(node)) {
    const auto group = node.create_callback_group(rclcpp::CallbackGroupType::MutuallyExclusive,
                                                  /*automatically_add_to_executor=*/false);
    const std::string topic = parameters.text("cmd_vel", "base/cmd_vel");
    const std::string stamped = parameters.text("stamped", "false");
    if (stamped == "true" || stamped == "True")
      publisher_ = stamped_ = node.create_publisher<geometry_msgs::msg::TwistStamped>(topic, 10);
    else if (stamped == "false" || stamped == "False")
      publisher_ = plain_ = node.create_publisher<geometry_msgs::msg::Twist>(topic, 10);
    else
      parameters.refuse("stamped must be true or false, not '" + stamped + "'");
    if (rate_ < 1 || rate_ > 1000) parameters.refuse("rate must be from 1 to 1000 Hz");
    rclcpp::SubscriptionOptions options;
    options.callback_group = group_ = group;
    subscription_ = node.create_subscription<nav_msgs::msg::Odometry>(
        parameters.text("odom", "odom"), rclcpp::QoS(1).best_effort(),
        [this](const nav_msgs::msg::Odometry& message) { receive(message); }, options);
    timer_ = node.create_wall_timer(
        std::chrono::duration<double>(1 / rate_), [this] { send_command(); }, group);
    executor_.add_callback_group(group, node.get_node_base_interface());
    thread_ = std::thread([this, context = node.get_node_base_interface()->get_context()] {
      while (!closing_ && rclcpp::ok(context)) executor_.spin_once(std::chrono::milliseconds(100));
    });
  }

  ~BaseTopics() {
    closing_ = true;
    thread_.join();
  }

  // For the control loop. Neither waits: where the other thread is at work, the next tick will do.
  void fetch(Odometry& odometry) const {
    if (const auto newest = odometry_.try_get()) odometry = *newest;
  }
  void command(double time, const Planar& twist) {
    if (command_.try_set(Command{time, twist})) driving_ = true;
  }
  void withdraw() { driving_ = false; }

  /// Withdraws the twist, and returns once the base has a zero. The process may end then.
  void stop() {
    withdraw();
    if (send_command()) publisher_->wait_for_all_acked(std::chrono::milliseconds(100));
  }

  Odometry odometry() const { return odometry_.get(); }
  bool driving() const { return driving_; }
  const rclcpp::PublisherBase& publisher() const { return *publisher_; }
  std::string odometry_topic() const { return subscription_->get_topic_name(); }
  /// The time of stamps. Unless it follows /clock, the control loop runs on the steady clock.
  rclcpp::Time now() const {
    return clock_->get_clock_type() == RCL_ROS_TIME ? clock_->now() : node_.now();
  }

  /// Why the odometry is not fresh.
  std::string staleness() const {
    const std::string topic = "'" + odometry_topic() + "'";
    if (!finite_) return "the odometry on " + topic + " is not finite, or has no orientation";
    if (const double latency = latency_; latency > timeout_)
      return "the odometry on " + topic + " is stamped " + std::to_string(latency) +
             " s ago: check the clocks, and use_sim_time";
    return "no new odometry comes on " + topic;
  }

 private:
  struct Command {
    double time = 0;
    Planar twist{};
  };

  static rclcpp::ExecutorOptions options_for(rclcpp::Node& node) {
    rclcpp::ExecutorOptions options;
    options.context = node.get_node_base_interface()->get_context();
    return options;
  }

  void receive(const nav_msgs::msg::Odometry& message) {
    const double stamp = message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec;
    if (stamp != 0 && stamp == last_stamp_) return;  // A driver that has hung may repeat itself.
    last_stamp_ = stamp;
    const auto& [x, y, z, w] = message.pose.pose.orientation;
    const auto& position = message.pose.pose.position;
    const auto& twist = message.twist.twist;
    finite_ =
        std::abs(x * x + y * y + z * z + w * w - 1) < 0.2 &&
        std::isfinite(position.x + position.y + twist.linear.x + twist.linear.y + twist.angular.z);
    if (!finite_) return;
    latency_ = stamp == 0 ? 0 : std::max(now().seconds() - stamp, 0.0);
    const double yaw = std::atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z);
    odometry_.set(Odometry{clock_->now().seconds() - latency_,
                           {position.x, position.y, yaw},
                           {twist.linear.x, twist.linear.y, twist.angular.z}});
    const std::lock_guard lock(sending_);
    frame_ = message.child_frame_id;
  }

  bool send_command() {
    constexpr double kStoppingTime = 0.5;  // s
    const std::lock_guard lock(sending_);
    const bool driving = driving_;
    const Command command = command_.get();
    const bool live = driving && std::abs(clock_->now().seconds() - command.time) <= timeout_;
    if (!live && zeros_left_ == 0) return false;
    zeros_left_ = live ? static_cast<int>(std::ceil(kStoppingTime * rate_)) : zeros_left_ - 1;
    geometry_msgs::msg::TwistStamped message;
    if (live) {
      message.twist.linear.set__x(command.twist[0]).set__y(command.twist[1]);
      message.twist.angular.z = command.twist[2];
    }
    message.header.set__stamp(now()).set__frame_id(frame_);
    stamped_ ? stamped_->publish(message) : plain_->publish(message.twist);
    return true;
  }

  rclcpp::Node& node_;
  const rclcpp::Clock::SharedPtr clock_;
  const double timeout_, rate_;
  rclcpp::executors::SingleThreadedExecutor executor_;
  rclcpp::CallbackGroup::SharedPtr group_;
  rclcpp::PublisherBase::SharedPtr publisher_;
  rclcpp::Publisher<geometry_msgs::msg::Twist>::SharedPtr plain_;
  rclcpp::Publisher<geometry_msgs::msg::TwistStamped>::SharedPtr stamped_;
  rclcpp::SubscriptionBase::SharedPtr subscription_;
  rclcpp::TimerBase::SharedPtr timer_;

  realtime_tools::RealtimeThreadSafeBox<Odometry> odometry_;
  realtime_tools::RealtimeThreadSafeBox<Command> command_;
  std::atomic<bool> driving_{false}, finite_{true}, closing_{false};
  std::atomic<double> latency_{0};
  double last_stamp_ = 0;
  std::mutex sending_;  // Guards the next two, and keeps a twist from overtaking a stop.
  std::string frame_;
  int zeros_left_ = 0;
  std::thread thread_;
};

}  // namespace opspace_hardware
