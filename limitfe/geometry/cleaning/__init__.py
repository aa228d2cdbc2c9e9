"""Mend the rounding of a drawing, and refuse outlines that do not fit together."""
