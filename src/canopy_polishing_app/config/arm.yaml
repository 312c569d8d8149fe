# Polishing with the arm alone, which knows nothing of its base (Jamisola et al. 2002).
rate: 1000
joints: [joint1, joint2, joint3, joint4, joint5, joint6]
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
posture: {type: posture}
