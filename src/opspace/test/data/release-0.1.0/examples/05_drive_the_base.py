"""Arm and base as one robot: the base drives and turns while the tool stays where it is."""

import numpy as np
from opspace.packages import share_directory

import opspace
from opspace_sim import Plant

share = share_directory("canopy_polishing_app")
robot = opspace.Robot.from_urdf(share / "urdf/puma_on_nomad.urdf.xacro")
config = {
    "observer": {"velocity": "encoders"},
    "tasks": ["tool", "posture"],
    "tool": {"type": "motion_force", "frame": "pad"},
    "posture": {"type": "posture"},
}
controller = opspace.Controller(robot, config)
plant = Plant(robot, start=[0, 0, 0, 0, -0.8, 3.0, 0, 0.94, 0])

controller.reset(plant.q, plant.v)
held, drift = plant.pose("pad")[0], 0.0
while plant.time < 4:
    share_of_speed = np.sin(np.pi * plant.time / 4)
    controller.set_base_velocity(share_of_speed * np.array([0, 0.08, -0.1]))  # Ahead, left, turn
    command = controller.update(plant.q, plant.v)
    plant.step(command.effort, command.base_velocity)  # Efforts for the arm, speeds for the base
    drift = max(drift, float(np.linalg.norm(plant.pose("pad")[0] - held)))

driven = np.linalg.norm(plant.true_q[:2])
print(f"The base drove {driven:.2f} m; the pad moved {1000 * drift:.1f} mm at most.")
assert driven > 0.15 and drift < 0.01
