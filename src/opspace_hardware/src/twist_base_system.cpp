// Any base that speaks cmd_vel and odom, as a ros2_control system of three joints.
#include <diagnostic_msgs/msg/diagnostic_array.hpp>
#include <hardware_interface/system_interface.hpp>
#include <optional>
#include <pluginlib/class_list_macros.hpp>

#include "base_topics.hpp"

namespace opspace_hardware {

/// A fault is an error of the component, on which controller_manager deactivates its controllers.
class TwistBaseSystem : public hardware_interface::SystemInterface {
 public:
  using CallbackReturn = hardware_interface::CallbackReturn;
  using return_type = hardware_interface::return_type;
  using Names = std::vector<std::string>;
  using Fault = TwistBase::Fault;

  rclcpp::NodeOptions define_custom_node_options() const override {
    // Simulated time comes from the control loop's clock.
    return SystemInterface::define_custom_node_options().append_parameter_override("use_sim_time",
                                                                                   false);
  }

  CallbackReturn on_init(
      const hardware_interface::HardwareComponentInterfaceParams& params) override {
    if (SystemInterface::on_init(params) != CallbackReturn::SUCCESS) return CallbackReturn::ERROR;
    try {
      const Description description = describe();
      base_.emplace(description);
      connect_timeout_ = description.parameters.positive("connect_timeout", 10);
      if (!get_node()) description.parameters.refuse("controller_manager gave it no node");
      topics_.emplace(*get_node(), get_clock(), description.parameters, base_->timeout());
    } catch (const std::exception& error) {
      RCLCPP_ERROR(get_logger(), "%s", error.what());
      return CallbackReturn::ERROR;
    }
    diagnostics_ =
        get_node()->create_publisher<diagnostic_msgs::msg::DiagnosticArray>("/diagnostics", 10);
    timer_ = get_node()->create_wall_timer(std::chrono::milliseconds(500), [this] { diagnose(); });
    return CallbackReturn::SUCCESS;
  }

  CallbackReturn on_configure(const rclcpp_lifecycle::State&) override {
    RCLCPP_INFO(get_logger(), "Waiting for odometry on '%s'", topics_->odometry_topic().c_str());
    const auto end =
        std::chrono::steady_clock::now() + std::chrono::duration<double>(connect_timeout_);
    while (!fresh()) {
      if (!rclcpp::ok() || std::chrono::steady_clock::now() > end) {
        RCLCPP_ERROR(get_logger(), "The base is not ready: %s", topics_->staleness().c_str());
        return CallbackReturn::FAILURE;
      }
      std::this_thread::sleep_for(std::chrono::milliseconds(10));
    }
    for (int i = 0; i < 3; ++i) {
      const std::string& joint = info_.joints[i].name;
      commands_[i] = get_command_interface_handle(joint + "/velocity");
      positions_[i] = get_state_interface_handle(joint + "/position");
      velocities_[i] = get_state_interface_handle(joint + "/velocity");
    }
    base_->reset();
    fault_ = Fault::kNone;
    claimed_ = false;
    read(get_clock()->now(), rclcpp::Duration(0, 0));
    return CallbackReturn::SUCCESS;
  }

  // A controller that outlives this must be activated anew before anything moves.
  CallbackReturn on_deactivate(const rclcpp_lifecycle::State&) override {
    claimed_ = false;
    if (topics_) topics_->stop();
    return CallbackReturn::SUCCESS;
  }

  CallbackReturn on_shutdown(const rclcpp_lifecycle::State& state) override {
    return on_deactivate(state);
  }

  CallbackReturn on_error(const rclcpp_lifecycle::State&) override {
    claimed_ = false;
    if (topics_) topics_->withdraw();
    if (fault_ != Fault::kNone)
      RCLCPP_ERROR(get_logger(),
                   "The base is stopped: %s. To go on, activate this hardware, then the "
                   "controller.",
                   TwistBase::describe(fault_));
    return CallbackReturn::SUCCESS;
  }

  return_type prepare_command_mode_switch(const Names& start, const Names&) override {
    const int count = own(start);
    if (count == 0) return return_type::OK;
    std::string why = count < 3 ? "a controller must claim all three joints" : loop();
    if (why.empty() && !fresh()) why = topics_->staleness();
    if (why.empty()) return return_type::OK;
    RCLCPP_ERROR(get_logger(), "The base cannot be driven: %s", why.c_str());
    return return_type::ERROR;
  }

  return_type perform_command_mode_switch(const Names& start, const Names& stop) override {
    const bool starts = own(start) > 0, stops = own(stop) > 0;
    // When one controller hands over to another the commands stay, so that the base drives on.
    if (starts == stops && (claimed_ || !starts)) return return_type::OK;
    claimed_ = false;
    for (const auto& command : commands_) std::ignore = set_command(command, kNaN, true);
    claims_ += starts;
    claimed_ = starts;
    return return_type::OK;
  }

