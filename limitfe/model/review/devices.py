"""The assumptions that limitfe's own devices make: ramps, crusts, and the zone of cracks."""

from collections.abc import Iterator

import numpy as np
import shapely

from limitfe.geometry import planar
from limitfe.model.assumption import Assumption
from limitfe.model.building.ramps import Edge, edges
from limitfe.model.model import Section

MOST_PLACES = 3  # in a message


def ramp_assumptions(section: Section) -> Iterator[Assumption]:
    """Yield one assumption for each load that is ramped."""
    frame, mended = section.frame, section.mended
    sharp = list(edges(section)) if mended.ramps.widths.any() else []
    for number, (ends, widths) in enumerate(
        zip(mended.load_ends, mended.ramps.widths, strict=True)
    ):
        if not widths.any():
            continue
        where = " and ".join(
            f"{width * frame.length:.2g} at {frame.place(end)}"
            for end, width in zip(ends, widths, strict=True)
            if width
        )
        how = mended.rules.ramp_placement
        message = (
            f"Load {number + 1} is ramped over at most {where}, {how}, with the same force and "
            "moment, so that its pressure is higher further in."
        )
        own = [edge for edge in sharp if edge.load == number and widths[edge.end]]
        if own:
            message += f" {_sharp_edge(own)} Set ramp = 0 to keep that edge."
        yield Assumption.at("ramp", message, frame, ends[widths > 0], is_warning=bool(own))


def _sharp_edge(own: list[Edge]) -> str:
    edge = min(own, key=lambda edge: edge.sharp_limit)
    if not edge.sharp_limit:
        return "Soil without cohesion fails under any sharp edge."
    quantity = "load multiplier" if edge.is_multiplied else "factor of safety"
    return (
        f"Soil fails locally under a sharp edge, at a {quantity} of about {edge.sharp_limit:.3g}."
    )


def crust_assumptions(section: Section) -> Iterator[Assumption]:
    """Yield the assumption of a crust, with the corners of the ground that has it."""
    if not (crust := section.crust):
        return
    frame, inside = section.frame, section.crust_cohesion > 0
    parts = shapely.get_parts(shapely.union_all(section.patches[inside]))
    spans = sorted(frame.to_user(shapely.bounds(parts).reshape(-1, 2, 2))[..., 0].tolist())
    where = " and ".join(f"{left:z.4g} to {right:z.4g}" for left, right in spans[:MOST_PLACES])
    where += f", and in {len(spans) - MOST_PLACES} more places" if spans[MOST_PLACES:] else ""
    names = list(section.case.materials)
    soils = " and ".join(f"'{names[index]}'" for index in np.unique(section.material[inside]))
    message = (
        f"To reach deeper slides, a crust holds the shallow ones: {crust.cohesion:g} of added "
        f"cohesion in {soils}, to a depth of {crust.depth * frame.length:.6g}, from x = {where}."
    )
    if section.mended.rules.discounted_crust:
        message += " What it adds to the deeper slide is taken off that bracket."
    corners = shapely.bounds(parts).reshape(-1, 2)
    yield Assumption.at("crust", message, frame, corners, is_warning=False)


def crack_assumptions(section: Section) -> Iterator[Assumption]:
    """Yield the assumption of a zone of tension cracks, with the corners of its box."""
    if not section.cracked.any() or not section.mended.rules.cracks_slip:
        return
    corners = planar.edges(section.patches[section.cracked])[0][:, 0]
    message = (
        "Cracks may open at every point of the tension crack's zone at once. An open crack carries "
        "no shear, and a closed one a quarter of its thrust, or more under a slope. That can hold "
        "up a slide whose head drops at over 76 degrees, unless it follows a joint or bedding."
    )
    box = corners.min(axis=0), corners.max(axis=0)
    yield Assumption.at("tension_crack", message, section.frame, box, is_warning=False)
