"""The text of the files that `opspace init` writes."""

import json
from collections.abc import Iterator
from xml.sax.saxutils import quoteattr

import numpy as np
from opspace.collision.shapes import CLEARANCE
from scipy.spatial.transform import Rotation

from opspace_sim.starter import gains, maker
from opspace_sim.starter.mobile import follow_distance
from opspace_sim.starter.plan import SLIDE_TIME, Plan
from opspace_sim.starter.source import COPY, Source
from opspace_sim.starter.template import fill, numbers, yaml_name, yaml_names

NAMES = (
    "controller.yaml",
    "robot.urdf.xacro",
    "ros2_control.xacro",
    "robot.launch.py",
    "example.py",
)


def _python(name: str) -> str:
    return json.dumps(name, ensure_ascii=False)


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
    yield f"# workspace: {{lower: {numbers(lower, 1)}, upper: {numbers(upper, 1)}}}"


def _further_sections(source: Source, plan: Plan) -> Iterator[str]:
    if source.base:
        yield "  # The base, which takes velocities, follows this frame and faces it."
        yield f"  follow_frame: {yaml_name(plan.frame)}"
    if source.differential:
        if distance := follow_distance(plan.robot, source.path, plan.frame):
            yield f"  follow_distance: {distance:.2f} # m, so that the base stays off a wiped wall"
        yield "\nbase:"
        yield "  kind: differential # It has two wheels on one axis, and cannot move sideways."
    yield from _collision(plan)
    yield from maker.limits(source)
    yield from maker.with_velocity_source(source, list(gains.sections(source, plan)))
    yield from maker.ros(source)


def _configuration(source: Source, plan: Plan) -> str:
    return fill(
        "controller.yaml",
        RATE=f"{source.rate:g}".ljust(25),
        DRIVER="\n".join(maker.driver(source)),
        SENSOR="\n  ".join(maker.force_sensor(source)),
        GAINS="\n  ".join(gains.motion(source, plan)),
        APPROACH=f"{gains.approach_speed(source) * maker.approach_fraction(source):.2g}".ljust(13),
        DRIVE=source.drive.ljust(24),
        JOINTS=yaml_names(source.joints),
        FRAME=yaml_name(plan.frame),
        MAX_SPEED=f"{gains.max_speed(source, plan):.2f}",
        FORCE_AXIS="f" + "xyz"[np.abs(plan.axis).argmax()],
        MORE="\n".join(_further_sections(source, plan)),
    )


def _hardware(source: Source, plan: Plan) -> str:
    arm = "\n".join(
        f"    <joint name={quoteattr(name)}>\n"
        f'      <command_interface name="{source.drive}"/>\n'
        '      <state_interface name="position">'
        f'<param name="initial_value">{position:g}</param></state_interface>\n'
        '      <state_interface name="velocity"/>\n'
        "    </joint>"
        for name, position in zip(source.joints, plan.start, strict=True)
        if name not in source.base
    )
    if not source.base:
        return fill("ros2_control.xacro", ARM=arm, GROUP="", BASE="")
    kind = "differential" if source.differential else "holonomic"
    base = (
        "  <!-- Any base whose driver speaks cmd_vel and odom: see docs/nav2.md in opspace. -->\n"
        '  <xacro:include filename="$(find opspace_hardware)/urdf/twist_base.xacro"/>\n'
        f'  <xacro:twist_base kind="{kind}" joints={quoteattr(" ".join(source.base))}\n'
        '                    cmd_vel="base/cmd_vel" odom="odom" stamped="false"/>'
    )
    group = "      <group>opspace_links</group>  <!-- An error of arm or base stops both. -->"
    return fill("ros2_control.xacro", ARM=arm, GROUP=group, BASE=base)


def _example(source: Source, plan: Plan) -> str:
    position, quaternion = plan.targets[-1]
    direction = Rotation.from_quat(quaternion).apply(plan.axis)
    # A stiff servo would hold its force on a level surface by doing nothing.
    slope = 0.0 if source.drive == "effort" else np.radians(0.1)
    normal = -direction - slope * plan.slide / np.linalg.norm(plan.slide)
    return fill(
        "example.py",
        FRAME=_python(plan.frame),
        START=numbers(plan.start, 6),
        TARGETS="\n".join(f"    ({numbers(at)}, {numbers(turn)})," for at, turn in plan.targets),
        WRENCH=numbers(np.r_[plan.force * plan.axis, 0, 0, 0]),
        SURFACE=numbers(position + plan.gap * direction),
        NORMAL=numbers(normal, 6),
        SLIDE_TIME=str(SLIDE_TIME),
        SLIDE=numbers(plan.slide, 6),
        WIDTH=f"{0.6 * plan.robot.model.length:.2f}",
    )


def starter_files(source: Source, plan: Plan, included: str) -> dict[str, str]:
    texts = [
        _configuration(source, plan),
        source.wrapper(included, not source.has_hardware, bool(plan.collisions.elements)),
        _hardware(source, plan),
        fill("robot.launch.py", AXIS=numbers(plan.axis)),
        _example(source, plan),
    ]
    files = dict(zip(NAMES, texts, strict=True)) | plan.collisions.file()
    return files | ({COPY: source.urdf} if included == COPY else {})
