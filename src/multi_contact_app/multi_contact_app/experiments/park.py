"""Park and Khatib (2008): the PUMA at 500 Hz, on two and three contacts and on unknown surfaces."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from opspace.log import Curve, Plot
from opspace.sequence import Link, Steps
from opspace_sim.metrics import in_frame
from scipy.spatial.transform import Rotation

from multi_contact_app import sequence
from multi_contact_app.fixture import LEVEL, STIFFNESS, Fixture, config, puma_with_probe
from multi_contact_app.steps import infer_stages, responses, targets, worst
from opspace_sim import Experiment, FlatSurface, FurtherMetric, Metric, Run, Trace, Trial, register

Array = NDArray[np.float64]
_SOURCE = "Park and Khatib (2008)"
_SETTLING = Metric("settling_time", "s", None, 0.5, 0.23, "Slowest still step, to within 10%")
_SLIDING = "Largest error at any contact while they slide, unfiltered"
# The plant's arm is rigid, so a nearly rigid surface is steel in series with a real arm, in N/m.
_SETTINGS = {"compare": True, "rigid_stiffness": 2e5}
_FURTHER = [
    FurtherMetric(name + suffix, unit, None, description + where)
    for suffix, where in (("", ""), ("_rigid", ", on nearly rigid surfaces"))
    for name, unit, description in (
        ("settling_time", "s", "Slowest still step"),
        (
            "settling_time_sliding",
            "s",
            f"Slowest sliding step ({sequence.HOLD} s: it never settled)",
        ),
        ("rise_time_sliding", "s", "Slowest sliding step, until it first comes within 10%"),
        ("force_error_sliding", "N", _SLIDING),
    )
    if suffix or name.endswith("time_sliding")
]
_LEAST_SLIDE = 0.01
_LINKS = {"forearm": "link3", "table": "far_ball", "board": "near_ball"}
_SURFACES = (1e3, 3e3, 1e4, 3e4, 1e5, 3e5, 1e6)
_DOWN = (0.0, -0.8, 3.0, 0.0, np.pi - 2.2, 0.0)


def _laws(trial: Trial) -> list[str]:
    return ["observer", "PI"] if trial.settings["compare"] else ["observer"]


def _under(law: str, task: str, run: Run) -> Run:
    """Only the observer's run is judged. PI, with its default gains, is there to compare."""
    if law == "PI":
        run.parameters, run.may_abort = {f"{task}.force_law": "pi"}, True
    return run


def _normal_force(trace: Trace, contact: str) -> Array:
    force = trace[contact][:, :3]
    if contact != "forearm":
        return force[:, 1] if contact == "board" else -force[:, 2]
    normal = np.cross(Rotation.from_quat(trace["link3"][:, 3:]).apply([0, -1, 0]), [0, -1, 0])
    return np.asarray(np.sum(force * normal, axis=1) / np.linalg.norm(normal, axis=1))


def _slip(trace: Trace, contact: str, rows: NDArray[np.bool_]) -> float:
    """How far the link's material moved over the surface at the contact point, rolling aside."""
    stride = round(0.05 / trace.period)
    record, poses = trace[contact][rows][::stride], trace[_LINKS[contact]][rows][::stride]
    points = record[:-1, 6:]
    later = Rotation.from_quat(poses[1:, 3:]).apply(in_frame(poses[:-1], points)) + poses[1:, :3]
    return float(np.linalg.norm(later - points, axis=1)[record[:-1, :3].any(axis=1)].sum())


