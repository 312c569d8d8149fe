"""Moved to `insertion_app.experiments.heavylift.ship_motion`."""

from opspace.forwarding import forward

__getattr__ = forward(__name__, "insertion_app.experiments.heavylift.ship_motion")
