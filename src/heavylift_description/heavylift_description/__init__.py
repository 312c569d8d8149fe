"""The shipboard heavy-lift manipulator of Becker (2006): description and gains."""
