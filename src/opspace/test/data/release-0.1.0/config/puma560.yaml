# The PUMA 560 with its polishing tool, in free space and as fast as its joints allow.
rate: 1000
observer: {velocity: encoders}
force_sensor: {frame: ft_sensor, tool_from_urdf: true}
friction: {gain: 1.0, lookahead: 0.008, smoothing_speed: 0.002}
tasks: [tool, posture]
tool:
  type: motion_force
  frame: pad
  bandwidth: 45.0
  max_speed: 2.5
  max_acceleration: 15.0
  max_jerk: 300.0
  max_angular_speed: 6.0
  max_angular_acceleration: 40.0
  max_angular_jerk: 800.0
posture: {type: posture}
