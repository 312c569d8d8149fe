# A light wrist on a PUMA 560: the wrist makes the fast motion, and the arm keeps it near mid-range.
rate: 1000
observer: {velocity: encoders}
friction: {gain: 0.9, lookahead: 0.008}
tasks: [tool, wrist]
tool:
  type: motion_force
  frame: tip
  bandwidth: 60.0
  max_speed: 0.6
  max_acceleration: 6.0
  max_jerk: 300.0
  max_angular_speed: 3.0
  max_angular_acceleration: 40.0
  max_angular_jerk: 2000.0
wrist:
  type: mid_range
  joints: [mini_x, mini_y, mini_z, mini_roll, mini_pitch, mini_yaw]
  bandwidth: 5.0