@dataclass(frozen=True)
class _Contacts:
    """An experiment on the fixture."""

    file: str
    names: Sequence[str]
    levels: sequence.Levels
    steps: Callable[[Link], Steps]

    def runs(self, trial: Trial) -> list[Run]:
        rail = "forearm" in self.names
        duration = 2 * len(self.levels) * sequence.HOLD + 2
        signals = [f"contacts.{name}.stiffness" for name in self.names]
        run = partial(Run, puma_with_probe(rail=rail), config(self.file), LEVEL, self.steps)
        runs = [
            _under(law, "contacts", run(duration, [Fixture(rail)], law, {}, signals, self.review))
            for law in _laws(trial)
        ]
        if not trial.settings["compare"]:
            return runs
        rigid = Fixture(rail, trial.settings["rigid_stiffness"])
        return [*runs, run(duration, [rigid], "rigid", review=self.review, may_abort=True)]

    def review(self, trace: Trace) -> None:
        forces = np.column_stack([_normal_force(trace, name) for name in self.names])
        trace.add("forces", forces, "N")
        if not trace.stages:
            infer_stages(trace, forces, self.levels)
        trace.add("targets", np.nan_to_num(targets(trace, self.levels)), "N")

    def measure(self, trace: Trace) -> dict[str, float]:
        still, sliding = (
            list(responses(trace, trace["forces"], stage, self.levels))
            for stage in ("still", "sliding")
        )
        return {
            "settling_time": worst(response.settling_time() for response in still),
            "coupling": worst(response.coupling() for response in still[1:]),
            "force_error_sliding": worst(response.error() for response in sliding),
            "settling_time_sliding": worst(response.settling_time() for response in sliding),
            "rise_time_sliding": worst(response.rise_time() for response in sliding),
        }

    def judge(self, trial: Trial, traces: Mapping[str, Trace]) -> dict[str, float]:
        traces = dict(traces)
        rigid = self._judge_rigid(trial, traces.pop("rigid")) if "rigid" in traces else {}
        for law, trace in traces.items():
            settling, coupling, sliding, *_ = self.measure(trace).values()
            coupled = f", coupling {coupling:.2f} N" if len(self.names) > 2 else ""
            trial.notes.append(
                f"With {law}: settling {settling:.2f} s{coupled}, error sliding {sliding:.2f} N."
            )
        trace = traces["observer"]
        rows = (trace.time >= trace.began("sliding 0")) & (trace.time < trace.began("withdraw"))
        for index, name in enumerate(self.names):
            curves = [
                Curve("true.forces", law, index, law, "line" if law == "observer" else "faint")
                for law in reversed(list(traces))
            ]
            curves.append(Curve("true.targets", "target", index, "observer", "dashed"))
            trial.figures.append(Plot(f"Normal force: {name}", curves, "N"))
            if rows.sum() * trace.period > 1:
                slip = _slip(trace, name, rows)
                trial.require(slip >= _LEAST_SLIDE, f"the {name} contact slid {slip:.4f} m only")
                trial.notes.append(f"The {name} contact slid {1e3 * slip:.0f} mm.")
        true = ", ".join(f"{name} {STIFFNESS[name] / 1e3:g}" for name in self.names)
        curves = [Curve(f"contacts.{name}.stiffness", name, run="observer") for name in self.names]
        caption = f"Zero while unknown. The plant's are, in kN/m: {true}."
        trial.figures.append(Plot("Estimated stiffness", curves, "kN/m", 1e-3, caption=caption))
        return self.measure(trace) | rigid

    def _judge_rigid(self, trial: Trial, trace: Trace) -> dict[str, float]:
        """The paper's surfaces were nearly rigid. This run is reported, and held to no limit."""
        if trace.outcome and not trace.outcome.success:
            trial.notes.append(f"On nearly rigid surfaces the run ended: {trace.outcome.message}.")
        curves = [Curve("true.forces", name, i, "rigid") for i, name in enumerate(self.names)]
        trial.figures.append(Plot("Normal forces on nearly rigid surfaces", curves, "N"))
        return {f"{name}_rigid": value for name, value in self.measure(trace).items()}


def _surface_name(law: str, stiffness: float) -> str:
    return f"{law} on {stiffness / 1e3:g} kN per m"


