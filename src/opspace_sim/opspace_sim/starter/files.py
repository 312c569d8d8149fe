"""The text of the files that `opspace init` writes."""

import json
from collections.abc import Iterable, Iterator
from xml.sax.saxutils import quoteattr

import numpy as np
import yaml
from numpy.typing import ArrayLike
from opspace.collision.shapes import CLEARANCE
from scipy.spatial.transform import Rotation

from opspace_sim.starter.mobile import BASE_SPEED
from opspace_sim.starter.plan import SLIDE_TIME, Plan
from opspace_sim.starter.source import COPY, Source
from opspace_sim.starter.template import fill

NAMES = (
    "controller.yaml",
    "robot.urdf.xacro",
    "ros2_control.xacro",
    "robot.launch.py",
    "example.py",
)
_OBSERVER_SHARE = 0.15  # The default of observer.max_share
# m/s. On steel, a servo that lags 40 ms gains 8 N for each mm/s before it can stop.
_APPROACH = {True: 0.003, False: 0.0015}
# m/s. A geared arm feels a bump too late to brake much, so its speed sets the force of the blow.
_SPEED = {True: 0.2, False: 0.25}
_HEAVY = 25.0  # kg at the tool


def _numbers(values: ArrayLike, decimals: int = 4) -> str:
    return str((np.round(np.asarray(values, dtype=float), decimals) + 0.0).tolist())


def _yaml(names: Iterable[str]) -> str:
    return yaml.safe_dump(
        list(names), default_flow_style=True, allow_unicode=True, width=88
    ).strip()


def _python(name: str) -> str:
    return json.dumps(name, ensure_ascii=False)


def _name(name: str) -> str:
    return _yaml([name])[1:-1]


def _lag(source: Source) -> float:
    """Of an effort drive, as the controller assumes it."""
    return 0.003 + 3 / source.rate


def _bandwidth(source: Source) -> float:
    """Late feedback rings an arm's gears, so on an effort drive the lag sets the bandwidth."""
    if source.drive == "effort":
        return min(24.0, 0.215 / _lag(source))
    return min(30.0, source.rate / 10)


def _motion_gains(source: Source) -> Iterator[str]:
    bandwidth = _bandwidth(source)
    if source.drive != "effort":
        yield f"bandwidth: {bandwidth:.1f} # rad/s; keep it under a tenth of the rate"
        return
    yield "# In rad/s. The wrist's inertia is mostly its rotors', so it can take more than the arm."
    yield f"bandwidth: {_numbers([bandwidth] * 3 + [1.35 * bandwidth] * 3, 1)}"
    yield f"contact_bandwidth: {0.75 * bandwidth:.1f} # rad/s along a force axis"
    yield "damping_ratio: 0.44 # more, fed back late, rings the gears"
    yield "stiffening: 1.2 # times that bandwidth against a shove"
    yield "coupling_bandwidth: 2.0 # rad/s up to which sliding friction is fed forward"


def _observer(source: Source, plan: Plan) -> Iterator[str]:
    yield f"  bandwidth: {_bandwidth(source) / 5.5:.1f} # rad/s; it cancels errors of the model"
    yield f"  velocity_notch: {1 / _lag(source):.0f} # rad/s; it keeps late damping off the gears"
    yield f"  roll_off: {0.25 / _lag(source):.0f} # rad/s; it keeps the observer off them too"
    limits = source.joint_numbers("limit", "effort")
    dry = source.joint_numbers("dynamics", "friction")
    shares = [each / limit for each, limit in zip(dry, limits, strict=True) if limit > 0]
    if (share := min(1.5 * max(shares, default=0.0), 0.5)) > _OBSERVER_SHARE:
        yield "  # Of each effort limit: enough to overcome the friction in the URDF's <dynamics>."
        yield f"  max_share: {share:.2f}"
    if plan.mass > _HEAVY:
        yield "  # Gains scale with inertia, and so heavy an arm would amplify its speeds' noise."
        yield "  velocity: encoders"


def _collision(plan: Plan) -> Iterator[str]:
    section = f"collision: {{self: true, clearance: {CLEARANCE:g}}}"
    if plan.collisions.model is None:
        yield "\n# Off, since the description's collision geometry was missing or unreadable."
        yield f"# {section}"
    else:
        yield "\n# The links keep this many metres from each other and from obstacles."
        yield section
    points = [position for position, _ in plan.targets]
    lower, upper = np.min(points, axis=0) - 0.3, np.max(points, axis=0) + 0.3
    yield "# A box that the tool stays in, in the root frame. Put in your own walls and table."
    yield f"# workspace: {{lower: {_numbers(lower, 1)}, upper: {_numbers(upper, 1)}}}"


