"""The experiments of Becker (2006). Importing this registers them."""

from insertion_app.experiments import by_operator, contact, heavylift, search, square, unaided

__all__ = ["by_operator", "contact", "heavylift", "search", "square", "unaided"]