  return_type read(const rclcpp::Time& time, const rclcpp::Duration&) override {
    topics_->fetch(odometry_);
    base_->read(time.seconds(), odometry_, claimed_);
    for (int i = 0; i < 3; ++i) {
      std::ignore = set_state(positions_[i], base_->position()[i], false);
      std::ignore = set_state(velocities_[i], base_->velocity()[i], false);
    }
    return outcome();
  }

  return_type write(const rclcpp::Time& time, const rclcpp::Duration&) override {
    for (int i = 0; i < 3; ++i) std::ignore = get_command(commands_[i], wanted_[i], false);
    // A new claim begins with a tick of standing, so that nothing is left of the last one.
    const int claims = claims_;
    const bool claimed = std::exchange(seen_claims_, claims) == claims && claimed_;
    const Planar twist = base_->write(wanted_, claimed);
    claimed ? topics_->command(time.seconds(), twist) : topics_->withdraw();
    return outcome();
  }

 private:
  static constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

  Description describe() {
    Description description;
    const auto& given = info_.hardware_parameters;
    description.parameters = {info_.name, {given.begin(), given.end()}};
    description.parameters.allow(
        {"kind", "cmd_vel", "odom", "stamped", "rate", "timeout", "connect_timeout", "smoothing"});
    for (const auto& joint : info_.joints) {
      command_names_.push_back(joint.name + "/velocity");
      if (joint.command_interfaces.size() != 1 || joint.command_interfaces[0].name != "velocity" ||
          !joint_state_interfaces_.count(joint.name + "/position") ||
          !joint_state_interfaces_.count(joint.name + "/velocity"))
        description.parameters.refuse("'" + joint.name +
                                      "' needs the one command interface 'velocity', and the "
                                      "states 'position' and 'velocity'");
      JointDescription& added = description.joints.emplace_back(JointDescription{joint.name});
      const auto limits = info_.limits.find(joint.name);
      if (limits != info_.limits.end() && limits->second.has_velocity_limits)
        added.limit = limits->second.max_velocity;
    }
    return description;
  }

  int own(const Names& interfaces) const {
    int count = 0;
    for (const auto& name : command_names_)
      count += std::count(interfaces.begin(), interfaces.end(), name);
    return count;
  }

  bool fresh() const { return base_->is_fresh(get_clock()->now().seconds(), topics_->odometry()); }

  return_type outcome() {
    fault_ = base_->fault();
    return fault_ == Fault::kNone ? return_type::OK : return_type::ERROR;
  }

  // An opspace controller, which is known by its topic `~/run`, must not hear its own commands.
  std::string loop() const {
    const std::string topic = topics_->publisher().get_topic_name();
    for (const auto& reader : get_node()->get_subscriptions_info_by_topic(topic)) {
      const std::string& space = reader.node_namespace();
      const std::string name = (space == "/" ? "" : space) + "/" + reader.node_name();
      if (get_node()->count_publishers(name + "/run") > 0)
        return "'" + topic + "' is also the input of '" + name +
               "', which makes a loop; give the base's driver a topic of its own";
    }
    return "";
  }

  void diagnose() {
    diagnostic_msgs::msg::DiagnosticArray message;
    message.header.stamp = topics_->now();
    auto& status = message.status.emplace_back();
    const std::string topic = topics_->publisher().get_topic_name();
    status.set__name(info_.name).set__hardware_id(topic).set__level(status.WARN);
    if (const Fault fault = fault_; fault != Fault::kNone) {
      status.set__level(status.ERROR).message =
          std::string("Stopped: ") + TwistBase::describe(fault);
    } else if (!fresh()) {
      status.message = "Not ready: " + topics_->staleness();
    } else if (topics_->publisher().get_subscription_count() == 0) {
      status.message = "Nothing reads '" + topic + "' in this type: check 'cmd_vel' and 'stamped'";
    } else if (topics_->driving() && get_node()->count_publishers(topic) > 1) {
      status.message = "Another node publishes on '" + topic + "' too";
    } else {
      status.set__level(status.OK).message =
          topics_->driving() ? "Running" : "Standing until a controller commands the joints";
    }
    diagnostics_->publish(message);
  }

  std::optional<TwistBase> base_;
  std::optional<BaseTopics> topics_;
  double connect_timeout_ = 0;
  Names command_names_;
  std::array<hardware_interface::CommandInterface::SharedPtr, 3> commands_;
  std::array<hardware_interface::StateInterface::SharedPtr, 3> positions_, velocities_;
  Odometry odometry_;
  Planar wanted_{};
  // Controllers may be switched from another thread than the control loop.
  std::atomic<bool> claimed_{false};
  std::atomic<int> claims_{0};
  int seen_claims_ = 0;
  std::atomic<Fault> fault_{Fault::kNone};
  rclcpp::Publisher<diagnostic_msgs::msg::DiagnosticArray>::SharedPtr diagnostics_;
  rclcpp::TimerBase::SharedPtr timer_;
};

}  // namespace opspace_hardware

PLUGINLIB_EXPORT_CLASS(opspace_hardware::TwistBaseSystem, hardware_interface::SystemInterface)
