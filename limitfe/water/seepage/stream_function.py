"""The stream function of a solved seepage, for a flow net."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from limitfe.arrays import Floats
from limitfe.geometry.nodal import Seepage
from limitfe.water.seepage.flow import conductance

_EDDY = 0.05  # of the discharge: a cell at the free surface that could carry more only stirs


def stream_function(seepage: Seepage, permeability: Floats) -> Floats:
    """(nodes,) whose curl is nearest to the flux, with each soil weighed by its resistance.

    In ground far more permeable than what sets the discharge, the flux is mostly the eddies that
    the free surface's cells stir up. There it is taken as whatever its neighbours require.
    """
    mesh, flux = seepage.mesh, seepage.flux
    is_dry = seepage.values[mesh.cells].max(axis=1) < 0
    height = np.ptp(mesh.points[:, 1])
    is_stirred = permeability.min(axis=1) * 0.01 * height > seepage.discharge / _EDDY
    flux = flux * ~is_stirred[:, None]
    resistance = np.where(is_dry[:, None], 1 / permeability.min(), 1 / permeability[:, ::-1])
    wanted = resistance * flux[:, ::-1] * [-1, 1] * mesh.volumes[:, None]
    right = np.bincount(mesh.cells.ravel(), np.einsum("ckd,cd->ck", mesh.gradients, wanted).ravel())
    matrix = conductance(mesh, resistance)
    # Along a sealed stretch of the outline it does not change.
    ends = mesh.face_vertices[mesh.boundary_faces]
    is_low = mesh.face_normals[mesh.boundary_faces, 1] < -0.5
    ends = ends[is_low & is_stirred[mesh.cell_of(mesh.boundary_faces)]]
    along = sparse.csr_array(
        (np.tile([1.0, -1], len(ends)), (np.arange(len(ends)).repeat(2), ends.ravel())),
        shape=(len(ends), len(right)),
    )
    matrix = sparse.csc_array(matrix + along.T @ along / permeability.min())
    return np.append(0, splu(matrix[1:, 1:]).solve(right[1:]))
