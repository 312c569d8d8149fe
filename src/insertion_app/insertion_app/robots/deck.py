"""A ship's deck in a seaway. Becker (2006) gives no figures for it, so all of these are assumed."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from opspace_sim import MovingMount

Array = NDArray[np.float64]
SEA_STATE = (
    "A large ship in about sea state 5: roll 6° in 16 s, pitch 1.5° in 9 s, yaw 0.5° in 12 s, heave"
    " 1 m in 10 s, sway 0.4 m in 11 s and surge 0.2 m in 10 s (amplitudes). The robot stands 60 m"
    " forward, 15 m to port and 18 m above the centre of motion. The seed draws the phases and the"
    " robot's heading."
)
# Surge, sway, heave, yaw, pitch, roll.
_AMPLITUDES = np.array([0.2, 0.4, 1.0, *np.radians([0.5, 1.5, 6.0])])
_PERIODS = np.array([10.0, 11.0, 10.0, 12.0, 9.0, 16.0])
_PLACE = np.array([60.0, 15.0, 18.0])
_RISE_TIME = 8.0


def _motion(times: Array, random: np.random.Generator) -> Array:
    phases, heading = random.uniform(0, 2 * np.pi, 6), random.uniform(0, 2 * np.pi)
    rise = np.clip(times / _RISE_TIME, 0, 1)[:, None]
    rise = rise**3 * (10 - 15 * rise + 6 * rise**2)
    ship = rise * _AMPLITUDES * np.sin(2 * np.pi * times[:, None] / _PERIODS + phases)
    attitude = Rotation.from_euler("ZYX", ship[:, 3:])
    to_robot = Rotation.from_rotvec([0, 0, -heading])
    position = to_robot.apply(ship[:, :3] + attitude.apply(_PLACE) - _PLACE)
    return np.hstack((position, (to_robot * attitude * to_robot.inv()).as_euler("ZYX")))


def deck() -> MovingMount:
    """The motion at the robot's base. It rises from a calm over the first seconds."""
    return MovingMount(_motion)
