"""Check that a stored model is the ground of its case.

Its drawing may be mended in any way that moves nothing far, and be cut into any patches. So a
result stays valid when a later release mends or cuts otherwise.
"""

import numpy as np
import shapely

from limitfe.arrays import Floats, Ints, affine
from limitfe.certify.stored_fields import NAMES, TOLERANCE, allowed_pressure, check_fields, overlay
from limitfe.certify.tolerances import POSITION, require
from limitfe.geometry import planar
from limitfe.geometry.boundary.supports import Contact
from limitfe.geometry.cleaning import outlines
from limitfe.geometry.cleaning.mending import mends
from limitfe.geometry.field import Pieces
from limitfe.geometry.planar import TOUCH
from limitfe.model.building.ramps import ramps_for
from limitfe.model.building.steps import build_model, rebuild_model
from limitfe.model.model import Model, Section, Solid
from limitfe.water.seepage.flow_domain import flow_domains

# The furthest move, in greatest tolerances: repairs may add up, and a load snaps from further off.
MAX_MENDING = 5
_SEEPAGE = 3.0  # times its estimated error: how far two solutions may differ
RAMP_ROUND_OFF = 1e-6  # of a ramp's size
RAMP_REFUSAL = "a load has a ramp that its case does not allow"


def check_model(stored: Model) -> Model:
    """Raise `RejectedError` unless the case gives this model, from its own mended drawing.

    Returns the model that the case gives.
    """
    section = stored.section
    if section and not stored.drawing.tetrahedra:
        rebuilt = rebuild_model(stored.case, stored.drawing, section.mended, section.seepages)
    else:
        rebuilt = build_model(stored.case, stored.drawing)
    require(
        stored.idealisation is rebuilt.idealisation, "the model has another dimension than its case"
    )
    if section and rebuilt.section:
        is_alike = np.allclose(section.limits, rebuilt.section.limits, 0, TOUCH)
        require(is_alike, "the model has other limits than its case's analysis.within")
        _check_mending(rebuilt.plane or rebuilt.section)
        _check_seepage(section)
    _compare_models(stored, rebuilt)
    return rebuilt


def _check_mending(section: Section) -> None:
    mended, (drawn, source) = section.mended, outlines.as_drawn(section.drawing, section.frame)
    allowed = MAX_MENDING * outlines.greatest_tolerance(drawn)
    require(np.array_equal(source, mended.shape), "the model has other regions than its case")
    changed = shapely.area(shapely.symmetric_difference(drawn, mended.polygons))
    repairs = mends(section.case, section.drawing, section.frame, mended)
    require(
        all(mend.size <= allowed for mend in repairs)
        and np.all(changed <= allowed * shapely.length(drawn)),
        "the model is further from its case's drawing than mending takes it",
    )
    require(
        not mended.crust or mended.crust.is_sound(section.surface),
        "the added surface cohesion is not in the soil near the surface",
    )
    x = np.append(shapely.total_bounds(drawn)[::2], mended.table[1:-1, 0])
    require(
        mended.reach[0] < x.min() and x.max() < mended.reach[1],
        "the model ends before its ground is level",
    )


def _check_seepage(section: Section) -> None:
    """Solve the seepage again and compare. Another processor may refine otherwise, so loosely."""
    domains = flow_domains(section.case, section.drawing, section.frame, section.mended)
    require(len(section.seepages) == len(domains), "the model has another seepage than its case")
    for seepage, domain in zip(section.seepages, domains, strict=True):
        from limitfe.water.seepage.solving import solve  # scikit-fem is slow to import

        true = solve(domain)
        allowed = _SEEPAGE * true.head_error + TOLERANCE
        is_close = seepage.differs_from(true) <= allowed and true.differs_from(seepage) <= allowed
        require(is_close, "the model's seepage is not that of its case")
        difference = abs(seepage.discharge - true.discharge)
        allowed = _SEEPAGE * (true.discharge_error + 1e-4) * true.discharge
        require(difference <= allowed, "the model's discharge is not that of its case")


def _compare(name: str, stored: Floats | Ints, true: Floats | Ints, size: float = 0.0) -> None:
    allowed = TOLERANCE * max(size, np.abs(true).max(initial=0))
    require(
        stored.shape == true.shape and np.all(np.abs(stored - true) <= allowed),
        f"the model's {name} is not that of its case",
    )


def _compare_pressure(name: str, stored: Floats, true: Floats, model: Model) -> None:
    require(
        stored.shape == true.shape
        and np.all(np.abs(stored - true) <= allowed_pressure(model, true)),
        f"the model's {name} is not that of its case",
    )


def _compare_models(stored: Model, true: Model) -> None:
    shift = stored.frame.origin - true.frame.origin
    _compare("origin", shift, 0 * true.frame.origin, true.frame.length)
    _compare("size", np.array(stored.frame.length), np.array(true.frame.length))
    require(len(stored.motions) == len(true.motions), "the model has other footings than its case")
    for pair in zip(stored.motions, true.motions, strict=True):
        first, second = (motions.reshape(len(motions), -1) for motions in pair)
        _compare("footing", np.linalg.pinv(first) @ first, np.linalg.pinv(second) @ second)
    parts = [{"structure": model.members, **model.interfaces} for model in (stored, true)]
    for name in {*parts[0], *parts[1]}:
        given, wanted = (vars(part) if (part := by_name.get(name)) else {} for by_name in parts)
        failure = f"the model's {name} is not that of its case"
        require(given.keys() == wanted.keys(), failure)
        for key, values in wanted.items():
            require(given[key].shape == values.shape, failure)
            require(np.allclose(given[key], values, TOLERANCE, 1e-12), failure)
    if isinstance(stored, Section):
        assert isinstance(true, Section)
        _check_section(stored, true)
    else:
        assert isinstance(true, Solid)
        _check_solid(stored, true)


