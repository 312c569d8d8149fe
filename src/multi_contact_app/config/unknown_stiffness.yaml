# One contact, and nothing about its stiffness.
rate: 500
observer: {velocity: encoders}
force_sensor: {frame: ft_sensor, tool_from_urdf: true}
tasks: [tool]
tool: {type: motion_force, frame: tip, force_axes: [fz], contact_threshold: 2.5}
