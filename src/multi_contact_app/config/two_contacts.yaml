# The probe on a table and a board. The wrist sensor serves both; the wrist moves in their null space.
rate: 500
observer: {velocity: encoders, bandwidth: 35.0}
friction: {gain: 0.95, at_rest: 1.0}
force_sensor: {frame: ft_sensor, tool_from_urdf: true}
tasks: [contacts, wrist]
contacts:
  type: contact
  contact_threshold: 1.5  # The law leaves errors of a fraction of this alone.
  contacts: [table, board]
  table: {frame: far_ball, radius: 0.02, normal: [0.0, 0.0, -1.0], normal_frame: world}
  board: {frame: near_ball, radius: 0.02, normal: [0.0, 1.0, 0.0], normal_frame: world}
wrist: {type: motion_force, frame: link6}
