// How a part of the controller declares its parameters, requests, signals and faults. The YAML
// check, the ROS parameters, the log's columns and the reference page all come from these.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <type_traits>
#include <variant>
#include <vector>

#include "opspace/errors.hpp"
#include "opspace/model.hpp"

namespace opspace {

using Value =
    std::variant<bool, double, std::string, std::vector<double>, std::vector<std::string>>;
/// Keys are dotted, as ROS parameters are: "tool.bandwidth". An empty section is an empty list.
using Config = std::map<std::string, Value>;

struct Range {
  double lower = -kInfinity;
  double upper = kInfinity;
  bool excludes_lower = false;

  std::string text() const;
};
inline constexpr Range kAny{};
inline constexpr Range kPositive{0, kInfinity, true};
inline constexpr Range kNonNegative{0, kInfinity};

/// Whether a parameter may be set while the controller runs.
enum class Change { kLive, kFixed };

struct Parameter {
  std::string name, unit, help;
  Value value;  ///< As configured.
  Value default_value;
  Range range;
  std::vector<std::string> choices;
  int request = -1;  ///< The request that sets it while running, if it is live.
};

/// Null when a request is accepted; otherwise a string literal that says why it is not.
using Refusal = const char*;

struct Request {
  std::string name, help;
  std::vector<int> sizes;  ///< The numbers of values that it accepts.
  /// Runs between ticks on the servo thread, so it must not allocate.
  std::function<Refusal(Values)> handler;
  bool accepts_nan = false;
  bool needs_reset = true;  ///< Refused until the controller knows the robot's state.
};

struct Signal {
  std::string name, unit, help;
  const double* data;
  int size;
  std::vector<std::string> labels;  ///< If the value is an index into these.
};

/// In every fault the robot brakes and holds. One that may be pushing on something also lets go of
/// the effort that the disturbance observer has built up. One in which a loop may have been
/// unstable does that too, and holds with lower gains.
enum class Reaction { kHold, kRelax, kSoften };

struct Fault {
  std::string name, help;
  Reaction reaction = Reaction::kHold;
};

/// A run of bytes that is a part of the controller's memory.
struct Span {
  void* data;
  std::size_t size;
};

struct Declarations {
  std::vector<Parameter> parameters;
  std::vector<Request> requests;
  std::vector<Signal> signals;
  std::vector<Fault> faults{{"none", "All is well."}};
  std::vector<Span> memory;
};

/// What the joints of the arm take as their command.
enum class Drive { kEffort, kVelocity, kPosition };

/// Where the joints' velocities come from: readings, a model-based filter, or plain differences.
enum class VelocitySource { kMeasured, kEncoders, kPositions };

struct SingularityZone {
  /// The singular value of the scaled Jacobian below which a direction starts to be given up.
  double width = 0.06;
  /// The joint speed, in rad/s, to which a nearly lost direction may drive the arm.
  double speed = 0.8;
};

/// The settings that several parts of the controller share, which are read before any of them.
struct Settings {
  /// If not, the arm's joints have servos of their own, and yield to no force unless told to.
  bool takes_efforts() const { return drive == Drive::kEffort; }
  bool reads_velocity() const { return velocity_source != VelocitySource::kPositions; }

  double rate = 1000;
  Drive drive = Drive::kEffort;
  VelocitySource velocity_source = VelocitySource::kMeasured;
  /// The driver reports continuous joints within one turn, so a target for one is the nearest turn.
  bool wrapped_joints = false;
  std::vector<int> arm_joints, base_joints;
  bool planar_base = false;                ///< The base joints are x, y and yaw, in that order.
  bool differential_base = false;          ///< It is planar, and cannot move along its own y.
  std::vector<std::string> force_sensors;  ///< Their sections, in the order of the inputs.
  /// Of each force sensor: whether it is estimated from the joints' torques, and has no input.
  std::vector<bool> from_joint_torques;
  bool reads_joint_torques = false;  ///< Whether any is.
  int load_cells = 0;
  JointVector lower, upper, velocity_limit, effort_limit;
  double base_period = 0.005;  ///< Between the base's commands: a whole number of ticks.

  // These are live, so only the servo thread may read them.
  double margin = 0.02;
  SingularityZone singularity;
  double base_lag = 0.035;
  JointVector base_acceleration;  ///< The limit of each base joint.
};

/// One section of the configuration. Declaring a parameter reads and checks it, and throws
/// ConfigError if it is wrong. A variable's present content is the default, and the variable must
/// stay at its address: live changes are written to it, and signals are read from it.
class Setup {
 public:
  Setup(const Model& model, const Settings& settings, const Config& config,
        Declarations& declarations, std::string prefix = "");

