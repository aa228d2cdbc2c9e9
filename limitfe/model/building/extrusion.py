"""Build the `Solid` of a [plan] by extruding its section along the crest."""

import math

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats, Ints, frames
from limitfe.case.diagnostics import CaseError, key_error
from limitfe.case.tables.geometry import Plan
from limitfe.geometry import planar
from limitfe.geometry.boundary.supports import Contact, stated_limits
from limitfe.geometry.planar import TOUCH
from limitfe.geometry.polygon_faces import PolygonFaces
from limitfe.model.building.cropping import NARROWEST, too_narrow
from limitfe.model.building.section import build_section
from limitfe.model.model import Extrusion, Section, Solid

FACET_ANGLE = 15.0  # degrees in plan: the most that one flat piece of a curved face spans
PROPORTIONS = (0.01, 1000)  # of the width to the section's height


def build_plan(whole: Section, plan: Plan) -> Solid:
    """Build the half of a [plan] with z >= 0, as every load is symmetric about its middle."""
    whole = whole.finer or whole
    extrusion = _extrusion(whole, plan)
    section, sectors = extrusion.section, extrusion.sectors
    count, kept = len(section.patches), _off_axis(extrusion, section.boundary)
    lines, owner = planar.edges(section.patches)
    keys = [np.ascontiguousarray(a).reshape(-1, 4).view("V32") for a in (lines, section.boundary)]
    inner = ~np.isin(keys[0].ravel(), keys[1].ravel())
    sides = _swept_faces(extrusion, section.boundary[kept], section.segment_patch[kept])
    walls = [sides, _end_faces(extrusion, 0, 0), _end_faces(extrusion, sectors - 1, 1)]
    walls += [_swept_faces(extrusion, lines[inner], owner[inner])]
    walls += [_end_faces(extrusion, k - end, end) for k in range(1, sectors) for end in (0, 1)]

    contact, to_section = section.contact[kept], extrusion.to_section
    if extrusion.axis is not None:  # no stress that is constant along x fills a widening sector
        contact = np.where(contact == Contact.UNBOUNDED, Contact.FIXED, contact)
    end_wall = Contact.FIXED if plan.ends == "rough" else Contact.ROLLER

    def in_space(coefficients: Floats) -> Floats:
        return (coefficients @ to_section).reshape(-1, 4)

    def on_ends(values: Ints, mirror: int, wall: int) -> Ints:
        return np.concatenate([np.tile(values, sectors), np.repeat([mirror, wall], count)])

    def traction(plane: Floats) -> Floats:
        """Extend a load to 3D, keeping its components along the face's normal and its dip."""
        normal = planar.outward_normals(section.boundary[kept])
        parts = np.stack([normal, normal[:, ::-1] * [-1, 1]], axis=1) @ plane[kept]
        level = np.cross(to_section[:, 0, :3], [0, 1, 0]).repeat(kept.sum(), axis=0)
        dip = np.cross(level / np.linalg.norm(level, axis=1, keepdims=True), sides.normals)
        parts = (parts @ to_section[:, None]).reshape(-1, 2, 4)
        on_sides = np.stack([sides.normals, dip], axis=2) @ parts
        return np.concatenate([on_sides, np.zeros((2 * count, 3, 4))])

    every_wall, segments = PolygonFaces.joined(walls), len(sides) + 2 * count
    return Solid(
        case=section.case,
        drawing=section.drawing,
        frame=section.frame.in_space(),
        goal=section.goal,
        material=np.tile(section.material, sectors),
        weight=np.tile(section.weight, sectors),
        cohesion=extrusion.extend(section.cohesion),
        pore_from_water=extrusion.extend(section.pore_from_water),
        pore_from_weight=extrusion.extend(section.pore_from_weight),
        cracked=np.tile(section.cracked, sectors),
        crack_water=in_space(section.crack_water),
        crack_slip=np.tile(section.crack_slip, (sectors, 1)),
        segment_patch=every_wall.patch[:segments],
        pond=np.vstack([in_space(section.pond[kept]), np.zeros((2 * count, 4))]),
        contact=on_ends(contact, Contact.ROLLER, end_wall),
        footing=on_ends(section.footing[kept], -1, -1),
        motions=tuple(np.insert(np.insert(m, 2, 0, axis=1), 2, 0, axis=2) for m in section.motions),
        steady_traction=traction(section.steady_traction),
        multiplied_traction=traction(section.multiplied_traction),
        members=None,
        interfaces={},
        walls=every_wall,
        extrusion=extrusion,
        whole_section=whole,
    )


