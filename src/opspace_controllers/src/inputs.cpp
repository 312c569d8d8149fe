#include "inputs.hpp"

#include <geometry_msgs/msg/twist.hpp>
#include <opspace_msgs/msg/request.hpp>
#include <std_srvs/srv/trigger.hpp>

#include "lookup.hpp"
#include "targets.hpp"

namespace opspace_controllers {
namespace {

namespace geometry = geometry_msgs::msg;

/// A best-effort subscription matches reliable and best-effort publishers alike.
rclcpp::QoS any_publisher() { return rclcpp::QoS(10).best_effort(); }

}  // namespace

Inputs::Inputs(rclcpp_lifecycle::LifecycleNode& node, const opspace::Controller& law,
               const Options& options, Frames& frames, Inbox& inbox, Hardware& hardware)
    : node_(node), law_(law), frames_(frames), inbox_(inbox) {
  subscribe_tasks<geometry::PoseStamped>(
      "target_pose", "pose", 7,
      [this](const auto&, const auto& message) { return pose_target(message, frames_); });
  subscribe_tasks<geometry::TwistStamped>(
      "target_twist", "twist", 6,
      [this](const auto&, const auto& message) { return twist_target(message, frames_); });
  subscribe_tasks<geometry::WrenchStamped>(
      "target_wrench", "wrench", 6, [this](const auto& task, const auto& message) {
        return wrench_target(message, frames_, task_frame(law_, task));
      });
  subscribe_tasks<sensor_msgs::msg::JointState>(
      "target_joint", "joints", law.model().size(),
      [this](const auto&, const auto& message) { return joint_target(message, law_.model()); });
  subscribe_requests();
  if (!law.settings().base_joints.empty()) subscribe_base(options.stamped_cmd_vel);
  for (std::size_t index = 0; index < options.force_sensors.size(); ++index)
    if (!options.force_sensors[index].topic.empty())
      subscribe_force_sensor(index, options.force_sensors[index], hardware);
  serve("tare");
  serve("clear_fault");
}

Inputs::~Inputs() {
  const std::unique_lock lock(gate_->mutex);
  gate_->open = false;
}

template <typename Message>
void Inputs::subscribe(const std::string& topic, const rclcpp::QoS& qos,
                       std::function<void(const Message&)> handle) {
  const auto callback = [this, gate = gate_, topic, handle](const Message& message) {
    const std::shared_lock lock(gate->mutex);
    if (!gate->open) return;
    try {
      handle(message);
    } catch (const opspace::Error& error) {
      const std::string why = topic + ": " + error.what();
      if (!inbox_.is_open())
        RCLCPP_WARN_THROTTLE(node_.get_logger(), *node_.get_clock(), 5000, "%s", why.c_str());
      inbox_.refuse(why);
    }
  };
  endpoints_.push_back(node_.create_subscription<Message>(topic, qos, callback));
}

template <typename Message, typename Convert>
void Inputs::subscribe_tasks(const std::string& topic, const std::string& request, int size,
                             Convert convert) {
  bool first = true;
  for (const auto& task : law_.task_names()) {
    const int index = find_request(law_, task + "." + request, size);
    if (index < 0) continue;
    const auto handle = [this, task, index, convert](const Message& message) {
      post_target(index, convert(task, message));
    };
    subscribe<Message>("~/" + task + "/" + topic, any_publisher(), handle);
    if (std::exchange(first, false)) subscribe<Message>("~/" + topic, any_publisher(), handle);
  }
}

void Inputs::post_target(int request, const std::vector<double>& values) {
  if (chained_) throw opspace::ArgumentError("targets come from the controller ahead in the chain");
  inbox_.post(request, values);
}

void Inputs::subscribe_requests() {
  using opspace_msgs::msg::Request;
  subscribe<Request>("~/request", rclcpp::QoS(100), [this](const Request& message) {
    try {
      if (message.name == "reset")
        throw opspace::ArgumentError("reset: only activation resets, from the measured state");
      inbox_.post(law_.request(message.name), message.values, message.id);
    } catch (const opspace::Error& error) {
      inbox_.refuse(error.what(), message.id);
    }
  });
}

void Inputs::subscribe_base(bool stamped) {
  const int request = find_request(law_, "base_velocity", 3);
  if (request < 0) return;
  const auto drive = [this, request](const geometry::Twist& twist) {
    post_target(request, {twist.linear.x, twist.linear.y, twist.angular.z});
  };
  if (stamped)
    subscribe<geometry::TwistStamped>("cmd_vel", any_publisher(),
                                      [drive](const auto& message) { drive(message.twist); });
  else
    subscribe<geometry::Twist>("cmd_vel", any_publisher(), drive);
}

void Inputs::subscribe_force_sensor(std::size_t index, const Options::ForceSensor& sensor,
                                    Hardware& hardware) {
  subscribe<geometry::WrenchStamped>(
      sensor.topic, any_publisher().keep_last(1),
      [this, index, frame = sensor.frame, &hardware](const auto& message) {
        if (inbox_.is_open())
          hardware.offer_wrench(index, measured_wrench(message, frames_, frame));
      });
}

void Inputs::serve(const std::string& request) {
  using std_srvs::srv::Trigger;
  const auto callback = [this, gate = gate_, request](Trigger::Request::SharedPtr,
                                                      Trigger::Response::SharedPtr response) {
    const std::shared_lock lock(gate->mutex);
    if (!gate->open) return;
    try {
      inbox_.call(law_.request(request), {});
      response->success = true;
    } catch (const opspace::Error& error) {
      response->message = error.what();
    }
  };
  endpoints_.push_back(node_.create_service<Trigger>("~/" + request, callback));
}

}  // namespace opspace_controllers
