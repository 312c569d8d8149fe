# Polishing with arm and base as one robot. The base follows and faces the pad (Oetomo et al.).
rate: 1000
observer: {velocity: encoders}
force_sensor: {frame: ft_sensor, tool_from_urdf: true, notch: 60.0}
tasks: [tool, posture]
tool:
  type: motion_force
  frame: pad
  bandwidth: 45.0
  force_axes: [fz, mx, my]
  force_law: admittance
  approach_speed: 0.01
  max_speed: 0.4
posture: {type: posture, follow_frame: pad, follow_distance: 0.62}
