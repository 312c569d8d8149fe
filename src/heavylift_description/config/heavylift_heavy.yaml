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
  # No gains are published for it. These are critically damped at 0.5 Hz, a decade below the
  # structure's lowest resonance, at full reach.
  kp: [90000, 72000, 20000, 14300, 11300, 3100]
  ki: [27000, 22000, 6000, 4300, 3400, 950]
  max_acceleration: 0.25
  max_angular_speed: 0.15
  max_angular_acceleration: 0.15
  max_joint_acceleration: 0.2
  insertion:
    kp: [200000, 160000, 45000, 32000, 25000, 7000]
    feedforward: 1
  # The contact sensor feels the payload's inertia too, so a heavier one needs less admittance.
  admittance: 3.0e-5
  user_gain: 12
  compliance_centre: [0, 0.2286, 0]
  handle_sensor: handle
  handle_dead_zone: [3, 0.4]
  contact_dead_zone: [30, 10]
  jam_release_time: 0.5

apparent_gravity: {frame: accelerometer}

torque_loops:
  joints: [joint1, joint2, joint3]
  anchors: [right_anchor, left_anchor]
  rods: [right_rod, left_rod]
  ki: 400  # Table 13's 100 is slow to free a screw that sticks
  limit: [9000, 12000, 5000]

joint_friction:
  adaptation_gain: [0, 0, 0, 80, 40, 100]  # Table 14
  model_gain: [0, 0, 0, 1, 1, 1]
  per_direction: true
  adapt_in_contact: true
  reference_share: 1
  composite: 2
  contact_composite: 30
  boundary: 0.004
  contact_boundary: 0.03

ros:
  accelerometer: accelerometer
  load_cells: [right_cell/force, left_cell/force, extension_cell/force]
