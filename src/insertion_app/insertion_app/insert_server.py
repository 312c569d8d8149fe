"""The `insert` action, served together with `move_to_pose`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from opspace.sequence import Abort, Outcome, Status
from opspace.skills import Plan, Progress, insert, supervise
from opspace_ros.actions import Action, Job, serve_actions
from opspace_ros.move_to_pose_server import MOVE_TO_POSE
from opspace_ros.remote import RemoteController

from opspace_msgs.action import Insert

_GOAL_KEYS = [
    "search_radius",
    "search_angle",
    "depth",
    "slide",
    "max_force",
    "timeout",
    "max_attempts",
]


def _begin(controller: RemoteController, goal: Any, settings: Mapping[str, Any]) -> Job:
    if not settings["plan"]:
        raise Abort("refused", "the parameter insert.plan must name a plan file")
    changes = {key: getattr(goal, key) for key in _GOAL_KEYS if getattr(goal, key)}
    plan = replace(Plan.load(str(settings["plan"])), **changes)
    progress, start = Progress(), controller.time

    def feedback(status: Status) -> dict[str, Any]:
        state = {"depth": progress.depth, "slide": progress.slide, "force": progress.force}
        return {"phase": status.stage, "attempt": progress.attempt, **state}

    def result(_: Outcome) -> dict[str, Any]:
        return {
            "attempts": progress.attempt,
            "depth": progress.depth,
            "slide": progress.slide,
            "peak_force": progress.peak_force,
            "duration": controller.time - start,
        }

    sequence = supervise if goal.guided else insert
    return Job(sequence(controller, plan, progress), feedback, result)


INSERT = Action("insert", Insert, _begin, {"plan": ""})


def main() -> None:
    serve_actions("insert_server", [INSERT, MOVE_TO_POSE])


if __name__ == "__main__":
    main()
