"""The steps of `opspace init`, and what it prints."""

import os
import shlex
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
from opspace.check import Finding, Level, check
from opspace.check.base import check_base, check_base_axes, planar_chain
from opspace.check.description import check_inertias, check_limits
from opspace.cli import console
from opspace.cli._options import print_findings
from opspace.task import numbers

from opspace import ArgumentError, FileError, ModelError, Robot
from opspace_sim.results import new_folder, record
from opspace_sim.starter.collisions import Collisions
from opspace_sim.starter.files import NAMES, starter_files
from opspace_sim.starter.looks import Meshes
from opspace_sim.starter.plan import Plan, make_plan
from opspace_sim.starter.source import COPY, Choices, Source, read_source
from opspace_sim.starter.trial import SURFACES, ExampleTrial


def _refuse_existing(folder: Path, names: Iterable[str]) -> None:
    if folder.exists() and not folder.is_dir():
        raise FileError(f"{folder} is a file; --out takes a folder")
    if taken := [name for name in names if os.path.lexists(folder / name)]:
        raise FileError(f"{folder.resolve()} already has {', '.join(taken)}; choose another --out")


def _write(folder: Path, files: Mapping[str, str]) -> None:
    _refuse_existing(folder, files)
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        with (folder / name).open("x", encoding="utf-8") as file:
            file.write(text)


def _refuse_errors(source: Source, findings: Iterable[Finding]) -> None:
    if errors := [finding for finding in findings if finding.level is Level.ERROR]:
        print_findings(errors)
        raise ModelError(f"{source.path} must be mended first; nothing was written")


def plan_for(source: Source, start: Sequence[float] | None) -> Plan:
    stated = {"drive": source.drive} | (
        {"limits.velocity": "given"} if source.speed_limits() else {}
    )
    flaws = [
        *check_inertias(source.tree, source.joints, stated),
        *check_limits(source.tree, source.joints, stated),
        *check_base(source.tree, source.joints),
        *check_base_axes(
            source.tree, planar_chain(source.tree) if source.base else [], Level.ERROR
        ),
    ]
    _refuse_errors(source, flaws)
    marks = "".join(source.marks())
    try:  # The marks go at the end, so that an error's line number is that of the user's file.
        head, end, tail = source.urdf.rpartition("</robot")
        robot = Robot(f"{head}<opspace>{marks}</opspace>{end}{tail}", source.joints)
    except ModelError as error:
        raise ModelError(f"{source.path}: {error}") from None
    if start is None:
        return make_plan(robot, source.frame, None, Collisions.of(source))
    pose = numbers(start, "--start", len(source.joints))
    if not (np.isfinite(pose) & (robot.lower <= pose) & (pose <= robot.upper)).all():
        raise ArgumentError(f"--start must lie within the ranges of {', '.join(source.joints)}")
    return make_plan(robot, source.frame, pose, Collisions.of(source))


def _advice(source: Source, missed: Collection[str]) -> Iterator[Finding]:
    """What to do about the surfaces on which the trial failed."""
    if "pad" in missed and len(source.joints) < 6:
        yield Finding(
            Level.NOTE,
            "With fewer than six joints, the tool can press only along an axis on which they move "
            "it without turning it.",
            "Change `force_axes` and the example's WRENCH and SURFACE, or use an impedance task.",
        )
    elif "pad" in missed:
        yield Finding(
            Level.WARNING,
            "These files do not yet do their job on this arm.",
            "Read the report's findings, which say what to change, and replace any guessed rotor "
            "inertia and friction in robot.urdf.xacro. `opspace envelope DIR` tries your changes.",
        )
    elif missed:
        servo = ", or use --drive position if the arm takes it" * (source.drive == "effort")
        yield Finding(
            Level.WARNING,
            "These files work on a pad, but not with a rigid tool on steel.",
            f"Put a pad or a spring as soft as that between the arm and hard work{servo}.",
        )


def _try(source: Source, out: Path, seed: int) -> bool:
    example = ExampleTrial(out / "example.py", [Meshes(source.tree, source.path)])
    experiment = example.experiment(f"{source.tree.xml.get('name', 'robot')}: press and slide")
    console.print(f"\n{experiment.summary}")
    trial, folder = experiment.trial(seed), new_folder(out / "trial")
    with console.status("Simulating"):
        result = record(experiment, trial, experiment.runs(trial), folder)
    misses = {surface: example.misses(surface, result) for surface in SURFACES}
    for surface, failures in misses.items():
        verdict = "misses its limits" if failures else "within limits"
        console.print(f"{surface.capitalize()}, {example.stiffness[surface]:,.0f} N/m: {verdict}")
        for metric in example.metrics(surface):
            measured = result["metrics"][metric.name]["value"]
            value = "-" if measured is None else f"{measured:.3g}"
            console.print(f"  {metric.name:<20}{value:>9} {metric.unit:<4} limit {metric.limit:g}")
        for failure in failures:
            console.print(f"  {failure}", style="red")
    print_findings(_advice(source, [surface for surface in misses if misses[surface]]))
    verdict = "Passed" if result["passed"] else "Failed"
    console.print(f"{verdict}. Report: {(folder / 'report.html').resolve()}")
    return bool(result["passed"])


def initialise(
    urdf: Path,
    frame: str,
    out: Path,
    start: Sequence[float] | None,
    mappings: Mapping[str, str],
    seed: int,
    mobile: bool | None,
    choices: Choices | None = None,
) -> bool:
    """Whether the simulated trial stayed within its limits."""
    _refuse_existing(out, NAMES)
    source = read_source(urdf, frame, mappings, mobile, choices)
    plan = plan_for(source, start)
    # Nothing is written for a robot that cannot work.
    with tempfile.TemporaryDirectory() as scratch:
        _write(Path(scratch), starter_files(source, plan, COPY))
        files = Path(scratch) / "robot.urdf.xacro", Path(scratch) / "controller.yaml"
        findings = check(*files, start=plan.start.tolist())
    _refuse_errors(source, findings)

    written = starter_files(source, plan, source.reference(out))
    _write(out, written)
    console.print(f"Wrote {', '.join(written)} in {out.resolve()}")
    if preset := source.preset:
        console.print(f"Preset {preset.name}, for the {preset.arm}; --preset none ignores it.")
        console.print(f"Before the real arm moves, read docs/{preset.page} in opspace.")
    adds = ", and adds gravity itself" * (
        source.drive == "effort" and source.figure("adds_gravity", False)
    )
    console.print(f"The arm takes {source.drive} commands at {source.rate:g} Hz{adds}.")
    if source.wrench:
        console.print(
            f"Forces are the driver's own, at {source.sensor_frame}; --sensor names another."
        )
    for line in source.drivetrain.sources():
        console.print(f"  {line}", style="dim")
    for line in plan.collisions.summary():
        console.print(line)
    if source.has_hardware:
        console.print("The description has its own <ros2_control>, so ours is not included.")
    if source.base_added:
        console.print(f"{COPY} is your description with a base added: {', '.join(source.base)}.")
    elif source.base and mobile is None:
        console.print(f"{', '.join(source.base)} are taken for a mobile base; if not, use --fixed.")
    if source.differential:
        console.print("The base is differential: it has two wheels on one axis.")
    print_findings(each for each in findings if each.level is not Level.NOTE)
    if not source.base and mobile is None:
        print_findings(check_base(source.tree, source.joints))
    passed = _try(source, out, seed)
    console.print(f"Under ROS: ros2 launch {shlex.quote(str(out.resolve() / 'robot.launch.py'))}")
    return passed
