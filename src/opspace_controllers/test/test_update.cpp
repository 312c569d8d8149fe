// The plugin's update, called by this test in place of controller_manager so that the test chooses
// each period and can count the allocations of that thread alone. Messages come over real DDS.
#include <gtest/gtest.h>
#include <unistd.h>

#include <Eigen/LU>
#include <class_loader/class_loader.hpp>
#include <controller_interface/chainable_controller_interface.hpp>
#include <filesystem>
#include <geometry_msgs/msg/pose_stamped.hpp>
#include <geometry_msgs/msg/twist_stamped.hpp>
#include <geometry_msgs/msg/wrench_stamped.hpp>
#include <map>
#include <opspace/dynamics.hpp>
#include <opspace_msgs/msg/request.hpp>
#include <opspace_msgs/msg/state.hpp>
#include <random>
#include <rclcpp/executors/single_threaded_executor.hpp>
#include <sensor_msgs/msg/joint_state.hpp>
#include <thread>
#include <trajectory_msgs/msg/joint_trajectory.hpp>
#include <visualization_msgs/msg/marker_array.hpp>

namespace {
thread_local std::size_t allocations = 0;
}

// Operator new and Eigen both end in one of these.
#define COUNTED(name, parameters, call)       \
  extern "C" void* name parameters noexcept { \
    ++allocations;                            \
    return __libc_##call;                     \
  }
extern "C" void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t),
    *__libc_realloc(void*, size_t), *__libc_memalign(size_t, size_t);
COUNTED(malloc, (size_t size), malloc(size))
COUNTED(calloc, (size_t count, size_t size), calloc(count, size))
COUNTED(realloc, (void* block, size_t size), realloc(block, size))
COUNTED(aligned_alloc, (size_t boundary, size_t size), memalign(boundary, size))

namespace {

namespace geometry = geometry_msgs::msg;
using controller_interface::ChainableControllerInterface;
using lifecycle_msgs::msg::State;
using opspace::JointVector;
using Names = std::vector<std::string>;

constexpr double kPeriod = 1e-3;
constexpr double kEffortStep = 1;  // N m a tick: the default rate limit, which is a Franka's.
const Names kJoints{"x", "y", "yaw", "a1", "a2", "a3", "a4", "a5", "a6"};

/// A six-joint arm on a holonomic base.
std::string urdf() {
  const Names axes{"1 0 0", "0 1 0", "0 0 1", "0 0 1", "0 1 0", "0 1 0", "0 0 1", "0 1 0", "0 0 1"};
  std::string text = "<robot name='test'><link name='link0'/>";
  for (std::size_t index = 0; index < kJoints.size(); ++index) {
    const std::string link = "link" + std::to_string(index + 1);
    text += "<link name='" + link + "'><inertial><mass value='2'/>" +
            "<inertia ixx='.05' iyy='.05' izz='.05' ixy='0' ixz='0' iyz='0'/></inertial></link>" +
            "<joint name='" + kJoints[index] + "' type='" + (index < 2 ? "prismatic" : "revolute") +
            "'><parent link='link" + std::to_string(index) + "'/><child link='" + link + "'/>" +
            "<origin xyz='0 0 " + (index == 5 || index == 6 ? "0.4" : "0.05") + "'/><axis xyz='" +
            axes[index] + "'/><limit lower='-3' upper='3' effort='150' velocity='3'/></joint>";
  }
  return text + "<opspace><sphere link='link9' center='0 0 0' radius='0.05'/></opspace></robot>";
}

class Update : public testing::Test {
 protected:
  static void SetUpTestSuite() { rclcpp::init(0, nullptr); }
  static void TearDownTestSuite() { rclcpp::shutdown(); }

  void SetUp() override {
    q << 0, 0, 0, 0.2, 0.5, 1.3, 0.1, 1.2, 0;
    controller_interface::ControllerInterfaceParams parameters;
    parameters.controller_name = "controller";
    parameters.node_namespace = "/" + name;
    parameters.robot_description = urdf();
    parameters.update_rate = parameters.controller_manager_update_rate = 1000;
    parameters.node_options.parameter_overrides({{"tasks", Names{"tool", "posture"}},
                                                 {"base.joints", Names{"x", "y", "yaw"}},
                                                 {"force_sensor.frame", "link9"},
                                                 {"tool.type", "motion_force"},
                                                 {"tool.frame", "link9"},
                                                 {"tool.force_axes", Names{"fz"}},
                                                 {"posture.type", "posture"},
                                                 {"collision.self", false},
                                                 {"ros.record", folder.string()}});
    ASSERT_EQ(plugin->init(parameters), controller_interface::return_type::OK);
    ASSERT_EQ(plugin->configure().id(), State::PRIMARY_STATE_INACTIVE);
    references = plugin->export_reference_interfaces();
    ASSERT_FALSE(plugin->export_state_interfaces().empty());
    for (const auto& full : plugin->state_interface_configuration().names)
      states[full] = make<StateHandle>(full, "0");
    for (const auto& full : plugin->command_interface_configuration().names)
      commands[full] = make<CommandHandle>(full, "");

    subscription = client->create_subscription<opspace_msgs::msg::State>(
        "controller/state", 10, [this](const opspace_msgs::msg::State& message) {
          const std::lock_guard lock(mutex);
          latest = message;
        });
    executor.add_node(plugin->get_node()->get_node_base_interface());
    executor.add_node(client);
    spinner = std::thread([this] {
      while (spinning) executor.spin_once(std::chrono::milliseconds(10));
    });
  }

