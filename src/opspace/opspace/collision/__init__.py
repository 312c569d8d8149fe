"""Capsules and spheres around a robot's links, and the pairs of links that are kept apart."""

from opspace.collision.shapes import MAX_SHAPES, CollisionModel, IgnoredPair, LinkShape

__all__ = ["MAX_SHAPES", "CollisionModel", "IgnoredPair", "LinkShape"]
