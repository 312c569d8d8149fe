"""The sequence that carries out a plan, and stops the arm when anything is amiss."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from opspace.commission.gravity import GravityCheck, check_gravity
from opspace.commission.plan import HOLD, MAX_DEPARTURE, MAX_JOINT_DEPARTURE, Plan, Sweep
from opspace.robot import Array
from opspace.sequence import Abort, Link, Status, Steps, wait

MAX_FORCE = 20.0
"""Newtons by which a force sensor's reading may change, beside what the tool's weight explains."""
MAX_SHAKING = 0.15
"""rad/s by which a joint on an effort drive may miss its velocity, as the RMS of about a second."""
BANDWIDTH = 6.0
"""rad/s at most of the tasks and the observer, on an effort drive. An arm whose rotors and lag are
not yet known may ring at its usual gains."""
# So soft a loop needs more help against friction than `init` gives, or the joints stick and slip.
_FRICTION = {"friction.gain": 0.8, "friction.lookahead": 0.016, "friction.slip_damping": 0.0}
_MOVED = 0.02  # rad or m since the plan was made
_BRAKING = 0.6  # s

Reader = Callable[[str], Array]
"""Gives a column of the controller's latest tick, such as "input.position"."""


@dataclass
class Performance:
    """What `perform` has done so far. It outlasts a sequence that aborts."""

    began: list[float] = field(default_factory=list)
    """The controller's time at the start of each sweep that was completed."""
    gravity: GravityCheck | None = None
    """As the arm stood still beforehand."""


def perform(link: Link, read: Reader, plan: Plan, done: Performance) -> Steps:
    """Hold still, check the gravity setting, and sweep each joint.

    Aborts with the cause "gravity", "moved", "singular" or "contact" before anything moves, and
    with "contact", "astray" or "shaking" later. After any abort the arm stops where it is.
    Bandwidths are lowered meanwhile, and put back to the configuration's at the end.
    """
    tool = link.task(plan.task)
    if tool.phase != "free" and not link.fault:
        raise Abort("contact", "the tool is approaching or pressing: let go and retract it first")
    yield from _hold(link, read, plan, done)
    if np.abs(read("input.position") - plan.start).max() > _MOVED:
        raise Abort("moved", "the arm has moved since the motions were planned")
    # With fewer than six joints, some direction is always lost.
    if len(plan.start) >= 6 and tool.signal("singularity")[0] < plan.settings["singularity.width"]:
        raise Abort("singular", "the arm is near a singularity: bend its elbow and wrist first")
    forces = {name: _force(link, name) for name in plan.controller.force_sensors}
    loops = (plan.task, plan.posture, "observer") if plan.controller.drive == "effort" else ()
    gains = {f"{name}.bandwidth": plan.settings[f"{name}.bandwidth"] for name in loops if name}
    gentle = {key: np.minimum(value, BANDWIDTH) for key, value in gains.items()}
    if loops:  # At so low a bandwidth, all the damping is needed and does no harm.
        gentle |= {f"{plan.task}.damping_ratio": 1.0, f"{plan.task}.stiffening": 1.0}
        gentle |= {"observer.bandwidth": BANDWIDTH, "observer.roll_off": 0.0, **_FRICTION}
        gains = {key: plan.settings[key] for key in gentle}
    try:
        for key, value in gentle.items():
            link.set_parameter(key, value)
        for sweep in plan.sweeps:
            began = link.time
            yield from _sweep(link, read, plan, sweep, forces)
            done.began.append(began)
        tool.set_pose(*plan.controller.robot.pose(plan.start, plan.settings[f"{plan.task}.frame"]))
    except Abort:
        if not link.fault:
            tool.set_twist(np.zeros(6))
            if plan.posture:
                lower, upper = plan.settings["limits.lower"], plan.settings["limits.upper"]
                here = np.clip(read("input.position"), lower, upper)
                link.task(plan.posture).set_joints(here)
            yield from wait(link, _BRAKING, "stop")
        raise
    finally:
        for key, value in gains.items():
            link.set_parameter(key, value)


