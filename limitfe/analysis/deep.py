"""The slide that matters, where a skin slide or a tiny feature governs the ground as given.

Where a shallow slide has shown itself, the soil that it shears is given extra cohesion down to the
minimum depth. That crust spreads and strengthens until the mechanism lies below it.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import shapely

from limitfe.analysis import settings
from limitfe.analysis.findings import Findings, Round, Status
from limitfe.analysis.loop import Loop
from limitfe.analysis.repricing import corrected
from limitfe.analysis.slide import slide_depth, sliding_soil
from limitfe.analysis.start import Start
from limitfe.arrays import Floats, Ints, frames
from limitfe.certify.upper import Flow
from limitfe.geometry import planar
from limitfe.geometry.crust import Box, CrustExtent
from limitfe.model.building import with_crust
from limitfe.model.model import Model
from limitfe.model.section import Section
from limitfe.strength.sampling import strength_at

_CUT_SHORT = (Status.TIME_LIMIT, Status.INTERRUPTED)
_ROOM = 1e-4  # around a place, so that its box has an inside
LoopFor = Callable[[Model], Loop]


def default_depth(model: Model) -> float:
    """A tenth of the relief, or of the widest load, to two digits. In model lengths."""
    section = model.section
    assert section
    relief = max([np.ptp(section.surface[:, :, 1]), *planar.lengths(section.mended.load_ends)])
    relief = min(relief, 2 * section.height)
    return float(f"{settings.DEPTH_SHARE * relief * model.frame.length:.2g}") / model.frame.length


def is_shallow(found: Findings, depth: float) -> bool:
    proof = found.upper_proof
    return bool(
        proof
        and not found.level_slide
        and slide_depth(found.model, proof.mechanism) < settings.DEEP_ENOUGH * depth
    )


def deeper(shallow: Findings, depth: float, loop_for: LoopFor) -> Findings:
    """Bracket the slides below a shallow one. The slide is still shallow if no crust sufficed."""
    bare = shallow.model
    overburden = depth * bare.weight[bare.segment_patch[bare.exposed]].max()
    first = settings.FIRST_CRUST * (overburden or bare.stress_scale(bare.state("-x", 1)[0]))
    extent = _spread(CrustExtent(depth, float(f"{first:.2g}"), ()), shallow, 0)
    extent = _over_loose_faces(extent, shallow)
    # The upper bound alone, on its first mesh, finds the crust roughly. Finer meshes may then find
    # a shallow slide after all.
    rough = _until_deep(bare, extent, lambda model: _probing(loop_for(model)), None)
    assert rough.model.crust
    start = Start(rough.starts[-1].estimate) if rough.starts else None
    return under_crust(
        bare,
        _over_loose_faces(rough.model.crust.extent, rough),
        lambda model: replace(loop_for(model), weaker=shallow),
        start,
    )


def under_crust(
    bare: Model, extent: CrustExtent, loop_for: LoopFor, start: Start | None = None
) -> Findings:
    """Bracket the slides below a crust, which grows if it must, and take out what it adds."""

    def until_shallow(model: Model) -> Loop:
        loop = loop_for(model)
        loop.is_done = lambda found: (
            is_shallow(found, extent.depth)
            or (_is_held(loop.history) and _bare_patch(model, loop.held_near()) is not None)
        )
        return loop

    found = _until_deep(bare, extent, until_shallow, start)
    return corrected(found, loop_for(found.model).clock)


def _probing(loop: Loop) -> Loop:
    return replace(loop, is_done=lambda _: True, upper_only=True, progress=None)


def _until_deep(
    bare: Model, extent: CrustExtent, loop_for: LoopFor, start: Start | None
) -> Findings:
    """Analyse the ground with a crust that grows after each shallow slide."""
    spreads = doublings = 0
    while True:
        loop = loop_for(with_crust(bare, extent))
        found = loop.run(start)
        is_spent = doublings >= settings.MOST_DOUBLINGS or found.status in _CUT_SHORT
        spot = found.held_near if _is_held(found.history) else None
        patch = _bare_patch(found.model, spot) if spreads < settings.MOST_SPREADS else None
        if is_spent or (patch is None and not is_shallow(found, extent.depth)):
            return found
        if found.starts:
            start = Start(found.starts[-1].estimate) if loop.upper_only else found.starts[-1]
        if spot is not None and patch is not None:
            spreads += 1
            place = _around(found.flat, spot[None], extent.depth, spreads)
            extent = _widened(extent, found.model.material[[patch]], [place])
        elif spreads < settings.MOST_SPREADS and _escapes(found):
            spreads += 1
            extent = _spread(extent, found, spreads)
        else:
            doublings += (steps := _doublings_wanted(found, extent.depth))
            extent = replace(extent, cohesion=float(f"{extent.cohesion * 2.0**steps:.2g}"))
        extent = _over_loose_faces(extent, found)


def _is_held(history: Sequence[Round]) -> bool:
    """Whether the lower bound lies far down, and the last round hardly raised it."""
    before, last = ([None, None, *history])[-2:]
    if not (before and last and before.lower and last.lower and last.upper):
        return False
    gap = last.upper - last.lower
    return gap > settings.FAR_APART * last.upper and last.lower - before.lower < settings.SLOW * gap


def _bare_patch(model: Model, spot: Floats | None) -> int | None:
    """Return the patch of a spot that is within the crust's depth, but has no crust."""
    section, crust = model.section, model.crust
    if spot is None or not (section and crust) or model.depth(spot[None])[0] > crust.depth:
        return None
    patch = int(planar.containing(section.patches, spot[None])[0])
    return None if model.crust_cohesion[patch] else patch


