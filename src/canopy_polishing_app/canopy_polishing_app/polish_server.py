"""The `polish` action, served together with `move_to_pose`."""

from collections.abc import Mapping
from typing import Any

from opspace.paths import through
from opspace.sequence import Abort, Status
from opspace.skills import STANDOFF, polish
from opspace_ros.actions import Action, Job, serve_actions
from opspace_ros.move_to_pose_server import MOVE_TO_POSE
from opspace_ros.remote import RemoteController

from opspace import MotionForceTask
from opspace_msgs.action import Polish

MAX_POSES = 20_000


def _begin(controller: RemoteController, goal: Any, settings: Mapping[str, Any]) -> Job:
    if not 0 < len(goal.path) <= MAX_POSES:
        raise Abort("refused", f"the path needs 1 to {MAX_POSES} poses, not {len(goal.path)}")
    path = through([controller.frames.pose(pose) for pose in goal.path], settings["speed"])
    task = settings["task"] or controller.tasks[0]
    tool, start, progress = controller.task(task, MotionForceTask), controller.time, 0.0

    def feedback(status: Status) -> dict[str, Any]:
        nonlocal progress
        if status.stage == "polish":
            progress = status.progress
        return {"phase": status.stage, "progress": progress, "force": float(tool.wrench[2])}

    steps = polish(controller, path, settings["force"], task=task, standoff=settings["standoff"])
    return Job(steps, feedback, lambda _: {"duration": controller.time - start})


POLISH = Action(
    "polish", Polish, _begin, {"task": "", "force": 10.0, "speed": 0.05, "standoff": STANDOFF}
)


def main() -> None:
    serve_actions("polish_server", [POLISH, MOVE_TO_POSE])


if __name__ == "__main__":
    main()
