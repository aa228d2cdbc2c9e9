"""The residual penalty: the strength that a stress field must spare to carry its residuals.

The unbalanced forces are led through the facets to the supports, each facet taking a share that
suits its strength. Any block of cells passes on, through the facets around it, at least the forces
within it. So if each facet has that much strength to spare, the residuals cannot be what holds the
block up. This measures them against the effective stress that resists, where it resists.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from limitfe.arrays import Bools, Floats
from limitfe.certify.statics import StressedBody
from limitfe.certify.tolerances import ALLOWANCE, CRACKING, ROUND_OFF, STEEP, TOPPLING, require

_SMOOTH = 1e-3  # of its normal traction: the least that a joint is taken to carry
_CONTRAST = 1e12  # of the facets' strengths: a greater one would spoil the linear solve


def residual_penalty(body: StressedBody, factor: float, *, toppling: bool = True) -> Floats:
    """Return the share (cells,) of its mobilised strength that each cell must have to spare."""
    mesh, mobilised = body.mesh, body.strength.mobilised(factor)
    count, largest = len(mesh.cells), np.abs(body.effective).max(axis=(1, 2))
    areas = mesh.face_areas.reshape(count, -1)
    force, worst = ROUND_OFF * largest * areas.max(axis=1), ROUND_OFF * largest
    for residual in body.residuals:
        force += np.bincount(residual.cell, residual.size * residual.area, count)
        np.maximum.at(worst, residual.cell, residual.size)
    if not force.any():
        return force
    strength = mobilised.shear(body.circles[0]).clip(min=0).mean(axis=1)
    cracks, is_fluid = np.array([mobilised.is_cut_off.any(axis=1), mobilised.is_fluid.all(axis=1)])
    of_facets = np.full(len(mesh.face_facets), np.inf)
    for limit in body.limits:
        cracks[limit.cell] |= limit.cuts_off
        if limit.carries:
            capacity = limit.strength.mobilised(factor).shear(limit.normal).clip(min=0).mean(axis=1)
            if limit.face is None:
                np.minimum.at(strength, limit.cell, capacity)
            else:  # a smooth joint carries what presses on it, as a roller does
                capacity = np.maximum(capacity, _SMOOTH * np.abs(limit.normal).mean(axis=1))
                np.minimum.at(of_facets, mesh.face_facets[limit.face], capacity)
    if is_fluid.any():
        force, cracks = _through_fluid(body, force, worst, is_fluid), cracks & ~is_fluid
    require(strength.max() > 0, "the field has no strength to carry its residuals")
    strength = strength.clip(max=1e3 * largest.max() or None)
    strength = strength.clip(min=strength.max() / _CONTRAST)
    shares = np.where(cracks, worst / strength, 0)
    steep = [faces[mesh.face_normals[faces, 1] < STEEP] for faces in body.open_faces if toppling]
    face = shares[mesh.cell_of(np.concatenate([np.empty(0, dtype=int), *steep]))].max(initial=0)
    cut_off = max(CRACKING * np.sqrt(shares.max()), TOPPLING * np.cbrt(face))
    return ALLOWANCE * _utilisation(body, force, strength, of_facets) + cut_off


def _through_fluid(body: StressedBody, force: Floats, worst: Floats, is_fluid: Bools) -> Floats:
    """Pass a fluid's residuals, whose sum bounds its pressure's error, to the soil around it."""
    mesh, faces = body.mesh, body.mesh.interior_faces
    fluid = is_fluid[mesh.cell_of(faces)]
    wetted = faces[~fluid & fluid[:, ::-1]]
    wetted_area = np.bincount(mesh.cell_of(wetted), mesh.face_areas[wetted], len(force))
    return (force + worst[is_fluid].sum() * wetted_area) * ~is_fluid


def _utilisation(body: StressedBody, force: Floats, strength: Floats, of_facets: Floats) -> Floats:
    """Return the greatest share (cells,) of a facet's strength that the flow of forces takes.

    The flow through a facet is its capacity times the drop in a potential, which is that share.
    """
    mesh, count = body.mesh, len(force)
    held = np.concatenate(body.supports)
    # The supports are one more cell, at no potential.
    to_supports = np.column_stack([mesh.cell_of(held), 0 * held + count])
    ends = np.vstack([mesh.cell_of(mesh.interior_faces), to_supports])
    faces = np.append(mesh.interior_faces[:, 0], held)
    limit = of_facets[mesh.face_facets[faces]].clip(min=strength.max() / _CONTRAST)
    weaker = np.append(strength, np.inf)[ends].min(axis=1)
    capacity = mesh.face_areas[faces] * np.minimum(weaker, limit)
    facets = np.arange(len(ends)).repeat(2)
    drop = sparse.csr_array(
        (np.tile([1.0, -1], len(ends)), (facets, ends.ravel())), shape=(len(ends), count + 1)
    )[:, :count]
    system = sparse.csc_array(drop.T @ sparse.diags_array(capacity) @ drop)
    shares = drop @ np.atleast_1d(spsolve(system, force, permc_spec="MMD_AT_PLUS_A"))
    # Whatever the linear solve leaves of a cell's force is added to that cell's penalty.
    remainder = np.abs(force - drop.T @ (capacity * shares)) / system.diagonal()
    greatest = np.zeros(count + 1)
    np.maximum.at(greatest, ends, np.abs(shares)[:, None])
    require(np.isfinite(greatest).all(), "no support takes the residuals")
    return greatest[:count] + remainder
