"""Two orderings of a graph that keep its Cholesky factor sparse."""

import threading
from contextlib import suppress
from importlib.util import find_spec

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from limitfe.arrays import Ints
from limitfe.conic.frontal.metis import dissect
from limitfe.runtime.child import Child

# METIS takes over SIGTERM and C's random numbers while it works, so it has a process of its own.
_METIS, _LOCK = Child(), threading.Lock()


def minimum_degree(graph: sparse.csr_array) -> Ints:
    """Return SuperLU's order. SciPy offers it only with a factorisation: here an empty one."""
    dominant = sparse.csc_array(1e-9 * graph + sparse.eye_array(graph.shape[0]))
    factors = spilu(dominant, 1, 1, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True})
    return np.argsort(factors.perm_c)


def nested_dissection(graph: sparse.csr_array, weight: Ints) -> Ints | None:
    """Return METIS's order, if it can be had: PyMetis has no wheel for Windows."""
    if find_spec("pymetis"):
        with _LOCK, suppress(ChildProcessError):
            return np.array(_METIS.call(dissect, graph.indptr, graph.indices, weight))
    return None