def _check_patches(stored: Model, first: Ints | slice, true: Model, second: Ints | slice) -> None:
    """Compare the patches `first` of the stored model with the patches `second` of the true one."""
    _compare("material", stored.material[first], true.material[second])
    _compare("weight", stored.weight[first], true.weight[second])
    _compare("crack", 1 * stored.cracked[first], 1 * true.cracked[second])
    _compare("crack's water", stored.crack_water[first], true.crack_water[second])
    _compare("crack's slip", stored.crack_slip[first], true.crack_slip[second])


def _check_segments(
    stored: Model, in_stored: Ints, true: Model, in_true: Ints, points: Floats
) -> None:
    """Compare the boundary data at points (n, d), given their segments in each model."""
    _compare("support", stored.contact[in_stored], true.contact[in_true])
    _compare("footing", stored.footing[in_stored], true.footing[in_true])
    felt = ~np.isin(true.contact[in_true], [Contact.FIXED, Contact.ROLLER])
    stated, wanted = affine(stored.pond[in_stored], points), affine(true.pond[in_true], points)
    _compare_pressure("open water", np.where(felt, stated, wanted), wanted, true)
    for name in ("steady_traction", "multiplied_traction"):
        stated, wanted = getattr(stored, name)[in_stored], getattr(true, name)[in_true]
        _compare("load", affine(stated, points[:, None]), affine(wanted, points[:, None]))


def _check_section(stored: Section, true: Section) -> None:
    in_stored, in_true, *_ = overlay(stored.patches, true.patches)
    _check_patches(stored, in_stored, true, in_true)
    check_fields(stored, true)

    # Between two neighbouring ends of either model's segments, both have one formula.
    thirds = np.array([[2, 1], [1, 2]]) / 3
    points = np.concatenate([(thirds @ model.boundary).reshape(-1, 2) for model in (stored, true)])
    in_stored, near = planar.nearest(stored.boundary, points)
    in_true, far = planar.nearest(true.boundary, points)
    require(max(near.max(), far.max()) < TOUCH, "the model's boundary is not that of its case")
    _check_segments(stored, in_stored, true, in_true, points)
    middles = stored.boundary.mean(axis=1)
    behind = shapely.distance(stored.patches[stored.segment_patch], shapely.points(middles))
    require(behind.max() < TOUCH, "the model's segments are not those of its patches")


def _check_solid(stored: Solid, true: Solid) -> None:
    """Compare two solids patch by patch. A solid is never mended, and is cut as its section is."""
    _check_patches(stored, slice(None), true, slice(None))
    for key, name in NAMES.items():
        field, wanted = stored.fields[key], true.fields[key]
        if wanted.pieces and stored.section:  # the section's own, which is checked below
            wanted = stored.section.fields[key]
        is_same = _same_pieces(field.pieces, wanted.pieces)
        require(is_same, f"the model's {name} is not that of its case")
        if name == "cohesion":
            _compare(name, field.coefficients, wanted.coefficients)
        else:
            _compare_pressure(name, field.coefficients, wanted.coefficients, true)
    for name in ("axes", "offset", "patch"):
        _compare("outline", getattr(stored.walls, name), getattr(true.walls, name))
    _compare("outline", stored.segment_patch, true.segment_patch)
    changed = shapely.area(shapely.symmetric_difference(stored.walls.outline, true.walls.outline))
    require(changed.max() <= POSITION, "the model's outline is not that of its case")
    points, segment = true.segment_corners
    _check_segments(stored, segment, true, segment, points)
    require(
        (stored.section is None) == (true.section is None), "the model is not its case's [plan]"
    )
    if stored.section and true.section:
        _compare_models(stored.section, true.section)


def _same_pieces(first: Pieces | None, second: Pieces | None) -> bool:
    if first is None or second is None:
        return first is second
    arrays = zip((*first.edges, first.patch), (*second.edges, second.patch), strict=True)
    return all(np.array_equal(*pair) for pair in arrays)


def check_ramps(section: Section) -> None:
    """Raise `RejectedError` if a ramp is not as stated, or is more than its soil could need."""
    stored, widest = section.mended.ramps, ramps_for(section, np.inf)
    is_stated = np.array([load.ramp is not None for load in section.case.loads], dtype=bool)
    for sizes, most in ((stored.widths, widest.widths), (stored.drops, widest.drops)):
        least = most * is_stated[:, None] * (1 - RAMP_ROUND_OFF)
        require(sizes.shape == most.shape, RAMP_REFUSAL)
        require(np.all((least <= sizes) & (sizes <= most * (1 + RAMP_ROUND_OFF))), RAMP_REFUSAL)
