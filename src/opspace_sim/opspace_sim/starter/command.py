"""The steps of `opspace init`, and what it prints."""

import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
from opspace.check import Finding, Level, check
from opspace.check.description import check_inertias, check_limits
from opspace.cli import console
from opspace.cli._options import print_findings
from opspace.task import numbers

from opspace import ArgumentError, FileError, ModelError, Robot
from opspace_sim.results import new_folder, record
from opspace_sim.starter.files import NAMES, starter_files
from opspace_sim.starter.looks import Meshes
from opspace_sim.starter.plan import Plan, make_plan
from opspace_sim.starter.source import COPY, Source, read_source
from opspace_sim.starter.trial import example_experiment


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


def _plan(source: Source, start: Sequence[float] | None) -> Plan:
    stated = {"limits.velocity": True} if source.speed_limits() else {}
    flaws = [
        *check_inertias(source.tree, source.joints),
        *check_limits(source.tree, source.joints, stated),
    ]
    _refuse_errors(source, flaws)
    with tempfile.TemporaryDirectory() as scratch:
        _write(Path(scratch), {"robot.xacro": source.wrapper("copy", False), "copy": source.urdf})
        robot = Robot.from_urdf(Path(scratch) / "robot.xacro", source.joints)
    if start is None:
        return make_plan(robot, source.frame)
    pose = numbers(start, "--start", len(source.joints))
    if not (np.isfinite(pose) & (robot.lower <= pose) & (pose <= robot.upper)).all():
        raise ArgumentError(f"--start must lie within the ranges of {', '.join(source.joints)}")
    return make_plan(robot, source.frame, pose)


def initialise(
    urdf: Path,
    frame: str,
    out: Path,
    start: Sequence[float] | None,
    mappings: Mapping[str, str],
    seed: int,
) -> bool:
    """Whether the simulated trial stayed within its limits."""
    _refuse_existing(out, NAMES)
    source = read_source(urdf, frame, mappings)
    plan = _plan(source, start)
    with (
        tempfile.TemporaryDirectory() as scratch
    ):  # Nothing is written for a robot that cannot work.
        _write(Path(scratch), starter_files(source, plan, COPY))
        files = Path(scratch) / "robot.urdf.xacro", Path(scratch) / "controller.yaml"
        findings = [
            each
            for each in check(*files, start=plan.start.tolist())
            if each.level is not Level.NOTE
        ]
    _refuse_errors(source, findings)

    written = starter_files(source, plan, source.reference(out))
    _write(out, written)
    console.print(f"Wrote {', '.join(written)} in {out.resolve()}")
    if source.has_hardware:
        console.print("The description has its own <ros2_control>, so ours is not included.")
    print_findings(findings)

    name = source.tree.xml.get("name", "robot")
    experiment = example_experiment(
        out / "example.py", f"{name}: reach and press", [Meshes(source.tree, urdf)]
    )
    console.print(f"\n{experiment.summary}")
    trial, folder = experiment.trial(seed), new_folder(out / "trial")
    with console.status("Simulating"):
        result = record(experiment, trial, experiment.runs(trial), folder)
    for metric, entry in result["metrics"].items():
        value = "-" if entry["value"] is None else f"{entry['value']:.3g}"
        console.print(f"  {metric:<18}{value:>9} {entry['unit']:<4} limit {entry['limit']:g}")
    for failure in result["failures"]:
        console.print(failure, style="red")
    verdict = "Passed" if result["passed"] else "Failed"
    console.print(f"{verdict}. Report: {(folder / 'report.html').resolve()}")
    return bool(result["passed"])
