"""The envelope's trials: what the tool is asked to do, and what is measured of its true motion."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from opspace.log import Curve, Plot
from opspace.robot import Array
from opspace.sequence import Abort, Link, Status, Steps, wait
from scipy.spatial.transform import Rotation

from opspace_sim.envelope.subjects import Subject
from opspace_sim.experiment import Experiment, Metric, Run, Trial
from opspace_sim.metrics import largest, rms
from opspace_sim.plant import Plant
from opspace_sim.sensors import JointTorqueSensors
from opspace_sim.surface import ElasticSurface
from opspace_sim.trace import Trace
from opspace_sim.world import Part, Watch, World

Motion = Callable[[float], tuple[Array, Array, Array]]
"""Offset from the start, velocity and acceleration, at a time since the motion began."""

_REST = 0.5  # s before each trial
_AFTER_FAULT = 2.0  # s that a run goes on, of which the second half shows whether it let go
_LEAD_IN = 0.05  # s in which a slide gathers speed
_FULL_SIZE = 0.3  # m of the model's length, under which distances shrink with the arm
_NEVER_SILENT = [
    Metric("force_error", "N", None, 8.0, None, "From 4 s on; 0 if it faults"),
    Metric("tilt", "deg", None, 10.0, None, "Throughout; 0 if it faults"),
    Metric("force_after_fault", "N", None, 1.0, None, "From 1 s after a fault; 0 without one"),
]


def _metric(name: str, unit: str, limit: float, goal: float, description: str) -> Metric:
    return Metric(name, unit, None, limit, goal, description)


class Scenario:
    """One trial on one subject. Subclasses give the sequence, the scene and the metrics."""

    duration: float

    def __init__(self, subject: Subject) -> None:
        self.subject = subject
        self.position, self.quaternion = subject.robot.pose(subject.start, subject.frame)
        self.down = Rotation.from_quat(self.quaternion).apply(subject.wrench[:3] / subject.force)
        side = np.cross(self.down, [1.0, 0, 0] if abs(self.down[0]) < 0.9 else [0, 0, 1.0])
        self.side = side / np.linalg.norm(side)
        self.ahead = np.cross(self.side, self.down)
        self.size = min(1.0, subject.robot.model.length / _FULL_SIZE)
        self.parameters: dict[str, Any] = {}

    def applies(self) -> bool:
        return True

    def parts(self) -> list[Part]:
        return [Watch(self.subject.frame)]

    def metrics(self) -> list[Metric]:
        raise NotImplementedError

    def act(self, link: Link) -> Steps:
        raise NotImplementedError

    def wanted(self, trace: Trace) -> Array:
        """The offset from the start that was asked for, row by row."""
        return np.zeros((len(trace), 3))

    def measure(self, trace: Trace) -> dict[str, float]:
        raise NotImplementedError

    def review(self, trace: Trace) -> list[Plot]:
        """Errors count from the true start pose, whose sag no motor's encoder can see."""
        pose = trace[self.subject.frame]
        error = pose[:, :3] - pose[0, :3] - self.wanted(trace)
        trace.add("error", 1000 * np.linalg.norm(error, axis=1), "mm")
        cosine = np.minimum(np.abs(pose[:, 3:] @ pose[0, 3:]), 1)
        trace.add("tilt", np.degrees(2 * np.arccos(cosine)), "deg")
        return [
            Plot("Distance from the target", [Curve("true.error", "position")], "mm"),
            Plot("Angle from the target", [Curve("true.tilt", "orientation")], "deg"),
        ]

    def experiment(self, name: str) -> Experiment:
        subject = self.subject
        metrics = self.metrics()
        if subject.basic:
            metrics = _NEVER_SILENT if isinstance(self, Press) else _NEVER_SILENT[1:2]

        def runs(trial: Trial) -> list[Run]:
            trial.parameters.update(self.parameters)
            return [
                Run(
                    subject.robot,
                    subject.config,
                    subject.start,
                    self._sequence,
                    _REST + self.duration,
                    self.parts(),
                    review=self.review,
                    may_abort=subject.basic,
                    twin=subject.twin,
                )
            ]

        summary = str(type(self).__doc__).partition("\n")[0]
        return Experiment(f"{subject.name} {name}", summary, "", metrics, runs, self._judge)

    def _sequence(self, link: Link) -> Steps:
        try:
            yield from wait(link, _REST, "rest")
            yield from self.act(link)
        except Abort:
            fault, when = link.fault, link.time
            yield from wait(link, _AFTER_FAULT, "fault")
            raise Abort("fault", f"the fault {fault} at {when:.2f} s") from None

    def _stream(self, link: Link, motion: Motion, duration: float, stage: str) -> Steps:
        tool, began, still = link.task("tool"), link.time, np.zeros(3)
        while (time := link.time - began) < duration:
            offset, velocity, acceleration = motion(time)
            rates = np.concatenate((velocity, still)), np.concatenate((acceleration, still))
            tool.set_pose(self.position + offset, self.quaternion, *rates)
            yield Status(stage, time / duration)

    def _judge(self, trial: Trial, traces: Mapping[str, Trace]) -> dict[str, float]:
        (trace,) = traces.values()
        values = self.measure(trace)
        if not self.subject.basic:
            return values
        cause = trace.outcome.cause if trace.outcome else ""
        trial.require(cause in ("", "fault"), f"the run ended early: {cause}")
        if cause == "fault":
            after = trace.during("fault", skip=_AFTER_FAULT / 2)
            force = largest(trace["force"][after]) if "force" in trace.added else 0.0
            return {"force_error": 0.0, "tilt": 0.0, "force_after_fault": force}
        force = max(values.get(name, 0.0) for name in ("force_error", "sliding_error"))
        return {"force_error": force, "tilt": largest(trace["tilt"]), "force_after_fault": 0.0}


