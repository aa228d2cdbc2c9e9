"""What an engineer reads off the pore pressures: the phreatic line, exit gradients and uplift."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from limitfe.arrays import Floats, Ints, affine
from limitfe.geometry import planar, water_table
from limitfe.geometry.boundary.supports import Contact
from limitfe.model.model import Section
from limitfe.water.seepage.flow_domain import Seepage

EXIT_DEPTH = 0.02  # of the height: a gradient is a mean over it, as at a corner it has no limit
_STATIONS = 400


def phreatic(seepage: Seepage) -> Floats:
    """(n, 2) the highest free surface at each x that has one."""
    lines = seepage.contour
    lines = lines[np.ptp(lines[:, :, 0], axis=1) > 1e-12]
    if not len(lines):
        return np.empty((0, 2))
    x = np.unique(lines[:, :, 0])
    x = np.unique(np.append(x[:: 1 + len(x) // _STATIONS], x[-1]))
    slope, _, level = water_table.line_equations(lines).T
    low, high = np.sort(lines[:, :, 0], axis=1).T
    y = np.where((low <= x[:, None]) & (x[:, None] <= high), slope * x[:, None] + level, -np.inf)
    line = shapely.LineString(np.column_stack([x, y.max(axis=1)]))
    return shapely.get_coordinates(line.simplify(5e-4 * np.ptp(seepage.mesh.points[:, 1])))


def stations(lines: Floats, spacing: float) -> tuple[Floats, Ints]:
    """Points spread along some segments, and the segment of each."""
    counts = np.ceil(planar.lengths(lines) / spacing).astype(int).clip(1, _STATIONS)
    line = np.arange(len(lines)).repeat(counts)
    share = (np.arange(len(line)) - (np.cumsum(counts) - counts)[line] + 0.5) / counts[line]
    return lines[line, 0] + share[:, None] * np.diff(lines, axis=1)[line, 0], line


def exit_gradient(section: Section, seepage: Seepage) -> tuple[float, Floats] | None:
    """The steepest fall of head towards open ground, square to it, and where that is."""
    is_rigid = np.array([soil.kind == "rigid" for soil in section.case.soils])
    is_open = (section.contact == Contact.FREE) & ~is_rigid[section.material[section.segment_patch]]
    if not is_open.any():
        return None
    depth = EXIT_DEPTH * section.height
    points, line = stations(section.boundary[is_open], depth / 4)
    below = points - depth * section.segment_normals[is_open][line]
    left, right = seepage.mesh.points[:, 0].min(), seepage.mesh.points[:, 0].max()
    inside = shapely.contains_xy(section.body, below) & (below[:, 0] > left) & (below[:, 0] < right)
    points, below = points[inside], below[inside]
    at_surface = seepage.at(points, points + 1e-3 * (below - points))
    rise = (seepage.at(below) + below[:, 1] - at_surface - points[:, 1]) / depth
    rise[at_surface < -1e-10] = 0
    return (float(rise.max()), points[rise.argmax()]) if rise.max(initial=0) > 1e-6 else None


def seepage_entries(section: Section) -> dict[str, Any]:
    """For result.json, in the user's units."""
    frame, seepage = section.frame, section.seepages[0]
    weight = section.case.water.unit_weight if section.case.water else 0
    steepest = exit_gradient(section, seepage)
    return {
        "discharge": seepage.discharge * frame.length,
        "phreatic": frame.to_user(phreatic(seepage)).tolist(),
        "exit_gradient": steepest
        and {
            "value": steepest[0],
            "at": frame.to_user(steepest[1]).tolist(),
            "depth": EXIT_DEPTH * section.height * frame.length,
        },
        "discharge_error_percent": 100 * seepage.discharge_error,
        "pressure_error": seepage.head_error * frame.length * weight,
        "sampling_error": section.pore_from_water.error,
        "elements": len(seepage.mesh.cells),
    }


def overburden(section: Section, points: Floats) -> tuple[Floats, Floats, Floats, Ints]:
    """Measure what lies straight above some points inside the ground.

    Returns the weight of the soil with its steady loads, the pressure of open water on it, its
    thickness, and the segment of the boundary at its top.
    """
    roof = water_table.line_over(section.boundary, points, furthest=True)
    cover = affine(water_table.line_equations(section.boundary[roof]), points) - points[:, 1]
    surface = points + np.outer(cover, [0, 1])
    load = affine(section.steady_traction[roof, 1], surface) / section.segment_normals[roof, 1]
    weight = (
        affine(water_table.column_above(section.patches, section.weight, points), points) - load
    )
    return weight, affine(section.pond[roof], surface), cover, roof


@dataclass(frozen=True)
class Uplift:
    factor: float  # the weight overhead, over the pore pressure
    place: Floats
    cover: str
    aquifer: str


def uplift(section: Section) -> Uplift | None:
    """Where the water under a layer comes nearest to lifting it, if it is artesian anywhere."""
    lines, patch = planar.edges(section.patches)
    is_top = lines[:, 0, 0] - lines[:, 1, 0] > 100 * planar.TOUCH
    lines, patch = lines[is_top], patch[is_top]
    over = planar.containing(section.patches, lines.mean(axis=1) + np.array([0, 1e-7]))
    is_contact = (over >= 0) & (section.material[over] != section.material[patch])
    if not (is_contact.any() and section.case.water):
        return None
    points, line = stations(lines[is_contact], section.height / 20)
    patch, over = patch[is_contact][line], over[is_contact][line]
    total, pond, cover, roof = overburden(section, points)
    # The weight of open water is on both sides of the balance, and would only flatter it.
    pore = section.pore_from_water.at(patch, points) - pond
    still = section.case.water.unit_weight * section.frame.length * cover
    is_artesian = (pore > 1.02 * still + section.pore_from_water.error) & section.exposed[roof]
    factor = np.divide(total, pore, out=np.full(len(pore), np.inf), where=is_artesian)
    if not is_artesian.any():
        return None
    worst, names = factor.argmin(), list(section.case.materials)
    soils = (names[section.material[one[worst]]] for one in (over, patch))
    return Uplift(float(factor[worst]), points[worst], *soils)
