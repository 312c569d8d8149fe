"""The servo loop: send one pose, then turn readings into efforts every tick."""

import numpy as np
from opspace.packages import share_directory

import opspace
from opspace_sim import Plant

robot = opspace.Robot.from_urdf(share_directory("puma560_description") / "urdf/puma560.urdf.xacro")
config = {
    "rate": 1000,
    "observer": {"velocity": "encoders"},  # The PUMA has no tachometers.
    "tasks": ["tool", "posture"],
    "tool": {"type": "motion_force", "frame": "pad"},
    "posture": {"type": "posture"},
}
controller = opspace.Controller(robot, config)
plant = Plant(robot, start=[0, -0.8, 3.0, 0, 0.94, 0])  # Your robot's driver goes here.

controller.reset(plant.q, plant.v)
tool = controller.task("tool", opspace.MotionForceTask)
position, quaternion = tool.pose
target = position + [0.0, 0.2, 0.1]
tool.set_pose(target, quaternion)
for _ in range(2000):
    command = controller.update(plant.q, plant.v)
    plant.step(command.effort)

error = np.linalg.norm(plant.pose("pad")[0] - target)
print(f"After {plant.time:.0f} s the pad is {1000 * error:.2f} mm from its target.")
assert command.fault is None and error < 0.002
