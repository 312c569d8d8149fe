"""The written example as an experiment, judged by the plant's true state."""

import runpy
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from opspace.log import Curve, Plot
from scipy.spatial.transform import Rotation

from opspace_sim import Experiment, Metric, Part, Run, Trace, Trial
from opspace_sim.metrics import counted, largest


def example_experiment(example: Path, title: str, parts: Sequence[Part] = ()) -> Experiment:
    """Runs `example`, which must be a file that `opspace init` has just written."""
    script = runpy.run_path(str(example))
    frame, surface = script["FRAME"], script["SURFACE"]
    force = float(np.linalg.norm(script["WRENCH"]))
    force_limit = max(0.15 * force, 0.5)

    def review(trace: Trace) -> list[Plot]:
        pose, time = trace[frame], trace.time
        # Which target each row has, by the reaches that have begun.
        starts = [start for start, stage in trace.stages if stage == "reach"]
        current = np.maximum(np.searchsorted(starts, time, "right") - 1, 0)
        positions, quaternions = (
            np.array(each)[current] for each in zip(*script["TARGETS"], strict=True)
        )
        turn = Rotation.from_quat(quaternions) * Rotation.from_quat(pose[:, 3:]).inv()
        trace.add("distance", np.linalg.norm(positions - pose[:, :3], axis=1), "m")
        trace.add("angle", np.degrees(turn.magnitude()), "deg")
        normal = np.array(surface.normal) / np.linalg.norm(surface.normal)
        trace.add("force", -trace[surface.name][:, :3] @ normal, "N")
        band = force - force_limit, force + force_limit
        return [
            Plot("Force on the surface", [Curve("true.force", "true force")], "N", band=band),
            Plot("Distance from the target", [Curve("true.distance", "position")], "mm", 1000),
            Plot("Angle from the target", [Curve("true.angle", "orientation")], "deg"),
        ]

    def runs(trial: Trial) -> list[Run]:
        controller = script["load"]()
        duration = 8.0 + 3 * len(script["TARGETS"])
        steps, scene = script["reach_and_press"], [surface, *parts]
        return [
            Run(
                controller.robot,
                controller.config,
                script["START"],
                steps,
                duration,
                scene,
                review=review,
                adds_gravity=controller.config.get("hardware_adds_gravity", False),
            )
        ]

    def judge(trial: Trial, traces: Mapping[str, Trace]) -> dict[str, float]:
        (trace,) = traces.values()
        held = trace.during("hold", skip=0.3)
        pressed = trace.during("press") & counted(trace.time, trace["force"])
        return {
            "position_error": largest(trace["distance"][held]),
            "orientation_error": largest(trace["angle"][held]),
            "force_error": largest(trace["force"][pressed] - force),
            "peak_force": largest(trace["force"]),
        }

    metrics = [
        Metric("position_error", "m", None, 0.002, None, "Largest, at rest on a target"),
        Metric("orientation_error", "deg", None, 0.8, None, "Largest, at rest on a target"),
        Metric("force_error", "N", None, force_limit, None, "From one second after first contact"),
        Metric("peak_force", "N", None, max(2.5 * force, 5.0), None, "With the impact"),
    ]
    summary = (
        f"In simulation, '{frame}' reaches {len(script['TARGETS'])} poses and presses with "
        f"{force:g} N on a surface that the controller has not been told of."
    )
    return Experiment(title, summary, "", metrics, runs, judge)
