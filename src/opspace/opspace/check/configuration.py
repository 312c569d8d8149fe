"""Checks of a configuration that the controller accepts, for what it would still get wrong."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import yaml

from opspace import Controller
from opspace.check.base import mobile_base
from opspace.check.description import mass_of
from opspace.check.finding import Finding, Level, listing
from opspace.config import read_tree
from opspace.robot import Array
from opspace.task import numbers
from opspace.text import PathLike, read_text
from opspace.tree import Tree

# A critically damped loop of bandwidth ω crosses over at 2.06 ω with a phase margin of 76°. The
# hold, a command one tick late and an estimated velocity delay it by about this many ticks.
_DELAY = 2.5
_PI_GAINS = ("proportional", "integral", "damping", "target_bandwidth")
_LAWS = {"observer": "the Active Observer", "pi": "the PI law", "admittance": "the admittance law"}
ZERO_POSE = "the zero pose (give yours with --start)"


def _values(controller: Controller) -> dict[str, Any]:
    return {parameter.name: parameter.value for parameter in controller.parameters}


def _task_frames(controller: Controller) -> dict[str, str]:
    values = _values(controller)
    return {
        task: values[f"{task}.frame"] for task in controller.tasks if values.get(f"{task}.frame")
    }


def _link(tree: Tree, frame: str) -> str:
    """A frame may be given by the joint that leads to it."""
    return frame if frame in tree.links else next(j.child for j in tree.joints if j.name == frame)


def _movers(controller: Controller, tree: Tree, frame: str) -> set[str]:
    chain = tree.chain(_link(tree, frame))
    names = {joint.name if joint.mimic is None else joint.mimic.get("joint", "") for joint in chain}
    return names & set(controller.robot.joints)


def _freedom(controller: Controller, frame: str) -> int:
    """In how many directions a frame can move, away from singularities."""
    pose = np.random.default_rng(0).uniform(-1, 1, len(controller.robot.joints))
    return int(np.linalg.matrix_rank(controller.robot.jacobian(pose, frame), tol=1e-4))


def check_manager(path: PathLike | None, config: Mapping[str, Any]) -> Iterator[Finding]:
    """The file may also hold controller_manager's rate, which must be the controller's."""
    nodes = {} if path is None else read_tree(path)
    for name, node in nodes.items():
        if not str(name).endswith("controller_manager"):
            continue
        try:
            manager = float(node["ros__parameters"]["update_rate"])
            actual = min(manager, float(config.get("update_rate") or manager))
            rate = float(config.get("rate", 1000))
        except (LookupError, TypeError, ValueError):
            continue
        if actual != rate:
            problem = f"`rate` is {rate:g} Hz, but controller_manager would run it at {actual:g}."
            yield Finding(Level.ERROR, problem, "Make `rate` and `update_rate` equal.")


def check_leading_zeros(path: PathLike | None) -> Iterator[Finding]:
    """A file with ROS's wrapping may also go straight to ROS, whose parser takes 0500 for octal."""
    text = "" if path is None else read_text(path)
    for token in yaml.scan(text if "ros__parameters" in text else ""):
        spelled = token.value if isinstance(token, yaml.ScalarToken) and token.plain else ""
        if re.fullmatch(r"[-+]?0[0-7]{2,18}", spelled) and int(spelled, 8) != int(spelled):
            yield Finding(
                Level.WARNING,
                f"{spelled} on line {token.start_mark.line + 1} is {int(spelled)} to opspace and "
                f"its launch files, but {int(spelled, 8)} to a ROS node that is given the file.",
                f"Write {int(spelled)}.",
            )


def check_force_laws(controller: Controller) -> Iterator[Finding]:
    """Says which law runs, since a gain chooses PI just by being given."""
    values, config = _values(controller), controller.config
    for task in controller.tasks:
        for kind in ("force", "moment"):
            key = f"{task}.{kind}_law"
            gains = [name for gain in _PI_GAINS if (name := f"{task}.{kind}_{gain}") in config]
            if key not in values or not (gains or _has_axes(values, task, kind)):
                continue
            runs = (
                f"`{task}` controls {kind}s in contact with {_LAWS.get(values[key], values[key])}"
            )
            given = ", ".join(f"`{name}`" for name in gains)
            if controller.drive != "effort":
                chosen = [f"`{key}`"] * (values[key] != "admittance")
                idle = ", ".join(filter(None, [*chosen, given]))
                yield Finding(
                    Level.NOTE,
                    f"`{task}` controls {kind}s in contact with {_LAWS['admittance']}, as always "
                    f"on a {controller.drive} drive.",
                    f"These have no effect there: {idle}." if idle else "",
                )
            elif key in config:
                remedy = {
                    "observer": f"Only an axis whose target is zero uses {given}.",
                    "admittance": f"These have no effect under it: {given}.",
                }.get(values[key] if gains else "", "")
                yield Finding(Level.NOTE, f"{runs}, as `{key}` says.", remedy)
            elif values[key] != "pi" or kind == "moment":
                yield Finding(Level.NOTE, f"{runs}, which is the default.")
            else:
                yield Finding(
                    Level.NOTE,
                    f"{runs}, not the Active Observer, because the configuration gives {given}.",
                    f"Any of PI's gains chooses it, even at its default value. Set `{key}` to "
                    "`pi`, `observer` or `admittance` to choose yourself.",
                )


