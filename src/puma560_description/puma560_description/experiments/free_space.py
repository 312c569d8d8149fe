"""Moved to `canopy_polishing_app.experiments.free_space`."""

from opspace.forwarding import forward

__getattr__ = forward(__name__, "canopy_polishing_app.experiments.free_space")