def _hold(link: Link, read: Reader, plan: Plan, done: Performance) -> Steps:
    """A wrong gravity setting may itself cause a fault, so the check goes on through one."""
    robot, began = plan.controller.robot, link.time
    fault = None
    efforts: list[list[Array]] = []
    while (elapsed := link.time - began) < HOLD or not efforts:
        if elapsed > HOLD / 2:
            weight = robot.gravity_effort(read("input.position"))
            efforts.append([read("output.effort"), weight])
        try:
            yield Status("hold", min(elapsed / HOLD, 1.0))
        except Abort as abort:
            if abort.cause != "fault":
                raise
            fault = abort
    if plan.controller.drive == "effort":
        command, gravity = np.mean(efforts, axis=0)
        done.gravity = check_gravity(plan, command, gravity, plan.settings["friction.static"])
        if done.gravity.adds_gravity not in (None, plan.settings["hardware_adds_gravity"]):
            raise Abort("gravity", "hardware_adds_gravity is wrong, so no joint was moved")
    if fault:
        raise fault


def _force(link: Link, sensor: str) -> Array:
    return link.signal(f"{sensor}.wrench")[:3]


def _sweep(link: Link, read: Reader, plan: Plan, sweep: Sweep, forces: dict[str, Array]) -> Steps:
    """Streams the tool's pose, twist and acceleration as they follow from the one joint's."""
    robot, frame = plan.controller.robot, plan.settings[f"{plan.task}.frame"]
    tool, name, began = link.task(plan.task), robot.joints[sweep.joint], link.time
    posture = link.task(plan.posture) if plan.posture else None
    q, weight = plan.start.copy(), float(np.linalg.norm(robot.gravity))
    shaking, last = np.zeros(len(q)), 0.0
    while (time := link.time - began) < sweep.duration:
        offset, speed, acceleration = sweep.at(time)
        q[sweep.joint] = plan.start[sweep.joint] + offset
        position, quaternion = robot.pose(q, frame)
        for sensor, before in forces.items():
            # With a reversed sensor, the weight that is removed counts twice.
            tilting = 2 * plan.settings[f"{sensor}.tool_mass"] * weight * abs(offset) * sweep.turns
            if (change := np.linalg.norm(_force(link, sensor) - before)) > MAX_FORCE + tilting:
                raise Abort(
                    "contact",
                    f"{sensor} read {change:.0f} N as {name} moved: the tool touched something, "
                    "or is several kilograms heavier than tool_mass",
                )
        errors = np.abs(read("input.position") - q)
        distance = np.linalg.norm(tool.pose[0] - position)
        if distance > MAX_DEPARTURE or errors.max() > MAX_JOINT_DEPARTURE:
            raise Abort(
                "astray",
                f"the arm left its path as {name} moved: the tool by {1000 * distance:.0f} mm, "
                f"and {robot.joints[errors.argmax()]} by {errors.max():.2f}",
            )
        misses = read("input.velocity") - speed * (np.arange(len(q)) == sweep.joint)
        shaking += -np.expm1(last - time) * (misses**2 - shaking)
        last = time
        if plan.controller.drive == "effort" and shaking.max() > MAX_SHAKING**2:
            raise Abort(
                "shaking",
                f"{robot.joints[shaking.argmax()]} shook as {name} moved: set the bandwidths of "
                f"the tasks and the observer below {BANDWIDTH:g}, or lower motor_inertia",
            )
        column = robot.jacobian(q, frame)[:, sweep.joint]
        (x, y, z), (a, b, c) = column[:3].tolist(), column[3:].tolist()
        inward = np.array([b * z - c * y, c * x - a * z, a * y - b * x, 0, 0, 0])
        rates = column * speed, column * acceleration + inward * speed**2
        tool.set_pose(position, quaternion, *rates, time=link.time)
        if posture:
            posture.set_joints(q)
        yield Status(name, time / sweep.duration)
