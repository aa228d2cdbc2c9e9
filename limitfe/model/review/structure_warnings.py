"""Warn of structures and joints that are hardly as meant, and of their keys that have no effect."""

from collections.abc import Iterator

import numpy as np
import shapely

from limitfe.geometry import planar
from limitfe.geometry.structure_lines import Laid, named
from limitfe.geometry.tolerance import ROUNDING
from limitfe.model.building.structures import free_length
from limitfe.model.section import Section
from limitfe.model.structures import Force, Members

NEAR_MISS = 0.03  # of the relief: a head so near a face or a wall was likely meant to be on it
NEARLY_CLOSED = 0.02  # of a line's length: ends so near were likely meant to meet


def advice(section: Section, laid: list[Laid], joints: list[Laid]) -> Iterator[str]:
    """Yield each warning once, with the names of all that draw it."""
    drawing: dict[str, list[Laid]] = {}
    for line in laid + joints:
        for message in _of_line(line):
            drawing.setdefault(message, []).append(line)
    if built := section.members:
        loose = _loose_heads(section, built, laid)
        for number, member in enumerate(laid):
            own = _of_member(section, built, number, member, is_loose=member in loose)
            for message in (*own, *_idle_keys(member)):
                drawing.setdefault(message, []).append(member)
    return (message.format(named(lines)) for message, lines in drawing.items())


def _of_line(line: Laid) -> Iterator[str]:
    if len(line.ends) and np.linalg.norm(np.diff(line.ends, axis=0)) < NEARLY_CLOSED * line.length:
        yield "These all but close, and are left open: {}. To close one, end it at its first point."
    if (repeat := line.table.repeat) and repeat.count == 1:
        yield "A repeat's step has no effect, because its count is 1: {}."


def _loose_heads(section: Section, built: Members, laid: list[Laid]) -> list[Laid]:
    """Find the ties whose heads were meant to bear on something, and do not."""
    holders = np.concatenate([section.surface, built.lines[built.capacity[:, Force.SHEAR, 0] > 0]])
    first = np.unique(built.member, return_index=True)[1]
    distances = planar.nearest(holders, built.lines[first, 0])[1]
    is_near = (distances > ROUNDING / 20) & (
        distances < NEAR_MISS * np.ptp(section.surface[..., 1])
    )
    # One that sticks out through its wall is fastened where its first reach ends.
    is_loose = built.is_loose[first, 0] & ~built.is_shared[first, 1]
    return [
        tie
        for tie, loose, near in zip(laid, is_loose, is_near, strict=True)
        if loose
        and not tie.structure.holds_nothing
        and (near or tie.structure.head_capacity or tie.structure.bearing)
    ]


def _of_member(
    section: Section, built: Members, number: int, member: Laid, *, is_loose: bool
) -> Iterator[str]:
    """Yield what its place in the ground does to its keys. Its name fills each {}."""
    table, own = member.structure, (built.member == number) & ~built.is_plate
    has_plate = np.isin(built.nodes[own], built.nodes[built.is_plate]).any()
    is_gripped = built.capacity[own, Force.BOND].any()
    if is_loose:
        yield (
            "The heads of these bear on nothing, so only their bond holds them: {}. "
            "To be held, a head must lie on the face or on a wall."
        )
    elif table.bearing is not None and not has_plate and not _is_bare(section, member):
        yield "The key 'bearing' has no effect, because these end on no bare face: {}."
    elif table.bearing and table.spacing and has_plate:
        yield (
            "A plate is a continuous strip, so its 'bearing' should be its area over the "
            "spacing: {}."
        )
    if not table.bends and not is_gripped and built.holds[number] < 2:
        yield "These carry nothing, as they have no bond in the ground and an end is not held: {}."
    elif any(table.bond or ()) and not is_gripped:
        yield "The key 'bond' has no effect, because no bonded length is in the ground: {}."
    if table.free_length:
        if table.free_length / section.frame.length > member.length + ROUNDING:
            yield "The free_length of these is more than their length, so all of it is free: {}."
        elif free_length(member, section.frame) < member.stations(member.lines).min():
            yield "The free_length of these is all in the air, so they are bonded throughout: {}."
    if table.interface is not None and _is_in_rigid(section, member):
        yield "The key 'interface' has no effect in rigid material, so draw a joint along: {}."


def _is_bare(section: Section, tie: Laid) -> bool:
    return bool(planar.are_on(section.boundary[section.bare], tie.lines.reshape(-1, 2)).any())


def _is_in_rigid(section: Section, member: Laid) -> bool:
    """Whether all the ground along it is rigid."""
    is_rigid = np.array([soil.kind == "rigid" for soil in section.case.soils])[section.material]
    if not is_rigid.any():
        return False
    soil = shapely.union_all(section.patches[~is_rigid]).buffer(planar.TOUCH)
    return bool(shapely.multilinestrings(member.lines).intersection(soil).length < ROUNDING)


def _idle_keys(member: Laid) -> Iterator[str]:
    """Yield the keys that its other keys leave with nothing to do."""
    table = member.structure
    head, tensile = table.head_capacity, table.tensile_capacity
    if head is not None and tensile is not None and head > tensile:
        yield "The head_capacity has no effect, because the tensile_capacity is less: {}."
    if not table.bends and 0 in (head, tensile) and table.bearing:
        yield "The key 'bearing' has no effect, because the head can carry nothing: {}."
    if table.spacing and not (table.is_limited or table.unit_weight):
        yield "The spacing has no effect, because there is no capacity or weight to share: {}."
    if table.reduced is not None and not table.is_limited:
        yield "The key 'reduced' has no effect, because there is no capacity to divide: {}."
