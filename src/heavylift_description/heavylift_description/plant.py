"""Moved to `insertion_app.robots.heavylift`."""

from opspace.forwarding import forward

__getattr__ = forward(__name__, "insertion_app.robots.heavylift")