def _around(section: Section, points: Floats, depth: float, times: int) -> Box:
    """Return a box around the surface over some points. It widens with each of the `times`."""
    over, reach = planar.project(section.surface, points), depth * (2.0**times - 1) / 4 + _ROOM
    return (*(over.min(axis=0) - reach), *(over.max(axis=0) + reach))


def _shear(found: Findings) -> tuple[Ints, Floats]:
    """Return the patch of each part of a mechanism's shear, and that part's share of the whole."""
    proof = found.upper_proof
    assert proof
    flow = Flow.of(found.model, proof.direction, proof.mechanism)
    shear = flow.rates[1] + np.abs(flow.rates[0])
    return proof.mechanism.mesh.patch[flow.cell], shear / shear.sum()


def _escapes(found: Findings) -> bool:
    """Whether much of a shallow slide lies outside the crust."""
    patch, share = _shear(found)
    return bool(share[found.model.crust_cohesion[patch] == 0].sum() > settings.ESCAPING)


def _spread(extent: CrustExtent, shallow: Findings, times: int) -> CrustExtent:
    """Spread a crust over a shallow slide. The more `times` it has spread, the further it goes.

    A face of the same soil that is as steep would slide next, and so is covered at once.
    """
    section, proof = shallow.flat, shallow.upper_proof
    assert proof
    patch, share = _shear(shallow)
    shares = np.bincount(section.material[patch], share)
    sheared = np.flatnonzero(shares >= min(settings.SHEARED, shares.max()))
    points = sliding_soil(proof.mechanism)[0]
    angles = np.arccos(section.segment_normals[section.exposed, 1].clip(-1, 1))
    steepest = angles[planar.nearest(section.surface, points)[0]].max()
    is_alike = np.isin(section.material[section.segment_patch[section.exposed]], sheared)
    is_alike &= angles >= max(settings.AS_STEEP ** (1 + times**2) * steepest, settings.LEAST_FACE)
    place = _around(section, points, extent.depth, times)
    return _widened(extent, sheared, [place, *_boxes(section.surface[is_alike])])


def _over_loose_faces(extent: CrustExtent, found: Findings) -> CrustExtent:
    """Spread a crust over the cohesionless faces whose skin may slide before this mechanism does.

    An endless slope shows them at once. Solves would take one at a time, and many rounds for each.
    """
    section, proof = found.flat, found.upper_proof
    if not proof:
        return extent
    loading, factor = section.state(proof.direction, proof.value)
    segment = np.flatnonzero(section.bare)
    patch, middles = section.segment_patch[segment], section.boundary[segment].mean(axis=1)
    cohesion = section.cohesion.at(patch, middles) - section.crust_cohesion[patch]
    strength = strength_at(section, patch, middles, cohesion)
    tan_friction = strength.mobilised(settings.NEXT_SLIDE * factor).tangent()[1]
    gradient = loading.pore.around(patch, middles)[:, :2]
    forces = [loading.body[patch] * [way, 1] - gradient for way in (1, -1)]  # either earthquake
    normals = section.segment_normals[segment]
    normal, shear = np.einsum("nkd,wnd->kwn", frames(normals), np.array(forces))
    is_loose = (strength.unconfined <= 1e-9) & np.any(
        np.abs(shear) > -normal * tan_friction, axis=0
    )
    places = _boxes(section.boundary[segment[is_loose]])
    return _widened(extent, section.material[patch[is_loose]], places)


def _boxes(segments: Floats) -> list[Box]:
    """Return a box around each run of the segments."""
    runs = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(segments)))
    return list(map(tuple, shapely.bounds(runs) + _ROOM * np.array([-1, -1, 1, 1])))


def _widened(extent: CrustExtent, materials: Ints, places: list[Box]) -> CrustExtent:
    boxes = np.unique(np.round([*extent.places, *places], 6), axis=0).tolist()
    every = sorted({*extent.materials, *materials.tolist()})
    return replace(extent, materials=tuple(every), places=tuple(map(tuple, boxes)))


def _doublings_wanted(found: Findings, depth: float) -> int:
    """A slide within the crust deepens as the cube root of its cohesion, until it drops below."""
    assert found.upper_proof
    reached = slide_depth(found.model, found.upper_proof.mechanism) / depth
    return int(np.clip(3 * np.log2(settings.DROPS_AT / max(reached, 1e-3)), 1, 2))