  void TearDown() override {
    spinning = false;
    if (spinner.joinable()) spinner.join();
    std::filesystem::remove_all(folder);
  }

  using StateHandle = hardware_interface::StateInterface;
  using CommandHandle = hardware_interface::CommandInterface;

  template <typename Handle>
  static std::shared_ptr<Handle> make(const std::string& full, const std::string& initial) {
    const auto slash = full.rfind('/');
    return std::make_shared<Handle>(full.substr(0, slash), full.substr(slash + 1), "double",
                                    initial);
  }

  std::uint8_t activate() {
    std::vector<hardware_interface::LoanedCommandInterface> lent_commands;
    std::vector<hardware_interface::LoanedStateInterface> lent_states;
    for (const auto& full : plugin->command_interface_configuration().names)
      lent_commands.emplace_back(commands[full], nullptr);
    for (const auto& full : plugin->state_interface_configuration().names)
      lent_states.emplace_back(states[full]);
    plugin->assign_interfaces(std::move(lent_commands), std::move(lent_states));
    measure();
    return plugin->get_node()->activate().id();
  }

  void deactivate() {
    plugin->get_node()->deactivate();
    plugin->release_interfaces();
  }

  void measure() {
    for (int joint = 0; joint < 9; ++joint) {
      EXPECT_TRUE(states[kJoints[joint] + "/position"]->set_value(q[joint] + encoder_error));
      EXPECT_TRUE(states[kJoints[joint] + "/velocity"]->set_value(v[joint]));
    }
    EXPECT_TRUE(states["force_sensor/force.z"]->set_value(0.01 * noise(random)));
  }

  JointVector command() {
    JointVector values(9);
    for (int joint = 0; joint < 9; ++joint)
      values[joint] =
          *commands[kJoints[joint] + (joint < 3 ? "/velocity" : "/effort")]->get_optional();
    return values;
  }

  /// One update that is told `period`, then a step of `elapsed` on a plant like the model.
  void tick(double period = kPeriod, double elapsed = kPeriod) {
    measure();
    const JointVector before = command();
    now += rclcpp::Duration::from_seconds(elapsed);
    const auto duration = rclcpp::Duration::from_seconds(period);
    const std::size_t count = allocations;
    const auto result = plugin->update(now, duration);
    allocated += allocations - count;
    ASSERT_EQ(result, controller_interface::return_type::OK);
    const JointVector after = command();
    ASSERT_TRUE(after.allFinite());
    if (before.allFinite())
      largest_step = std::max(largest_step, (after - before).tail(6).cwiseAbs().maxCoeff());

    plant.update(q, v, model.gravity());
    const opspace::Matrix6 inertia = plant.inertia().bottomRightCorner<6, 6>();
    v.tail<6>() += elapsed * inertia.inverse() * (after - plant.bias()).tail<6>();
    v.head<3>() = after.head<3>();
    q += elapsed * v;
  }

  /// Leaves the other threads time to deliver.
  void run(int ticks) {
    for (int count = 0; count < ticks; ++count) tick();
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }

  template <typename Condition>
  bool run_until(Condition condition) {
    for (int round = 0; round < 5000 && !condition(); ++round) run(5);
    return condition();
  }

  template <typename Message>
  auto publisher(const std::string& topic) {
    auto result = client->create_publisher<Message>(topic, 10);
    while (result->get_subscription_count() == 0)
      std::this_thread::sleep_for(std::chrono::milliseconds(5));
    return result;
  }

  opspace_msgs::msg::State state() {
    const std::lock_guard lock(mutex);
    return latest;
  }

  opspace::Vector3 tool() {
    plant.update(q, v, model.gravity());
    return plant.pose(model.frame("link9")).position;
  }

