"""Moved to `canopy_polishing_app.experiments`."""
