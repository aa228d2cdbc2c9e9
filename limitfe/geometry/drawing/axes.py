"""A file's own axes, and the upright ones of a drawing, in which y is up."""

from typing import Literal

import numpy as np

from limitfe.arrays import Bools, Floats

Up = Literal["y", "z"]
# Upright vectors, as rows, times this are in the file's axes. It is a rotation, so nothing is
# mirrored: with z up, x stays, upright y is the file's z, and upright z is its -y.
TO_FILE: dict[Up, Floats] = {"y": np.eye(3), "z": np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])}
_STEEP = 0.05  # a face whose normal rises less than this is a wall


def upright(vectors: Floats, up: Up) -> Floats:
    """(..., 3) from the file's axes."""
    return vectors @ TO_FILE[up].T + 0.0


def written(point: Floats, up: Up) -> str:
    """An upright point in the file's axes, for a message."""
    return f"({', '.join(f'{x:.7g}' for x in np.round(point @ TO_FILE[up], 9) + 0.0)})"


def orientation_notes(corners: Floats, free: Bools, held: Bools, up: Up) -> list[str]:
    """Warn if a body looks more like ground with the other axis up.

    `corners` (n, 3, 3) are its upright boundary triangles, anticlockwise from outside. The file
    names some of them `free` or `held`.
    """
    other: Up = "z" if up == "y" else "y"
    turned = upright(corners @ TO_FILE[up], other)
    if _oddness(turned, free, held) >= 0.75 * _oddness(corners, free, held):
        return []
    return [
        f"The mesh file looks as if it was drawn with {other} up, but gravity acts along -{up}. "
        f'If {other} is up, these bounds are not for your ground: set mesh.up = "{other}".'
    ]


def _oddness(corners: Floats, free: Bools, held: Bools) -> float:
    """The area of open walls, with open roofs and held tops counted twice: ground has little."""
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    area = np.linalg.norm(normals, axis=1)
    wall, roof = normals[:, 1] < _STEEP * area, normals[:, 1] < -_STEEP * area
    is_open, on_top = free | ~(held | on_box(corners)), _at_ends(corners)[1, :, 1]
    return float(area @ (is_open * (1.0 * wall + roof) + 2 * (held & on_top)))


def on_box(corners: Floats) -> Bools:
    """Which of a body's upright triangles are on the bottom or a side of its bounding box."""
    at_low, at_high = _at_ends(corners)
    return at_low.any(axis=1) | at_high[:, 0] | at_high[:, 2]


def _at_ends(corners: Floats) -> Bools:
    """(2, n, 3) whether each triangle is at the least, and at the greatest, of each coordinate."""
    ends = np.array([corners.min(axis=(0, 1)), corners.max(axis=(0, 1))])
    near = 1e-6 * np.linalg.norm(ends[1] - ends[0])
    return np.all(np.abs(corners - ends[:, None, None]) < near, axis=2)
