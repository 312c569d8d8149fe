"""Moved to `insertion_app.experiments.heavylift.transport`."""

from opspace.forwarding import forward

__getattr__ = forward(__name__, "insertion_app.experiments.heavylift.transport")
