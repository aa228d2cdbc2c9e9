"""Read a user's .geo or .msh file as a drawing. Start with `reading.py`."""
