"""The robots of Becker (2006) in the simulator."""
