"""heavylift-ship-motion: holding still on a moving deck, with and without apparent gravity."""

from collections.abc import Mapping

import numpy as np
from opspace.log import Curve, Plot
from opspace.sequence import wait
from opspace_sim.metrics import rms
from scipy.spatial.transform import Rotation

from insertion_app.robots.deck import SEA_STATE, deck
from insertion_app.robots.heavylift import LEVEL, heavylift_run, robot
from opspace_sim import Experiment, Metric, Run, Trace, Trial, register


def _runs(trial: Trial) -> list[Run]:
    duration, payload = trial.settings["duration"], trial.settings["payload"]
    model = robot(payload)

    def review(trace: Trace) -> None:
        mount = trace["mount"]
        on_deck = Rotation.from_quat(mount[:, 3:]).inv().apply(trace["tool0"][:, :3] - mount[:, :3])
        trace.add("error", np.linalg.norm(on_deck - model.pose(LEVEL, "tool0")[0], axis=1), "m")
        trace.add("felt", trace["acceleration"] + model.gravity, "m/s²")

    variants = {"compensated": {}, "uncompensated": {"apparent_gravity.gain": 0}}
    return [
        heavylift_run(
            lambda link: wait(link, duration, "hold"),
            duration,
            payload=payload,
            scene=[deck()],
            name=name,
            parameters=parameters,
            review=review,
        )
        for name, parameters in variants.items()
    ]


def _judge(trial: Trial, traces: Mapping[str, Trace]) -> dict[str, float]:
    compensated, plain = (rms(traces[name]["error"]) for name in ("compensated", "uncompensated"))
    trial.notes += [
        SEA_STATE,
        f"RMS error: {compensated * 1e3:.2f} mm with compensation, {plain * 1e3:.1f} mm without.",
    ]
    errors = [Curve("true.error", name, run=name) for name in traces]
    felt = [Curve("true.felt", axis, i, "compensated") for i, axis in enumerate("xyz")]
    trial.figures += [
        Plot("Endpoint error relative to the deck", errors, unit="mm", scale=1000),
        Plot("What the base feels, less still gravity", felt, unit="m/s²"),
    ]
    return {"disturbance_ratio": compensated / plain if plain > 0 else np.nan}


register(
    Experiment(
        "heavylift-ship-motion",
        "The heavy-lift manipulator holds its payload still on a ship's deck.",
        "Becker (2006)",
        [Metric("disturbance_ratio", "1", 0.1, 0.1, 0.03, "RMS error with over that without.")],
        _runs,
        _judge,
        settings={"duration": 32.0, "payload": "light"},
    )
)
