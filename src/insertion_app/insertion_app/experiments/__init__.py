"""The experiments of Becker (2006), and a peg on any arm. Importing this registers them."""

from insertion_app.experiments import by_operator, contact, heavylift, peg, search, square, unaided

__all__ = ["by_operator", "contact", "heavylift", "peg", "search", "square", "unaided"]
