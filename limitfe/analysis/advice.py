"""The warnings that an expert would give about a result."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from limitfe.analysis.attempt import Bound
from limitfe.analysis.findings import Findings, Status
from limitfe.analysis.slide import is_skin, sliding_soil
from limitfe.analysis.task import EFFORTS
from limitfe.arrays import Floats, affine
from limitfe.case.schema import Analysis
from limitfe.geometry import planar
from limitfe.geometry.supports import SIDES, Contact, on_side
from limitfe.mesh.polynomials import Mechanism
from limitfe.model.model import Model, is_seismic
from limitfe.model.notes import notes
from limitfe.model.solid import Solid, section_of

_NOT_REACHED = {
    Status.TIME_LIMIT: "the time limit came first; raise it to go on",
    Status.INTERRUPTED: "the run was interrupted",
    Status.STALLED: "refinement stopped helping, or met the limit on elements",
    Status.MEMORY_LIMIT: "a finer mesh would not fit in memory, or within analysis.memory_limit",
    Status.UNREFINED: "the classic formulation does not refine its mesh",
}
_HOLDS_AT = {
    "factor_of_safety": "with its strength divided by",
    "gravity_multiplier": "with its weight multiplied by",
    "load_multiplier": "with the loads multiplied by",
    "critical_kh": "at a kh of",
}
_FALLS_AT = {
    "factor_of_safety": "even with a hundred times its strength",
    "gravity_multiplier": "under any weight at all",
    "load_multiplier": "even without the multiplied loads",
    "critical_kh": "even without an earthquake",
}


def warnings(found: Findings, first: Bound, troubles: list[str]) -> Iterator[str]:
    yield from _outcome(found, troubles)
    if found.upper_proof and not found.level_slide:
        yield from _shape(found.model, found.upper_proof.mechanism)
    yield from _level_ground(found)
    if found.status not in (Status.INTERRUPTED, Status.MEMORY_LIMIT):
        yield from _needs_its_load(found, first)
    yield from notes(found.model, found.drawing)


def _outcome(found: Findings, troubles: list[str]) -> Iterator[str]:
    edges = bare_edges(found.model)
    if found.status is Status.CANNOT_COLLAPSE:
        yield (
            f"The ground cannot collapse: it is proved to stand {_HOLDS_AT[found.find]} "
            f"{int(found.lower or 0)}, so there is no upper bound."
        )
        section = section_of(found.model)
        if section and any(
            np.any(section.contact[on_side(section.boundary, s)] == Contact.FIXED) for s in SIDES
        ):
            yield (
                "The outermost vertical sides are fixed. If one is the face of a cut, make it "
                "'free' in [boundary]."
            )
    elif edges:
        yield (
            f"The ground cannot stand: a load ends abruptly at {' and '.join(edges)} on soil "
            "without cohesion, which fails there under any pressure, so there is no lower bound. "
            "Give the soil some cohesion, make the load a footing, or taper it to zero."
        )
    elif found.status is Status.CANNOT_STAND:
        yield (
            f"The ground cannot stand: it collapses {_FALLS_AT[found.find]}, so there is no "
            "lower bound."
        )
    elif not found.converged:
        wanted = found.case.analysis.gap_percent
        yield f"The gap of {wanted:g}% was not reached: {_NOT_REACHED[found.status]}."
        for name, value in (("lower", found.lower), ("upper", found.upper)):
            if value is None:
                cause = f" (the last refusal: {troubles[-1]})" if troubles else ""
                yield f"No {name} bound was proved{cause}."


def bare_edges(ground: Model) -> list[str]:
    """Where a pressure meets bare ground with no cohesion around: no stress field can exist."""
    if (section := section_of(ground)) is None:
        return []
    loading = section.state(section.directions[0], 1.0)[0]
    free = section.contact == Contact.FREE
    lines, patch = section.boundary[free], section.boundary_patch[free, None]
    water = affine(loading.pore[patch] - loading.pond[patch], lines)
    traction = affine(loading.traction[free, None], lines[:, :, None])
    traction += water[..., None] * planar.outward_normals(lines)[:, None]
    loaded = np.linalg.norm(traction, axis=2) > 1e-9 * section.stress_scale(loading)
    ends = lines @ [1, 1j]
    corners, owner = section.corners
    cohesion = affine(section.cohesion[owner], corners)
    cohesive = corners[cohesion > 1e-9 * np.abs(section.cohesion[owner]).max(axis=1)] @ [1, 1j]
    edges = np.setdiff1d(np.intersect1d(ends[loaded], ends[~loaded]), cohesive)
    return [section.frame.place([edge.real, edge.imag]) for edge in edges]


def _shape(section: Model, mechanism: Mechanism) -> Iterator[str]:
    points = sliding_soil(mechanism)[0]
    length = np.hypot(*np.ptp(points[:, :2], axis=0))
    if is_skin(section, mechanism):
        yield (
            "The mechanism is only a skin slide on a face without cohesion, near "
            f"{section.frame.place(points.mean(axis=0))}. That is the true limit, but a deeper "
            "slide may matter more: give the surface soil a little cohesion to find it."
        )
        return
    if isinstance(section, Solid):
        yield from _reaches_in_space(section, points, length)
        return
    for side in SIDES:
        along = on_side(section.boundary, side)
        for contact, remedy in (
            (Contact.FIXED, "open ground is weaker. Widen the section, or make it 'unbounded'."),
            (Contact.UNBOUNDED, "the bounds hold, but a wider section may bring them closer."),
        ):
            wall = section.boundary[along & (section.contact == contact)]
            if len(wall) and planar.nearest(wall, points)[1].min() < 0.02 * length:
                yield f"The mechanism reaches the {contact.name.lower()} {side} side: {remedy}"


def _reaches_in_space(solid: Solid, points: Floats, length: float) -> Iterator[str]:
    """A mechanism is meant to reach the end walls of a [plan], which are its last segments."""
    upright = np.abs(solid.segments.normals[:, 1]) < 1e-9
    if solid.extrusion:
        upright[-2 * len(solid.extrusion.section.patches) :] = False
    for contact, remedy in (
        (Contact.FIXED, "open ground is weaker. Draw more of it, unless that side is real."),
        (Contact.UNBOUNDED, "the bounds hold, but a wider section may bring them closer."),
    ):
        distance = solid.segments[upright & (solid.contact == contact)].distance(points)
        if distance.min() < 0.03 * length:
            place, held = solid.frame.place(points[distance.argmin()]), contact.name.lower()
            yield f"The mechanism reaches a side that is {held}, near {place}: {remedy}"


def _level_ground(found: Findings) -> Iterator[str]:
    section = section_of(found.model)
    if found.level_slide:
        yield (
            "Level ground fails under this kh before the slope does: the upper bound is that of "
            "an endless slab sliding beyond the unbounded side, so the answer depends on the depth "
            "of the firm base. The picture shows the worst mechanism of finite length."
        )
    elif section and is_seismic(found.case) and found.upper_proof:
        proof = found.upper_proof
        loading, factor = section.state(proof.direction, proof.value)
        # At the base: does shear grow faster with depth than strength does?
        patch = section.boundary_patch[
            (section.contact == Contact.FIXED)
            & (planar.outward_normals(section.boundary)[:, 1] < 0)
        ]
        pressing = loading.pore[patch, 1] - loading.body[patch, 1]
        gain = (pressing * section.tan_friction[patch] - section.cohesion[patch, 1]) / max(
            factor, 1
        )
        if np.any(np.abs(loading.body[patch, 0]) > gain):
            yield (
                "Level ground fails at depth under this kh, which exceeds tan(phi) at the base, as "
                "given or as mobilised. The answer may therefore depend on the depth of the firm "
                "base and on the width of the section: check that both are real."
            )


def _needs_its_load(found: Findings, first: Bound) -> Iterator[str]:
    """A multiplier's bracket is the greatest that stands. Zero need not stand too."""
    case, section = found.case, found.model
    one_way = found.find == "critical_kh" and len(section.directions) == 1
    if not found.lower or not (one_way or found.find == "load_multiplier"):
        return
    if not section.stress_scale(section.loadings(section.directions[0])[0]):
        return
    seismic = case.seismic.model_copy(update={"kh": 0.0}) if one_way else case.seismic
    bare = case.model_copy(update={"seismic": seismic, "analysis": Analysis()})
    section = replace(section, case=bare, multiplied_traction=section.multiplied_traction * one_way)
    for direction in section.directions:
        task = replace(first.task, model=section, direction=direction, stop=lambda: False)
        bound = replace(first, task=task, degree=min(first.degree, 2))
        proof = bound.attempt(0.999, EFFORTS[0]).proof
        if proof and proof.value < 1:
            yield (
                f"The ground collapses {_FALLS_AT[found.find].removeprefix('even ')}. The bracket "
                "is on the greatest value that stands; some smaller values do not."
            )
            return
