"""The `polish_part` action, served together with `move_to_pose`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from geometry_msgs.msg import Pose, PoseArray
from opspace.finishing import (
    Arm,
    Passes,
    Plan,
    Progress,
    Settings,
    finish,
    plan_job,
    plan_passes,
    suggest,
)
from opspace.robot import Array
from opspace.sequence import Abort, Outcome, Status, Steps
from scipy.spatial.transform import Rotation

from opspace_msgs.action import PolishPart
from opspace_ros import goals
from opspace_ros.actions import Action, Job, serve_actions
from opspace_ros.move_to_pose_server import MOVE_TO_POSE
from opspace_ros.parts import part_of
from opspace_ros.remote import RemoteController

_SETTINGS = {"force": 10.0, "pad_radius": 0.0, "speed": 0.05, "spacing": 0.0, "margin": 0.0}
_SETTINGS |= {"max_slope": Settings.max_slope, "tolerance": Settings.tolerance}
_STILL = 0.02  # rad or m that a joint may move while the job is planned


def _pose_array(plan: Plan, poses: Array) -> Any:
    array = PoseArray()
    array.header.frame_id = plan.arm.robot.root
    for row in poses:
        pose, pad = Pose(), Rotation.from_quat(row[3:]) * plan.arm.pad_to_tool.inv()
        point, turn = pose.position, pose.orientation
        point.x, point.y, point.z = row[:3].tolist()
        turn.x, turn.y, turn.z, turn.w = pad.as_quat().tolist()
        array.poses.append(pose)
    return array


class _Jobs:
    """Begins jobs, and remembers the last one that was started until it is done."""

    def __init__(self) -> None:
        self._unfinished: tuple[Passes, Progress] | None = None

    def _passes(self, controller: RemoteController, goal: Any, given: Mapping[str, Any]) -> Passes:
        if goal.resume:
            if self._unfinished is None:
                raise Abort("refused", "there is no unfinished job to resume")
            passes, progress = self._unfinished
            return passes.after(progress.done)
        values: dict[str, Any] = {key: given[key] for key in _SETTINGS}
        values |= {key: values[key] or None for key in ("spacing", "margin")}
        settings = Settings(
            **values,
            region=list(goal.region) or None,
            facing=list(goal.facing) or Settings.facing,
        )
        part = part_of(goal.mesh, goal.mesh_pose, goal.cloud, controller.frames)
        return plan_passes(part, settings)

    def begin(self, controller: RemoteController, goal: Any, given: Mapping[str, Any]) -> Job:
        robot, config = controller.robot, controller.config
        task = goals.task_name(controller, given)
        axis = goals.tool_axis(controller, task, given)
        arm = Arm(
            robot, config, task, -axis if given["reversed_axis"] else axis, given["tool_length"]
        )
        passes = self._passes(controller, goal, given)
        plan = plan_job(passes, arm, controller.signal("input.position"))
        progress, tool, began = Progress(passes.skipped), controller.task(arm.task), controller.time
        refusal = " ".join([*plan.problems, *_advice(plan)]) if plan.problems else ""
        work = None if refusal or goal.check_only else finish(controller, plan, progress)

        def steps() -> Steps:
            if refusal:
                raise Abort("unreachable", refusal)
            if work is None:
                return
            if np.abs(controller.signal("input.position") - plan.start).max() > _STILL:
                raise Abort("refused", "the robot moved while the job was planned")
            self._unfinished = passes, progress
            try:
                yield from work
            finally:
                if progress.done >= passes.length - 1e-6:
                    self._unfinished = None

        def feedback(status: Status) -> dict[str, Any]:
            force = float(tool.wrench[:3] @ arm.axis)
            return {"phase": status.stage, "progress": status.progress, "force": force}

        def result(_: Outcome) -> dict[str, Any]:
            strokes = [leg.poses[::10] for leg in plan.legs if leg.stage == "polish"]
            failed = [leg.poses[leg.troubles != ""][::10] for leg in plan.legs]
            return {
                "progress": min(progress.done / passes.length, 1.0),
                "duration": controller.time - began,
                "path": _pose_array(plan, np.vstack(strokes)),
                "unreachable": _pose_array(plan, np.vstack(failed)),
                "notes": [plan.describe(), *plan.notes],
            }

        return Job(steps(), feedback, result)


def _advice(plan: Plan) -> list[str]:
    """As moves, since a goal's frames are not the root's."""
    if not (direct := plan_job(plan.passes, plan.arm, plan.start, from_start=False)).problems:
        return [f"It can be done from the joints {direct.legs[0].joints[0].round(3).tolist()}."]
    found, lines = suggest(plan), []
    if found.placement is not None:
        centre = plan.passes.centre
        now, then = (np.round(at, 3).tolist() for at in (centre, found.placement.apply(centre)))
        yaw = np.degrees(np.arctan2(found.placement.axes[1, 0], found.placement.axes[0, 0]))
        lines.append(
            f"Move the region's centre from {now} to {then} m, turned by {yaw:.0f}° about z."
        )
    if found.stations or found.tool_length or not lines:
        lines += [f"{line.rstrip('.')}." for line in replace(found, placement=None).describe()]
    return lines


def polish_part() -> Action:
    """A new action, which has its own memory of an unfinished job."""
    others = {"task": "", "tool_length": 0.0, "reversed_axis": False}
    return Action(
        "polish_part", PolishPart, _Jobs().begin, {**_SETTINGS, **others}, goals.TOOL_AXIS
    )


def main() -> None:
    serve_actions("polish_part_server", [polish_part(), MOVE_TO_POSE])


if __name__ == "__main__":
    main()
