"""How much memory a solve will take, and how much there is."""

import math

from limitfe.bounds import bernstein
from limitfe.geometry.simplex import Mesh
from limitfe.runtime import machine

GIGABYTE = 1e9
BASE = machine.PROCESS_BYTES  # what the process takes before any solve
USABLE_FRACTION = 0.8  # of the free memory
# What a process that has loaded its libraries still takes besides its solves. Addresses go much
# faster than memory: to the threads' stacks, the buffers of BLAS, and libraries yet to be loaded.
RESERVE = 0.05 * GIGABYTE
ADDRESS_RESERVE = 0.17 * GIGABYTE
# Bytes for n coefficients are a * n + b * n ** c: the program, and the fill of its factors. The
# fits lie above the peaks measured up to 120,000 coefficients in 2D and 66,000 in 3D, node moving
# included.
_FITS = {2: (14e3, 400.0, 1.25), 3: (60e3, 400.0, 1.45)}


def needed(mesh: Mesh, degree: int, growth: float = 1.0) -> float:
    """Estimate the bytes that either bound takes, once the mesh has `growth` times its cells."""
    coefficients = growth * len(mesh.cells) * bernstein.size(mesh.dimension, degree)
    linear, fill, power = _FITS[mesh.dimension]
    return float(linear * coefficients + fill * coefficients**power)


def allowance(limit: float | None, sharers: int = 1) -> float:
    """Return the bytes for each bound, given a limit in gigabytes on the whole process.

    `sharers` processes divide the free memory between them, but each has its own address space.
    Call this before the threads start: where addresses are short, it makes them share one heap.
    Running out must be foreseen, because Clarabel then aborts the process.
    """
    addresses = machine.free_address_space()
    if addresses < math.inf:
        machine.share_one_heap()
    free = min(machine.free_memory() / sharers - RESERVE, addresses - ADDRESS_RESERVE)
    asked = math.inf if limit is None else limit * GIGABYTE - BASE
    return max(min(USABLE_FRACTION * free, asked), 0) / 2
