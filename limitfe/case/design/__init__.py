"""Partial factors: from a case with a [design] table to the factored case of each combination."""
