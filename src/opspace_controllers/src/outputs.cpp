#include "outputs.hpp"

#include "views.hpp"

namespace opspace_controllers {

using namespace std::chrono_literals;

Outputs::Outputs(rclcpp_lifecycle::LifecycleNode& node, const opspace::Controller& law,
                 const std::string& run_header)
    : law_(law),
      logger_(node.get_logger()),
      name_(node.get_node_base_interface()->get_fully_qualified_name()),
      task_markers_(law.model()),
      clearance_markers_(law) {
  // Not lifecycle publishers: ticks come only while active, and ~/run is due before that.
  run_ = rclcpp::create_publisher<std_msgs::msg::String>(node, "~/run",
                                                         rclcpp::QoS(1).transient_local());
  state_ = rclcpp::create_publisher<opspace_msgs::msg::State>(node, "~/state", 10);
  markers_ = rclcpp::create_publisher<drawing::MarkerArray>(node, "~/markers", 1);
  clearance_ = rclcpp::create_publisher<drawing::MarkerArray>(node, "~/clearance", 1);
  diagnostics_ =
      rclcpp::create_publisher<diagnostic_msgs::msg::DiagnosticArray>(node, "/diagnostics", 1);
  run_->publish(std_msgs::msg::String().set__data(run_header));

  const auto advertise = [&](auto& topics, auto message, const std::string& task,
                             const std::string& what, int size, const std::string& frame) {
    const auto* column = find_named(law.columns(), task + "." + what);
    if (!column || column->size != size) return;
    std::vector<std::string> names{"~/" + task + "/current_" + what};
    if (topics.empty()) names.push_back("~/current_" + what);
    for (const auto& name : names)
      topics.push_back(
          {column->name, frame, rclcpp::create_publisher<decltype(message)>(node, name, 10)});
  };
  for (const auto& task : law.task_names()) {
    advertise(poses_, geometry_msgs::msg::PoseStamped(), task, "pose", 7,
              law.model().frame_names().front());
    advertise(wrenches_, geometry_msgs::msg::WrenchStamped(), task, "wrench", 6,
              task_frame(law, task));
  }
}

void Outputs::publish(const Row& row, opspace_msgs::msg::State state, const std::string& trouble) {
  state.header.frame_id = law_.model().frame_names().front();
  state.row = row.values;
  state.rate = row.number("measured_rate");
  for (const auto& task : law_.task_names()) state.tasks.push_back(task_state(row, task));
  state_->publish(state);

  const auto header = [&](const std::string& frame) {
    return std_msgs::msg::Header(state.header).set__frame_id(frame);
  };
  for (const auto& [column, frame, publisher] : poses_)
    if (publisher->get_subscription_count() > 0)
      publisher->publish(geometry_msgs::msg::PoseStamped()
                             .set__header(header(frame))
                             .set__pose(*row.pose(column)));
  for (const auto& [column, frame, publisher] : wrenches_)
    if (publisher->get_subscription_count() > 0)
      publisher->publish(geometry_msgs::msg::WrenchStamped()
                             .set__header(header(frame))
                             .set__wrench(*row.wrench(column)));

  task_markers_.advance(row, state);
  if (Clock::now() >= next_markers_) {
    next_markers_ = Clock::now() + 50ms;
    if (markers_->get_subscription_count() > 0) markers_->publish(task_markers_.draw(row, state));
    if (clearance_->get_subscription_count() > 0) clearance_->publish(clearance_markers_.draw(row));
  }
  state.tick_time = longest_tick_ = std::max(longest_tick_, state.tick_time);
  if (Clock::now() >= next_diagnosis_ || state.fault != fault_) diagnose(row, state, trouble);
}

void Outputs::diagnose(const Row& row, const opspace_msgs::msg::State& state,
                       const std::string& trouble) {
  diagnostic_msgs::msg::DiagnosticArray array;
  array.header.stamp = state.header.stamp;
  array.status = {diagnosis(row, state, trouble).set__name(name_).set__hardware_id("opspace")};
  diagnostics_->publish(array);
  if (state.fault != fault_ && !state.fault.empty())
    RCLCPP_ERROR(logger_, "fault %s", array.status.front().message.c_str());
  else if (row.number("wrong_rate") > 0 && !std::exchange(warned_of_rate_, true))
    RCLCPP_WARN(logger_, "%s", array.status.front().message.c_str());
  fault_ = state.fault;
  longest_tick_ = 0;
  next_diagnosis_ = Clock::now() + 1s;
}

}  // namespace opspace_controllers
