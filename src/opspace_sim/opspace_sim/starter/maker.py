"""The lines of `opspace init`'s configuration that follow from the hardware and its maker."""

from collections.abc import Iterator

from opspace.presets import scaling_interface

from opspace_sim.starter.mobile import BASE_SPEED
from opspace_sim.starter.source import Source
from opspace_sim.starter.template import yaml_name


def _source(source: Source, figure: str) -> str:
    assert source.preset
    return f"({source.preset.figures[figure].source})"


def driver(source: Source) -> Iterator[str]:
    if source.figure("adds_gravity"):
        yield f"hardware_adds_gravity: true # to efforts {_source(source, 'adds_gravity')}"
    else:
        yield "hardware_adds_gravity: false # CHECK THIS: true if the robot adds it to efforts"
    if source.figure("upright"):
        yield "# The arm takes this link for upright, so on a tilted mount we add the difference."
        yield f"hardware_gravity_frame: {yaml_name(source.mount)}"
    if lag := source.figure("lag"):
        yield f"# Seconds, until it has been measured {_source(source, 'lag')}."
        yield f"lag: {lag:g}"
    if source.figure("wrapped"):
        yield f"wrapped_joints: true # reported within ±π {_source(source, 'wrapped')}"


def force_sensor(source: Source) -> Iterator[str]:
    if (wrench := source.wrench) is None:
        yield "# Where the sensor sits. Its readings are in this frame's axes."
        yield f"frame: {yaml_name(source.sensor_frame)}"
        yield "tool_from_urdf: true          # subtract the weight of what the sensor carries"
        return
    yield f"# The driver's own wrench {_source(source, 'wrench')}."
    yield "# For a sensor of your own, run `opspace init` with --sensor."
    yield "# CHECK THIS: the frame must be the tool's as the robot has it set."
    yield f"frame: {yaml_name(source.sensor_frame)}"
    yield "tool_from_urdf: false # the robot subtracts the tool that it has been told of"
    yield f"sign: {wrench.sign}"
    yield f"zeros: {wrench.zeros}"
    yield f"delay: {wrench.delay:.4f} # s, of its filter"


def approach_fraction(source: Source) -> float:
    """A tool goes on into a surface until its force is seen, so a late driver approaches slowly."""
    usual = 0.006 if source.drive == "effort" else 0.04  # s
    late = max(source.figure("lag", 0) - usual, 0) + (source.wrench.delay if source.wrench else 0)
    return float(max(usual / (usual + late), 0.5))


def limits(source: Source) -> Iterator[str]:
    lines = []
    if speeds := source.speed_limits():
        lines += [
            f"# The URDF gives the base no speed limit, so {BASE_SPEED} stands in for it.",
            f"velocity: {speeds}",
        ]
    described = any(source.joint_numbers("position_based_velocity_limits", "deceleration_limit"))
    for name, value in (source.preset.limits(source.drive) if source.preset else {}).items():
        if described and name in ("deceleration", "speed_offset"):
            continue
        if isinstance(value, list):  # A base's entries are not used, but must be there.
            figures = dict(zip(source.arm, value, strict=True))
            value = [figures.get(joint, max(value)) for joint in source.joints]
        lines.append(f"{name}: {value} # {_source(source, name)}")
    if lines:
        yield from ("\nlimits:", *(f"  {line}" for line in lines))


def with_velocity_source(source: Source, sections: list[str]) -> list[str]:
    """`sections`, with the key that does without velocities if the hardware reports none."""
    if source.reports_velocities:
        return sections
    head, line = "\nobserver:", "  velocity: positions # the hardware reports no velocities"
    lines = [each for each in sections if not each.startswith("  velocity:")]
    lines += [head] * (head not in lines)
    lines.insert(lines.index(head) + 1, line)
    return lines


def ros(source: Source) -> Iterator[str]:
    lines = []
    if source.sensor_interface is None:
        lines += [
            "# The <ros2_control> block has no force sensor to use, so a topic stands in.",
            "force_sensor: {topic: ~/ft_sensor_wrench}",
        ]
    elif source.sensor_interface != "force_sensor":
        lines.append(f"force_sensor: {{interface: {yaml_name(source.sensor_interface)}}}")
    if source.preset and (scaling := scaling_interface(source.tree, source.preset)):
        lines.append(f"speed_scaling: {yaml_name(scaling)} # references wait in a pause")
    if lines:
        yield from ("\nros:", *(f"  {line}" for line in lines))
