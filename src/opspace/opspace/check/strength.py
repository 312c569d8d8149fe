"""Whether the motors can hold the arm up, and overcome its friction."""

from collections.abc import Iterator

import numpy as np

from opspace import Controller
from opspace.check.configuration import ZERO_POSE
from opspace.check.finding import Finding, Level, listing
from opspace.robot import Array
from opspace.tree import Tree, numbers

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
            # A pose that was only assumed is no ground for an error.
            at_start = over[0] and origin != ZERO_POSE
            where = f"in {origin}" if at_start else f"in {over.mean():.1%} of all poses"
            yield Finding(
                Level.ERROR if at_start else Level.WARNING,
                f"Joint '{joint}' cannot hold the arm up {where}: gravity takes up to "
                f"{needed[:, index].max():.3g}, and its effort limit is {limit[index]:.3g}.",
                "Check that the limit is at the joint, not the motor, and that masses are in kg.",
            )


def check_friction(controller: Controller, tree: Tree) -> Iterator[Finding]:
    """The observer overcomes dry friction only up to its share of each effort limit."""
    values = {each.name: each.value for each in controller.parameters}
    if controller.drive != "effort" or not values["observer.bandwidth"]:
        return
    dynamics = {joint.name: joint.element.find("dynamics") for joint in tree.joints}
    joints = controller.robot.joints
    dry = np.array([numbers(dynamics[joint], "friction", "0")[0] for joint in joints])
    left = dry - values["friction.gain"] * np.asarray(values["friction.static"])
    over = left > values["observer.max_share"] * np.asarray(values["limits.effort"])
    if stuck := [j for j in np.array(joints)[over].tolist() if j not in controller.base_joints]:
        yield Finding(
            Level.WARNING,
            f"The friction of {listing(stuck)} is more than `observer.max_share` of the effort "
            "limit, so the tool may stop short of its targets.",
            "Raise that share, or give the measured friction in the `friction` section.",
        )
