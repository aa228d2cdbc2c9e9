"""Finite-element meshes of a model and fields on them: generation, refinement and coarsening."""
