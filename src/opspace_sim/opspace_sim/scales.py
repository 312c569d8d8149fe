"""The factors by which `--set plant.NAME=FACTOR` scales each imperfection. All default to 1."""

import math
from collections.abc import Mapping

from opspace_sim.errors import SimulationError, unknown

SCALES = {
    "mass_error": "error of link masses, centres of mass, inertias and motor inertias",
    "friction": "joint friction itself",
    "friction_error": "error of the friction parameters, of joints and of contacts",
    "encoder": "size of an encoder count",
    "force_noise": "noise of force sensors and load cells",
    "force_bias": "bias of force sensors",
    "accelerometer_noise": "noise and bias of the accelerometer",
    "command_delay": "delay of the arm's command, rounded to whole ticks",
    "base_lag": "time constant of the base's velocity servo",
    "base_delay": "delay of the base's command",
    "base_quantum": "step of the base's command",
    "mount_motion": "motion of the mount: a wandering base, a ship's deck",
    "surface_stiffness": "stiffness of contacts",
    "surface_friction": "sliding friction of contacts",
    "waviness": "height of the waves on surfaces",
}
_LARGEST = 1000.0


def declare_scale(name: str, meaning: str) -> str:
    """Add a scale. Call it at import, from the module whose part uses it."""
    SCALES[name] = meaning
    return name


def check_scales(scales: Mapping[str, float]) -> None:
    for name, value in scales.items():
        if name not in SCALES:
            raise unknown("plant scale", name, SCALES)
        number = isinstance(value, int | float) and not isinstance(value, bool)
        if not (number and math.isfinite(value) and 0 <= value <= _LARGEST):
            raise SimulationError(
                f"plant.{name} must be a factor from 0 to {_LARGEST:g}, not {value!r}"
            )
