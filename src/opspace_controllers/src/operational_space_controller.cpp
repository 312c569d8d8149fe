// The ros2_control plugin. It holds no control maths: it connects the core's law to ROS.
#include <chrono>
#include <controller_interface/chainable_controller_interface.hpp>
#include <memory>
#include <opspace/controller.hpp>
#include <pluginlib/class_list_macros.hpp>

#include "chain.hpp"
#include "configuration.hpp"
#include "frames.hpp"
#include "hardware.hpp"
#include "inbox.hpp"
#include "inputs.hpp"
#include "options.hpp"
#include "parameters.hpp"
#include "reporter.hpp"
#include "run_header.hpp"

namespace opspace_controllers {
namespace {

using controller_interface::CallbackReturn;
using controller_interface::InterfaceConfiguration;
using controller_interface::return_type;
using rclcpp_lifecycle::LifecycleNode;
using rclcpp_lifecycle::State;

/// Everything that exists from configuration to clean-up.
struct Parts {
  Parts(const LifecycleNode::SharedPtr& node, const Configuration& given)
      : law(given.model, given.law),
        options(law, given.ros),
        hardware(law, options),
        chain(law),
        frames(node, law.model()),
        inbox(law),
        reporter(*node, law, describe_run(law, given.law), options, frames, inbox),
        inputs(*node, law, options, frames, inbox, hardware) {}

  opspace::Controller law;
  Options options;
  Hardware hardware;
  Chain chain;
  Frames frames;
  Inbox inbox;
  Reporter reporter;
  Inputs inputs;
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
      const Configuration given(parameters_->given(), get_robot_description(), get_update_rate());
      auto parts = std::make_unique<Parts>(get_node(), given);
      auto declared = given.model_parameters;
      for (const auto* source :
           {&parts->law.declarations(), &std::as_const(parts->options.declarations)})
        declared.insert(declared.end(), source->parameters.begin(), source->parameters.end());
      parameters_->attach(declared, [&inbox = parts->inbox](int request, const auto& values) {
        inbox.call(request, values, /*is_parameter=*/true);
      });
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
    if (!sensors.position.allFinite() || !sensors.velocity.allFinite()) {
      RCLCPP_ERROR(get_node()->get_logger(), "cannot activate: a joint's reading is not finite");
      return CallbackReturn::FAILURE;
    }
    std::fill(reference_interfaces_.begin(), reference_interfaces_.end(), opspace::kNaN);
    parts_->inputs.set_chained(is_in_chained_mode());
    parts_->inbox.open();
    started_ = false;
    return CallbackReturn::SUCCESS;
  }

  CallbackReturn on_deactivate(const State&) override {
    if (parts_ && parts_->inbox.is_open()) {
      parts_->inbox.close();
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
      const auto* effort = parts.hardware.inherited_effort(command_interfaces_);
      if (parts.law.reset(sensors.position, sensors.velocity, effort)) return return_type::ERROR;
      started_ = true;
    }
    parts.inbox.deliver();
    if (is_in_chained_mode()) parts.chain.take(reference_interfaces_, parts.inbox);
    parts.hardware.write(parts.law.update(sensors), command_interfaces_);
    parts.chain.give(state_interfaces_values_);
    const std::chrono::duration<double> duration = std::chrono::steady_clock::now() - start;
    parts.reporter.finish_tick(time.nanoseconds(), duration.count());
    return return_type::OK;
  }

 private:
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
};

}  // namespace opspace_controllers

PLUGINLIB_EXPORT_CLASS(opspace_controllers::OperationalSpaceController,
                       controller_interface::ChainableControllerInterface)
