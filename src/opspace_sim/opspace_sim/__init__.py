"""MuJoCo plants built from URDFs, and the experiments that run on them."""

from typing import TYPE_CHECKING

from opspace.lazy import lazy_names

if TYPE_CHECKING:
    from opspace_sim.errors import SimulationError
    from opspace_sim.experiment import (
        Experiment,
        FurtherMetric,
        Metric,
        Run,
        Trial,
        find_experiment,
        register,
    )
    from opspace_sim.friction import Friction
    from opspace_sim.mount import MovingMount
    from opspace_sim.plant import Plant
    from opspace_sim.runner import advance, run_experiment, simulate
    from opspace_sim.scales import declare_scale
    from opspace_sim.sensors import (
        Accelerometer,
        ForceSensor,
        JointTorqueSensors,
        LoadCells,
        TwinForceSensor,
    )
    from opspace_sim.surface import ElasticSurface, FlatSurface
    from opspace_sim.trace import Trace
    from opspace_sim.twin import Twin
    from opspace_sim.twin_plant import TwinPlant
    from opspace_sim.world import Part, Watch, World
else:
    __getattr__, __dir__ = lazy_names(
        __name__,
        "errors",
        "scales",
        "trace",
        "world",
        "friction",
        "mount",
        "sensors",
        "surface",
        "plant",
        "twin",
        "twin_plant",
        "experiment",
        "runner",
    )

__all__ = [
    "Accelerometer",
    "ElasticSurface",
    "Experiment",
    "FlatSurface",
    "ForceSensor",
    "Friction",
    "FurtherMetric",
    "JointTorqueSensors",
    "LoadCells",
    "Metric",
    "MovingMount",
    "Part",
    "Plant",
    "Run",
    "SimulationError",
    "Trace",
    "Trial",
    "Twin",
    "TwinForceSensor",
    "TwinPlant",
    "Watch",
    "World",
    "advance",
    "declare_scale",
    "find_experiment",
    "register",
    "run_experiment",
    "simulate",
]
