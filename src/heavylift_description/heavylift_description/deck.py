"""Moved to `insertion_app.robots.deck`."""

from opspace.forwarding import forward

__getattr__ = forward(__name__, "insertion_app.robots.deck")
