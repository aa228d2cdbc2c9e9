"""A sweep: a case bracketed for every combination of some keys' values."""
