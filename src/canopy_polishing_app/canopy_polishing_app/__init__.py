"""Polishes a surface of unknown shape with a PUMA 560 on a Nomad XR4000."""
