"""How much of a disc the search covers, on a wing with no slot (Becker 2006, section 3.3.2)."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from opspace.log import Curve, Plot
from opspace.sequence import Abort, Link, Steps
from opspace.skills.insertion.sequence import Insertion, Progress, enter_insertion_mode
from scipy.spatial import KDTree

from insertion_app.experiments.cells import BARE_WING
from insertion_app.geometry import Array
from insertion_app.scenes import contact_force, lug_poses
from opspace_sim import Experiment, Metric, Run, Trace, Trial, register

_RADIUS, _TOLERANCE = 0.025, 0.00318


def uncovered(path: Array, radius: float = _RADIUS, tolerance: float = _TOLERANCE) -> float:
    """The share of a disc about the origin that is farther than `tolerance` from all of `path`."""
    grid = np.mgrid[-radius:radius:201j, -radius:radius:201j].reshape(2, -1).T
    disc = grid[np.hypot(*grid.T) <= radius]
    distances, _ = KDTree(path).query(disc, distance_upper_bound=tolerance)
    return float(np.isinf(distances).mean())


def _runs(trial: Trial) -> list[Run]:
    plan = replace(
        BARE_WING.plan,
        search_radius=0.026,
        search_angle=0.0,
        search_aspect=1.0,
        search_pitch=trial.settings["pitch"],
        press_force=trial.settings["press_force"],
        speed=0.03,
    )

    def search(link: Link) -> Steps:
        yield from enter_insertion_mode(link, plan)
        steps = Insertion(link, plan, Progress())
        yield from steps.touch()
        try:
            yield from steps.search()
        except Abort as abort:
            if abort.cause != "not_found":
                raise

    return [BARE_WING.run(search, 35.0, (0, 0, -0.01), name="spiral", review=_review)]


def _paths(trace: Trace) -> list[Array]:
    """Where each lug went during the search, from where it began."""
    searching = trace.during("search")
    positions, rotations = (part[searching][::10] for part in lug_poses(trace))
    paths = [(positions + rotations @ tip)[:, :2] for tip in BARE_WING.fixture.tips]
    return [path - path[0] for path in paths if len(path)]


def _review(trace: Trace) -> list[Plot]:
    trace.add("force", contact_force(trace)[:, 2], "N")
    around = np.linspace(0, 2 * np.pi, 100)
    curves = [
        Curve(x=1e3 * path[:, 0], y=1e3 * path[:, 1], label=name)
        for name, path in zip(("rear lug", "front lug"), _paths(trace), strict=False)
    ]
    rim = 1e3 * _RADIUS * np.array([np.cos(around), np.sin(around)])
    curves.append(Curve(x=rim[0], y=rim[1], label="disc", style="dashed"))
    return [
        Plot("The search on the wing", curves, "mm", x_label="across (mm)", equal_axes=True),
        Plot("Force on the wing", [Curve("true.force", "inward")], unit="N"),
    ]


def _judge(trial: Trial, traces: Mapping[str, Trace]) -> dict[str, float]:
    trace = traces["spiral"]
    BARE_WING.judge(trial, "spiral", trace)
    if not (paths := _paths(trace)):
        return {}
    pressing = contact_force(trace)[trace.during("search"), 2] > 0
    trial.require(pressing.mean() > 0.95, "the lugs did not stay on the wing")
    trial.notes.append(f"The search took {len(pressing) * trace.period:.1f} s.")
    return {"uncovered_fraction": max(uncovered(path) for path in paths)}


register(
    Experiment(
        "heavylift-spiral",
        "The unaided search slides the lugs over the wing in a spiral.",
        "Becker (2006)",
        [
            Metric(
                "uncovered_fraction",
                "1",
                None,
                0.05,
                0.0,
                "Share of a 2.5 cm disc that the worse lug never came within 3.18 mm of",
            )
        ],
        _runs,
        _judge,
        {"pitch": 0.0045, "press_force": 125.0},
    )
)
