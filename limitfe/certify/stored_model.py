"""Check that a stored model is the ground of its case.

Its drawing may be mended in any way that moves nothing far, and be cut into any patches. So a
result stays valid when a later release mends or cuts otherwise.
"""

from functools import singledispatch

import numpy as np
import shapely

from limitfe.arrays import Floats, Ints, affine
from limitfe.certify.stored_fields import ALIKE, NAMES, allowed_pressure, check_fields, overlay
from limitfe.certify.tolerances import POSITION, require
from limitfe.geometry import planar
from limitfe.geometry.boundary.loads import pressures
from limitfe.geometry.boundary.supports import Contact
from limitfe.geometry.cleaning import outlines
from limitfe.geometry.cleaning.mending import mends
from limitfe.geometry.field import Pieces
from limitfe.geometry.planar import TOUCH
from limitfe.model.building.ramps import ramps_for
from limitfe.model.building.steps import build_model, seepages
from limitfe.model.model import Model
from limitfe.model.section import Section
from limitfe.model.solid import Solid

FURTHEST = (
    5  # times the greatest tolerance: mends may follow each other, and a load lands from afar
)
_SEEPAGE = 3.0  # times its estimated error: how far two solutions may differ


def check_model(stored: Model) -> Model:
    """Raise `RejectedError` unless the case gives this model, from its own mended drawing.

    Returns the model that the case gives.
    """
    section = stored.section
    rebuilt = build_model(stored.case, stored.drawing, section.mended if section else None)
    require(
        stored.idealisation is rebuilt.idealisation, "the model has another dimension than its case"
    )
    if section and rebuilt.section:
        _check_mending(rebuilt.plane or rebuilt.section)
        _check_seepage(section)
    _check_alike(stored, rebuilt)
    return rebuilt


def _check_mending(section: Section) -> None:
    mended, (drawn, source) = section.mended, outlines.as_drawn(section.drawing, section.frame)
    allowed = FURTHEST * outlines.greatest_tolerance(drawn)
    require(np.array_equal(source, mended.shape), "the model has other regions than its case")
    changed = shapely.area(shapely.symmetric_difference(drawn, mended.polygons))
    moves = mends(section.case, section.drawing, section.frame, mended)
    require(
        all(one.size <= allowed for one in moves)
        and np.all(changed <= allowed * shapely.length(drawn)),
        "the model is further from its case's drawing than mending takes it",
    )
    require(
        not mended.crust or mended.crust.is_sound(section.surface),
        "the crust is not the soil near the surface",
    )
    x = np.append(shapely.total_bounds(drawn)[::2], mended.table[1:-1, 0])
    require(
        mended.reach[0] < x.min() and x.max() < mended.reach[1],
        "the model ends before its ground is level",
    )


def _check_seepage(section: Section) -> None:
    """It is solved again. Another processor may refine otherwise, so the two need only be close."""
    stored = section.mended.seepages
    fresh = seepages(section.case, section.drawing, section.frame, section.mended)
    require(len(stored) == len(fresh), "the model has another seepage than its case")
    for own, true in zip(stored, fresh, strict=True):
        allowed = _SEEPAGE * true.head_error + ALIKE
        for one, other in ((own, true), (true, own)):
            require(
                one.differs_from(other) <= allowed, "the model's seepage is not that of its case"
            )
        apart = abs(own.discharge - true.discharge)
        allowed = _SEEPAGE * (true.discharge_error + 1e-4) * true.discharge
        require(apart <= allowed, "the model's discharge is not that of its case")


def _alike(name: str, stored: Floats | Ints, true: Floats | Ints, size: float = 0.0) -> None:
    allowed = ALIKE * max(size, np.abs(true).max(initial=0))
    require(
        stored.shape == true.shape and np.all(np.abs(stored - true) <= allowed),
        f"the model's {name} is not that of its case",
    )


def _alike_pressure(name: str, stored: Floats, true: Floats, model: Model) -> None:
    require(
        stored.shape == true.shape
        and np.all(np.abs(stored - true) <= allowed_pressure(model, true)),
        f"the model's {name} is not that of its case",
    )