class Step(Scenario):
    """The tool steps 10 cm to the side, and stays there until the 30th second."""

    duration = 30.0

    def metrics(self) -> list[Metric]:
        return [
            _metric("error", "mm", 2.0, 0.3, "Largest, from the 3rd to the 30th second"),
            _metric("tilt", "deg", 1.0, 0.1, "Largest, from the 3rd to the 30th second"),
        ]

    def act(self, link: Link) -> Steps:
        link.task("tool").set_pose(self.position + 0.1 * self.size * self.side, self.quaternion)
        yield from wait(link, self.duration, "step")

    def wanted(self, trace: Trace) -> Array:
        return np.outer(trace.time >= trace.began("step"), 0.1 * self.size * self.side)

    def measure(self, trace: Trace) -> dict[str, float]:
        rows = trace.during("step", skip=2.0)
        return {name: largest(trace[name][rows]) for name in ("error", "tilt")}


class Circle(Scenario):
    """The tool follows a circle of 5 cm radius at 0.5 Hz, twice, after a second's lead-in."""

    duration = 5.0

    def applies(self) -> bool:
        return self.subject.twin.drive == "effort"

    def metrics(self) -> list[Metric]:
        return [_metric("error", "mm", 5.0, 1.0, "RMS over two turns")]

    def _motion(self, time: float) -> tuple[Array, Array, Array]:
        angle, rate, gain = (math.pi * each for each in _lead_in(time, 1.0))
        radius, cosine, sine = 0.05 * self.size, math.cos(angle), math.sin(angle)
        outward = radius * (cosine * self.ahead + sine * self.side)
        along = radius * (cosine * self.side - sine * self.ahead)
        return outward - radius * self.ahead, rate * along, gain * along - rate**2 * outward

    def act(self, link: Link) -> Steps:
        yield from self._stream(link, self._motion, self.duration, "circle")

    def wanted(self, trace: Trace) -> Array:
        time = np.maximum(trace.time - trace.began("circle"), 0)
        angle = np.pi * np.array([_lead_in(each, 1.0)[0] for each in time.tolist()])
        offset = np.outer(np.cos(angle) - 1, self.ahead) + np.outer(np.sin(angle), self.side)
        return np.asarray(0.05 * self.size * offset)

    def measure(self, trace: Trace) -> dict[str, float]:
        return {"error": rms(trace["error"][trace.during("circle", skip=1.0)])}


def _lead_in(time: float, ramp: float) -> tuple[float, float, float]:
    """Distance, speed and acceleration of a motion that reaches unit speed in `ramp` seconds."""
    if time < ramp:
        return time * time / (2 * ramp), time / ramp, 1 / ramp
    return time - ramp / 2, 1.0, 0.0


@dataclass
class _Push(Part):
    """A force on a frame's origin, from `begin` until `end`."""

    frame: str
    force: Array
    begin: float
    end: float

    def build(self, world: World) -> None:
        world.add_body("pushed point", parent=self.frame).explicitinertial = True

    def start(self, plant: Plant) -> None:
        self._load = plant.external_wrench("pushed point")[:3]

    def step(self, plant: Plant) -> None:
        self._load[:] = self.force if self.begin <= plant.time < self.end else 0


class Shove(Scenario):
    """The tool holds its pose, and is shoved sideways with 50 N for 0.5 s."""

    duration = 3.0

    def applies(self) -> bool:
        return self.subject.twin.drive == "effort"

    def parts(self) -> list[Part]:
        force = 5 * self.subject.force * self.side
        return [*super().parts(), _Push(self.subject.frame, force, _REST + 0.5, _REST + 1.0)]

    def metrics(self) -> list[Metric]:
        return [
            _metric("departure", "mm", 60.0, 20.0, "Largest, until 2 s after the shove"),
            _metric("tilt", "deg", 5.0, 2.0, "Largest, until 2 s after the shove"),
        ]

    def act(self, link: Link) -> Steps:
        link.tare()
        yield from wait(link, self.duration, "shove")

    def measure(self, trace: Trace) -> dict[str, float]:
        rows = trace.time >= trace.began("shove")
        return {"departure": largest(trace["error"][rows]), "tilt": largest(trace["tilt"][rows])}


