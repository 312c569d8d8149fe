# Arm and base as one robot. The base goes where cmd_vel sends it while the tool keeps its task.
rate: 1000
observer: {velocity: encoders}
force_sensor: {frame: ft_sensor, tool_from_urdf: true}
tasks: [tool, posture]
tool:
  type: motion_force
  frame: pad
  bandwidth: 45.0
  force_axes: [fz, mx, my]
  force_law: admittance
  approach_speed: 0.01
  max_speed: 0.4
posture: {type: posture}
