// The ros2_control plugin. It holds no control maths: it connects the core's law to ROS.
#include <chrono>
#include <controller_interface/chainable_controller_interface.hpp>
#include <memory>
#include <opspace/controller.hpp>
#include <opspace/filters.hpp>
#include <pluginlib/class_list_macros.hpp>

#include "chain.hpp"
#include "configuration.hpp"
#include "frames.hpp"
#include "hardware.hpp"
#include "inbox.hpp"
#include "inputs.hpp"
#include "lookup.hpp"
#include "obstacles.hpp"
#include "parameters.hpp"
#include "reporter.hpp"
#include "run_header.hpp"
#include "trajectory_server.hpp"

namespace opspace_controllers {
namespace {

using controller_interface::CallbackReturn;
using controller_interface::InterfaceConfiguration;
using controller_interface::return_type;
using rclcpp_lifecycle::LifecycleNode;
using rclcpp_lifecycle::State;

/// Everything that exists from configuration to clean-up.
struct Parts {
  Parts(const LifecycleNode::SharedPtr& node, Configuration given)
      : configuration(std::move(given)),
        hardware(law, options),
        chain(law, options.export_states),
        frames(node, law.model()),
        inbox(law),
        player(law, inbox),
        reporter(*node, law, describe_run(law, configuration.law_config), options, frames, inbox),
        inputs(*node, law, options, frames, inbox, hardware),
        obstacles(*node, law, frames, inbox),
        trajectories(node, law, options, inbox, player) {}

  /// Takes the requests as Configuration::parameters numbers them.
  void set_parameter(int request, const std::vector<double>& values) {
    const auto of_law = static_cast<int>(law.declarations().requests.size());
    if (request < of_law) return inbox.call(request, values, /*is_parameter=*/true);
    options.declarations.requests[request - of_law].handler(
        opspace::Values(values.data(), static_cast<int>(values.size())));
  }

  /// Servo. Whether the tasks have dropped their targets, or a base carries them.
  bool is_interrupted() const {
    return law.command().fault != 0 || player.law_follows() || (carried && *carried->data > 0);
  }

  Configuration configuration;
  opspace::Controller& law = *configuration.law;
  const Options& options = *configuration.options;
  const opspace::Signal* carried = find_named(law.declarations().signals, "base.carried");
  Hardware hardware;
  Chain chain;
  Frames frames;
  Inbox inbox;
  TrajectoryPlayer player;
  Reporter reporter;
  Inputs inputs;
  Obstacles obstacles;
  TrajectoryServer trajectories;
};

InterfaceConfiguration individual(const std::vector<std::string>& names) {
  return {controller_interface::interface_configuration_type::INDIVIDUAL, names};
}

}  // namespace

class OperationalSpaceController : public controller_interface::ChainableControllerInterface {
 public:
  ~OperationalSpaceController() override { release(); }

  CallbackReturn on_init() override {
    return reporting_errors([&] { parameters_ = std::make_unique<Parameters>(*get_node()); });
  }

  CallbackReturn on_configure(const State&) override {
    return reporting_errors([&] {
      auto parts = std::make_unique<Parts>(
          get_node(), Configuration(parameters_->given(), parameters_->files(),
                                    get_robot_description(), get_update_rate()));
      parameters_->attach(parts->configuration.parameters(),
                          [&parts = *parts](int request, const auto& values) {
                            parts.set_parameter(request, values);
                          });
      explain(*parts);
      parts_ = std::move(parts);
    });
  }

  InterfaceConfiguration command_interface_configuration() const override {
    return parts_ ? individual(parts_->hardware.command_names()) : individual({});
  }

  InterfaceConfiguration state_interface_configuration() const override {
    return parts_ ? individual(parts_->hardware.state_names()) : individual({});
  }

  CallbackReturn on_activate(const State&) override {
    const auto& sensors = parts_->hardware.read(state_interfaces_, opspace::kNaN);
    if (!sensors.position.allFinite() ||
        (parts_->law.settings().reads_velocity() && !sensors.velocity.allFinite())) {
      RCLCPP_ERROR(get_node()->get_logger(), "cannot activate: a joint's reading is not finite");
      return CallbackReturn::FAILURE;
    }
    std::fill(reference_interfaces_.begin(), reference_interfaces_.end(), opspace::kNaN);
    parts_->inbox.open(is_in_chained_mode());
    first_position_.resize(0);
    started_ = false;
    return CallbackReturn::SUCCESS;
  }

  CallbackReturn on_deactivate(const State&) override {
    if (parts_ && parts_->inbox.is_open()) {
      parts_->inbox.close();
      parts_->player.deactivate();
      parts_->hardware.stop(command_interfaces_);
    }
    return CallbackReturn::SUCCESS;
  }

  CallbackReturn on_cleanup(const State&) override { return release(); }
  CallbackReturn on_error(const State& state) override { return on_shutdown(state); }

