// Loads the hardware plugins that a URDF names and counts what their `read` and `write` allocate:
// while holding, while commands stream, and when the links fail. Prints the counts as JSON.
#include <cmath>
#include <cstdio>
#include <fstream>
#include <hardware_interface/component_parser.hpp>
#include <hardware_interface/system_interface.hpp>
#include <pluginlib/class_loader.hpp>
#include <rclcpp/rclcpp.hpp>
#include <sstream>
#include <thread>

namespace {
thread_local long allocations = 0;
}

extern "C" {
void* __libc_malloc(size_t);
void* __libc_calloc(size_t, size_t);
void* __libc_realloc(void*, size_t);
void* __libc_memalign(size_t, size_t);
void* malloc(size_t size) { return ++allocations, __libc_malloc(size); }
void* calloc(size_t count, size_t size) { return ++allocations, __libc_calloc(count, size); }
void* realloc(void* old, size_t size) { return ++allocations, __libc_realloc(old, size); }
void* aligned_alloc(size_t to, size_t size) { return ++allocations, __libc_memalign(to, size); }
int posix_memalign(void** out, size_t to, size_t size) { return !(*out = aligned_alloc(to, size)); }
}

int main(int argc, char** argv) {
  using hardware_interface::CallbackReturn;
  using hardware_interface::return_type;
  using hardware_interface::SystemInterface;
  rclcpp::init(argc, argv);
  std::ostringstream urdf;
  urdf << std::ifstream(argv[1]).rdbuf();
  pluginlib::ClassLoader<SystemInterface> loader("hardware_interface",
                                                 "hardware_interface::SystemInterface");
  const auto executor = std::make_shared<rclcpp::executors::SingleThreadedExecutor>();
  const auto clock = std::make_shared<rclcpp::Clock>(RCL_STEADY_TIME);
  std::vector<std::shared_ptr<SystemInterface>> systems;
  std::vector<hardware_interface::CommandInterface::SharedPtr> commands;
  std::vector<std::string> names;
  for (const auto& info : hardware_interface::parse_control_resources_from_urdf(urdf.str())) {
    const auto system =
        systems.emplace_back(loader.createSharedInstance(info.hardware_plugin_name));
    hardware_interface::HardwareComponentParams params;
    params.hardware_info = info;
    params.clock = clock;
    params.executor = executor;
    if (system->init(params) != CallbackReturn::SUCCESS) return 1;
    system->on_export_state_interfaces();
    for (const auto& command : system->on_export_command_interfaces()) {
      commands.push_back(command);
      names.push_back(command->get_name());
    }
    if (system->on_configure({}) != CallbackReturn::SUCCESS) return 1;
    system->on_activate({});
  }
  const long in_setup = allocations;

  long counted = 0, errors = 0;
  const auto cycle = [&](int count, double command) {
    for (int i = 0; i < count; ++i) {
      const auto period = rclcpp::Duration::from_seconds(0.001);
      const auto now = clock->now();
      const long before = allocations;
      for (const auto& system : systems) errors += system->read(now, period) != return_type::OK;
      for (const auto& handle : commands) std::ignore = handle->set_value(command * std::sin(i));
      for (const auto& system : systems) system->write(now, period);
      counted += allocations - before;
      executor->spin_some();
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
  };
  cycle(500, 0);
  for (const auto& system : systems) system->perform_command_mode_switch(names, {});
  cycle(2000, 0.1);
  const long early_errors = errors;
  cycle(10, NAN);
  std::printf(R"({"setup": %ld, "loop": %ld, "early_errors": %ld, "errors": %ld})", in_setup,
              counted, early_errors, errors);
  rclcpp::shutdown();
}
