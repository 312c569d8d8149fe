"""Insertion of a payload, by a person at the handle or unaided."""