def _extrusion(section: Section, plan: Plan) -> Extrusion:
    frame = section.frame
    if not PROPORTIONS[0] <= plan.width / frame.length / section.height <= PROPORTIONS[1]:
        message = (
            f"plan.width: must be from {PROPORTIONS[0]:g} to {PROPORTIONS[1]:g} times the "
            f"section's height of {section.height * frame.length:g}, not {plan.width:g}"
        )
        raise CaseError(message, "out_of_range", "plan.width")
    half_width = plan.width / 2 / frame.length
    if plan.radius is None:
        return Extrusion(section, half_width, None, 0.0, 1)

    angle = plan.width / 2 / plan.radius
    if angle > math.pi * (1 + 1e-9):
        raise key_error("plan.width", "conflict", "is more than a full circle of this radius")
    if plan.radius > 1e4 * frame.length:
        message = "plan.radius: is so large that the slope is straight; leave out the shape"
        raise CaseError(message, "out_of_range", "plan.radius")
    cropped, section = section, section.uncropped  # limits do not move the curve
    crest, uphill = _crest(section)
    towards = uphill if plan.shape == "convex" else -uphill
    axis = round(crest + towards * plan.radius / frame.length, 11)
    steep = np.abs(planar.outward_normals(section.boundary)[:, 0]) > 1e-9
    steep &= section.contact == Contact.FREE
    loaded = section.steady_traction.any(axis=(1, 2)) | section.multiplied_traction.any(axis=(1, 2))
    beyond = towards * (section.boundary[steep | loaded, :, 0] - axis)
    if beyond.max(initial=0) > TOUCH:
        message = (
            f"plan.radius: the slope or a load reaches past the centre of the curve; the radius "
            f"must be at least {plan.radius + beyond.max() * frame.length:.6g}"
        )
        raise CaseError(message, "out_of_range", "plan.radius")
    smooth = section.boundary[section.contact == Contact.SMOOTH_FOOTING]
    if np.any(sloping := np.abs(planar.outward_normals(smooth)[:, 0]) > 1e-9):
        problem = "on a curved slope, a smooth footing must be on level ground"
        raise key_error("loads", "misplaced", problem, frame.locate(smooth[sloping][0]))
    span = (-np.inf, axis) if towards > 0 else (axis, np.inf)
    if cropped.is_cropped:
        left, right = np.clip(section.body.bounds[::2], *span).tolist()
        if np.ptp(np.clip(cropped.limits, left, right)) < NARROWEST * section.height:
            raise too_narrow(
                frame, stated_limits(cropped.case, frame), (left, right), section.height
            )
    sectors = math.ceil(math.degrees(angle) / (plan.facet_angle or FACET_ANGLE) - 1e-9)
    mended, seepages = section.mended, section.seepages
    section = build_section(cropped.case, section.drawing, frame, mended, seepages, span)
    return Extrusion(section.finer or section, half_width, axis, -towards * angle, max(sectors, 1))


def _crest(section: Section) -> tuple[float, int]:
    """Return the x of the highest point nearest to the lowest, and the way the ground rises."""
    x, y = section.surface.reshape(-1, 2).T
    tops, feet = x[y > y.max() - TOUCH], x[y < y.min() + TOUCH]
    if np.ptp(y) < TOUCH:
        raise CaseError("plan.shape: level ground has no crest to curve", "conflict", "plan.shape")
    top, foot = np.unravel_index(np.abs(tops[:, None] - feet).argmin(), (len(tops), len(feet)))
    rises = tops[top] - feet[foot]
    rises = rises if abs(rises) > TOUCH else tops.mean() - tops[top]
    return float(tops[top]), 1 if rises > 0 else -1


def _off_axis(extrusion: Extrusion, lines: Floats) -> Bools:
    """Return which lines sweep out an area, as they are not on the axis."""
    axis = np.inf if extrusion.axis is None else extrusion.axis
    return np.abs(lines[:, :, 0] - axis).max(axis=1) > TOUCH


def _swept_faces(extrusion: Extrusion, lines: Floats, patch: Ints) -> PolygonFaces:
    """Return the quadrilaterals that lines sweep out, sector by sector."""
    sector = np.arange(extrusion.sectors)[:, None]
    stations = (sector[..., None] + np.array([0, 0, 1, 1])) / extrusion.sectors
    rings = extrusion.place(lines[:, [0, 1, 1, 0]], stations).reshape(-1, 4, 3)
    normals = (planar.outward_normals(lines) @ extrusion.to_section[:, :2, :3]).reshape(-1, 3)
    return PolygonFaces.through(
        rings, normals, (patch + len(extrusion.section.patches) * sector).ravel()
    )


def _end_faces(extrusion: Extrusion, sector: int, end: int) -> PolygonFaces:
    """Return the patches of the section at the near (0) or far (1) end of a sector."""
    patches, station = extrusion.section.patches, (sector + end) / extrusion.sectors
    turn = extrusion.angle * station
    axes = frames((2 * end - 1) * np.array([[-math.sin(turn), 0, math.cos(turn)]]))
    outline = shapely.transform(patches, lambda xy: extrusion.place(xy, station) @ axes[0, 1:].T)
    offset = extrusion.place(np.zeros(2), station) @ axes[0, 0]
    numbers = sector * len(patches) + np.arange(len(patches))
    return PolygonFaces(
        axes.repeat(len(patches), 0), np.full(len(patches), offset), outline, numbers
    )
