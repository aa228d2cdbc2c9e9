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
# Bytes for n coefficients are a * n + b * n ** c: the program, and the fill of Clarabel's factors.
# The fits lie above the peaks measured up to 120,000 coefficients in 2D and 66,000 in 3D, node
# moving included.
_CLARABEL = {2: (14e3, 400.0, 1.25), 3: (60e3, 400.0, 1.45)}
FRONTAL_LIBRARIES = 0.14 * GIGABYTE  # each bound's half of what Numba takes, at most, to compile
_ASSEMBLY = {2: 4e3, 3: 11e3}  # bytes for each coefficient: half as much again as was measured


def for_assembly(mesh: Mesh, degree: int) -> float:
    """Estimate the bytes that either bound takes, besides what the frontal solver counts."""
    coefficients = len(mesh.cells) * bernstein.size(mesh.dimension, degree)
    return FRONTAL_LIBRARIES + _ASSEMBLY[mesh.dimension] * coefficients


def with_clarabel(mesh: Mesh, degree: int) -> float:
    """Estimate all the bytes that either bound takes, if Clarabel solves it."""
    coefficients = len(mesh.cells) * bernstein.size(mesh.dimension, degree)
    linear, fill, power = _CLARABEL[mesh.dimension]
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