def _further_sections(source: Source, plan: Plan) -> Iterator[str]:
    if source.base:
        yield "  # The base, which takes velocities, follows this frame and faces it."
        yield f"  follow_frame: {_name(plan.frame)}"
    if source.differential:
        yield "\nbase:"
        yield "  kind: differential # It has two wheels on one axis, and cannot move sideways."
    yield from _collision(plan)
    if speeds := source.speed_limits():
        yield "\nlimits:"
        yield f"  # The URDF gives the base no speed limit, so {BASE_SPEED} stands in for it."
        yield f"  velocity: {speeds}"
    if source.drive == "effort":
        yield from ("\nobserver:", *_observer(source, plan))
        yield "\nfriction:"
        # Less than the joints' true friction, which may be 30% below a figure that is stated.
        gain = 0.65 if min(source.joint_numbers("dynamics", "friction"), default=0) > 0 else 0.5
        yield f"  gain: {gain} # the fraction that is compensated, since the figures may be far off"
        yield "  lookahead: 0.04 # s; with the next key, it helps joints that stick to start"
        yield "  at_rest: 1.0"
        yield f"  slip_damping: {0.5 / _lag(source):.0f} # 1/s, against stick-slip"
    yield "\nbump: # Contact that no task expects is a fault, and the arm gives way."
    bump = 3 * plan.force * max(1.0, plan.mass / _HEAVY)  # A heavy arm's model errs by more.
    yield f"  force: {bump:.1f} # N"
    if source.drive == "effort":
        yield f"  shove: {8 / 3 * bump:.1f} # N that it withstands for a second, standing still"
    if source.sensor_interface is None:
        yield "\nros:"
        yield "  # The <ros2_control> block has no force sensor, so a topic stands in."
        yield "  force_sensor: {topic: ~/ft_sensor_wrench}"
    elif source.sensor_interface != "force_sensor":
        yield "\nros:"
        yield f"  force_sensor: {{interface: {_name(source.sensor_interface)}}}"


def _configuration(source: Source, plan: Plan) -> str:
    speed = np.clip(0.6 * plan.robot.model.length, 0.05, _SPEED[source.drive == "effort"])
    return fill(
        "controller.yaml",
        RATE=f"{source.rate:g}".ljust(25),
        ADDS_GRAVITY=str(source.adds_gravity).lower().ljust(8),
        GAINS="\n  ".join(_motion_gains(source)),
        APPROACH=f"{_APPROACH[source.drive == 'effort']:g}".ljust(13),
        DRIVE=source.drive.ljust(24),
        JOINTS=_yaml(source.joints),
        FRAME=_name(plan.frame),
        MAX_SPEED=f"{speed:.2f}",
        FORCE_AXIS="f" + "xyz"[np.abs(plan.axis).argmax()],
        MORE="\n".join(_further_sections(source, plan)),
    )


def _hardware(source: Source, plan: Plan) -> str:
    def joints(command: str, of_base: bool) -> str:
        return "\n".join(
            f"    <joint name={quoteattr(name)}>\n"
            f'      <command_interface name="{command}"/>\n'
            '      <state_interface name="position">'
            f'<param name="initial_value">{position:g}</param></state_interface>\n'
            '      <state_interface name="velocity"/>\n'
            "    </joint>"
            for name, position in zip(source.joints, plan.start, strict=True)
            if (name in source.base) == of_base
        )

    base = (
        '  <ros2_control name="base" type="system">\n'
        "    <!-- The base's plugin takes the velocities of these joints, in the root's axes. -->\n"
        "    <hardware><plugin>your_driver/YourBase</plugin></hardware>\n"
        f"{joints('velocity', True)}\n  </ros2_control>"
    )
    return fill(
        "ros2_control.xacro", ARM=joints(source.drive, False), BASE=base if source.base else ""
    )


def _example(source: Source, plan: Plan) -> str:
    position, quaternion = plan.targets[-1]
    direction = Rotation.from_quat(quaternion).apply(plan.axis)
    # A stiff servo would hold its force on a level surface by doing nothing.
    slope = 0.0 if source.drive == "effort" else np.radians(0.1)
    normal = -direction - slope * plan.slide / np.linalg.norm(plan.slide)
    return fill(
        "example.py",
        FRAME=_python(plan.frame),
        START=_numbers(plan.start, 6),
        TARGETS="\n".join(f"    ({_numbers(at)}, {_numbers(turn)})," for at, turn in plan.targets),
        WRENCH=_numbers(np.r_[plan.force * plan.axis, 0, 0, 0]),
        SURFACE=_numbers(position + plan.gap * direction),
        NORMAL=_numbers(normal, 6),
        SLIDE_TIME=str(SLIDE_TIME),
        SLIDE=_numbers(plan.slide, 6),
        WIDTH=f"{0.6 * plan.robot.model.length:.2f}",
    )


def starter_files(source: Source, plan: Plan, included: str) -> dict[str, str]:
    texts = [
        _configuration(source, plan),
        source.wrapper(included, not source.has_hardware, bool(plan.collisions.elements)),
        _hardware(source, plan),
        fill("robot.launch.py"),
        _example(source, plan),
    ]
    files = dict(zip(NAMES, texts, strict=True)) | plan.collisions.file()
    return files | ({COPY: source.urdf} if included == COPY else {})
