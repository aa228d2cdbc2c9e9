"""[solve_for]: search for the value of a key at which the ground just stands."""
