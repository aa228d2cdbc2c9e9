"""Reduce a symmetric section to its right half.

Admissible fields form a convex set, so the mean of one and its mirror image is admissible too.
Nothing is lost by asking for symmetry, and the axis is then a roller.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from limitfe.arrays import Floats, Ints
from limitfe.geometry import planar
from limitfe.geometry.boundary.supports import Contact
from limitfe.geometry.field import Field
from limitfe.geometry.planar import TOUCH
from limitfe.model.model import Section

_TOLERANCE = 1e-10  # of a datum's greatest value


def mirror(section: Section) -> Floats:
    """Return the map (3, 3) that reflects (x, y, 1) in the section's centre line."""
    left, _, right, _ = section.body.bounds
    return np.array([[-1, 0, left + right], [0, 1, 0], [0, 0, 1]])


def images(section: Section, points: Floats) -> Floats:
    """Reflect points in the section's centre line."""
    return points * [-1, 1] + [mirror(section)[0, 2], 0]


def half_of(section: Section) -> Section | None:
    """Return the right half, or None unless the ground and all its actions are symmetric."""
    has_weaknesses_or_members = section.planes or section.members or section.interfaces
    if has_weaknesses_or_members or not (section.follows_fields and _is_symmetric(section)):
        return None
    axis = mirror(section)[0, 2] / 2
    cuts = np.concatenate([planar.edges(section.patches)[0], [[[axis, -1], [axis, 2]]]])
    patches = planar.faces(cuts, np.empty((0, 2)))
    inside = planar.interior_points(patches)
    patch = planar.containing(section.patches, inside)
    kept = (patch >= 0) & (inside[:, 0] > axis)
    patches, patch = patches[kept], patch[kept]
    if shapely.union_all(patches).geom_type != "Polygon":
        return None
    boundary, segment_patch = planar.unshared_edges(patches)
    segment = section.segment_at(boundary.mean(axis=1))
    on_axis = np.abs(boundary[:, :, 0] - axis).max(axis=1) < TOUCH
    footing = np.where(on_axis, -1, section.footing[segment])
    kept_footings = np.unique(footing[footing >= 0])
    sinking = np.array([[[0.0, 0, 0], [0, 0, -1]]])
    straddles = [section.boundary[section.footing == k, :, 0].min() < axis for k in kept_footings]
    fields: dict[str, Any] = {name: Field(f.by_patch[patch]) for name, f in section.fields.items()}
    return replace(
        section,
        patches=patches,
        material=section.material[patch],
        weight=section.weight[patch],
        cracked=section.cracked[patch],
        crack_water=section.crack_water[patch],
        crack_slip=section.crack_slip[patch],
        **fields,
        boundary=boundary,
        segment_patch=segment_patch,
        contact=np.where(on_axis, Contact.ROLLER, section.contact[segment]),
        footing=np.where(footing < 0, -1, np.searchsorted(kept_footings, footing)),
        motions=tuple(
            sinking if across else section.motions[k]
            for k, across in zip(kept_footings, straddles, strict=True)
        ),
        pond=section.pond[segment] * ~on_axis[:, None],
        steady_traction=section.steady_traction[segment] * ~on_axis[:, None, None],
        multiplied_traction=section.multiplied_traction[segment] * ~on_axis[:, None, None],
    )


def _is_symmetric(section: Section) -> bool:
    flip, lines = mirror(section), images(section, section.boundary)
    inside = images(section, planar.interior_points(section.patches))
    patch = planar.containing(section.patches, inside)
    segment = section.segment_at(lines.mean(axis=1))
    mirrored = shapely.transform(section.patches, lambda points: images(section, points))
    if (
        section.case.is_seismic
        or patch.min() < 0
        or np.abs(lines[:, ::-1] - section.boundary[segment]).max() > _TOLERANCE
        or shapely.hausdorff_distance(mirrored, section.patches[patch]).max() > _TOLERANCE
    ):
        return False
    footing_pairs = np.c_[section.footing, section.footing[segment]]
    pair_counts = np.unique(footing_pairs, axis=0, return_counts=True)[1]
    pairs: list[tuple[Floats | Ints, Floats | Ints]] = [
        (section.material, section.material[patch]),
        (section.weight, section.weight[patch]),
        (section.contact, section.contact[segment]),
        (section.pond, section.pond[segment] @ flip),
        # Two segments are under one footing only if their images are.
        (np.unique(section.footing, return_counts=True)[1], pair_counts),
    ]
    pairs += [(field.by_patch, field.by_patch[patch] @ flip) for field in section.fields.values()]
    for traction in (section.steady_traction, section.multiplied_traction):
        pairs.append((traction, flip[:2, :2] @ traction[segment] @ flip))
    return all(
        values.shape == image.shape
        and np.abs(values - image).max() <= _TOLERANCE * np.abs(values).max()
        for values, image in pairs
    )
