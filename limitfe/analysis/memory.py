"""How much memory a solve will take, and how much there is."""

from contextlib import suppress
from pathlib import Path

import psutil

from limitfe.bounds import bernstein
from limitfe.geometry.simplex import Mesh

GIGABYTE = 1e9
BASE = 0.4 * GIGABYTE  # the libraries, the best fields so far, and the pictures
SHARE = 0.8  # of the free memory, when the case sets no limit
_CONTAINER = Path("/sys/fs/cgroup")
# Bytes for n coefficients are a * n + b * n ** c: the program, and the fill of its factors. The
# fits lie above the peaks measured up to 120,000 coefficients in 2D and 66,000 in 3D, node moving
# included.
_FITS = {2: (14e3, 400.0, 1.25), 3: (60e3, 400.0, 1.45)}


def needed(mesh: Mesh, degree: int) -> float:
    """Bytes, for either bound."""
    coefficients = len(mesh.cells) * bernstein.size(mesh.dimension, degree)
    linear, fill, power = _FITS[mesh.dimension]
    return float(linear * coefficients + fill * coefficients**power)


def allowance(limit: float | None, sharers: int = 1) -> float:
    """The bytes for each of the two bounds, given a limit in gigabytes on the whole process."""
    free = psutil.virtual_memory().available
    with suppress(OSError, ValueError):  # a container's limit is "max" when it has none
        free = min(free, int((_CONTAINER / "memory.max").read_text()) - BASE)
    return (
        min(SHARE * free / sharers, float("inf") if limit is None else limit * GIGABYTE - BASE) / 2
    )
