"""The PUMA 560: its description, gains and experiments."""
