# Two PUMA 560s hold a box of 3 kg between their hands.
rate: 1000
observer: {velocity: encoders, bandwidth: 40.0}
friction: {gain: 1.0, lookahead: 0.008, smoothing_speed: 0.002}
force_sensors: [left_sensor, right_sensor]
left_sensor: {frame: left_ft_sensor, tool_from_urdf: true}
right_sensor: {frame: right_ft_sensor, tool_from_urdf: true}
tasks: [box]
box:
  type: augmented_object
  grasps: [left, right]
  left: {frame: left_grip, sensor: left_sensor}
  right: {frame: right_grip, sensor: right_sensor}
  mass: 3.0
  inertia: [0.032, 0.028, 0.016]
  bandwidth: 40.0
  internal_damping: 100.0
  squeeze_gain: 2.0