def _surface_runs(trial: Trial) -> list[Run]:
    robot = puma_with_probe(rail=False)
    position = robot.pose(_DOWN, "tip")[0] - (0, 0, 0.002)

    def review(trace: Trace) -> None:
        trace.add("force", -trace["contact"][:, 2:3], "N")

    def run(law: str, stiffness: float) -> Run:
        return Run(
            robot,
            config("unknown_stiffness"),
            _DOWN,
            sequence.one_contact,
            len(sequence.ONE_CONTACT_LEVELS) * sequence.HOLD + 1,
            [FlatSurface("tip", position, stiffness=stiffness)],
            _surface_name(law, stiffness),
            signals=["tool.stiffness"],
            review=review,
        )

    return [_under(law, "tool", run(law, k)) for law in _laws(trial) for k in _SURFACES]


def _judge_surfaces(trial: Trial, traces: Mapping[str, Trace]) -> dict[str, float]:
    def settling(law: str, stiffness: float) -> float:
        trace = traces[_surface_name(law, stiffness)]
        steps = responses(trace, trace["force"], "still", sequence.ONE_CONTACT_LEVELS)
        return worst(response.settling_time() for response in steps)

    def first_step(law: str, stiffness: float) -> Curve:
        trace = traces[_surface_name(law, stiffness)]
        force = trace["force"][trace.during("still 1"), 0][::2]
        times = 2 * trace.period * np.arange(len(force))
        return Curve(x=times.tolist(), y=force.tolist(), label=f"{stiffness / 1e3:g} kN/m")

    times = {law: [settling(law, k) for k in _SURFACES] for law in _laws(trial)}
    curves = [Curve(x=_SURFACES, y=values, label=law) for law, values in times.items()]
    caption = f"A step that never settles counts as the {sequence.HOLD} s for which it was held."
    trial.figures.append(
        Plot("Slowest step", curves, "s", caption=caption, x_label="stiffness (N/m)", log_x=True)
    )
    for law, values in times.items():
        curves = [first_step(law, k) for k in _SURFACES]
        trial.figures.append(Plot(f"The first step, with {law}", curves, "N", band=(14.5, 15.5)))
        trial.notes.append(f"With {law}, the slowest step took {np.max(values):.2f} s.")
    estimates = [traces[_surface_name("observer", k)].samples["tool.stiffness"] for k in _SURFACES]
    found = ", ".join(f"{values[-1, 0] / 1e3:.3g}" for _, values in estimates)
    true = ", ".join(f"{k / 1e3:g}" for k in _SURFACES)
    trial.notes.append(f"Surfaces of {true} kN/m were estimated at {found}.")
    return {"settling_time": float(np.max(times["observer"]))}


_TWO = _Contacts(
    "two_contacts", ("table", "board"), sequence.TWO_CONTACT_LEVELS, sequence.two_contacts
)
_THREE = _Contacts(
    "three_contacts", tuple(_LINKS), sequence.THREE_CONTACT_LEVELS, sequence.three_contacts
)
register(
    Experiment(
        "two-contacts",
        "The tool presses on a table and a board at once, still and sliding.",
        _SOURCE,
        [_SETTLING, Metric("force_error_sliding", "N", None, 2.0, 1.0, _SLIDING)],
        _TWO.runs,
        _TWO.judge,
        _SETTINGS,
        further_metrics=_FURTHER,
    )
)
register(
    Experiment(
        "three-contacts",
        "The forearm presses on a rail while the tool presses on a table and a board.",
        _SOURCE,
        [
            _SETTLING,
            Metric("coupling", "N", None, 2.0, 0.5, "Largest error that a step causes elsewhere"),
            Metric("force_error_sliding", "N", None, 3.0, 1.0, _SLIDING),
        ],
        _THREE.runs,
        _THREE.judge,
        _SETTINGS,
        benchmark="three contacts",
        further_metrics=_FURTHER,
    )
)
register(
    Experiment(
        "unknown-stiffness",
        "One configuration steps its force on surfaces from 1,000 to 1,000,000 N/m.",
        _SOURCE,
        [_SETTLING],
        _surface_runs,
        _judge_surfaces,
        {"compare": True},
    )
)
