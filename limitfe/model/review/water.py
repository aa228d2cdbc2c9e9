"""The ways in which a section's water differs from its case's."""

from collections.abc import Iterator

import numpy as np
import shapely

from limitfe.case.tables.water import Water
from limitfe.geometry import planar
from limitfe.geometry.boundary.supports import Contact
from limitfe.geometry.sampling import COARSE
from limitfe.model.assumption import Assumption
from limitfe.model.model import Section
from limitfe.water.groundwater import Groundwater
from limitfe.water.sources import ROUGHNESS, Measured, Piezometric

# Of the relief: greater errors in a seepage's head, and in the cut along a free surface, warn.
ROUGH_HEAD, ROUGH_CUT = 0.01, 0.04
_ROUND_OFF = 1e-6  # in model lengths: no smaller error is quoted


def water_assumptions(section: Section) -> Iterator[Assumption]:
    """Their codes and points follow from the case and its drawing, and from no mesh."""
    case = section.case
    if not case.water:
        return
    if case.water.is_drawn_down and all(soil.b_bar is None for soil in case.soils):
        message = "No material has a b_bar, so all the ground drains as fast as the water falls."
        yield Assumption("drained_drawdown", message)
    if not section.pore_from_water.pieces:
        return
    groundwater = Groundwater.of(
        case, section.drawing, section.frame, section.mended, section.seepages
    )
    yield from _sampled(section, case.water, groundwater)
    yield from _free_surface(section, groundwater)
    if isinstance(groundwater.now, Measured) and groundwater.measured_soils():
        yield from _measured(section, groundwater, groundwater.now)
    if section.seepages:
        yield _seepage(section)
        yield from _dry_beside_heads(section)


def _relief(section: Section) -> float:
    """The height of the slopes; or of the section, if it is level."""
    levels = section.surface[:, :, 1]
    relief = float(np.ptp(levels)) if len(levels) else 0.0
    return relief if relief > planar.TOUCH else section.height


def _sampled(section: Section, water: Water, groundwater: Groundwater) -> Iterator[Assumption]:
    """Named lines alone are followed exactly."""
    field, soils = section.pore_from_water, section.case.soils
    pairs = [groundwater.sources_of(soils[index]) for index in np.unique(groundwater.body.material)]
    is_exact = all(top is bottom and isinstance(top, Piezometric | None) for top, bottom in pairs)
    is_exact &= not (groundwater.before and any(soil.b_bar for soil in soils))
    if is_exact:
        return
    # As a head, the error is the same in every design combination.
    head = max(field.error / water.unit_weight, _ROUND_OFF * section.frame.length)
    is_coarse = field.excess > COARSE
    message = (
        "The bounds are for a piecewise-linear sampling of the pore pressure, whose head errs by "
        f"up to about {head:.1g}."
        + " It is too uneven to be sampled as finely as usual."
        * is_coarse
    )
    yield Assumption("pore_pressure_sampled", message, is_warning=is_coarse)


def _free_surface(section: Section, groundwater: Groundwater) -> Iterator[Assumption]:
    if groundwater.has_rough_cuts:
        near = ROUGHNESS * section.height
        message = (
            "Weight or strength changes on a line that is within about "
            f"{near * section.frame.length:.2g} of the phreatic surface."
        )
        yield Assumption("phreatic_cut", message, is_warning=near > ROUGH_CUT * _relief(section))


def _measured(section: Section, groundwater: Groundwater, source: Measured) -> Iterator[Assumption]:
    body, frame = groundwater.body, section.frame
    drawn = shapely.box(*shapely.total_bounds(section.mended.polygons))
    ground = shapely.union_all(body.regions[np.isin(body.material, groundwater.measured_soils())])
    beyond = ground.intersection(drawn).difference(source.hull)
    if beyond.area > planar.TOUCH * beyond.length or not drawn.buffer(planar.TOUCH).covers(ground):
        message = "Beyond the points of water.pressures, the head is that of their nearest edge."
        corners = np.unique(shapely.get_coordinates(source.hull.simplify(planar.TOUCH)), axis=0)
        yield Assumption.at("pressures_extended", message, frame, corners, is_warning=False)
    if source.heads.values.min() < 0:
        message = "Negative pressures in water.pressures count as none: suction gives no strength."
        yield Assumption("suction_ignored", message, is_warning=False)


def _seepage(section: Section) -> Assumption:
    error = max(seepage.head_error for seepage in section.seepages)
    message = (
        "Pore pressure is that of a finite-element seepage, without suction. Its head errs by "
        f"about {error * section.frame.length:.1g} on average, which is not part of the gap."
    )
    return Assumption("seepage", message, is_warning=error > ROUGH_HEAD * _relief(section))


def _dry_beside_heads(section: Section) -> Iterator[Assumption]:
    is_open = section.contact == Contact.FREE
    ends, pond = section.boundary[is_open], section.pond[is_open]
    depth = np.sum(pond[:, None, :2] * ends, axis=2) + pond[:, 2:]
    under, dry = ends[depth > 1e-6 * np.abs(section.pond).max()], ends[~pond.any(axis=1)]
    if len(dry) and len(cliffs := under[planar.near_pairs(dry, under, planar.TOUCH)[1]]):
        cliffs = np.unique(cliffs, axis=0)
        message = (
            f"A head's stretch ends under water at {section.frame.place(cliffs[0])}, and the "
            "ground beside it is taken to be dry. If the water goes on, lengthen the stretch."
        )
        yield Assumption.at("dry_beside_head", message, section.frame, cliffs)