def _check_alike(stored: Model, true: Model) -> None:
    _alike(
        "origin", stored.frame.origin - true.frame.origin, 0 * true.frame.origin, true.frame.length
    )
    _alike("size", np.array(stored.frame.length), np.array(true.frame.length))
    require(len(stored.motions) == len(true.motions), "the model has other footings than its case")
    for own, other in zip(stored.motions, true.motions, strict=True):
        own, other = (one.reshape(len(one), -1) for one in (own, other))
        _alike("footing", np.linalg.pinv(own) @ own, np.linalg.pinv(other) @ other)
    parts = [{"structure": one.members, **one.seams} for one in (stored, true)]
    for name in {*parts[0], *parts[1]}:
        given, wanted = (vars(part) if (part := one.get(name)) else {} for one in parts)
        require(given.keys() == wanted.keys(), f"the model's {name} is not that of its case")
        for key, values in wanted.items():
            is_same = given[key].shape == values.shape and np.allclose(
                given[key], values, ALIKE, 1e-12
            )
            require(is_same, f"the model's {name} is not that of its case")
    _check_ground(stored, true)


def _check_segments(stored: Model, own: Ints, true: Model, other: Ints, points: Floats) -> None:
    """At points (n, d) that are on the segments `own` of one model and `other` of the other."""
    _alike("support", stored.contact[own], true.contact[other])
    _alike("footing", stored.footing[own], true.footing[other])
    felt = ~np.isin(true.contact[other], [Contact.FIXED, Contact.ROLLER])
    stated, wanted = affine(stored.pond[own], points), affine(true.pond[other], points)
    _alike_pressure("open water", np.where(felt, stated, wanted), wanted, true)
    for name in ("steady_traction", "multiplied_traction"):
        stated, wanted = getattr(stored, name)[own], getattr(true, name)[other]
        _alike("load", affine(stated, points[:, None]), affine(wanted, points[:, None]))


@singledispatch
def _check_ground(stored: Model, true: Model) -> None:
    raise NotImplementedError


@_check_ground.register(Section)
def _check_section(stored: Section, true: Section) -> None:
    own, other, *_ = overlay(stored.patches, true.patches)
    _alike("material", stored.material[own], true.material[other])
    _alike("weight", stored.weight[own], true.weight[other])
    _alike("crack", 1 * stored.cracked[own], 1 * true.cracked[other])
    _alike("crack's water", stored.crack_water[own], true.crack_water[other])
    _alike("crack's slip", stored.crack_slip[own], true.crack_slip[other])
    check_fields(stored, true)

    # Between two neighbouring ends of either model's segments, both have one formula.
    thirds = np.array([[2, 1], [1, 2]]) / 3
    points = np.concatenate([(thirds @ one.boundary).reshape(-1, 2) for one in (stored, true)])
    (own, near), (other, far) = (planar.nearest(one.boundary, points) for one in (stored, true))
    require(max(near.max(), far.max()) < TOUCH, "the model's boundary is not that of its case")
    _check_segments(stored, own, true, other, points)
    middles = stored.boundary.mean(axis=1)
    behind = shapely.distance(stored.patches[stored.segment_patch], shapely.points(middles))
    require(behind.max() < TOUCH, "the model's segments are not those of its patches")


@_check_ground.register(Solid)
def _check_solid(stored: Solid, true: Solid) -> None:
    """A solid is never mended, and is cut as its section is, so the two agree patch by patch."""
    _alike("material", stored.material, true.material)
    _alike("weight", stored.weight, true.weight)
    _alike("crack", 1 * stored.cracked, 1 * true.cracked)
    _alike("crack's water", stored.crack_water, true.crack_water)
    _alike("crack's slip", stored.crack_slip, true.crack_slip)
    for key, name in NAMES.items():
        field, wanted = stored.fields[key], true.fields[key]
        if wanted.pieces and stored.section:  # the section's own, which is checked below
            wanted = stored.section.fields[key]
        require(
            _same_pieces(field.pieces, wanted.pieces), f"the model's {name} is not that of its case"
        )
        if name == "cohesion":
            _alike(name, field.coefficients, wanted.coefficients)
        else:
            _alike_pressure(name, field.coefficients, wanted.coefficients, true)
    for name in ("axes", "offset", "patch"):
        _alike("outline", getattr(stored.walls, name), getattr(true.walls, name))
    _alike("outline", stored.segment_patch, true.segment_patch)
    apart = shapely.area(shapely.symmetric_difference(stored.walls.outline, true.walls.outline))
    require(apart.max() <= POSITION, "the model's outline is not that of its case")
    points, segment = true.segment_corners
    _check_segments(stored, segment, true, segment, points)
    require(
        (stored.section is None) == (true.section is None), "the model is not its case's [plan]"
    )
    if stored.section and true.section:
        _check_alike(stored.section, true.section)


def _same_pieces(one: Pieces | None, other: Pieces | None) -> bool:
    if one is None or other is None:
        return one is other
    arrays = zip((*one.edges, one.patch), (*other.edges, other.patch), strict=True)
    return all(np.array_equal(*pair) for pair in arrays)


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
