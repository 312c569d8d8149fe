"""Shows a run in the browser while it is simulated."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack

import numpy as np
from opspace.drawing.collisions import link_shapes, workspace_edges
from opspace.log import Plot, SurfaceMap
from opspace.sequence import Sequencer
from opspace.view import LiveView

import opspace
from opspace_sim.experiment import Run
from opspace_sim.observers import scene_shapes
from opspace_sim.plant import Plant
from opspace_sim.runner import Observer

_FRAME_PERIOD = 0.03
_BROWSER_TIMEOUT = 30.0


class Live(Observer, ExitStack):
    """One view for each run, in real time. A channel "contact" leaves a trail."""

    def __init__(self, say: Callable[[str], None]) -> None:
        super().__init__()
        self._say = say

    def begin(self, run: Run, plant: Plant, controller: opspace.Controller) -> None:
        self._controller, config = controller, controller.config
        guards = [*link_shapes(controller.robot.urdf, config), *workspace_edges(config)]
        self._view = self.enter_context(LiveView(plant.urdf, [*scene_shapes(plant), *guards]))
        self._say(f"Open {self._view.url} (the run starts then, or in {_BROWSER_TIMEOUT:g} s)")
        self._view.wait_for_browser(_BROWSER_TIMEOUT)
        self._shown = -np.inf

    def step(self, plant: Plant, sequencer: Sequencer) -> None:
        if plant.time - self._shown < _FRAME_PERIOD - 1e-9:
            return
        self._shown = plant.time
        names = [*plant.joints, *plant.world.passive_joints]
        status, trail = sequencer.status.stage, None
        contact = plant.channel("contact") if "contact" in plant.world.watched else np.zeros(9)
        if len(contact) == 9 and contact[:3].any():
            status, trail = f"{status}, {np.linalg.norm(contact[:3]):.1f} N", contact[6:].copy()
        self._view.update(
            plant.time,
            {name: float(plant.data.joint(name).qpos[0]) for name in names},
            bodies={
                f"true.{body}": np.concatenate(plant.pose(body)) for body in plant.drawn_bodies
            },
            status=status,
            trail=trail,
            obstacles=self._controller.obstacles,
        )

    def end(self, plant: Plant, figures: Sequence[Plot | SurfaceMap]) -> None:
        self.close()
