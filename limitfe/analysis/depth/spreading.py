"""Where a crust must spread: over shallow slides, loose faces, and spots that fail."""

from dataclasses import replace

import numpy as np
import shapely

from limitfe.adaptive import settings
from limitfe.adaptive.result import AnalysisResult
from limitfe.adaptive.sliding_mass import sliding_soil
from limitfe.arrays import Floats, Ints
from limitfe.certify.upper import PlasticFlow
from limitfe.geometry import planar
from limitfe.geometry.crust import Box, CrustExtent
from limitfe.model.model import Model, Section
from limitfe.screening.banks import LEAST_FACE, TALLEST_BANK, cohesion_lacking
from limitfe.screening.obstacles import certain_obstacles
from limitfe.screening.overstress import SPACING

_ROOM = 1e-4  # around a place, so that its box has an inside
_AMPLE = 1.5  # times the cohesion with which a face only just holds its pore pressure


def is_bare(model: Model, spot: Floats | None) -> bool:
    """Whether a spot is within the crust's depth, but has no crust."""
    section, crust = model.section, model.crust
    if spot is None or not (section and crust) or model.depth(spot[None])[0] > crust.depth:
        return False
    return not model.crust_cohesion[planar.containing(section.patches, spot[None])[0]]


def over_spot(extent: CrustExtent, section: Section, spot: Floats, times: int) -> CrustExtent:
    """Spread a crust over a spot. The more `times` it has spread, the further it goes."""
    patch = planar.containing(section.patches, spot[None])
    place = _around(section, spot[None], extent.depth, times)
    return _widened(extent, section.material[patch], [place])


def _around(section: Section, points: Floats, depth: float, times: int) -> Box:
    """Return a box around the surface over some points. It widens with each of the `times`."""
    over, reach = planar.project(section.surface, points), depth * (2.0**times - 1) / 4 + _ROOM
    return (*(over.min(axis=0) - reach), *(over.max(axis=0) + reach))


def _shear(result: AnalysisResult) -> tuple[Ints, Floats]:
    """Return the patch of each part of a mechanism's shear, and that part's share of the whole."""
    proof = result.upper_proof
    assert proof
    flow = PlasticFlow.of(result.model, proof.direction, proof.mechanism)
    shear = flow.rates[1] + np.abs(flow.rates[0])
    return proof.mechanism.mesh.patch[flow.cell], shear / shear.sum()


def escapes(result: AnalysisResult) -> bool:
    """Whether much of a shallow slide lies outside the crust."""
    patch, share = _shear(result)
    return bool(share[result.model.crust_cohesion[patch] == 0].sum() > settings.ESCAPING)


def over_slide(extent: CrustExtent, shallow: AnalysisResult, times: int) -> CrustExtent:
    """Spread a crust over a shallow slide. The more `times` it has spread, the further it goes.

    A face of the same soil that is as steep would slide next, as would the other edge of a narrow
    load, and so they are covered at once.
    """
    section, proof = shallow.section, shallow.upper_proof
    assert proof
    patch, share = _shear(shallow)
    shares = np.bincount(section.material[patch], share)
    sheared = np.flatnonzero(shares >= min(settings.SHEARED, shares.max()))
    points = sliding_soil(proof.mechanism)[0]
    angles = np.arccos(section.segment_normals[section.exposed, 1].clip(-1, 1))
    steepest = angles[planar.nearest(section.surface, points)[0]].max()
    is_alike = np.isin(section.material[section.segment_patch[section.exposed]], sheared)
    is_alike &= angles >= max(settings.AS_STEEP ** (1 + times**2) * steepest, LEAST_FACE)
    loads = section.mended.load_ends
    loads = loads[planar.near_pairs(loads, points, extent.depth)[0]]
    narrow = loads[planar.lengths(loads) < settings.NARROW_LOAD * extent.depth].reshape(-1, 2)
    place = _around(section, np.concatenate([points, narrow]), extent.depth, times)
    return _widened(extent, sheared, [place, *_boxes(section.surface[is_alike])])


def over_loose_faces(extent: CrustExtent, result: AnalysisResult) -> CrustExtent:
    """Spread a crust over the faces and banks that may slide before this mechanism does.

    Culmann's wedge shows them at once, with the least cohesion that they need. Solves would take
    one at a time, and many rounds for each.
    """
    section, proof = result.section, result.upper_proof
    if not (proof and section.bare.any()):
        return extent
    loading, factor = section.state(proof.direction, proof.value)
    factor, tallest = max(factor, 1), TALLEST_BANK * extent.depth
    is_loose = cohesion_lacking(section, loading, settings.NEXT_SLIDE * factor, tallest) > 0
    needed = float(f"{cohesion_lacking(section, loading, factor, tallest).max():.2g}")
    extent = replace(extent, cohesion=max(extent.cohesion, needed))
    materials = section.material[section.segment_patch[is_loose]]
    return _widened(extent, materials, _boxes(section.boundary[is_loose]))


def over_obstacles(extent: CrustExtent, section: Section) -> CrustExtent:
    """Spread a crust over the faces that cannot stand, with the cohesion that they need."""
    for obstacle in certain_obstacles(section):
        materials = section.material[section.segment_patch[section.segment_at(obstacle.points)]]
        around = shapely.multipoints(obstacle.points).buffer(SPACING * section.height, 2)
        boxes = list(map(tuple, shapely.bounds(shapely.get_parts(around))))
        needed = float(f"{_AMPLE * obstacle.cohesion:.2g}")
        extent = replace(_widened(extent, materials, boxes), cohesion=max(extent.cohesion, needed))
    return extent


def _boxes(segments: Floats) -> list[Box]:
    """Return a box around each run of the segments."""
    runs = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(segments)))
    return list(map(tuple, shapely.bounds(runs) + _ROOM * np.array([-1, -1, 1, 1])))


def _widened(extent: CrustExtent, materials: Ints, places: list[Box]) -> CrustExtent:
    boxes = np.unique(np.round([*extent.places, *places], 6), axis=0).tolist()
    every = sorted({*extent.materials, *materials.tolist()})
    return replace(extent, materials=tuple(every), places=tuple(map(tuple, boxes)))
