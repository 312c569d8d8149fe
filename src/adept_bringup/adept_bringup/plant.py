"""Moved to `insertion_app.robots.adept`."""

from opspace.forwarding import forward

__getattr__ = forward(__name__, "insertion_app.robots.adept")
