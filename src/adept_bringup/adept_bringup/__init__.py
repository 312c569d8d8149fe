"""The AdeptOne of Becker (2006): description and gains."""