  Setup section(const std::string& name) const;
  Setup top() const { return Setup(model, settings, config_, declarations_); }
  /// The full, dotted key of a name in this section.
  std::string key(const std::string& name) const { return prefix_ + name; }
  /// Whether the configuration has this key, or a section of this name.
  bool has(const std::string& name) const;

  /// The configured value of a parameter that has been declared, or null.
  const Value* declared(const std::string& name) const;

  void number(const std::string& name, double& value, Range range, const std::string& unit,
              const std::string& help, Change change = Change::kLive) const;
  /// One number in the configuration stands for as many equal ones as `values` holds.
  void numbers(const std::string& name, Eigen::Ref<Eigen::VectorXd> values, Range range,
               const std::string& unit, const std::string& help,
               Change change = Change::kLive) const;
  bool flag(const std::string& name, bool fallback, const std::string& help) const;
  /// The index of the chosen option.
  int choice(const std::string& name, const std::vector<std::string>& options, int fallback,
             const std::string& help) const;
  /// The same, but live. `gate` may refuse an option, in the configuration too.
  void live_choice(const std::string& name, const std::vector<std::string>& options, int& index,
                   const std::string& help, std::function<Refusal(int)> gate) const;
  /// Any subset of the options, as the bits of `mask`. Live.
  void subset(const std::string& name, const std::vector<std::string>& options, unsigned& mask,
              const std::string& help) const;
  /// Required if there is no fallback.
  std::string text(const std::string& name, const std::optional<std::string>& fallback,
                   const std::string& help) const;
  /// Distinct names.
  std::vector<std::string> names(const std::string& name, const std::vector<std::string>& fallback,
                                 const std::string& help) const;
  /// Required if there is no fallback. A fallback of -1 makes the frame optional.
  int frame(const std::string& name, std::optional<int> fallback, const std::string& help) const;
  std::vector<int> joints(const std::string& name, const std::vector<int>& fallback,
                          const std::string& help) const;
  /// An index into State::force_sensors, or -1 if the key is absent and no sensor is `fallback`.
  int force_sensor(const std::string& name, const std::string& fallback,
                   const std::string& help) const;

  /// The handler gets finite values of an accepted size. Adjust the result at once, if at all.
  Request& request(const std::string& name, std::vector<int> sizes, const std::string& help,
                   std::function<Refusal(Values)> handler) const;
  void signal(const std::string& name, const double* data, int size, const std::string& unit,
              const std::string& help, std::vector<std::string> labels = {}) const;
  /// The code for Intent::raise. Fault names are global, and may be declared more than once.
  int fault(const std::string& name, const std::string& help,
            Reaction reaction = Reaction::kHold) const;
  /// Names the variables that carry something from one tick to the next, so that a controller can
  /// be saved and restored. They are copied as bytes, and so must hold no pointer. A vector stands
  /// for its elements, and must keep its size. Live parameters and signals need not be named.
  template <typename... Parts>
  void remember(Parts&... parts) const {
    (remember_one(parts), ...);
  }
  /// By code. It is complete once the controller is built.
  const std::vector<Fault>& faults() const { return declarations_.faults; }

  [[noreturn]] void refuse(const std::string& name, const std::string& why) const;
  /// Throws if the configuration has a key that nothing declared.
  void refuse_undeclared() const;

  const Model& model;
  const Settings& settings;

 private:
  template <typename Part>
  void remember_one(Part& part, std::size_t count = 1) const {
    static_assert(std::is_trivially_destructible_v<Part> && !std::is_pointer_v<Part>);
    declarations_.memory.push_back({&part, count * sizeof part});
  }
  template <typename Part>
  void remember_one(std::vector<Part>& parts) const {
    if (!parts.empty()) remember_one(parts.front(), parts.size());
  }
  const Value& declare(const std::string& name, Parameter parameter) const;
  void make_live(int size, std::function<Refusal(Values)> handler) const;

  const Config& config_;
  Declarations& declarations_;
  std::string prefix_;
};

/// The sections that switch a part of the controller on, or tune one, and are no task or sensor.
const std::vector<std::string>& optional_sections();

/// `value` in the type of the parameter's default, checked. Throws ConfigError.
Value checked(const Parameter& parameter, const Value& value);
/// The values for `parameter.request` that set a live parameter. Throws ConfigError.
std::vector<double> encode(const Parameter& parameter, const Value& value);

}  // namespace opspace
