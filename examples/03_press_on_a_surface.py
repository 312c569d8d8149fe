"""Force control: one wrench target starts the approach, the impact and the contact."""

from opspace.packages import share_directory

import opspace
from opspace_sim import FlatSurface, ForceSensor, Plant, advance

robot = opspace.Robot.from_urdf(share_directory("puma560_description") / "urdf/puma560.urdf.xacro")
config = {
    "observer": {"velocity": "encoders"},
    "force_sensor": {"frame": "ft_sensor", "tool_from_urdf": True},
    "tasks": ["tool"],
    "tool": {"type": "motion_force", "frame": "pad", "force_axes": ["fz"]},
}
controller = opspace.Controller(robot, config)
start = [0, -0.8, 3.0, 0, 0.94, 0]
table = FlatSurface("pad", robot.pose(start, "pad")[0] - [0, 0, 0.005])
plant = Plant(robot, start, [table, ForceSensor("ft_sensor")])

controller.reset(plant.q, plant.v)
advance(plant, controller, ticks=500)  # The loop of the last example, with the force sensor
controller.tare()
tool, phase = controller.task("tool", opspace.MotionForceTask), "free"
tool.set_wrench([0, 0, 10, 0, 0, 0])  # The pad's z axis points at the table.
while plant.time < 4:
    advance(plant, controller)
    if tool.phase != phase:
        phase = tool.phase
        print(f"{plant.time:.3f} s: {phase}")

force = -plant.channel("contact")[2]
print(f"The table carries {force:.2f} N; the controller measures {tool.wrench[2]:.2f} N.")
assert phase == "contact" and abs(force - 10) < 1.5
