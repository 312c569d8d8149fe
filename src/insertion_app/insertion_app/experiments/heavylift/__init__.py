"""The heavy-lift experiments that need no insertion scene. Importing this registers them."""

from insertion_app.experiments.heavylift import friction, impact, ship_motion, transport

__all__ = ["friction", "impact", "ship_motion", "transport"]
