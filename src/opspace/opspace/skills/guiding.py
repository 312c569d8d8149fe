"""Leading the tool by hand, recording it, and doing the same again."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation, Slerp

from opspace.handles import MotionForceTask
from opspace.paths import LONGEST, Path
from opspace.robot import Array
from opspace.sequence import STEP_RATE, Abort, Link, Status, Steps, move_to_pose, pose_error
from opspace.skills.compliance import Compliance, complying, require_ready, tare_free
from opspace.skills.keys import number
from opspace.skills.recording import Recording
from opspace.task import Task
from opspace_core import unknown_name

AXES = ("x", "y", "z", "rx", "ry", "rz")
_FREE = 10.0  # N that the sensor may read before it is tared
_HAND_LEVER, _WORK_LEVER = 0.2, 0.1  # m, by which figures for forces become those for moments
_MOVED, _PUSHED = (0.002, 0.02), 3.0  # m and rad, and N, that show a hand at work
_OVERTIME = 5.0  # s
_SMOOTHING = 15  # samples


def guide(
    link: Link,
    recording: Recording | None = None,
    *,
    task: str = "tool",
    axes: Sequence[str] = AXES,
    damping: float = 35.0,
    stiffness: float = 3000.0,
    handle: str | None = None,
    rest: float = 3.0,
    duration: float = LONGEST - 1,
) -> Steps:
    """Let a hand lead the tool, and return the `Recording`. Keep hands off until the stage "guide".

    It ends once the tool has been moved and then left alone for `rest` seconds, or after
    `duration`. Pass a `recording` of your own to keep it after a cancel or a fault.
    """
    tool = MotionForceTask.of(link, task)
    admittance = 1 / number("damping", damping, 5, 1e5)
    stiffness = number("stiffness", stiffness, 100, 1e8)
    rest = number("rest", rest, 0.1, math.inf)
    duration = number("duration", duration, 0.1, LONGEST - 1)
    compliance = Compliance(
        np.repeat([admittance, admittance / _HAND_LEVER**2], 3) * _mask(axes),
        max_speed=(0.25, 1.0),
        dead_band=(1.0, 0.1),
        stiffness=(stiffness, stiffness * _WORK_LEVER**2),
    )
    measure = _own_wrench(tool)
    on_handle = None if handle is None else _handle_wrench(tool, handle)
    recording = _new(recording, tool)
    yield from tare_free(link, tool, _FREE)

    def lead() -> Steps:
        began, moved, last = link.time, math.inf, tool.pose
        while link.time - began < duration and link.time - moved < rest:
            wrench, hand = (measure(), on_handle()) if on_handle else (np.zeros(6), -measure())
            if on_handle:  # The tool then presses as hard as the hand does.
                compliance.apply(tool, hand)
            _sample(recording, link.time - began, tool, wrench, hand)
            pushed = np.linalg.norm(hand[:3]) > _PUSHED
            if pushed or np.greater(pose_error(last, *tool.pose), _MOVED).any():
                moved, last = link.time, tool.pose
            yield Status("guide")

    yield from complying(link, tool, compliance, lead())
    return recording


def record(
    link: Link, steps: Steps, recording: Recording | None = None, *, task: str = "tool"
) -> Steps:
    """Carry out any sequence, and return the `Recording` of the task's poses and wrenches."""
    tool = Task.of(link, task)
    recording, measure, began = _new(recording, tool), _own_wrench(tool), link.time
    thrown: Abort | None = None
    while True:
        _sample(recording, link.time - began, tool, measure(), np.zeros(6))
        try:
            status = next(steps) if thrown is None else steps.throw(thrown)
        except StopIteration:
            return recording
        try:
            thrown = None
            yield status
        except Abort as abort:
            thrown = abort


def replay(
    link: Link,
    motion: Recording | Path,
    *,
    task: str = "tool",
    pace: float = 1.0,
    spring: float = 200.0,
    stiffness: float = 2e5,
    max_force: float = 40.0,
    max_departure: float = 0.1,
) -> Steps:
    """Follow a recording with its forces, or a path with none, and give way to the work.

    A `spring` (N/m) draws the tool back to the path. It aborts if the force is `max_force` off the
    recorded one, or the tool `max_departure` off the path. Returns the `Recording` of what it did.
    """
    tool = MotionForceTask.of(link, task)
    springs = number("spring", spring, 0, 1e3) * np.array([[1], [_WORK_LEVER**2]])
    stiffness = number("stiffness", stiffness, 100, 1e8)
    max_force = number("max_force", max_force, 1, 1e5)
    max_departure = number("max_departure", max_departure, 1e-3, 10)
    path, wrenches = _timed(motion, _frame(tool), number("pace", pace, 0.01, 10))
    compliance = Compliance(
        np.repeat([0.003, 0.003 / _WORK_LEVER**2], 3),
        max_speed=(0.25, 1.0),
        dead_band=(0.3, 0.03),
        stiffness=(stiffness, stiffness * _WORK_LEVER**2),
    )
    measure, (position, quaternion, _, _) = _own_wrench(tool), path.at(0.0)
    require_ready(tool, _FREE)
    yield from move_to_pose(link, task, position, quaternion)
    yield from tare_free(link, tool, _FREE)

    def follow() -> Steps:
        began = link.time
        while (time := link.time - began) < path.duration or not tool.settled:
            position, quaternion, *rates = path.at(time)
            tool.set_pose(position, quaternion, *(rates if time < path.duration else ()))
            actual, turn = tool.pose[0], Rotation.from_quat(tool.pose[1]).inv()
            away = np.array(
                [turn.apply(position - actual), (turn * Rotation.from_quat(quaternion)).as_rotvec()]
            )
            done = min(time / path.duration, 1.0)
            wanted = wrenches[round(done * (len(wrenches) - 1))]
            if (excess := np.linalg.norm((measure() - wanted)[:3])) > max_force:
                raise Abort("force_limit", f"the force is {excess:.0f} N off, {time:.1f} s in")
            if (distance := np.linalg.norm(away[0])) > max_departure:
                raise Abort("off_path", f"the tool is {distance:.3f} m off, {time:.1f} s in")
            if time > path.duration + _OVERTIME:
                raise Abort("unreachable", "the arm's limits keep the tool from the path's end")
            compliance.apply(tool, wanted + (springs * away).ravel())
            yield Status("replay", done)

    return (yield from complying(link, tool, compliance, record(link, follow(), task=task)))


