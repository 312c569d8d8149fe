"""The written example as an experiment, on a twin of the arm and judged by its true state."""

import runpy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from opspace.log import Curve, Plot
from opspace.robot import Array
from scipy.spatial.transform import Rotation

from opspace_sim import Experiment, Metric, Part, Run, Trace, Trial, Twin
from opspace_sim.metrics import counted, largest

SURFACES = {"pad": "", "steel": "steel_"}
"""The runs, and what the names of their metrics begin with."""


class ExampleTrial:
    """Runs `example`, which must be a file that `opspace init` has just written."""

    def __init__(self, example: Path, parts: Sequence[Part] = ()) -> None:
        self._script, self._parts = runpy.run_path(str(example)), parts
        self._controller = self._script["load"]()
        self._twin = Twin.of(self._controller.robot, self._controller.config)
        self._frame, self._slide = self._script["FRAME"], np.array(self._script["SLIDE"])
        self.force = float(np.linalg.norm(self._script["WRENCH"]))
        self._force_limit = max(0.15 * self.force, 0.5)
        self.stiffness = {"pad": self._script["SURFACE"].stiffness, "steel": self._twin.hardest}

    def experiment(self, title: str) -> Experiment:
        summary = (
            f"On a twin of the arm, '{self._frame}' reaches {len(self._script['TARGETS'])} poses, "
            f"presses with {self.force:g} N and slides: on a pad, and then on steel. The "
            "controller is told of neither."
        )
        metrics = [metric for name in SURFACES for metric in self.metrics(name)]
        return Experiment(title, summary, "", metrics, self._runs, self._judge)

    def metrics(self, surface: str) -> Iterator[Metric]:
        if surface == "pad":
            yield Metric("position_error", "m", None, 0.002, None, "Largest, at rest on a target")
            yield Metric(
                "orientation_error", "deg", None, 0.8, None, "Largest, at rest on a target"
            )
        for name, unit, limit, window in (
            ("force_error", "N", self._force_limit, "from one second after first contact"),
            ("peak_force", "N", max(2 * self.force, 5.0), "with the impact"),
            ("sliding_error", "N", max(0.4 * self.force, 0.5), "from 0.5 s into the slide"),
            ("sliding_tilt", "deg", 2.0, "from 0.5 s into the slide"),
        ):
            yield Metric(
                SURFACES[surface] + name,
                unit,
                None,
                limit,
                None,
                f"{surface.capitalize()}, {window}",
            )

    def misses(self, surface: str, result: Mapping[str, Any]) -> list[str]:
        """The failures of a result that belong to one surface."""
        own = (f"{surface} ", f"{surface}: ", *(f"{m.name} " for m in self.metrics(surface)))
        return [failure for failure in result["failures"] if failure.startswith(own)]

    def _runs(self, trial: Trial) -> list[Run]:
        runs = []
        for name, stiffness in self.stiffness.items():
            targets = self._script["TARGETS"][
                0 if name == "pad" else 2 :
            ]  # No need to reach again.
            surface = replace(
                self._script["SURFACE"], stiffness=stiffness, hardest=self._twin.hardest
            )
            runs.append(
                Run(
                    self._controller.robot,
                    self._controller.config,
                    self._script["START"],
                    partial(self._script["reach_and_press"], targets=targets),
                    11.0 + 3 * len(targets),
                    [surface, *self._parts],
                    name,
                    review=partial(self._review, targets=targets),
                    twin=self._twin,
                )
            )
        return runs

    def _review(self, trace: Trace, targets: Sequence[tuple[Array, Array]]) -> list[Plot]:
        pose, time, surface = trace[self._frame], trace.time, self._script["SURFACE"]
        # Which target each row has, by the reaches that have begun.
        starts = [start for start, stage in trace.stages if stage == "reach"]
        current = np.maximum(np.searchsorted(starts, time, "right") - 1, 0)
        positions, quaternions = (np.array(each)[current] for each in zip(*targets, strict=True))
        slid = np.clip(time - trace.began("slide"), 0, self._script["SLIDE_TIME"])
        positions += np.outer(slid, self._slide)
        # No encoder sees the gears' steady sag, so each target is moved by it.
        robot, motors, held = self._controller.robot, trace["q"], trace.during("hold")
        for index in np.unique(current[held]):
            rows = np.flatnonzero(held & (current == index))[::10]
            sags = [pose[row, :3] - robot.pose(motors[row], self._frame)[0] for row in rows]
            positions[current == index] += np.mean(sags, axis=0)
        turn = Rotation.from_quat(quaternions) * Rotation.from_quat(pose[:, 3:]).inv()
        trace.add("distance", np.linalg.norm(positions - pose[:, :3], axis=1), "m")
        trace.add("angle", np.degrees(turn.magnitude()), "deg")
        normal = np.array(surface.normal) / np.linalg.norm(surface.normal)
        trace.add("force", -trace[surface.name][:, :3] @ normal, "N")
        band = self.force - self._force_limit, self.force + self._force_limit
        return [
            Plot("Force on the surface", [Curve("true.force", "true force")], "N", band=band),
            Plot("Distance from the target", [Curve("true.distance", "position")], "mm", 1000),
            Plot("Angle from the target", [Curve("true.angle", "orientation")], "deg"),
        ]

    def _judge(self, trial: Trial, traces: Mapping[str, Trace]) -> dict[str, float]:
        held = traces["pad"].during("hold", skip=0.3)
        values = {
            "position_error": largest(traces["pad"]["distance"][held]),
            "orientation_error": largest(traces["pad"]["angle"][held]),
        }
        for name, trace in traces.items():
            pressed = trace.during("press") & counted(trace.time, trace["force"])
            sliding = trace.during("slide", skip=0.5)
            if trace.during("stop").any():  # A tool that stays put holds a force easily.
                path = trace[self._frame][trace.during("slide"), :3]
                whole = self._slide * self._script["SLIDE_TIME"]
                covered = (path[-1] - path[0]) @ whole / (whole @ whole)
                trial.require(
                    covered > 0.75, f"{name}: the tool slid only {covered:.0%} of the way"
                )
            measured = {
                "force_error": largest(trace["force"][pressed] - self.force),
                "peak_force": largest(trace["force"]),
                "sliding_error": largest(trace["force"][sliding] - self.force),
                "sliding_tilt": largest(trace["angle"][sliding]),
            }
            values |= {SURFACES[name] + key: value for key, value in measured.items()}
        return values
