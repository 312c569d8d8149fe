"""Experiments on the PUMA 560 alone. Each module here is imported, and registers its own."""
