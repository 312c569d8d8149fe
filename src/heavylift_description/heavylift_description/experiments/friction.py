"""Moved to `insertion_app.experiments.heavylift.friction`."""

from opspace.forwarding import forward

__getattr__ = forward(__name__, "insertion_app.experiments.heavylift.friction")
