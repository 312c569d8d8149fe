"""The `insert` action, served together with `move_to_pose`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from opspace.config import load_config
from opspace.sequence import Abort, Outcome, Status
from opspace.skills import Peg, Plan, Progress, insert, supervise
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
_PEG_KEYS = {"search_radius": "uncertainty", "search_angle": "angle_uncertainty"}


def _plan(path: str, goal: Any) -> Peg | Plan:
    """The file's plan, which is a peg's if it gives a diameter, with the goal's changes."""
    changes = {key: getattr(goal, key) for key in _GOAL_KEYS if getattr(goal, key)}
    if "diameter" not in load_config(path):
        return replace(Plan.load(path), **changes)
    if goal.guided or goal.slide:
        raise Abort("refused", "a peg's plan takes neither 'guided' nor 'slide'")
    return replace(Peg.load(path), **{_PEG_KEYS.get(k, k): value for k, value in changes.items()})


def _begin(controller: RemoteController, goal: Any, settings: Mapping[str, Any]) -> Job:
    if not settings["plan"]:
        raise Abort("refused", "the parameter insert.plan must name a plan file")
    plan = _plan(str(settings["plan"]), goal)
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

    if goal.guided and isinstance(plan, Plan):
        return Job(supervise(controller, plan, progress), feedback, result)
    return Job(insert(controller, plan, progress), feedback, result)


INSERT = Action("insert", Insert, _begin, {"plan": ""})


def main() -> None:
    serve_actions("insert_server", [INSERT, MOVE_TO_POSE])


if __name__ == "__main__":
    main()