def _timed(motion: Recording | Path, frame: str, pace: float) -> tuple[Path, Array]:
    """An even, smooth path from rest to rest, and the wrench at each of its poses."""
    if isinstance(motion, Path):
        return Path(motion.poses, motion.duration / pace), np.zeros((1, 6))
    if not isinstance(motion, Recording) or len(motion) < 2:
        raise Abort("refused", "replay needs a Path, or a Recording of two samples or more")
    if motion.frame not in ("", frame):
        raise Abort(
            "refused", f"the recording is of '{motion.frame}', but the task moves '{frame}'"
        )
    times, poses = motion.times, motion.poses
    if (duration := (times[-1] - times[0]) / pace) > LONGEST:
        raise Abort("refused", f"the replay would take {duration:.4g} s; the most is {LONGEST:g} s")
    even = np.linspace(times[0], times[-1], round(duration * STEP_RATE) + 2)
    even = np.pad(even, _SMOOTHING, mode="edge")
    turns = Slerp(times, Rotation.from_quat(poses[:, 3:]))(even).as_quat()
    turns[1:] *= np.cumprod(np.sign(np.sum(turns[1:] * turns[:-1], axis=1)))[:, None]
    columns = [np.interp(even, times, each) for each in (*poses[:, :3].T, *motion.wrenches.T)]
    rows = np.column_stack([*columns[:3], turns, *columns[3:]])
    for _ in range(2):  # Against a hand's tremor and the sensor's noise.
        rows = uniform_filter1d(rows, _SMOOTHING, axis=0, mode="nearest")
    return Path(rows[:, :7], (len(rows) - 1) / STEP_RATE), rows[:, 7:]


def _mask(axes: Sequence[str]) -> Array:
    if isinstance(axes, str) or not len(axes):
        raise Abort("refused", f"axes must be a list of some of {', '.join(AXES)}")
    for name in axes:
        if name not in AXES:
            raise Abort("refused", unknown_name("axis", str(name), list(AXES)))
    return np.isin(AXES, axes).astype(float)


def _frame(tool: Task) -> str:
    return str(tool.controller.config[f"{tool.name}.frame"])


def _new(recording: Recording | None, tool: Task) -> Recording:
    if recording is None:
        return Recording(_frame(tool))
    if not isinstance(recording, Recording) or len(recording):
        raise Abort("refused", "the recording must be a new, empty Recording")
    recording.frame = _frame(tool)
    return recording


def _sample(recording: Recording, time: float, tool: Task, wrench: Array, hand: Array) -> None:
    if time > recording.duration or not len(recording):  # A link may show one state twice.
        recording.append(time, *tool.pose, wrench, hand)


def _own_wrench(tool: Task) -> Callable[[], Array]:
    """Robot on surface at the task's frame, whichever point and axes the task reports it in."""
    config = tool.controller.config
    keys = (f"{tool.name}.{key}" for key in ("sensor", "contact_sensor"))
    sensor = next((config[key] for key in keys if key in config), "force_sensor")
    if f"{sensor}.frame" not in config:
        return lambda: np.zeros(6)
    on_robot = _sensor_wrench(tool, sensor)
    return lambda: -on_robot()


def _handle_wrench(tool: Task, handle: str) -> Callable[[], Array]:
    config = tool.controller.config
    others = [*np.atleast_1d(config.get("force_sensors", [])).tolist(), "force_sensor"]
    others = [name for name in others if name != config.get(f"{tool.name}.sensor", "force_sensor")]
    if handle not in others:
        raise Abort("refused", f"'{handle}' must be a second sensor, listed in 'force_sensors'")
    return _sensor_wrench(tool, handle)


def _sensor_wrench(tool: Task, sensor: str) -> Callable[[], Array]:
    """What acts on a sensor that moves with the task's frame, at that frame and in its axes."""
    owner = tool.controller
    q = np.zeros(len(owner.robot.joints))
    position, quaternion = owner.robot.pose(q, owner.config[f"{sensor}.frame"])
    origin, axes = owner.robot.pose(q, _frame(tool))
    to_tool = Rotation.from_quat(axes).inv()
    turn = (to_tool * Rotation.from_quat(quaternion)).as_matrix()
    lever = np.cross(to_tool.apply(position - origin), turn, axisb=0, axisc=0)
    matrix = np.block([[turn, np.zeros((3, 3))], [lever, turn]])
    return lambda: np.asarray(matrix @ owner.signal(f"{sensor}.wrench"))
