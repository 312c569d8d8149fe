"""Seats a payload with one or two lugs in a fixture, unaided or led by a person."""
