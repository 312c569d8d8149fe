"""A sequence: a generator that sends targets, here to draw a circle on a table at 10 N."""

import numpy as np
from opspace.packages import share_directory
from opspace.paths import follow, traced
from opspace.sequence import Link, Steps, wait, wait_until

import opspace
from opspace_sim import FlatSurface, Run, simulate

share = share_directory("puma560_description")
robot = opspace.Robot.from_urdf(share / "urdf/puma560.urdf.xacro")
config = {
    "observer": {"velocity": "encoders"},
    "force_sensor": {"frame": "ft_sensor", "tool_from_urdf": True},
    "tasks": ["tool"],
    "tool": {"type": "motion_force", "frame": "pad", "force_axes": ["fz"]},
}
start = [0, -0.8, 3.0, 0, 0.94, 0]
position, quaternion = robot.pose(start, "pad")


def circle(times: np.ndarray) -> np.ndarray:
    """Poses in the plane of the start; force control finds the table below it."""
    angles = 2 * np.pi * times / 4
    offsets = 0.05 * np.column_stack([np.cos(angles) - 1, np.sin(angles), 0 * angles])
    return np.hstack([position + offsets, np.tile(quaternion, (len(times), 1))])


def draw(link: Link) -> Steps:
    """The same code runs on a controller in this process, or on one reached over ROS."""
    tool = opspace.MotionForceTask.of(link, "tool")
    yield from wait(link, 0.5, "tare")
    link.tare()
    tool.set_wrench([0, 0, 10, 0, 0, 0])
    yield from wait_until(link, lambda: tool.phase == "contact", 5.0, "approach")
    yield from wait(link, 1.0, "settle")
    yield from follow(link, "tool", traced(circle, length=4.0), "draw")


table = FlatSurface("pad", position - [0, 0, 0.005], stiffness=5e3)
trace = simulate(Run(robot, config, start, draw, duration=8.0, parts=[table]))
force = -trace["contact"][trace.during("draw"), 2]
print(f"While drawing, the force stayed between {force.min():.1f} and {force.max():.1f} N.")
assert trace.outcome and trace.outcome.success and force.min() > 5 and force.max() < 15
