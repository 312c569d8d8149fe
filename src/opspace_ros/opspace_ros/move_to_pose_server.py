"""The `move_to_pose` action."""

import math
from collections.abc import Mapping
from typing import Any

from opspace.sequence import Abort, Link, Steps, move_to_pose, pose_error

from opspace_msgs.action import MoveToPose
from opspace_ros.actions import Action, Job, serve_actions
from opspace_ros.remote import RemoteController


def _begin(controller: RemoteController, goal: Any, settings: Mapping[str, Any]) -> Job:
    keys = ("position_tolerance", "orientation_tolerance", "timeout")
    for key in keys:
        if not 0 < settings[key] < math.inf:
            raise Abort("refused", f"{key} must be a number above 0, not {settings[key]}")
    distance, angle, timeout = (settings[key] for key in keys)
    task = settings["task"] or controller.tasks[0]
    tool, target = controller.task(task), controller.frames.pose(goal.target)

    def errors(_: object) -> dict[str, float]:
        position, orientation = pose_error(tool.pose, target[:3], target[3:])
        return {"position_error": position, "orientation_error": orientation}

    errors(None)  # Refuses a task that has no pose, before anything is sent.
    steps = move_to_pose(controller, task, target[:3], target[3:], tolerance=(distance, angle))
    return Job(_within(controller, timeout, steps), errors, errors)


def _within(link: Link, timeout: float, steps: Steps) -> Steps:
    start = link.time
    for status in steps:
        try:
            if link.time - start > timeout:
                raise Abort("timeout", f"the pose was not reached within {timeout:g} s")
            yield status
        except Abort as abort:
            steps.throw(abort)  # It stops the tool and raises this again.


MOVE_TO_POSE = Action(
    "move_to_pose",
    MoveToPose,
    _begin,
    {"task": "", "position_tolerance": 0.003, "orientation_tolerance": 0.02, "timeout": 60.0},
)


def main() -> None:
    serve_actions("move_to_pose_server", [MOVE_TO_POSE])


if __name__ == "__main__":
    main()
