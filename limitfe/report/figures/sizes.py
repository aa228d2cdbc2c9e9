"""The size of a picture: about as wide as a printed page, so that its letters stay legible."""

WIDTH = 7.5  # inches
DPI = 180
