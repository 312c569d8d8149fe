"""The contact and insertion experiments of Becker (2006). Importing this registers them."""

from insertion_app.experiments import by_operator, contact, search, unaided

__all__ = ["by_operator", "contact", "search", "unaided"]
