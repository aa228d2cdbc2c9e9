"""Build the lines on which the soil's traction is limited: joints, and the faces of members."""

import numpy as np
import shapely

from limitfe.arrays import Floats, Ints, affine
from limitfe.case.diagnostics import CaseError, raise_all
from limitfe.case.schema import Case
from limitfe.case.tables.structures import Joint
from limitfe.case.tables.water import TABLE
from limitfe.geometry import planar, structure_lines, water_table
from limitfe.geometry.cleaning.mending import Body, Mended
from limitfe.geometry.frame import Frame
from limitfe.geometry.planar import TOUCH
from limitfe.geometry.structure_lines import PlacedLine
from limitfe.model.building.soil import dry_materials
from limitfe.model.structures import Interfaces

_NO_POINTS = np.empty((0, 2))


def joint_interfaces(
    case: Case, frame: Frame, mended: Mended, laid: list[PlacedLine]
) -> Interfaces:
    """Split the joints into segments, along each of which the water's pressure is linear."""
    tables = [joint.table for joint in laid if isinstance(joint.table, Joint)]
    water, heads = case.water, [_NO_POINTS] * len(tables)
    if water:
        named = dict(zip(water.lines or (), mended.lines, strict=False)) | {TABLE: mended.table}
        heads = [named[water.line_called(t.head)] if t.head else _NO_POINTS for t in tables]
    pairs = zip(laid, heads, strict=True)
    kinks = [_kinks(joint.lines, line) for joint, line in pairs if len(line)]
    stops = np.concatenate([_NO_POINTS, *kinks])
    lines, owner = structure_lines.split_into_reaches(laid, stops, frame)
    pressure = np.zeros((len(lines), 3))
    for number, line in enumerate(heads):
        if water and len(line):
            depth = _depth_below(line, lines[owner == number], bool(water.sloping))
            pressure[owner == number] = water.unit_weight * frame.length * depth
    strength = np.array([_strength(table) for table in tables])[owner]
    flags = np.array([(table.reduced is not False, bool(table.head)) for table in tables])[owner]
    return Interfaces(lines, strength, np.zeros(len(owner)), flags[:, 0], flags[:, 1], pressure)


def _kinks(joint: Floats, line: Floats) -> Floats:
    """Return the points where a joint crosses a line of water, or passes one of its vertices."""
    uprights = np.stack([line * [1, 0] + [0, y] for y in (-1, 2)], axis=1)
    cuts = shapely.multilinestrings(np.concatenate([planar.segments(line), uprights]))
    return shapely.get_coordinates(shapely.intersection(shapely.linestrings(joint), cuts))


def _depth_below(line: Floats, segments: Floats, is_sloping: bool) -> Floats:
    """Return each segment's affine depth. Where the line steps, its higher side counts."""
    middles = segments.mean(axis=1)
    shifted = (middles + np.array([way * 2 * TOUCH, 0]) for way in (0, -1, 1))
    depth, left, right = (water_table.depth_below(line, at, is_sloping) for at in shifted)
    upright = np.ptp(segments[:, :, 0], axis=1) < TOUCH
    depth[upright] = np.where(affine(left - right, middles)[:, None] > 0, left, right)[upright]
    return depth


def _strength(joint: Joint) -> tuple[float, float, float]:
    """Return the cohesion, tan(phi) and tensile strength."""
    default = np.inf if joint.cohesion else 0
    tension = default if joint.tensile_strength is None else joint.tensile_strength
    return joint.cohesion, np.tan(np.radians(joint.friction_angle)), tension


def member_interfaces(
    case: Case, body: Body, laid: list[PlacedLine], lines: Floats, owner: Ints
) -> Interfaces | None:
    """Return the members' segments whose faces are weaker than the soil, if any are."""
    shares = [1 if (given := m.structure.interface) is None else given for m in laid]
    share = np.array(shares, dtype=float)[owner]
    if not np.any(weak := share < 1):
        return None
    lines, owner, count = lines[weak], owner[weak], int(weak.sum())
    line, region = shapely.STRtree(body.regions).query(shapely.linestrings(lines), "dwithin", TOUCH)
    errors = []
    for member, drawn in zip(owner[line], body.material[region], strict=True):
        for index in (drawn, dry_materials(case)[drawn]):
            if (kind := case.soils[index].kind) not in ("mohr_coulomb", "shansep", "rigid"):
                label, key = laid[member].label, f"{laid[member].key}.interface"
                problem = f"is not supported beside model = '{kind}'; draw a joint along it"
                errors.append(CaseError(f"{label}.interface: {problem}", "unsupported", key))
    raise_all(errors)
    zeros = np.zeros((count, 3))
    return Interfaces(lines, zeros, share[weak], np.ones(count, bool), np.zeros(count, bool), zeros)
