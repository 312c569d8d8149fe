# The heavy-lift manipulator with its 1,361 kg payload. Tables are those of Becker (2006).
rate: 1000
force_sensor: {frame: contact_sensor, tool_from_urdf: true, max_force: 6000, max_moment: 4000}
force_sensors: [handle]
handle: {frame: handle, max_force: 600, max_moment: 150}
load_cells: 3
limits: {hold_bandwidth: 4}
tasks: [tool]

tool:
  type: guided
  frame: tool0
  resonance: 5  # Hz: the structure's lowest (Appendix A), which gives the joints' gains
  max_acceleration: 0.25
  max_angular_speed: 0.15
  max_angular_acceleration: 0.15
  max_joint_acceleration: 0.2
  # The contact sensor feels the payload's inertia too, so a heavier one needs less admittance.
  admittance: 3.0e-5
  user_gain: 12
  compliance_frame: payload
  handle_sensor: handle
  dead_zones: sensor_range
  jam_release_time: 0.5

apparent_gravity: {frame: accelerometer}

torque_loops:
  joints: [joint1, joint2, joint3]
  anchors: [right_anchor, left_anchor]
  rods: [right_rod, left_rod]
  ki: 400  # Table 13's 100 is slow to free a screw that sticks
  limit: [9000, 12000, 5000]

joint_friction:
  method: scaled_model

ros:
  accelerometer: accelerometer
  load_cells: [right_cell/force, left_cell/force, extension_cell/force]