  CallbackReturn on_shutdown(const State& state) override {
    on_deactivate(state);
    return release();
  }

 protected:
// Interfaces over plain numbers are the form that every Jazzy release of ros2_control has.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
  std::vector<hardware_interface::CommandInterface> on_export_reference_interfaces() override {
    return exported<hardware_interface::CommandInterface>(parts_->chain.reference_names(),
                                                          reference_interfaces_);
  }

  std::vector<hardware_interface::StateInterface> on_export_state_interfaces() override {
    return exported<hardware_interface::StateInterface>(parts_->chain.state_names(),
                                                        state_interfaces_values_);
  }

  template <typename Interface>
  std::vector<Interface> exported(const std::vector<std::string>& names,
                                  std::vector<double>& values) {
    values.assign(names.size(), opspace::kNaN);
    std::vector<Interface> interfaces;
    interfaces.reserve(names.size());
    for (std::size_t index = 0; index < names.size(); ++index) {
      const auto slash = names[index].rfind('/');
      interfaces.emplace_back(get_node()->get_name() + ("/" + names[index].substr(0, slash)),
                              names[index].substr(slash + 1), &values[index]);
    }
    return interfaces;
  }
#pragma GCC diagnostic pop

  /// Topics go through the inbox, which is read in a chain too: for parameters and services.
  return_type update_reference_from_subscribers(const rclcpp::Time&,
                                                const rclcpp::Duration&) override {
    return return_type::OK;
  }

  return_type update_and_write_commands(const rclcpp::Time& time,
                                        const rclcpp::Duration& period) override {
    const auto start = std::chrono::steady_clock::now();
    Parts& parts = *parts_;
    const auto& sensors = parts.hardware.read(state_interfaces_, period.seconds());
    if (!started_) {
      opspace::JointVector velocity = sensors.velocity;
      if (!parts.law.settings().reads_velocity() && !difference(sensors, velocity))
        return return_type::OK;
      const auto* inherited = parts.hardware.inherited(command_interfaces_, velocity);
      if (parts.law.reset(sensors.position, velocity, inherited)) return return_type::ERROR;
      started_ = true;
    }
    parts.inbox.deliver(time.nanoseconds());
    parts.player.stream(time.nanoseconds());
    if (is_in_chained_mode()) parts.chain.take(reference_interfaces_, parts.inbox);
    parts.hardware.write(parts.law.update(sensors), command_interfaces_);
    parts.player.judge(time.nanoseconds());
    if (parts.is_interrupted()) parts.inbox.interrupt();
    parts.chain.give(state_interfaces_values_);
    const std::chrono::duration<double> duration = std::chrono::steady_clock::now() - start;
    parts.reporter.finish_tick(time.nanoseconds(), duration.count());
    return return_type::OK;
  }

 private:
  /// Without velocity states it takes two ticks to learn how the arm moves. False in the first.
  bool difference(const opspace::Sensors& sensors, opspace::JointVector& velocity) {
    if (first_position_.size() == 0) {
      first_position_ = sensors.position;
      return false;
    }
    velocity = sensors.position - first_position_;
    for (int i = 0; i < velocity.size(); ++i)
      if (parts_->law.model().joints()[i].continuous())
        velocity[i] = opspace::nearest_turn(velocity[i], 0);
    velocity /= std::max(sensors.period, 1 / parts_->law.settings().rate);
    return true;
  }

  void explain(const Parts& parts) const {
    const rclcpp::Logger logger = get_node()->get_logger();
    for (const auto& key : parts.configuration.ignored)
      RCLCPP_INFO(logger, "ignoring '%s', which a wildcard gives to every node", key.c_str());
    if (const auto& name = parameters_->files().claims_all_states; !name.empty())
      RCLCPP_INFO(logger, "'%s' claims every state interface, so %s", name.c_str(),
                  parts.options.export_states ? "it may keep this controller from being deactivated"
                                              : "none is exported: see ros.export_states");
  }

  template <typename Step>
  CallbackReturn reporting_errors(Step step) {
    try {
      step();
      return CallbackReturn::SUCCESS;
    } catch (const std::exception& error) {
      RCLCPP_ERROR(get_node()->get_logger(), "%s", error.what());
      return CallbackReturn::FAILURE;
    }
  }

  CallbackReturn release() {
    if (!parts_) return CallbackReturn::SUCCESS;
    parts_->inbox.close();
    parameters_->detach();
    parts_.reset();
    return CallbackReturn::SUCCESS;
  }

  std::unique_ptr<Parameters> parameters_;
  std::unique_ptr<Parts> parts_;
  bool started_ = false;
  opspace::JointVector first_position_;
};

}  // namespace opspace_controllers

PLUGINLIB_EXPORT_CLASS(opspace_controllers::OperationalSpaceController,
                       controller_interface::ChainableControllerInterface)