  const std::string name = "opspace_test_" + std::to_string(getpid());
  const std::filesystem::path folder = std::filesystem::temp_directory_path() / name;
  class_loader::ClassLoader loader{PLUGIN};
  std::shared_ptr<ChainableControllerInterface> plugin =
      loader.createInstance<ChainableControllerInterface>(
          "opspace_controllers::OperationalSpaceController");
  std::map<std::string, std::shared_ptr<StateHandle>> states;
  std::map<std::string, std::shared_ptr<CommandHandle>> commands;
  std::vector<CommandHandle::SharedPtr> references;

  rclcpp::Node::SharedPtr client = std::make_shared<rclcpp::Node>("client", name);
  rclcpp::SubscriptionBase::SharedPtr subscription;
  rclcpp::executors::SingleThreadedExecutor executor;
  std::atomic<bool> spinning{true};
  std::thread spinner;
  std::mutex mutex;
  opspace_msgs::msg::State latest;

  const opspace::Model model{urdf(), kJoints};
  opspace::Dynamics plant{model};
  JointVector q = JointVector::Zero(9), v = JointVector::Zero(9);
  std::mt19937 random{1};
  std::uniform_real_distribution<double> noise{-1, 1};
  rclcpp::Time now{1, 0};
  double encoder_error = 0, largest_step = 0;
  std::size_t allocated = 0;
};

TEST_F(Update, TheCounterSeesAllocations) {
  const std::size_t before = allocations;
  EXPECT_FALSE(urdf().empty());
  EXPECT_GT(allocations, before);
}

TEST_F(Update, AllocatesNothingWhileTargetsStreamIn) {
  const auto pose = publisher<geometry::PoseStamped>("controller/target_pose");
  const auto twist = publisher<geometry::TwistStamped>("controller/target_twist");
  const auto wrench = publisher<geometry::WrenchStamped>("controller/target_wrench");
  const auto joints = publisher<sensor_msgs::msg::JointState>("controller/target_joint");
  const auto base = publisher<geometry::Twist>("cmd_vel");
  const auto request = publisher<opspace_msgs::msg::Request>("controller/request");
  ASSERT_EQ(activate(), State::PRIMARY_STATE_ACTIVE);
  const opspace::Vector3 start = tool();

  for (int round = 0; round < 300; ++round) {
    geometry::PoseStamped ahead;
    ahead.header.frame_id = round % 10 == 0 ? "nowhere" : "link9";
    ahead.pose.position.x = 0.02;
    pose->publish(ahead);
    if (round % 50 == 0) twist->publish(geometry::TwistStamped());
    joints->publish(sensor_msgs::msg::JointState().set__name({"a1"}).set__position({0.3}));
    base->publish(geometry::Twist().set__linear(geometry::Vector3().set__y(0.05)));
    request->publish(opspace_msgs::msg::Request().set__name("tool.pose").set__values({1}));
    run(5);
  }
  EXPECT_GT((tool() - start).norm(), 0.01);
  EXPECT_GT(q[1], 0.01);

  geometry::WrenchStamped push;
  push.wrench.force.z = 5;
  wrench->publish(push);
  EXPECT_TRUE(
      run_until([&] { return !state().tasks.empty() && state().tasks[0].phase == "approach"; }));

  std::atomic<bool> changed{false};
  std::thread tuner([&] {
    EXPECT_TRUE(plugin->get_node()->set_parameter({"tool.bandwidth", 45}).successful);
    changed = true;
  });
  run_until([&] { return changed.load(); });
  tuner.join();
  EXPECT_LE(largest_step, kEffortStep);

  encoder_error = opspace::kNaN;
  run(1);
  encoder_error = 0;
  run(1);  // The fault cannot be cleared before a finite reading.
  EXPECT_TRUE(run_until([&] { return state().fault == "joint_readings"; }));
  request->publish(opspace_msgs::msg::Request().set__name("clear_fault"));
  EXPECT_TRUE(run_until([&] { return state().fault.empty(); }));
  EXPECT_EQ(allocated, 0U);
}

TEST_F(Update, AllocatesNothingAlongTrajectoriesAmongObstacles) {
  using visualization_msgs::msg::Marker;
  const auto path = publisher<trajectory_msgs::msg::JointTrajectory>("controller/joint_trajectory");
  const auto scene = publisher<visualization_msgs::msg::MarkerArray>("controller/obstacles");
  ASSERT_EQ(activate(), State::PRIMARY_STATE_ACTIVE);
  Marker cloud;
  cloud.type = Marker::POINTS;
  cloud.points.resize(4096, geometry::Point().set__x(3));
  trajectory_msgs::msg::JointTrajectory message;
  message.joint_names.assign(kJoints.begin() + 3, kJoints.end());
  message.points.resize(1);
  message.points[0].velocities.assign(6, 0);
  message.points[0].time_from_start.sec = 1;

  const JointVector start = q;
  for (const double move : {-0.2, 0.3}) {  // The second preempts the first.
    Eigen::VectorXd goal = start.tail(6).array() + move;
    message.points[0].positions.assign(goal.begin(), goal.end());
    path->publish(message);
    scene->publish(visualization_msgs::msg::MarkerArray().set__markers({cloud}));
    ASSERT_TRUE(run_until([&] { return (q[3] - start[3]) * move > 0.01; }));
  }
  run(1500);
  EXPECT_LT(((q - start).tail(6).array() - 0.3).abs().maxCoeff(), 1e-3);
  EXPECT_LT(q.head<3>().norm(), 1e-3);
  EXPECT_EQ(state().refusal, "");
  EXPECT_LE(largest_step, kEffortStep);
  EXPECT_EQ(allocated, 0U);
}

TEST_F(Update, AllocatesNothingInAChainAndStopsWhenTheReferencesDo) {
  ASSERT_TRUE(plugin->set_chained_mode(true));
  ASSERT_EQ(activate(), State::PRIMARY_STATE_ACTIVE);
  const opspace::Vector3 start = tool();
  for (int count = 0; count < 500; ++count) {
    for (const auto& reference : references) {
      const std::string& full = reference->get_name();
      if (full.find("tool/linear") == full.npos && full.find("tool/angular") == full.npos) continue;
      EXPECT_TRUE(reference->set_value(full == "controller/tool/linear.y" ? 0.1 : 0.0));
    }
    tick();
  }
  run(1000);
  const opspace::Vector3 stopped = tool();
  run(300);
  EXPECT_NEAR((stopped - start).y(), 0.06, 0.012);  // 0.5 s, and the stream's timeout of 0.1 s.
  EXPECT_LT((tool() - stopped).norm(), 5e-4);
  EXPECT_EQ(allocated, 0U);
}

TEST_F(Update, OddPeriodsMoveNothing) {
  const opspace::Vector3 start = tool();
  for (const double first : {0.0, 1e9, -5.0}) {
    ASSERT_EQ(activate(), State::PRIMARY_STATE_ACTIVE);
    tick(first);
    for (int count = 0; count < 300; ++count) {
      const double period = kPeriod * (1 + 0.2 * noise(random));
      tick(count == 100 ? first : period, period);
    }
    deactivate();
  }
  EXPECT_LT((tool() - start).norm(), 1e-4);
  EXPECT_LT(largest_step, 0.05);
}

TEST_F(Update, AWrongRateIsReported) {
  ASSERT_EQ(activate(), State::PRIMARY_STATE_ACTIVE);
  for (int count = 0; count < 5000 && !(std::abs(state().rate - 500) < 10); ++count) {
    tick(2 * kPeriod, 2 * kPeriod);
    std::this_thread::sleep_for(std::chrono::microseconds(500));
  }
  EXPECT_NEAR(state().rate, 500, 10);
}

TEST_F(Update, ReactivationForgetsTargetsAndStopsTheBase) {
  const auto base = publisher<geometry::Twist>("cmd_vel");
  const auto pose = publisher<geometry::PoseStamped>("controller/target_pose");
  ASSERT_EQ(activate(), State::PRIMARY_STATE_ACTIVE);
  ASSERT_TRUE(run_until([&] {
    base->publish(geometry::Twist().set__linear(geometry::Vector3().set__x(0.05)));
    return command()[0] > 0.04;
  }));

  geometry::PoseStamped far;
  far.pose.position.z = 1;
  pose->publish(far);  // One waits in the queue, and one arrives while inactive.
  std::this_thread::sleep_for(std::chrono::milliseconds(200));
  deactivate();
  EXPECT_TRUE(command().head<3>().isZero(0));
  pose->publish(far);
  std::this_thread::sleep_for(std::chrono::milliseconds(200));

  q[4] += 0.1;  // Someone moves the arm meanwhile.
  v.setZero();
  const opspace::Vector3 start = tool();
  ASSERT_EQ(activate(), State::PRIMARY_STATE_ACTIVE);
  run(1000);
  EXPECT_LT((tool() - start).norm(), 1e-3);
  EXPECT_LE(largest_step, kEffortStep);
}

TEST_F(Update, IsNotActivatedOnReadingsThatAreNotFinite) {
  encoder_error = opspace::kNaN;
  EXPECT_EQ(activate(), State::PRIMARY_STATE_INACTIVE);
  EXPECT_TRUE(command().array().isNaN().all());
}

}  // namespace
