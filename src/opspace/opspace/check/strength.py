"""Whether the motors can hold the arm up."""

from collections.abc import Iterator

import numpy as np

from opspace import Controller
from opspace.check.finding import Finding, Level
from opspace.robot import Array

_POSES = 500


def check_strength(controller: Controller, start: Array, origin: str) -> Iterator[Finding]:
    if controller.drive != "effort":
        return
    robot, values = controller.robot, {each.name: each.value for each in controller.parameters}
    limit = np.asarray(values["limits.effort"])
    limit = np.where(robot.effort_limit > 0, np.minimum(limit, robot.effort_limit), limit)
    lower = np.maximum(robot.lower, np.minimum(robot.upper, np.pi) - 2 * np.pi)
    poses = np.random.default_rng(0).uniform(
        lower, np.minimum(robot.upper, lower + 2 * np.pi), (_POSES, len(lower))
    )
    needed = np.abs([robot.gravity_effort(pose) for pose in (start, *poses)])
    for index, joint in enumerate(robot.joints):
        over = needed[:, index] > limit[index]
        if over.any() and joint not in controller.base_joints:
            where = f"in {origin}" if over[0] else f"in {over[1:].mean():.1%} of all poses"
            yield Finding(
                Level.ERROR if over[0] else Level.WARNING,
                f"Joint '{joint}' cannot hold the arm up {where}: gravity takes up to "
                f"{needed[:, index].max():.3g}, and its effort limit is {limit[index]:.3g}.",
                "Check that the limit is at the joint, not the motor, and that masses are in kg.",
            )