class Press(Scenario):
    """The tool presses for 6 s on a surface 3 mm away, then slides over it at 5 cm/s for 3 s."""

    duration = 9.0

    def __init__(self, subject: Subject, stiffness: float) -> None:
        super().__init__(subject)
        self.stiffness = min(stiffness, subject.twin.hardest)
        self._effort = subject.twin.drive == "effort"
        self._hardest = self.stiffness == subject.twin.hardest
        self._direction = (self.side - self.ahead) / math.sqrt(2)
        slope = math.radians(0 if self._effort else 0.1 if self._hardest else 0.5)
        self._normal = -math.cos(slope) * self.down - math.sin(slope) * self._direction

    def parts(self) -> list[Part]:
        frame, hardest = self.subject.frame, self.subject.twin.hardest
        position, normal = self.position, self._normal
        return [ElasticSurface(frame, position, normal, self.stiffness, gap=0.003, hardest=hardest)]

    def metrics(self) -> list[Metric]:
        sliding = (4.0, 1.5) if self._effort else (4.0, 1.0) if self._hardest else (1.5, 0.5)
        window = "Largest, from 0.5 s into the slide"
        return [
            _metric("peak_force", "N", 20.0, 12.0, "Until the slide begins"),
            _metric("force_error", "N", 1.0, 0.3, "Largest, from 4 s on until the slide"),
            _metric("sliding_error", "N", *sliding, window),
            *([_metric("sliding_tilt", "deg", 2.0, 0.5, window)] if self._effort else []),
        ]

    def _motion(self, time: float) -> tuple[Array, Array, Array]:
        distance, speed, gain = _lead_in(time, _LEAD_IN)
        velocity = 0.05 * self.size * self._direction
        return distance * velocity, speed * velocity, gain * velocity

    def act(self, link: Link) -> Steps:
        link.tare()
        link.task("tool").set_wrench(self.subject.wrench)
        yield from wait(link, 6.0, "press")
        yield from self._stream(link, self._motion, 3.0, "slide")

    def wanted(self, trace: Trace) -> Array:
        time = np.maximum(trace.time - trace.began("slide"), 0)
        distance = [_lead_in(each, _LEAD_IN)[0] for each in time.tolist()]
        positions = trace[self.subject.frame][:, :3]
        depth = (positions - positions[0]) @ self.down  # The force law chooses it.
        offset = np.outer(distance, 0.05 * self.size * self._direction)
        return np.asarray(offset + np.outer(depth, self.down))

    def review(self, trace: Trace) -> list[Plot]:
        trace.add("force", -trace["contact"] @ self._normal, "N")
        band = self.subject.force - 1, self.subject.force + 1
        force = Plot("Force on the surface", [Curve("true.force", "true force")], "N", band=band)
        return [force, *super().review(trace)]

    def measure(self, trace: Trace) -> dict[str, float]:
        error, sliding = trace["force"] - self.subject.force, trace.during("slide", skip=0.5)
        return {
            "peak_force": largest(trace["force"][trace.time < trace.began("slide")]),
            "force_error": largest(error[trace.during("press", skip=4.0)]),
            "sliding_error": largest(error[sliding]),
            "sliding_tilt": largest(trace["tilt"][sliding]),
        }

    def _judge(self, trial: Trial, traces: Mapping[str, Trace]) -> dict[str, float]:
        (trace,) = traces.values()
        if trace.outcome and trace.outcome.success:  # A tool that stays put holds a force easily.
            behind, length = trace["error"][-1], 1000 * np.linalg.norm(self._motion(3.0)[0])
            trial.require(behind < length / 4, f"the slide ended {behind:.0f} mm from its target")
        return super()._judge(trial, traces)


class PressWithoutSensor(Press):
    """The tool presses and slides on 1e4 N/m, with joint torques in place of a wrist sensor."""

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject, 1e4)
        self.parameters = {"force_sensor.source": "joint_torques"}

    def applies(self) -> bool:
        return self.subject.twin.senses_torque and not self.subject.basic

    def parts(self) -> list[Part]:
        return [*super().parts(), JointTorqueSensors()]

    def metrics(self) -> list[Metric]:
        return [_metric("force_error", "N", 3.0, 1.0, "Largest, at rest from 4 s on and sliding")]

    def measure(self, trace: Trace) -> dict[str, float]:
        values = super().measure(trace)
        return {"force_error": largest([values["force_error"], values["sliding_error"]])}


TRIALS: dict[str, Callable[[Subject], Scenario]] = {
    "step": Step,
    "circle": Circle,
    "shove": Shove,
    "soft": lambda subject: Press(subject, 2e3),
    "firm": lambda subject: Press(subject, 2e4),
    "hard": lambda subject: Press(subject, 1e6),
    "no-sensor": PressWithoutSensor,
}
