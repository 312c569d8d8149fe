"""What follows a run: the log, and the live view."""

import math
from collections.abc import Sequence

import numpy as np
from opspace.log import LogWriter, Plot, Shape, SurfaceMap
from opspace.sequence import Sequencer

import opspace
from opspace_sim.experiment import Run
from opspace_sim.plant import Plant
from opspace_sim.runner import Observer
from opspace_sim.world import SHAPES

_DRAW_PERIOD = 0.02
_FLUSH_PERIOD = 0.5


def scene_shapes(plant: Plant) -> list[Shape]:
    """What is drawn beside the robot: every visible primitive that a part added, and decoration."""
    model, shapes = plant.model, list(plant.world.decoration)
    kinds = {int(geom_type): (kind, factors) for kind, (geom_type, factors) in SHAPES.items()}
    for index in range(model.ngeom):
        geom = model.geom(index)
        if geom.rgba[3] > 0 and geom.type[0] in kinds:
            kind, factors = kinds[geom.type[0]]
            body = model.body(geom.bodyid[0]).name
            parent = f"true.{body}" if body in plant.drawn_bodies else body
            shapes.append(
                Shape(
                    kind,
                    tuple((geom.size[: len(factors)] / factors).tolist()),
                    tuple(geom.pos.tolist()),
                    tuple(geom.quat[[1, 2, 3, 0]].tolist()),
                    tuple(geom.rgba.tolist()),
                    parent="" if body == "world" else parent,
                    name=geom.name,
                )
            )
    return shapes


class Recorder(Observer):
    """Writes the controller's ticks, the true motion and the derived channels to a log."""

    def __init__(self, log: LogWriter) -> None:
        self._log = log

    def begin(self, run: Run, plant: Plant, controller: opspace.Controller) -> None:
        self._log.start_run(controller, name=run.name)
        self._log.scene(scene_shapes(plant), urdf=plant.urdf)
        self._written, self._stage = 0, ""

    def step(self, plant: Plant, sequencer: Sequencer) -> None:
        if sequencer.status.stage != self._stage:
            self._stage = sequencer.status.stage
            self._log.event(plant.time, self._stage)
        if (plant.steps - self._written) * plant.timestep >= _FLUSH_PERIOD:
            self._write_motion(plant)

    def _write_motion(self, plant: Plant) -> None:
        stride = max(1, round(_DRAW_PERIOD / plant.timestep))
        first = math.ceil(self._written / stride) * stride
        self._written = plant.steps
        if first < plant.steps:
            times = np.arange(first, plant.steps, stride) * plant.timestep
            passive = plant.world.passive_joints
            channels = ["q", "passive"] if passive else ["q"]
            joints = np.hstack([plant.trace.read(name, first)[::stride] for name in channels])
            self._log.trace("true.joints", times, joints, labels=[*plant.joints, *passive])
            for body in plant.drawn_bodies:
                self._log.trace(f"true.{body}", times, plant.trace.read(body, first)[::stride])
        self._log.flush()

    def end(self, plant: Plant, figures: Sequence[Plot | SurfaceMap]) -> None:
        self._write_motion(plant)
        times, block = plant.trace.time, 20_000
        for first in range(0, len(times), block):
            rows = slice(first, first + block)
            for name, (values, unit) in plant.trace.added.items():
                self._log.trace(f"true.{name}", times[rows], values[rows], unit=unit)
            self._log.flush()
        for figure in figures:
            self._log.figure(figure)
