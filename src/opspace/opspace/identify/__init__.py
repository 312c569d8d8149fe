"""Friction, payload and environment parameters from recorded data."""

from opspace.identify.checks import DataError
from opspace.identify.environment import EnvironmentFit, fit_environment
from opspace.identify.friction import FrictionFit, fit_friction
from opspace.identify.payload import PayloadFit, fit_payload

__all__ = [
    "DataError",
    "EnvironmentFit",
    "FrictionFit",
    "PayloadFit",
    "fit_environment",
    "fit_friction",
    "fit_payload",
]
