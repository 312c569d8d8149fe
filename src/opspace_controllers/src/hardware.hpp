// The law's sensors and commands as standard ros2_control interfaces.
#pragma once

#include <array>
#include <hardware_interface/loaned_command_interface.hpp>
#include <hardware_interface/loaned_state_interface.hpp>
#include <memory>
#include <opspace/controller.hpp>
#include <realtime_tools/lock_free_queue.hpp>
#include <string>
#include <vector>

#include "options.hpp"

namespace opspace_controllers {

inline const std::array<std::string, 6> kWrenchInterfaces{"force.x",  "force.y",  "force.z",
                                                          "torque.x", "torque.y", "torque.z"};

class Hardware {
 public:
  using States = std::vector<hardware_interface::LoanedStateInterface>;
  using Commands = std::vector<hardware_interface::LoanedCommandInterface>;

  Hardware(const opspace::Controller& law, const Options& options);
  Hardware(const Hardware&) = delete;
  Hardware& operator=(const Hardware&) = delete;

  /// What to claim. controller_manager lends the interfaces in this order.
  const std::vector<std::string>& state_names() const { return state_names_; }
  const std::vector<std::string>& command_names() const { return command_names_; }
  /// For the one subscriber of a force sensor that is a topic.
  void offer_wrench(std::size_t sensor, const opspace::Vector6& wrench);

  /// Servo.
  const opspace::Sensors& read(const States& states, double period) noexcept;
  /// Servo. What an earlier controller left in the arm's command interfaces; null if there is
  /// nothing that the arm can be following. Call after `read`, with the joints' velocities.
  const opspace::JointVector* inherited(const Commands& commands,
                                        const opspace::JointVector& velocity) noexcept;
  /// Servo.
  void write(const opspace::Command& command, Commands& commands) const noexcept;
  /// Servo. Zeroes velocities. Efforts and positions stay, for the next controller to start from:
  /// zero effort would drop the arm.
  void stop(Commands& commands) const noexcept;

 private:
  using Samples = realtime_tools::LockFreeSPSCQueue<std::array<double, 6>, 64>;

  void claim(const std::string& name, double& reading);

  const opspace::Settings& settings_;
  opspace::Sensors sensors_;
  opspace::JointVector inherited_;
  std::vector<std::string> state_names_, command_names_;  ///< Commands: arm, then base.
  std::vector<double*> readings_;                         ///< Into `sensors_`, one for each state.
  std::vector<std::unique_ptr<Samples>> topics_;          ///< Null for a sensor with interfaces.
};

}  // namespace opspace_controllers
