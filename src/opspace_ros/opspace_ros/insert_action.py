"""The `insert` action."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from opspace.config import load_config
from opspace.sequence import Abort, Outcome, Status
from opspace.skills import Peg, Plan, Progress, insert, supervise

from opspace_msgs.action import Insert
from opspace_ros import goals
from opspace_ros.actions import Action, Job
from opspace_ros.remote import RemoteController

_GOAL_KEYS = [
    "search_radius",
    "search_angle",
    "depth",
    "slide",
    "max_force",
    "timeout",
    "max_attempts",
]
_PEG_GOAL_KEYS = ["diameter", "clearance", "tip"]
_UNCERTAINTY = 0.002  # m, unless the goal or a file gives a radius
_PEG_KEYS = {"search_radius": "uncertainty", "search_angle": "angle_uncertainty"}


def _plan(controller: RemoteController, goal: Any, settings: Mapping[str, Any]) -> Peg | Plan:
    """The file's plan, which is a peg's if it gives a diameter, with the goal's changes."""
    path = str(settings["plan"])
    changes = {key: getattr(goal, key) for key in _GOAL_KEYS if getattr(goal, key)}
    of_peg = {key: getattr(goal, key) for key in _PEG_GOAL_KEYS if getattr(goal, key)}
    if (hole := goals.optional_pose(controller, goal.hole)) is not None:
        of_peg |= {"position": hole[:3], "quaternion": hole[3:]}
    if path and "diameter" not in load_config(path):
        if of_peg:
            raise Abort(
                "refused", f"{path} is a plan for lugs, which have no diameter, tip or hole"
            )
        return replace(Plan.load(path), **changes)
    if goal.guided or goal.slide:
        raise Abort("refused", "a peg's plan takes neither 'guided' nor 'slide'")
    of_peg |= {_PEG_KEYS.get(key, key): value for key, value in changes.items()}
    if path:
        return replace(Peg.load(path), **of_peg)
    if missing := [key for key in ("diameter", "clearance", "depth") if key not in of_peg]:
        raise Abort(
            "refused",
            f"the goal needs {', '.join(missing)}, or the parameter insert.plan must name a file",
        )
    task = goals.task_name(controller, settings)
    axis = goals.tool_axis(controller, task, settings)
    defaults: dict[str, Any] = {"uncertainty": _UNCERTAINTY, "task": task, "axis": axis}
    return Peg(**defaults | of_peg)


def _begin(controller: RemoteController, goal: Any, settings: Mapping[str, Any]) -> Job:
    plan = _plan(controller, goal, settings)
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


INSERT = Action("insert", Insert, _begin, {"plan": "", "task": ""}, goals.TOOL_AXIS)
