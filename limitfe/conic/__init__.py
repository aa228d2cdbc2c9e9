"""Sparse cone programs and their solution, independent of any mechanics."""
