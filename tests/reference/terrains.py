"""Seeded rough hillsides, as Gmsh files of one layer of prisms that are cut into tetrahedra."""

from pathlib import Path
from typing import Any

import meshio
import numpy as np
from scipy.spatial import Delaunay


def terrain(
    folder: Path, count: int, seed: int = 0, depth: float = 4, relief: float = 10
) -> dict[str, Any]:
    """Write a slope 20 m square, with `count` squares along a side, and return its case."""
    x, z = np.reshape(np.meshgrid(*[np.linspace(0, 20, count + 1)] * 2), (2, -1))
    y = relief * (x / 20 + np.random.default_rng(seed).uniform(0, 1 / count, len(x)))
    points = np.vstack([np.column_stack([x, y, z]), np.column_stack([x, 0 * y - depth, z])])
    top = np.sort(Delaunay(np.column_stack([x, z])).simplices, axis=1)
    prisms = np.hstack([top, top + len(x)])
    cells = np.vstack([prisms[:, first : first + 4] for first in range(3)])
    path = folder / f"terrain{seed}.msh"
    tags = {name: [np.ones(len(cells), int)] for name in ("gmsh:physical", "gmsh:geometrical")}
    mesh = meshio.Mesh(points, [("tetra", cells)], cell_data=tags, field_data={"soil": [1, 3]})
    meshio.write(path, mesh, "gmsh22", binary=False)
    soil = {"unit_weight": 19, "cohesion": 8, "friction_angle": 28}
    return {"mesh": {"file": str(path)}, "materials": {"soil": soil}}
