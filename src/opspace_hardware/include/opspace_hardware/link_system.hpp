// A ros2_control system on top of a Link.
#pragma once

#include <atomic>
#include <diagnostic_msgs/msg/diagnostic_array.hpp>
#include <hardware_interface/system_interface.hpp>
#include <memory>
#include <rclcpp/rclcpp.hpp>
#include <string>
#include <vector>

#include "opspace_hardware/link.hpp"

namespace opspace_hardware {

/// Runs while a controller has claimed every joint, and holds otherwise. A fault of the link is an
/// error of the component, on which the controller manager deactivates its controllers.
class LinkSystem : public hardware_interface::SystemInterface {
 public:
  using CallbackReturn = hardware_interface::CallbackReturn;
  using return_type = hardware_interface::return_type;

  CallbackReturn on_init(
      const hardware_interface::HardwareComponentInterfaceParams& params) override;
  rclcpp::NodeOptions define_custom_node_options() const override;
  CallbackReturn on_configure(const rclcpp_lifecycle::State&) override;
  CallbackReturn on_activate(const rclcpp_lifecycle::State&) override;
  CallbackReturn on_deactivate(const rclcpp_lifecycle::State&) override;
  CallbackReturn on_cleanup(const rclcpp_lifecycle::State&) override;
  CallbackReturn on_shutdown(const rclcpp_lifecycle::State&) override;
  CallbackReturn on_error(const rclcpp_lifecycle::State&) override;

  return_type perform_command_mode_switch(const std::vector<std::string>& start,
                                          const std::vector<std::string>& stop) override;
  return_type read(const rclcpp::Time& time, const rclcpp::Duration& period) override;
  return_type write(const rclcpp::Time& time, const rclcpp::Duration& period) override;

 protected:
  /// Without a name, the command interface is that of the first joint.
  explicit LinkSystem(std::string command_interface = "")
      : command_interface_(std::move(command_interface)) {}

  /// Throws std::invalid_argument.
  virtual std::unique_ptr<Link> make_link(const Description& description) = 0;
  /// Adds to the diagnostic status. Called outside the control loop.
  virtual void diagnose(diagnostic_msgs::msg::DiagnosticStatus&) const {}

 private:
  Description describe_hardware() const;
  void check_interfaces() const;
  void export_states();
  void clear_commands();
  void close();
  void publish_diagnostics();

  std::string command_interface_;
  std::unique_ptr<Link> link_;
  std::vector<hardware_interface::StateInterface::SharedPtr> state_handles_;
  std::vector<hardware_interface::CommandInterface::SharedPtr> command_handles_;
  std::vector<std::string> command_names_;
  std::vector<double> commands_;
  // Controllers may be switched from another thread than the control loop.
  std::vector<std::atomic<bool>> claimed_;
  std::atomic<bool> all_claimed_{false}, released_{false}, active_{false};

  // What the control loop leaves for the diagnostics.
  std::atomic<bool> alive_{false}, running_{false};
  std::atomic<Cause> fault_{Cause::kNone}, peer_cause_{Cause::kNone};
  std::atomic<std::uint64_t> lost_{0};
  rclcpp::Publisher<diagnostic_msgs::msg::DiagnosticArray>::SharedPtr diagnostics_;
  rclcpp::TimerBase::SharedPtr diagnostics_timer_;
};

}  // namespace opspace_hardware
