"""Check that a stored model's ramps are ones that its case allows."""

import numpy as np

from limitfe.arrays import Floats, affine
from limitfe.certify.tolerances import require
from limitfe.geometry import planar
from limitfe.geometry.boundary.loads import pressures
from limitfe.model.building.ramps import ramps_for
from limitfe.model.section import Section

_ROUND_OFF = 1e-6
_UNALLOWED = "a load has a ramp that its case does not allow"


def check_ramps(section: Section) -> None:
    """Raise `RejectedError` if a ramp is not as stated, or is more than its soil could need."""
    stored, widest = section.mended.ramps, ramps_for(section, np.inf)
    is_stated = np.array([load.ramp is not None for load in section.case.loads], dtype=bool)
    for own, most in ((stored.widths, widest.widths), (stored.drops, widest.drops)):
        least = most * is_stated[:, None] * (1 - _ROUND_OFF)
        require(own.shape == most.shape, _UNALLOWED)
        require(np.all((least <= own) & (own <= most * (1 + _ROUND_OFF))), _UNALLOWED)


def check_centred_ramps(widths: Floats, unramped: Section) -> None:
    """Raise `RejectedError` if a ramp of result format 2 is wider than its release made it."""
    loads, ends, frame = unramped.case.loads, unramped.mended.load_ends, unramped.frame
    stated = np.array([[np.nan if load.ramp is None else load.ramp] for load in loads])
    lengths = planar.lengths(ends)
    pressure = np.array(
        [
            np.array(pressures(load, length, frame)) * (not load.footing)
            for load, length in zip(loads, lengths, strict=True)
        ]
    )
    heaps = _heap_widths(unramped, ends.reshape(-1, 2), pressure.ravel()).reshape(-1, 2)
    most = np.where(np.isnan(stated), heaps, stated / frame.length * (pressure > 0))
    most = np.minimum(most, lengths[:, None]) * (1 + _ROUND_OFF)
    require(widths.shape == most.shape and np.all((widths >= 0) & (widths <= most)), _UNALLOWED)


def _heap_widths(section: Section, points: Floats, pressure: Floats) -> Floats:
    """Return pressure over unit weight, wherever cohesion is under 5% of the pressure."""
    segment, end = planar.near_pairs(section.boundary, points, planar.TOUCH)
    patch, at = section.segment_patch[segment], points[end]
    bond = np.array([soil.bond for soil in section.case.soils])[section.material[patch]]
    cohesion = affine(section.cohesion.around(patch, at), at) + bond
    pore = (section.pore_from_water + section.pore_from_weight).around(patch, at)
    weight = np.full(len(points), np.inf)
    np.minimum.at(weight, end, section.weight[patch] + pore[:, 1])
    is_bonded = np.bincount(end, cohesion >= 0.05 * pressure[end], len(points)) > 0
    return np.divide(pressure, weight, out=np.zeros(len(points)), where=~is_bonded & (weight > 0))
