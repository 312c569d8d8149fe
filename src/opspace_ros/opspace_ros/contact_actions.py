"""The actions `guarded_move`, `press`, `retract`, `polish` and `guide`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from opspace.paths import LONGEST, through
from opspace.sequence import Abort, Outcome, Status, Steps, move_to_pose
from opspace.skills import (
    STANDOFF,
    Recording,
    backed_off,
    guarded_move,
    guide,
    polish,
    press,
    retract,
)
from opspace.skills.guiding import AXES
from opspace.skills.keys import number
from rclpy.time import Time
from scipy.spatial.transform import Rotation

from opspace import MotionForceTask
from opspace_msgs.action import GuardedMove, Guide, Polish, Press, Retract
from opspace_ros import goals
from opspace_ros.actions import Action, Job
from opspace_ros.remote import RemoteController

MAX_POSES = 20_000
_CLEAR = 0.002  # m that the tool backs off before it tares, in case it touches
_GUIDE_PERIOD = 0.1  # s between the poses of a result


def _free_tool(controller: RemoteController, settings: Mapping[str, Any]) -> MotionForceTask:
    tool = controller.task(goals.task_name(controller, settings), MotionForceTask)
    if tool.phase != "free":
        raise Abort("not_free", f"the task '{tool.name}' has a wrench target: retract first")
    return tool


def _begin_guarded_move(controller: RemoteController, goal: Any, given: Mapping[str, Any]) -> Job:
    tool = _free_tool(controller, given)
    start, quaternion = tool.pose
    along = goals.direction(controller, goal.direction)
    if along is None:
        along = Rotation.from_quat(quaternion).apply(goals.tool_axis(controller, tool.name, given))
    speed = given["speed"] or controller.parameter(f"{tool.name}.approach_speed")
    steps = guarded_move(
        controller,
        along,
        given["distance"],
        given["force"],
        speed=speed,
        task=tool.name,
        stiffness=given["stiffness"],
    )

    def feedback(status: Status) -> dict[str, Any]:
        distance = float((tool.pose[0] - start) @ along)
        return {"phase": status.stage, "distance": distance, "force": goals.measured_force(tool)}

    def result(outcome: Outcome) -> dict[str, Any]:
        touch = outcome.value
        pose = (touch.position, touch.quaternion) if touch else tool.pose
        distance = float((pose[0] - start) @ along)
        return {"pose": goals.pose_message(controller, *pose), "distance": distance}

    return Job(steps, feedback, result)


def _begin_press(controller: RemoteController, goal: Any, given: Mapping[str, Any]) -> Job:
    tool = _free_tool(controller, given)
    axis = goals.pressing_axis(controller, tool.name, given)
    duration = number("duration", given["duration"], 0, math.inf)
    standoff = number("standoff", given["standoff"], _CLEAR, 1)
    if (target := goals.optional_pose(controller, goal.target)) is not None:
        position, quaternion = target[:3], target[3:]
    else:
        position, quaternion = backed_off(*tool.pose, _CLEAR - standoff, axis), tool.pose[1]
    start, pose, total, count, progress = controller.time, tool.pose, 0.0, 0, 0.0

    def force() -> float:
        return float(tool.wrench[:3] @ axis)

    def hold() -> Steps:
        nonlocal pose, total, count, progress
        began = controller.time
        while (elapsed := controller.time - began) < duration:
            pose, total, count, progress = tool.pose, total + force(), count + 1, elapsed / duration
            yield Status("press", progress)

    def feedback(status: Status) -> dict[str, Any]:
        return {"phase": status.stage, "progress": progress, "force": force()}

    def result(_: Outcome) -> dict[str, Any]:
        return {
            "force": total / max(count, 1),
            "pose": goals.pose_message(controller, *pose),
            "duration": controller.time - start,
        }

    options: dict[str, Any] = {"task": tool.name, "standoff": standoff, "axis": axis}
    steps = press(controller, position, quaternion, given["force"], hold, **options)
    return Job(steps, feedback, result)


def _begin_retract(controller: RemoteController, goal: Any, given: Mapping[str, Any]) -> Job:
    tool = controller.task(goals.task_name(controller, given))
    distance = number("distance", given["distance"], 1e-4, 10)
    start, quaternion = tool.pose
    turn = Rotation.from_quat(quaternion)
    away = goals.direction(controller, goal.direction)
    if away is None:
        away = -turn.apply(goals.tool_axis(controller, tool.name, given))

    def progress(_: object = None) -> dict[str, float]:
        travelled = float((tool.pose[0] - start) @ away)
        return {"distance": travelled, "force": goals.measured_force(tool)}

    def steps() -> Steps:
        tool.set_wrench(np.zeros(6))
        try:
            yield from move_to_pose(controller, tool.name, start + distance * away, quaternion)
        except Abort as abort:
            left = min(distance, STANDOFF) - progress()["distance"]
            if abort.cause == "cancelled" and left > 0:
                yield from retract(controller, tool.name, left, axis=-turn.inv().apply(away))
            raise

    progress()  # Refuses a task that measures no wrench, before anything is sent.
    return Job(steps(), progress, progress)


def _begin_polish(controller: RemoteController, goal: Any, given: Mapping[str, Any]) -> Job:
    if not 0 < len(goal.path) <= MAX_POSES:
        raise Abort("refused", f"the path needs 1 to {MAX_POSES} poses, not {len(goal.path)}")
    path = through([controller.frames.pose(pose) for pose in goal.path], given["speed"])
    tool = controller.task(goals.task_name(controller, given), MotionForceTask)
    axis, start, progress = goals.pressing_axis(controller, tool.name, given), controller.time, 0.0

    def feedback(status: Status) -> dict[str, Any]:
        nonlocal progress
        if status.stage == "polish":
            progress = status.progress
        return {"phase": status.stage, "progress": progress, "force": float(tool.wrench[:3] @ axis)}

    options: dict[str, Any] = {"task": tool.name, "standoff": given["standoff"], "axis": axis}
    steps = polish(controller, path, given["force"], **options)
    return Job(steps, feedback, lambda _: {"duration": controller.time - start})


def _begin_guide(controller: RemoteController, goal: Any, given: Mapping[str, Any]) -> Job:
    tool, recording = _free_tool(controller, given), Recording()
    options = {key: given[key] for key in ("axes", "damping", "stiffness", "rest", "duration")}
    steps = guide(controller, recording, task=tool.name, handle=given["handle"] or None, **options)

    def feedback(status: Status) -> dict[str, Any]:
        return {"phase": status.stage, "force": goals.measured_force(tool)}

    def result(_: Outcome) -> dict[str, Any]:
        path, times, poses = [], recording.times, recording.poses
        for index in np.unique(times // _GUIDE_PERIOD, return_index=True)[1]:
            path.append(goals.pose_message(controller, poses[index, :3], poses[index, 3:]))
            path[-1].header.stamp = Time(seconds=float(times[index])).to_msg()
        return {"path": path}

    return Job(steps, feedback, result)


def _action(name: str, kind: Any, begin: Any, **settings: Any) -> Action:
    return Action(name, kind, begin, {"task": "", **settings}, goals.TOOL_AXIS)


GUARDED_MOVE = _action(
    "guarded_move",
    GuardedMove,
    _begin_guarded_move,
    distance=0.05,
    force=5.0,
    speed=0.0,
    stiffness=2e5,
)
PRESS = _action("press", Press, _begin_press, force=10.0, duration=math.inf, standoff=STANDOFF)
RETRACT = _action("retract", Retract, _begin_retract, distance=STANDOFF)
POLISH = _action("polish", Polish, _begin_polish, force=10.0, speed=0.05, standoff=STANDOFF)
GUIDE = _action(
    "guide",
    Guide,
    _begin_guide,
    axes=list(AXES),
    damping=35.0,
    stiffness=3000.0,
    handle="",
    rest=3.0,
    duration=LONGEST - 1,
)
