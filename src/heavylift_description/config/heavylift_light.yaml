# The heavy-lift manipulator with its 156 kg payload. Tables are those of Becker (2006).
rate: 1000
force_sensor: {frame: contact_sensor, tool_from_urdf: true, max_force: 3000, max_moment: 2000}
force_sensors: [handle]
handle: {frame: handle, max_force: 600, max_moment: 150}
load_cells: 3
limits: {hold_bandwidth: 6}
tasks: [tool]

tool:
  type: guided
  frame: tool0
  # Table 11: 0.8 Hz, a decade below the structure's lowest resonance. Damping is left critical.
  # Its ki would take 24 s to lift the sag that a mass error causes; this one takes about 2 s.
  kp: [62600, 54500, 17300, 6500, 5000, 1470]
  ki: [25000, 22000, 7000, 2600, 2000, 600]
  max_acceleration: 0.25
  max_angular_speed: 0.15
  max_angular_acceleration: 0.15
  max_joint_acceleration: 0.2
  # Critically damped near 2 Hz, so that the force settles at the 0.9 Hz of Appendix A.
  insertion:
    kp: [250000, 260000, 80000, 45000, 25000, 12000]
    feedforward: 1
  # Section 3.3 has 7e-5 on every axis. Appendix A allows 3e-4 in pitch and yaw.
  admittance: [7.0e-5, 8.5e-5, 7.0e-5, 2.0e-4, 2.0e-4, 7.0e-5]
  user_gain: 5
  compliance_centre: [0, 0.4467, 0]  # between the lugs
  handle_sensor: handle
  handle_dead_zone: [3, 0.4]
  contact_dead_zone: [10, 3]
  jam_release_time: 0.5

apparent_gravity: {frame: accelerometer}

torque_loops:
  joints: [joint1, joint2, joint3]
  anchors: [right_anchor, left_anchor]
  rods: [right_rod, left_rod]
  ki: 400  # Table 13's 100 is slow to free a screw that sticks
  limit: [3000, 4000, 2000]

joint_friction:
  adaptation_gain: [0, 0, 0, 80, 40, 100]  # Table 14
  model_gain: [0, 0, 0, 1, 1, 1]
  per_direction: true
  adapt_in_contact: true
  reference_share: 1
  composite: 2
  contact_composite: 60
  boundary: 0.004
  contact_boundary: 0.03

ros:
  accelerometer: accelerometer
  load_cells: [right_cell/force, left_cell/force, extension_cell/force]
