"""heavylift-transport: the representative task in position mode, with each payload."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from opspace.log import Curve, Plot
from opspace_sim.metrics import largest

from insertion_app.experiments.heavylift import representative_task as task
from insertion_app.robots.heavylift import heavylift_run, robot
from opspace_sim import Experiment, Metric, Run, Trace, Trial, register

_METRICS = {"light": "position_error", "heavy": "position_error_heavy"}


def task_run(payload: str, **options: Any) -> Run:
    model = robot(payload)
    return heavylift_run(
        lambda link: task.perform(link, model),
        task.DURATION,
        payload=payload,
        start=task.START,
        name=payload,
        **options,
    )


def _runs(trial: Trial) -> list[Run]:
    def run(payload: str) -> Run:
        def review(trace: Trace) -> list[Plot]:
            wanted, _ = task.path(robot(payload), trace.time)
            endpoint = trace["tool0"][:, :3]
            trace.add("endpoint", endpoint, "m")
            trace.add("wanted", wanted, "m")
            trace.add("error", np.linalg.norm(endpoint - wanted, axis=1), "m")
            joints = [Curve("output.effort", f"joint {i + 1}", i) for i in range(6)]
            return [Plot(f"Motor efforts, {payload} payload", joints, unit="N m or N")]

        return task_run(payload, review=review)

    return [run(payload) for payload in _METRICS]


def _judge(trial: Trial, traces: Mapping[str, Trace]) -> dict[str, float]:
    errors = [Curve("true.error", f"{name} payload", run=name) for name in traces]
    side = [
        Curve(source, label, 2, "light", style, x_source=source, x_index=1)
        for source, label, style in (
            ("true.endpoint", "true", "line"),
            ("true.wanted", "wanted", "dashed"),
        )
    ]
    caption = "From where the endpoint should be at that time, so lag counts too."
    trial.figures += [
        Plot("Endpoint error", errors, unit="mm", scale=1000, caption=caption),
        Plot(
            "The endpoint's height, light payload", side, unit="m", x_label="y (m)", equal_axes=True
        ),
    ]
    return {_METRICS[name]: largest(trace["error"]) for name, trace in traces.items()}


register(
    Experiment(
        "heavylift-transport",
        "A heavy-lift manipulator carries 156 and 1,361 kg through a 54 s task.",
        "Becker (2006)",
        [
            Metric("position_error", "m", 0.016, 0.016, 0.005, "Largest, with 156 kg."),
            Metric("position_error_heavy", "m", None, 0.025, 0.01, "Largest, with 1,361 kg."),
        ],
        _runs,
        _judge,
    )
)
