"""The friction models that can be fitted. Their parameters are named as in a configuration."""

import math
from collections.abc import Mapping

import numpy as np

from opspace.identify.least_squares import Array, Unknown

MODELS = {
    # Jamisola et al. (2002), eq. 11
    "stribeck": ("kinetic", "static", "viscous", "stribeck_speed"),
    # Becker (2006), eq. 4.7 and 4.8
    "coulomb": ("coulomb", "viscous"),
    # eq. 2.2, with its conversion to pound-inches folded into the parameters
    "motor-load": ("coulomb", "speed_factor", "load", "load_squared"),
    # eq. 2.1, divided through by β1, which the data cannot tell from α1 and α2
    "actuator-load": ("coulomb", "load", "rise", "speed_factor", "rise_rate"),
    # eq. 4.6
    "position": ("coulomb", "viscous", "coupled_coulomb", "coupled_viscous", "coupled_phase"),
}


def magnitude(values: Mapping[str, float], speed: Array, load: Array, angle: Array) -> Array:
    """Size of the friction under any of the models; a parameter left out is zero."""

    def get(name: str) -> float:
        return values.get(name, 0.0)

    result = get("viscous") * speed
    if "static" in values:
        stribeck = get("static") / (1 + (speed / get("stribeck_speed")) ** 2)
        return np.asarray(result + stribeck + get("kinetic") * np.tanh(speed))
    level = get("coulomb") + get("load") * load + get("load_squared") * load**2
    shape = 1 + get("speed_factor") * speed - get("rise") * np.expm1(-get("rise_rate") * speed)
    ripple = get("coupled_coulomb") + get("coupled_viscous") * speed
    return np.asarray(result + level * shape + ripple * np.cos(angle - get("coupled_phase")))


def unknowns(
    model: str, size: float, speed: Array, load: Array, angle: Array, friction: Array
) -> list[Unknown]:
    """Starting values, bounds and scales for friction of about `size` at these speeds and loads."""
    fast, slow = float(speed.max()), float(speed.min())
    heavy = float(load.max()) or size
    knee = math.sqrt(fast * slow)
    speeds = "record a wider range of speeds"
    loads = "record a wider range of loads"
    angles = "record at more angles of the coupled joint"
    ripple, phase = _ripple(speed / fast, angle, friction)
    # The Stribeck model's tanh is nearly straight below 1 rad/s, so viscous is judged there.
    reach = max(fast, 1.0) if model == "stribeck" else fast
    table = [
        Unknown("static", size, size, "record lower speeds", lower=0),
        Unknown("kinetic", size / 2, size, "record higher speeds", lower=0),
        Unknown("stribeck_speed", knee, 0, "record more near standstill", 0.1, 1e-4, 10.0),
        Unknown("coulomb", size / 2, size, "record lower speeds and loads", lower=0),
        Unknown(
            "viscous",
            0.1 * size / reach,
            size / reach,
            "record speeds up to 2 rad/s or more" if model == "stribeck" else speeds,
            lower=0 if model == "stribeck" else -np.inf,
        ),
        Unknown("speed_factor", 0.1 / fast, 1 / fast, speeds),
        Unknown("load", 0.3 * size / heavy, size / heavy, loads, lower=-1, upper=1),
        Unknown("load_squared", 0, size / heavy**2, loads),
        Unknown("rise", 0.3, 1, speeds, lower=-1),
        Unknown("rise_rate", 1 / knee, 0, speeds, 1 / knee, 0.01 / fast, 100 / slow),
        Unknown("coupled_coulomb", ripple[0], size, angles),
        Unknown("coupled_viscous", ripple[1] / fast, size / fast, angles),
        Unknown("coupled_phase", phase, math.pi, angles),
    ]
    by_name = {unknown.name: unknown for unknown in table}
    return [by_name[name] for name in MODELS[model]]


def _ripple(speed: Array, angle: Array, friction: Array) -> tuple[Array, float]:
    """Amplitudes and shared phase of the position-dependent terms, from a linear fit."""
    waves = [factor * wave(angle) for factor in (1, speed) for wave in (np.cos, np.sin)]
    terms = np.column_stack([np.ones_like(speed), speed, *waves])
    weights = np.linalg.lstsq(terms, friction, rcond=1e-3)[0][2:].reshape(2, 2)
    direction = np.linalg.svd(weights)[2][0]
    if (weights @ direction)[0] < 0:
        direction = -direction
    return weights @ direction, math.atan2(direction[1], direction[0])
