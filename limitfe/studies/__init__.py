"""Sweeps over the keys of a case, and the stability charts that are made of them."""
