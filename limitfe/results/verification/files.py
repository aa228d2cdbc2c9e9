"""Set the files beside a saved result.json against the fields that were certified."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from limitfe.certify.tolerances import require
from limitfe.results import certificate, vtk

_OWN = ("result.json", certificate.FILE)
_GRIDS = (*vtk.FILES, *vtk.DEEP_FILES)
# They show what the certificate holds, but no bound depends on it, and so nothing vouches for it.
_UNPROVED = {"seepage.vtu": ("flux", "material")}


def check_files(folder: Path, grids: dict[str, meshio.Mesh]) -> list[str]:
    """Raise `RejectedError` unless the VTK files are these grids. Returns what was not checked."""
    names = sorted(path.name for path in folder.iterdir())
    unchecked = [name for name in names if name not in (*_OWN, *_GRIDS)]
    for name in _GRIDS:
        fault = f"{name} is not the certified field"
        if name not in grids:
            require(name not in names, fault)
            continue
        stored = _read(folder / name)
        require(stored and _shows(stored, grids[name]), fault)
        assert stored
        further = (*_UNPROVED.get(name, ()), *_further_data(stored, grids[name]))
        unchecked += [f"{data} in {name}" for data in further]
    return unchecked


def _read(path: Path) -> meshio.Mesh | None:
    try:
        return meshio.vtu.read(path)
    except Exception:  # the reader raises many kinds for a damaged file
        return None


def _further_data(stored: meshio.Mesh, grid: meshio.Mesh) -> Iterator[str]:
    for kind in ("point_data", "cell_data", "field_data"):
        yield from (name for name in getattr(stored, kind) if name not in getattr(grid, kind))


def _shows(stored: meshio.Mesh, grid: meshio.Mesh) -> bool:
    """Whether a file holds the grid's points, cells and data."""

    def arrays(mesh: meshio.Mesh) -> list[Any]:
        data = [mesh.point_data[name] for name in grid.point_data]
        return [mesh.points, mesh.cells[0].data, *data]

    def close(a: Any, b: Any, allowed: Any) -> bool:
        return bool(a.shape == b.shape and np.all(np.abs(a - b) <= allowed))

    if not (
        len(stored.cells) == 1
        and stored.point_data.keys() >= grid.point_data.keys()
        and stored.cell_data.keys() >= grid.cell_data.keys()
    ):
        return False
    pairs = zip(arrays(stored), arrays(grid), strict=True)
    in_cells = [(stored.cell_data[name][0], data[0]) for name, data in grid.cell_data.items()]
    # Dissipation spans many orders of size, so each cell's is held to its own.
    return all(close(a, b, 1e-6 * np.ptp(b)) for a, b in pairs) and all(
        close(a, b, 1e-6 * (abs(b) + abs(b).mean())) for a, b in in_cells
    )
