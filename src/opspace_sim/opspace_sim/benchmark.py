"""Times the servo tick on recorded closed-loop runs, beside Pinocchio's dynamics alone."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from opspace.sequence import STEP_RATE, Link, Sequencer, Steps, move_to_pose

import opspace
from opspace_sim.experiment import Run, Trial, experiments
from opspace_sim.runner import advance
from opspace_sim.serial_arm import bent_pose, serial_arm

FORMAT = 1
_SIZES = (6, 12, 18, 24, 30)


@dataclass
class _Recording:
    controller: opspace.Controller
    rows: NDArray[np.float64]
    requests: list[tuple[int, str, NDArray[np.float64]]]

    def batches(self) -> Iterator[tuple[opspace.Controller, NDArray[np.float64]]]:
        """A fresh controller, given its requests, with the rows that come between them."""
        controller = opspace.Controller(self.controller.robot, self.controller.config)
        done = 0
        for tick, name, values in self.requests:
            if tick > done:
                yield controller, self.rows[done:tick]
            done = tick
            controller.send(name, values)
        yield controller, self.rows[done:]


def _pose_with_posture(joints: int) -> Run:
    """The tool goes back and forth, so that its trajectory is always at work."""
    robot = opspace.Robot(serial_arm(joints))
    start = bent_pose(joints)
    ends = robot.pose(start + 0.5 / joints, "tool"), robot.pose(start, "tool")

    def sequence(link: Link) -> Steps:
        while True:
            for position, quaternion in ends:
                yield from move_to_pose(link, "tool", position, quaternion)

    config = {
        "tasks": ["tool", "posture"],
        "tool": {"type": "motion_force", "frame": "tool"},
        "posture": {"type": "posture"},
    }
    return Run(robot, config, start, sequence, 1.0)


def _record(run: Run, seconds: float) -> _Recording:
    trial = Trial()
    controller = run.controller(trial)
    plant = run.plant(trial, controller)
    controller.start_recording(seconds + 1)
    controller.reset(plant.q, plant.v)
    sequencer = Sequencer(controller, run.sequence(controller))
    while plant.time < seconds:
        advance(plant, controller, max(1, round(controller.rate / STEP_RATE)))
        if sequencer.step():
            break
    if controller.fault:  # Holding still is cheaper than the law, and would flatter it.
        raise opspace.OpspaceError(f"the benchmark's run ended in the fault '{controller.fault}'")
    return _Recording(controller, *controller.drain())


def _python_times(recording: _Recording) -> list[int]:
    """Of `update(q, v).effort`, as a user's loop would call it."""
    spans = {c.name: slice(c.offset, c.offset + c.size) for c in recording.controller.columns}
    times, now = [], time.perf_counter_ns
    for controller, rows in recording.batches():
        update = controller.update
        for row in rows:
            q, v, wrench = (row[spans[f"input.{n}"]] for n in ("position", "velocity", "wrench"))
            start = now()
            _ = update(q, v, wrench).effort
            times.append(now() - start)
    return times


def _measure(name: str, run: Run, seconds: float, repeats: int) -> dict[str, Any]:
    recording = _record(run, seconds)
    robot = recording.controller.robot
    frame = robot.model.joints[-1].link
    passes = [
        np.vstack(
            [controller._time_replay(rows, frame) for controller, rows in recording.batches()]
        )
        for _ in range(repeats)
    ]
    ticks, floors = np.moveaxis(np.array(passes), 2, 0) / 1000
    return {
        "name": name,
        "joints": len(robot.joints),
        "ticks": ticks.size,
        "median_us": float(np.median(ticks)),
        "p999_us": float(np.percentile(ticks, 99.9)),
        "worst_us": float(ticks.max()),
        # The same tick does the same work in every pass, so its best pass is free of interruptions.
        "costliest_us": float(ticks.min(axis=0).max()),
        "floor_us": float(np.median(floors)),
        "ratio": float(np.median(ticks) / np.median(floors)),
        "python_us": float(np.median(_python_times(recording)) / 1000),
    }


def benchmark(seconds: float = 8.0, repeats: int = 5) -> dict[str, Any]:
    """Each case is simulated for `seconds`, then its ticks are replayed and timed in C++."""
    cases = [_measure("pose with posture", _pose_with_posture(7), seconds, repeats)]
    timed = {each.benchmark: each for each in experiments().values() if each.benchmark}
    for name, experiment in sorted(timed.items()):
        cases.append(_measure(name, experiment.runs(experiment.trial(0, {}))[0], seconds, repeats))
    growth = [
        _measure("pose with posture", _pose_with_posture(size), seconds / 4, repeats)
        for size in _SIZES
    ]
    return {"format": FORMAT, "cases": cases, "growth": growth}
