"""The commands `opspace list` and `opspace run`."""
