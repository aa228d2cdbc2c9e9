"""Steady flow of ground water, on a mesh of its own. The only user of scikit-fem."""
