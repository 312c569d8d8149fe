# The names in ROS of release 0.1.0, by the package that offers them: a name, and its type if any.
opspace_controllers:
  ~/target_pose: PoseStamped
  ~/target_twist: TwistStamped
  ~/target_wrench: WrenchStamped
  ~/target_joint: JointState
  cmd_vel: Twist
  ~/request: Request
  ~/tare: Trigger
  ~/clear_fault: Trigger
  ~/current_pose: PoseStamped
  ~/current_wrench: WrenchStamped
  ~/state: State
  ~/run: String
  ~/markers: MarkerArray
  /diagnostics: DiagnosticArray
  # Parameters
  joints:
  gravity:
  ros.state_rate:
  ros.record:
  ros.stamped_cmd_vel:
  ros.force_sensor.interface:
  ros.force_sensor.topic:
  ros.accelerometer:
  ros.load_cells:
  # Interfaces for chaining
  <task>/position.x:
  <task>/orientation.w:
  <task>/linear.x:
  <task>/angular.z:
  <task>/force.x:
  <task>/torque.z:
opspace_ros:
  ~/target_pose: PoseStamped
  ~/target_twist: TwistStamped
  ~/target_wrench: WrenchStamped
  ~/target_joint: JointState
  cmd_vel: Twist
  ~/request: Request
  ~/tare: Trigger
  ~/clear_fault: Trigger
  ~/current_pose: PoseStamped
  ~/current_wrench: WrenchStamped
  ~/state: State
  ~/run: String
  ~/write_metrics: Trigger
  joint_states: JointState
  /clock: Clock
  move_to_pose: MoveToPose
  # Parameters
  controller:
  state_timeout:
  lease:
  move_to_pose.task:
  move_to_pose.position_tolerance:
  move_to_pose.orientation_tolerance:
  move_to_pose.timeout:
canopy_polishing_app:
  polish: Polish
  polish.task:
  polish.force:
  polish.speed:
  polish.standoff:
insertion_app:
  insert: Insert
  handle_wrench: WrenchStamped
  joy: Joy
  insert.plan:
opspace_hardware:
  /diagnostics: DiagnosticArray
  # In the URDF
  opspace_hardware/CoupledTransmission:
  opspace_hardware/StrutTransmission:
  address:
  timeout:
  connect_timeout:
  position_scale:
  effort_scale:
nomad_xr4000_driver:
  odom: Odometry
  xr4000/emergency_stop:
  xr4000/joystick:
  xr4000/motion_error:
