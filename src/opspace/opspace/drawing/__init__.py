"""Robots and scenes as triangles, for the report's replay and the live view."""
