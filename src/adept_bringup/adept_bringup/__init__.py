"""The AdeptOne of Becker (2006): description, gains and experiments."""