def _has_axes(values: Mapping[str, Any], task: str, kind: str) -> bool:
    if f"{task}.force_axes" in values:
        return any(axis[0] == kind[0] for axis in values[f"{task}.force_axes"])
    shapes = [values[f"{task}.{name}.kind"] for name in values.get(f"{task}.contacts", ())]
    return kind == "force" or any(shape != "point" for shape in shapes)


def check_bandwidths(controller: Controller) -> Iterator[Finding]:
    values, rate = _values(controller), controller.rate
    for task in controller.tasks:
        bandwidth = float(np.max(values.get(f"{task}.bandwidth", 0.0)))
        margin = 76 - np.degrees(2.06 * bandwidth * _DELAY / rate)
        if margin < 45:
            outcome = "be unstable" if margin < 10 else f"ring, with {margin:.0f}° of phase margin"
            yield Finding(
                Level.ERROR if margin < 10 else Level.WARNING,
                f"A rate of {rate:g} Hz is too low for `{task}.bandwidth` of {bandwidth:g} rad/s: "
                f"with the usual delay of {_DELAY} ticks the loop would {outcome}.",
                f"Lower the bandwidth to {rate / 10:g} rad/s, or raise the rate to "
                f"{10 * bandwidth:g} Hz.",
            )


def check_frames(controller: Controller, tree: Tree) -> Iterator[Finding]:
    frames, used = _task_frames(controller), set()
    for number, frame in enumerate(frames.values()):
        used |= _movers(controller, tree, frame)
        if number == 0 and (freedom := _freedom(controller, frame)) < 6:
            yield Finding(
                Level.WARNING,
                f"'{frame}' has only {freedom} of six degrees of freedom, so it cannot take "
                "every pose.",
                "Send poses that the arm can take, or choose a frame nearer the tip.",
            )
    if frames and (idle := [joint for joint in controller.robot.joints if joint not in used]):
        needed = ", ".join(joint for joint in controller.robot.joints if joint in used)
        yield Finding(
            Level.WARNING,
            f"The controller would drive {listing(idle)}, which no task's frame depends on.",
            f"If that is a gripper or another limb, set `joints: [{needed}]`.",
        )
    base = [joint.name for joint in mobile_base(tree) if joint.name in controller.robot.joints]
    if base and not controller.base_joints:
        yield Finding(
            Level.WARNING,
            f"{listing(base)} look like a mobile base, but would be sent efforts.",
            "If it takes velocities, mark each of them: "
            '<opspace><joint name="..." drive="velocity"/></opspace>.',
        )


def check_force_sensors(controller: Controller, tree: Tree) -> Iterator[Finding]:
    values = _values(controller)
    for section, frame in controller.force_sensors.items():
        mass = mass_of(tree, _link(tree, frame))
        stated = {f"{section}.tool_mass", f"{section}.tool_from_urdf"} & set(controller.config)
        if mass > 0.05 and not stated and not values.get(f"{section}.tool_mass"):
            yield Finding(
                Level.WARNING,
                f"The sensor at '{frame}' carries {mass:.3g} kg, whose weight would read as "
                "contact when the tool tilts.",
                f"Set `{section}.tool_from_urdf: true`, or to false if the sensor removes it "
                "itself.",
            )


