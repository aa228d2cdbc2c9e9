"""Warn of the sides, and the limits of `analysis.within`, that hold the ground up."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from limitfe.adaptive.sliding_mass import sliding_soil
from limitfe.arrays import Floats, affine
from limitfe.case.diagnostics import Diagnostic, key_warning, warning
from limitfe.geometry import planar
from limitfe.geometry.boundary.supports import SIDES, Contact, on_side
from limitfe.mesh.polynomials import Mechanism
from limitfe.model.idealisation import THREE_D
from limitfe.model.model import Model

_WITHIN_KEY = "analysis.within"
_WIDER = "the bounds hold, but a wider section may bring them closer."


def check_fixed_sides(model: Model) -> Iterator[Diagnostic]:
    """Name the sides and the limits that may be why a model cannot collapse."""
    if not (section := model.section):
        return
    if section.on_limit.any():
        problem = "the ground beyond its limits may be all that holds the rest. Widen the range."
        yield key_warning(_WITHIN_KEY, "doubtful_geometry", problem)
    is_fixed = (section.contact == Contact.FIXED) & ~section.on_limit
    if any(is_fixed[on_side(section.boundary, side)].any() for side in SIDES):
        message = (
            "The outermost vertical sides are fixed. If one is the face of a cut, make it 'free' "
            "in [boundary]."
        )
        yield warning("doubtful_geometry", message, "boundary")


def check_mechanism(model: Model, subject: str, mechanism: Mechanism) -> Iterator[Diagnostic]:
    """Warn of a mechanism that reaches a side or a limit. `subject` begins each message."""
    points = sliding_soil(mechanism)[0]
    length = np.hypot(*np.ptp(points[:, :2], axis=0))
    yield from _check_limits(model, subject, mechanism)
    if model.idealisation is THREE_D:
        yield from _check_3d_boundaries(model, points, length)
    elif section := model.section:
        remedies = {
            Contact.FIXED: "open ground is weaker. Widen the section, or make it 'unbounded'.",
            Contact.UNBOUNDED: _WIDER,
        }
        for side, (contact, remedy) in product(SIDES, remedies.items()):
            wall = on_side(section.boundary, side) & (section.contact == contact)
            wall &= ~section.on_limit
            if wall.any() and (distance := section.distance(wall, points)).min() < 0.02 * length:
                message = f"{subject} reaches the {contact.name.lower()} {side} side: {remedy}"
                nearest = section.frame.locate(points[distance.argmin()])
                yield warning("mechanism_at_boundary", message, f"boundary.{side}", nearest)


def _check_limits(model: Model, subject: str, mechanism: Mechanism) -> Iterator[Diagnostic]:
    """Warn of a mechanism at a limit of `analysis.within`."""
    if not ((section := model.section) and section.is_cropped):
        return
    points, patch = sliding_soil(mechanism)
    flat = affine(model.to_section[patch, :2], points[:, None])
    reach = (0.03 if model.idealisation is THREE_D else 0.02) * np.hypot(*np.ptp(flat, axis=0))
    for side, x in zip(SIDES, section.limits, strict=True):
        wall = section.on_limit & (np.abs(section.boundary[:, 0, 0] - x) < planar.TOUCH)
        if wall.any() and (distance := section.distance(wall, flat)).min() < reach:
            message = (
                f"{subject} reaches the {side} limit of {_WITHIN_KEY}, at x = "
                f"{round(section.frame.to_user([x, 0])[0], 6):z.7g}: a slide that goes beyond it "
                "may be weaker. Widen the range, unless such slides are checked elsewhere."
            )
            nearest = model.frame.locate(points[distance.argmin()])
            yield warning("mechanism_at_boundary", message, _WITHIN_KEY, nearest)


def _check_3d_boundaries(model: Model, points: Floats, length: float) -> Iterator[Diagnostic]:
    """Warn of a mechanism at any side but a [plan]'s end walls, which are its last segments."""
    upright = np.abs(model.segment_normals[:, 1]) < 1e-9
    if section := model.section:
        upright[-2 * len(section.patches) :] = False
        corners, segment = model.segment_corners
        x = affine(model.to_section[model.segment_patch[segment], 0], corners)
        is_off_limits = np.abs(x[:, None] - section.limits).min(axis=1) > 10 * planar.TOUCH
        upright &= np.bincount(segment, is_off_limits) > 0
    for contact, remedy in (
        (Contact.FIXED, "open ground is weaker. Draw more of it, unless that side is real."),
        (Contact.UNBOUNDED, _WIDER),
    ):
        distance = model.distance(upright & (model.contact == contact), points)
        if distance.min() < 0.03 * length:
            nearest, support = points[distance.argmin()], contact.name.lower()
            place = model.frame.format_point(nearest)
            message = f"The mechanism reaches a side that is {support}, near {place}: {remedy}"
            yield warning("mechanism_at_boundary", message, points=model.frame.locate(nearest))
