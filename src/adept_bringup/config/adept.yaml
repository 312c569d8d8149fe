# The AdeptOne, with either payload. The rate, the linear admittance, the user gain and the sensors'
# range are those of Becker (2006). Position mode has the default gains, which are stiffer than
# Table 17's: those were held to 1 Hz to imitate the heavy-lift manipulator.
rate: 200
force_sensor: {frame: contact_sensor, tool_from_urdf: true, max_force: 222}
force_sensors: [handle]
handle: {frame: handle, tool_from_urdf: true, max_force: 222}
tasks: [tool]
tool:
  type: guided
  frame: tool0
  # Soft enough for the highest contact admittance of Table 10, 0.01 m/s per N.
  insertion:
    kp: [800, 240, 4000, 200]
    natural_damping: [115, 30, 100, 8]
    feedforward: 1
  admittance: [0.002, 0.002, 0.002, 0, 0, 0.017]
  user_gain: 5
  compliance_frame: lug_centre
  handle_sensor: handle
  dead_zones: sensor_range
  jam_release_time: 0.5
joint_friction:
  method: scaled_model
