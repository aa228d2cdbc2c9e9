"""Rigid footings: which segments they stand on, and how they may move. In 2D or 3D."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from limitfe.arrays import Bools, Floats, Ints, affine, frames
from limitfe.case.diagnostics import key_error, raise_all
from limitfe.case.names import entry_keys
from limitfe.case.tables.actions import Load
from limitfe.geometry.boundary.supports import Contact
from limitfe.geometry.frame import Frame


@dataclass(frozen=True)
class Footprint:
    """The part of the boundary that a load covers."""

    load: Load
    covers: Bools  # (segments,)
    corners: Floats  # (n, d); in 2D, its two ends
    rollers: Floats  # (k, d) the normals of the rollers that it touches


def place_footings(
    footprints: Sequence[Footprint], normals: Floats, contact: Ints, frame: Frame
) -> tuple[Ints, Ints, tuple[Floats, ...]]:
    """Place the footings. Return the contacts, each segment's footing or -1, and the motions."""
    contact, owner = contact.copy(), np.full(len(contact), -1)
    # One that covers nothing is outside `analysis.within`.
    rigid = [k for k, entry in enumerate(footprints) if entry.load.footing and entry.covers.any()]
    motions, errors = [], []
    keys = entry_keys("loads", (footprint.load for footprint in footprints))
    for footing, number in enumerate(rigid):
        footprint, label = footprints[number], keys[number]
        under, middle = footprint.covers, footprint.corners.mean(axis=0)
        where, points = frame.format_point(middle), frame.locate(middle)
        if np.any(owner[under] >= 0):
            other = keys[rigid[owner[under].max()]]
            problem = f"the footing near {where} overlaps that of {other}"
            errors.append(key_error(label, "overlap", problem, points))
        smooth = footprint.load.footing == "smooth"
        if smooth and np.ptp(normals[under], axis=0).max() > 1e-6:
            problem = "the ground under a smooth footing must be straight"
            errors.append(key_error(label, "misplaced", problem, points))
        for key, on_top in zip(keys, footprints, strict=True):
            if smooth and on_top.load.inclination and (on_top.covers & under).any():
                problem = f"the smooth footing near {where} would slide; make it rough"
                errors.append(key_error(f"{key}.inclination", "conflict", problem, points))
        owner[under] = footing
        contact[under] = Contact.SMOOTH_FOOTING if smooth else Contact.ROUGH_FOOTING
        motions.append(_motions(footprint, normals[under][0], smooth))
    raise_all(errors)
    return contact, owner, tuple(motions)


def _motions(footprint: Footprint, normal: Floats, smooth: bool) -> Floats:
    """Return a footing's translations and rotations (k, d, d + 1), each of order one.

    A smooth one has only those that press the soil. Result format 1 stores their amplitudes.
    """
    corners, rollers, d = footprint.corners, footprint.rollers, len(normal)
    if d == 2:
        shifts = normal[None] if smooth else np.eye(2)
        rotations = np.array([[[0, -1], [1, 0]]]) / np.linalg.norm(corners[1] - corners[0])
    else:
        axes, size = frames(normal[None])[0], np.ptp(corners, axis=0).max()
        shifts, about = (axes[:1], axes[1:]) if smooth else (axes, axes)
        rotations = np.cross(about[:, None], np.eye(3)).transpose(0, 2, 1) / size
    # A roller is a plane of symmetry: a footing that touches it is a half, and stays on it.
    if d == 2 and len(rollers):
        shifts, rotations = rollers[:1, ::-1] * [-1, 1], rotations[:0]
    motions = np.zeros((len(shifts) + len(rotations), d, d + 1))
    motions[: len(shifts), :, d], motions[len(shifts) :, :, :d] = shifts, rotations
    motions[len(shifts) :, :, d] = -affine(motions[len(shifts) :], corners.mean(axis=0))
    if d == 3 and len(rollers):
        across = np.einsum("ri,mij->rjm", rollers, motions).reshape(-1, len(motions))
        motions = np.einsum("mk,mij->kij", null_space(across, 1e-6), motions)
    return motions
