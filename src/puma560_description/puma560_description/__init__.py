"""The PUMA 560: its description and gains."""
