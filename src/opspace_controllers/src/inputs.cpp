#include "inputs.hpp"

#include <geometry_msgs/msg/twist.hpp>
#include <opspace_msgs/msg/request.hpp>
#include <std_srvs/srv/trigger.hpp>

#include "lookup.hpp"
#include "targets.hpp"

namespace opspace_controllers {

namespace geometry = geometry_msgs::msg;

Inputs::Inputs(rclcpp_lifecycle::LifecycleNode& node, const opspace::Controller& law,
               const Options& options, Frames& frames, Inbox& inbox, Hardware& hardware)
    : node_(node),
      law_(law),
      frames_(frames),
      inbox_(inbox),
      attachments_(node, law, frames, inbox),
      endpoints_(node, inbox) {
  subscribe_tasks<geometry::PoseStamped>("target_pose", "pose", 7,
                                         [this](const auto&, int request, const auto& message) {
                                           post_target(request, pose_target(message, frames_));
                                         });
  subscribe_tasks<geometry::PoseStamped>(
      "attached_pose", "pose", 7,
      [this](const auto& task, int, const auto& message) { attachments_.attach(task, message); });
  subscribe_tasks<geometry::TwistStamped>("target_twist", "twist", 6,
                                          [this](const auto&, int request, const auto& message) {
                                            post_target(request, twist_target(message, frames_));
                                          });
  subscribe_tasks<geometry::WrenchStamped>(
      "target_wrench", "wrench", 6, [this](const auto& task, int request, const auto& message) {
        post_target(request, wrench_target(message, frames_, task_frame(law_, task)));
      });
  subscribe_tasks<sensor_msgs::msg::JointState>(
      "target_joint", "joints", law.model().size(),
      [this](const auto&, int request, const auto& message) {
        post_target(request, joint_target(message, law_.model()));
      });
  subscribe_requests();
  if (!law.settings().base_joints.empty()) subscribe_base(options.stamped_cmd_vel);
  for (std::size_t index = 0; index < options.force_sensors.size(); ++index)
    if (!options.force_sensors[index].topic.empty())
      subscribe_force_sensor(index, options.force_sensors[index], hardware);
  serve("tare");
  serve("clear_fault");
}

template <typename Message, typename Handle>
void Inputs::subscribe_tasks(const std::string& topic, const std::string& request, int size,
                             Handle handle) {
  bool first = true;
  for (const auto& task : law_.task_names()) {
    const int index = find_request(law_, task + "." + request, size);
    if (index < 0) continue;
    const auto receive = [=](const Message& message) { handle(task, index, message); };
    endpoints_.subscribe<Message>("~/" + task + "/" + topic, any_publisher(), receive);
    if (std::exchange(first, false))
      endpoints_.subscribe<Message>("~/" + topic, any_publisher(), receive);
  }
}

void Inputs::post(int request, const std::vector<double>& values, std::uint64_t id) {
  inbox_.post(request, values, id);
  attachments_.note(request);
}

void Inputs::post_target(int request, const std::vector<double>& values) {
  inbox_.activation_for_target();
  post(request, values);
}

void Inputs::subscribe_requests() {
  using opspace_msgs::msg::Request;
  endpoints_.subscribe<Request>("~/request", rclcpp::QoS(100), [this](const Request& message) {
    try {
      if (message.name == "reset")
        throw opspace::ArgumentError("reset: only activation resets, from the measured state");
      post(law_.request(message.name), message.values, message.id);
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
    endpoints_.subscribe<geometry::TwistStamped>(
        "cmd_vel", any_publisher(), [drive](const auto& message) { drive(message.twist); });
  else
    endpoints_.subscribe<geometry::Twist>("cmd_vel", any_publisher(), drive);
}

void Inputs::subscribe_force_sensor(std::size_t index, const Options::ForceSensor& sensor,
                                    Hardware& hardware) {
  endpoints_.subscribe<geometry::WrenchStamped>(
      sensor.topic, any_publisher().keep_last(1),
      [this, index, frame = sensor.frame, &hardware](const auto& message) {
        if (inbox_.is_open())
          hardware.offer_wrench(index, measured_wrench(message, frames_, frame));
      });
}

void Inputs::serve(const std::string& request) {
  using std_srvs::srv::Trigger;
  const std::function callback = [this, request](Trigger::Request::SharedPtr,
                                                 Trigger::Response::SharedPtr response) {
    try {
      inbox_.call(law_.request(request), {});
      response->success = true;
    } catch (const opspace::Error& error) {
      response->message = error.what();
    }
  };
  endpoints_.keep(node_.create_service<Trigger>("~/" + request, endpoints_.guarded(callback)));
}

}  // namespace opspace_controllers
