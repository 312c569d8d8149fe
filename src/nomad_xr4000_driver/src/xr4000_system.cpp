#include <cmath>
#include <nav_msgs/msg/odometry.hpp>
#include <pluginlib/class_list_macros.hpp>

#include "nomad_xr4000_driver/base_link.hpp"
#include "nomad_xr4000_driver/queue.hpp"
#include "opspace_hardware/link_system.hpp"

namespace nomad_xr4000_driver {

/// The base as a ros2_control system. It publishes `odom`; the transform to the base comes from
/// robot_state_publisher, through the three joints.
class Xr4000System : public opspace_hardware::LinkSystem {
 public:
  Xr4000System() : LinkSystem("velocity") {}

  return_type read(const rclcpp::Time& time, const rclcpp::Duration& period) override {
    const return_type result = LinkSystem::read(time, period);
    for (std::size_t bit = 0; bit < status_.size(); ++bit) status_[bit] = base_->status(bit);
    if (base_->alive() && std::abs(time.nanoseconds() - sampled_) >= kOdometryPeriod.count()) {
      sampled_ = time.nanoseconds();
      samples_.push({time,
                     {base_->position(0), base_->position(1), base_->position(2)},
                     base_->body_velocity()});
    }
    return result;
  }

 private:
  static constexpr std::chrono::nanoseconds kOdometryPeriod = std::chrono::milliseconds(20);

  struct Sample {
    rclcpp::Time time = rclcpp::Time();
    std::array<double, 3> pose, velocity;
  };

  std::unique_ptr<opspace_hardware::Link> make_link(
      const opspace_hardware::Description& description) override {
    auto link = std::make_unique<BaseLink>(description);
    base_ = link.get();
    odometry_.header.frame_id = description.parameters.text("odom_frame", "odom");
    odometry_.child_frame_id = description.parameters.text("base_frame", "base_link");
    if (const auto node = get_node()) {
      publisher_ = node->create_publisher<nav_msgs::msg::Odometry>("odom", 10);
      timer_ = node->create_wall_timer(kOdometryPeriod / 2, [this] { publish(); });
    }
    return link;
  }

  void publish() {
    for (Sample sample; samples_.pop(sample);) {
      // Unless it follows /clock, the control loop runs on the steady clock.
      const bool simulated = sample.time.get_clock_type() == RCL_ROS_TIME;
      odometry_.header.stamp =
          simulated ? sample.time : get_node()->now() - (get_clock()->now() - sample.time);
      auto& pose = odometry_.pose.pose;
      pose.position.set__x(sample.pose[0]).set__y(sample.pose[1]);
      pose.orientation.set__z(std::sin(sample.pose[2] / 2)).set__w(std::cos(sample.pose[2] / 2));
      odometry_.twist.twist.linear.set__x(sample.velocity[0]).set__y(sample.velocity[1]);
      odometry_.twist.twist.angular.z = sample.velocity[2];
      publisher_->publish(odometry_);
    }
  }

  void diagnose(diagnostic_msgs::msg::DiagnosticStatus& status) const override {
    for (std::size_t bit = 0; bit < status_.size(); ++bit) {
      auto& entry = status.values.emplace_back();
      entry.key = BaseLink::kStatusNames[bit];
      entry.value = status_[bit] ? "True" : "False";
    }
    if (status_[1] && status.level == status.OK) {
      status.level = status.WARN;
      status.message = "The joystick is in use, and commands are ignored";
    }
  }

  const BaseLink* base_ = nullptr;
  std::array<std::atomic<bool>, 3> status_{};
  std::int64_t sampled_ = 0;
  Queue<Sample, 16> samples_;
  nav_msgs::msg::Odometry odometry_;
  rclcpp::Publisher<nav_msgs::msg::Odometry>::SharedPtr publisher_;
  rclcpp::TimerBase::SharedPtr timer_;
};

}  // namespace nomad_xr4000_driver

PLUGINLIB_EXPORT_CLASS(nomad_xr4000_driver::Xr4000System, hardware_interface::SystemInterface)
