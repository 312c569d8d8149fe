# The forearm on a rail, and the probe on a table and a board. Three joints take the freedom left.
rate: 500
# The contacts' observers take up the disturbances of the three joints that matter.
observer: {velocity: encoders, bandwidth: 0.0}
friction: {at_rest: 1.0}
force_sensor: {frame: ft_sensor, tool_from_urdf: true}
force_sensors: [rail_sensor]
rail_sensor: {frame: rail}
tasks: [contacts, posture]
contacts:
  type: contact
  force_settling_time: 0.25  # A quicker step of the forearm disturbs the other contacts.
  contacts: [forearm, table, board]
  forearm:
    frame: link3
    point: [-0.0203, 0.0, 0.0]
    axis: [0.0, 1.0, 0.0]
    radius: 0.05
    normal: [1.0, 0.0, 0.0]
    anchor_frame: rail
    edge: [0.0, 1.0, 0.0]
    sensor: rail_sensor
    sensor_under_surface: true
  table: {frame: far_ball, radius: 0.02, normal: [0.0, 0.0, -1.0], normal_frame: world}
  board: {frame: near_ball, radius: 0.02, normal: [0.0, 1.0, 0.0], normal_frame: world}
posture: {type: posture, joints: [joint2, joint4, joint6], bandwidth: 30.0}