def check_interfaces(controller: Controller, tree: Tree) -> Iterator[Finding]:
    """Compares what the controller claims with what the <ros2_control> blocks offer, if any."""
    offered = {
        f"{part.get('name')}/{interface.get('name')} ({interface.tag.removesuffix('_interface')})"
        for part in tree.xml.findall("ros2_control/*")
        for interface in part
    }
    claimed = []
    for joint in controller.robot.joints:
        command = "velocity" if joint in controller.base_joints else controller.drive
        claimed += [f"{joint}/{command} (command)", f"{joint}/position (state)"]
    for section in controller.force_sensors:
        if controller.config.get(f"{section}.source") == "joint_torques":
            arm = [
                joint for joint in controller.robot.joints if joint not in controller.base_joints
            ]
            claimed += [f"{joint}/effort (state)" for joint in arm]
        elif not controller.config.get(f"ros.{section}.topic"):
            claimed.append(
                f"{controller.config.get(f'ros.{section}.interface', section)}/force.x (state)"
            )
    if scaling := controller.config.get("ros.speed_scaling"):
        claimed.append(f"{scaling} (state)")
    if offered and (missing := [name for name in claimed if name not in offered]):
        yield Finding(
            Level.WARNING,
            f"The <ros2_control> block lacks {listing(missing, 4)}, so the plugin would not "
            "activate.",
            "Add them; or set `drive` to what the joints take, and `ros.force_sensor.topic` or "
            "`ros.force_sensor.interface` to where the sensor is.",
        )


def start_pose(
    controller: Controller, tree: Tree, given: Sequence[float] | None
) -> tuple[Array, str]:
    """The pose that the robot is taken to start in, and words for where it comes from."""
    robot = controller.robot
    if given is not None:
        return numbers(given, "start", len(robot.joints)), "the start pose"
    for task in controller.tasks:
        if f"{task}.rest" in controller.config:
            return np.array(_values(controller)[f"{task}.rest"]), f"the pose `{task}.rest`"
    path = "state_interface[@name='position']/param[@name='initial_value']"
    initial = {
        joint.get("name"): joint.findtext(path) for joint in tree.xml.findall("ros2_control/joint")
    }
    if any(initial.get(joint) for joint in robot.joints):
        values = [initial.get(joint) or 0 for joint in robot.joints]
        pose = numbers(values, "initial_value", len(values))
        return pose, "the <ros2_control> block's initial pose"
    return np.clip(0.0, robot.lower, robot.upper), ZERO_POSE


def check_start(controller: Controller, start: Array, origin: str) -> Iterator[Finding]:
    robot = controller.robot
    outside = (start < robot.lower - 1e-6) | (start > robot.upper + 1e-6)
    if outside.any():
        names = [joint for joint, is_out in zip(robot.joints, outside, strict=True) if is_out]
        remedy = f"Give it in radians and metres, in the order {', '.join(robot.joints)}."
        yield Finding(
            Level.ERROR, f"In {origin}, the range of {listing(names)} is exceeded.", remedy
        )
        return
    still = np.zeros(len(start))
    controller.reset(start, still)
    controller.update(
        start,
        still,
        np.zeros((len(controller.force_sensors), 6)) if controller.force_sensors else None,
    )
    signals = {signal.name for signal in controller.signals}
    width = _values(controller)["singularity.width"]
    for task in controller.tasks:
        if f"{task}.softened" in signals and controller.signal(f"{task}.softened")[0]:
            actual = ", ".join(f"{each:.3g}" for each in controller.signal(f"{task}.stiffness"))
            yield Finding(
                Level.WARNING,
                f"In {origin}, `{task}` is softer than `{task}.stiffness` asks: {actual}.",
                "A joint with so little inertia would ring at that stiffness. Give "
                "`motor_inertia`, which is most of a wrist's.",
            )
    for task, frame in _task_frames(controller).items():
        if f"{task}.singularity" not in signals or _freedom(controller, frame) < 6:
            continue
        if (distance := float(controller.signal(f"{task}.singularity")[0])) < width:
            yield Finding(
                Level.WARNING,
                f"In {origin}, '{frame}' is near a singularity: {distance:.2g}, where control of a "
                f"direction fades below {width:g}.",
                f"Move {listing(_way_out(controller, frame, start))} by 0.3 rad or more before "
                "starting.",
            )


def _way_out(controller: Controller, frame: str, start: Array) -> list[str]:
    """The fewest joints, chosen greedily, whose motion takes the arm out of the singularity."""
    robot, pose = controller.robot, start
    moved: list[str] = []

    def health(q: Array) -> float:
        return float(np.log(np.linalg.svd(robot.jacobian(q, frame), compute_uv=False) + 1e-4).sum())

    for _ in range(3):
        steps = 0.4 * np.vstack([np.eye(len(pose)), -np.eye(len(pose))])
        candidates = np.clip(pose + steps, robot.lower, robot.upper)
        best = int(np.argmax([health(candidate) for candidate in candidates]))
        if moved and health(candidates[best]) < health(pose) + 1:
            break
        pose = candidates[best]
        moved.append(robot.joints[best % len(pose)])
    return list(dict.fromkeys(moved))
