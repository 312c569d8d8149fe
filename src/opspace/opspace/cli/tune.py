"""`opspace tune`: gains of the joint loops and of the admittance (Becker 2006, Appendix A)."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

import opspace
from opspace.cli._answers import PlotFile, XacroArguments, load_robot, show
from opspace.errors import ArgumentError

Urdf = Annotated[Path | None, typer.Argument(help="The robot, with its payload.")]
Joints = Annotated[str | None, typer.Option(help="The joints to use, between commas.")]
Resonance = Annotated[
    float | None,
    typer.Option(help="The structure's lowest resonance, in Hz; the bandwidth is a tenth of it."),
]
Bandwidth = Annotated[float | None, typer.Option(help="In Hz, in place of --resonance.")]
SURFACE, BEYOND, LUMPED = "The surface", "Sensor, gripper and payload", "An arm without a URDF"


def _number(text: str, panel: str) -> Any:
    return typer.Option(help=text, rich_help_panel=panel)


def _numbers(option: str, text: str, count: int | None = None) -> list[float]:
    try:
        values = [float(part) for part in text.strip("[]() ").replace(",", " ").split()]
    except ValueError:
        values = []
    if not values or count not in (None, len(values)) or not all(map(math.isfinite, values)):
        raise ArgumentError(
            f"{option} takes {count or 'some'} numbers between commas, not {text!r}"
        )
    return values


def _bandwidth(bandwidth: float | None, resonance: float | None) -> float | None:
    if resonance is not None and bandwidth is not None:
        raise ArgumentError("give --resonance or --bandwidth, not both")
    return bandwidth if resonance is None else resonance / 10


def joints(
    urdf: Urdf = None,
    resonance: Resonance = None,
    bandwidth: Bandwidth = None,
    pose: Annotated[
        str | None,
        typer.Option(help="Joint positions to tune at. Default: each joint's greatest inertia."),
    ] = None,
    inertia: Annotated[
        str | None, typer.Option(help="Each joint's inertia, between commas, in place of a URDF.")
    ] = None,
    damping_ratio: Annotated[float, typer.Option(help="Of the closed loop.")] = 0.707,
    derivative_ratio: Annotated[float, typer.Option(help="kd over natural_damping.")] = 0.5,
    rate: Annotated[float, typer.Option(help="Of the controller, in Hz, for the margins.")] = 1000,
    task: Annotated[str, typer.Option(help="The name of the guided task.")] = "tool",
    joints: Joints = None,
    arg: XacroArguments = None,
    plot: PlotFile = None,
) -> None:
    """PID gains with natural damping for each joint of a guided task."""
    from opspace.tune import guided, tune_joint
    from opspace.tune.answers import joints_answer
    from opspace.tune.joints import inertia_range
    from opspace.tune.response import require

    require({"rate": rate})
    if (wanted := _bandwidth(bandwidth, resonance)) is None:
        raise ArgumentError("give --resonance, the structure's lowest in Hz, or --bandwidth")
    if urdf is not None and inertia is None:
        robot = load_robot(urdf, arg, joints)
        names = robot.joints
        least, tuned = (each.tolist() for each in inertia_range(robot))
        if pose is not None:
            tuned = robot.inertia(_numbers("--pose", pose, len(names))).diagonal().tolist()
    elif inertia is not None and urdf is None and pose is None:
        least = tuned = _numbers("--inertia", inertia)
        names = [f"joint {1 + index}" for index in range(len(tuned))]
    else:
        raise ArgumentError("give either a URDF, with or without --pose, or --inertia")
    loops, lightest = {}, {}
    for name, small, large in zip(names, least, tuned, strict=True):
        loops[name] = tune_joint(large, wanted, damping_ratio, derivative_ratio)
        lightest[name] = replace(loops[name], inertia=min(small, large))
    show(joints_answer(loops, lightest, (guided.DELAY + guided.VELOCITY_LAG) / rate, task), plot)


def admittance(
    urdf: Urdf = None,
    config: Annotated[
        Path | None, typer.Argument(help="A configuration with a guided task.")
    ] = None,
    pose: Annotated[str | None, typer.Option(help="Joint positions at the contact.")] = None,
    axis: Annotated[
        str, typer.Option(help="Axes of the task's frame: some of x,y,z or some of rx,ry,rz.")
    ] = "x,y,z",
    resonance: Resonance = None,
    bandwidth: Bandwidth = None,
    gain: Annotated[float | None, typer.Option(help="Judge this gain, and choose none.")] = None,
    delay: Annotated[
        float | None, typer.Option(help="From sensors to effort, in s. Default: 1.5 ticks.")
    ] = None,
    stiffness: Annotated[float | None, _number("In N/m, or N m/rad.", SURFACE)] = None,
    damping: Annotated[
        float | None, _number("In N s/m, or N m s/rad. Default: 0.", SURFACE)
    ] = None,
    environment: Annotated[
        Path | None, _number("A log or CSV file of a press, which gives both.", SURFACE)
    ] = None,
    payload_mass: Annotated[
        float | None, _number("Or its inertia. Default: what the sensor carries.", BEYOND)
    ] = None,
    gripper_stiffness: Annotated[float, _number("The default is all but rigid.", BEYOND)] = 5e6,
    gripper_damping: Annotated[float, _number("", BEYOND)] = 500,
    sensor_mass: Annotated[float, _number("", BEYOND)] = 0.001,
    sensor_stiffness: Annotated[float, _number("", BEYOND)] = 5e6,
    sensor_damping: Annotated[float, _number("", BEYOND)] = 500,
    robot_mass: Annotated[float | None, _number("Along the axis, without payload.", LUMPED)] = None,
    kp: Annotated[float | None, _number("Along the axis.", LUMPED)] = None,
    kd: Annotated[float | None, _number("Default: 0.", LUMPED)] = None,
    natural_damping: Annotated[float | None, _number("Default: 0.", LUMPED)] = None,
    joints: Joints = None,
    arg: XacroArguments = None,
    plot: PlotFile = None,
) -> None:
    """The admittance for contact with a surface, its margins, and the largest stable gain."""
    import numpy as np

    from opspace.identify.recording import Span
    from opspace.identify.sensor_answers import environment_answer
    from opspace.tune import Arm, Contact, guided, tune_admittance
    from opspace.tune.answers import admittance_answer

    wanted = _bandwidth(bandwidth, resonance)
    notes, task = [], None
    if urdf is not None:
        if config is None or pose is None:
            raise ArgumentError("with a URDF, give a configuration too, and the contact's --pose")
        if (robot_mass, kp, kd, natural_damping) != (None,) * 4:
            raise ArgumentError("with a URDF, the robot's mass and gains come from the two files")
        task = guided.GuidedTask.of(opspace.Controller(load_robot(urdf, arg, joints), config))
    if environment is not None:
        sensor = "force_sensor" if task is None else task.value("contact_sensor")
        fit, found = environment_answer(environment, Span(), sensor)
        stiffness = fit.stiffness if stiffness is None else stiffness
        damping = fit.damping if damping is None else damping
        notes = found.notes
    if stiffness is None:
        raise ArgumentError(
            "give the surface's --stiffness, or a log of a press with --environment"
        )
    axes = axis.lower().replace(",", " ").split()
    rotary = {name.startswith("r") for name in axes}
    if len(rotary) != 1:
        raise ArgumentError("--axis takes translations or rotations, whose units differ, not both")
    if payload_mass is None:
        if task is None or True in rotary:
            raise ArgumentError(
                "give --payload-mass: for a rotation, the payload's inertia about it"
            )
        payload_mass = max(task.sensor_value("tool_mass"), 0.001)
    beyond = (gripper_stiffness, gripper_damping, sensor_mass, sensor_stiffness, sensor_damping)
    contact = Contact(stiffness, damping or 0.0, payload_mass, *beyond)

    if task is not None and pose is not None:
        q = np.array(_numbers("--pose", pose, len(task.robot.joints)))
        arms = {name: task.arm(q, name, contact) for name in axes}
    elif robot_mass is not None and kp is not None:
        arm = Arm.lumped(robot_mass, kp, kd or 0.0, natural_damping or 0.0)
        arms = {"axis": replace(arm, delay=guided.DELAY / 1000)}
    else:
        raise ArgumentError("give a URDF and a configuration, or --robot-mass and --kp")
    if delay is not None:
        arms = {name: replace(arm, delay=delay) for name, arm in arms.items()}
    tunings = {
        name: tune_admittance(
            arm,
            contact,
            bandwidth=math.inf if wanted is None else wanted,
            gain=gain,
            swings=() if task is None else task.swings(q, name, arm),
        )
        for name, arm in arms.items()
    }
    stable = all(tuning.gain < tuning.largest_stable for tuning in tunings.values())
    keys: dict[str, object] = {}
    if stable and task is not None:
        before = zip(guided.AXES, task.value("admittance"), strict=True)
        keys = {
            task.name: {
                "admittance": [tunings[name].gain if name in axes else old for name, old in before]
            }
        }
    elif stable:
        keys = {"admittance": tunings["axis"].gain}
    answer = admittance_answer(tunings, keys)
    answer.notes[:0] = notes
    show(answer, plot)
    if not stable:
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, help="Gains, with Bode plots and margins.")
    for command in (joints, admittance):
        group.command()(command)
    app.add_typer(group, name="tune")
