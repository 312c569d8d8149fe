# Polishing with the arm alone, which knows nothing of its base (Jamisola et al. 2002).
rate: 1000
observer: {velocity: encoders}
force_sensor: {frame: ft_sensor, tool_from_urdf: true, notch: 60.0}
tasks: [tool, posture]
tool:
  type: motion_force
  frame: pad
  bandwidth: 45.0
  force_axes: [fz, mx, my]
  approach_speed: 0.01
  max_speed: 0.4
  # These gains count on a foam pad. Lower them for a hard tool.
  force_proportional: 8.0
  force_integral: 130.0
  force_damping: 100.0
  force_target_bandwidth: 20.0
  moment_proportional: 25.0
  moment_integral: 150.0
  moment_damping: 60.0
posture: {type: posture}
