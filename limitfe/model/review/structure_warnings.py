"""Warn of structures and joints that are hardly as meant, and of their keys that have no effect."""

from collections.abc import Iterator

import numpy as np
import shapely

from limitfe.case.diagnostics import Diagnostic, WarningCode, warning
from limitfe.geometry import planar
from limitfe.geometry.structure_lines import Laid, named
from limitfe.geometry.tolerance import ROUNDING
from limitfe.model.building.structures import free_length
from limitfe.model.model import Section
from limitfe.model.structures import Force, Members

NEAR_MISS = 0.03  # of the relief: a head so near a face or a wall was likely meant to be on it
NEARLY_CLOSED = 0.02  # of a line's length: ends so near were likely meant to meet
# A code, the key within a line's table, and a message in which the lines' names fill the {}.
_Doubt = tuple[WarningCode, str, str]


def advice(section: Section, laid: list[Laid], joints: list[Laid]) -> Iterator[Diagnostic]:
    """Yield each warning once, with the name and the first point of each line that draws it."""
    lines_of: dict[_Doubt, list[Laid]] = {}
    for line in laid + joints:
        for doubt in _of_line(line):
            lines_of.setdefault(doubt, []).append(line)
    if built := section.members:
        loose = _loose_heads(section, built, laid)
        for number, member in enumerate(laid):
            placed = _of_member(section, built, number, member, is_loose=member in loose)
            for doubt in (*placed, *_idle_keys(member)):
                lines_of.setdefault(doubt, []).append(member)
    for (code, key, message), lines in lines_of.items():
        entry, *others = {line.key for line in lines}
        points = section.frame.locate([line.drawn[0] for line in lines])
        whole_key = None if others else f"{entry}.{key}"
        yield warning(code, message.format(named(lines)), whole_key, points)


def _idle(key: str, reason: str, subject: str = "") -> _Doubt:
    subject = subject or f"The key '{key}'"
    return "no_effect", key, f"{subject} has no effect, because {reason}: {{}}."


def _of_line(line: Laid) -> Iterator[_Doubt]:
    if len(line.ends) and np.linalg.norm(np.diff(line.ends, axis=0)) < NEARLY_CLOSED * line.length:
        remedy = "To close one, end it at its first point."
        yield "doubtful_geometry", "line", "These all but close, and are left open: {}. " + remedy
    if (repeat := line.table.repeat) and repeat.count == 1:
        yield _idle("repeat.step", "its count is 1", "A repeat's step")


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
) -> Iterator[_Doubt]:
    """Yield what its place in the ground does to its keys."""
    table, own = member.structure, (built.member == number) & ~built.is_plate
    has_plate = np.isin(built.nodes[own], built.nodes[built.is_plate]).any()
    is_gripped = built.capacity[own, Force.BOND].any()
    if is_loose:
        text = (
            "The heads of these bear on nothing, so only their bond holds them: {}. "
            "To be held, a head must lie on the face or on a wall."
        )
        yield "doubtful_geometry", "line", text
    elif table.bearing is not None and not has_plate and not _is_bare(section, member):
        yield _idle("bearing", "these end on no bare face")
    elif table.bearing and table.spacing and has_plate:
        text = (
            "A plate is a continuous strip, so its 'bearing' should be its area over the "
            "spacing: {}."
        )
        yield "doubtful_value", "bearing", text
    if not table.bends and not is_gripped and built.holds[number] < 2:
        text = "These carry nothing, as they have no bond in the ground and an end is not held: {}."
        yield "no_effect", "line", text
    elif any(table.bond or ()) and not is_gripped:
        yield _idle("bond", "no bonded length is in the ground")
    if table.free_length:
        if table.free_length / section.frame.length > member.length + ROUNDING:
            text = "The free_length of these is more than their length, so all of it is free: {}."
            yield "doubtful_value", "free_length", text
        elif free_length(member, section.frame) < member.stations(member.lines).min():
            text = "The free_length of these is all in the air, so they are bonded throughout: {}."
            yield "no_effect", "free_length", text
    if table.interface is not None and _is_in_rigid(section, member):
        text = "The key 'interface' has no effect in rigid material, so draw a joint along: {}."
        yield "no_effect", "interface", text


def _is_bare(section: Section, tie: Laid) -> bool:
    return bool(planar.are_on(section.boundary[section.bare], tie.lines.reshape(-1, 2)).any())


def _is_in_rigid(section: Section, member: Laid) -> bool:
    """Whether all the ground along it is rigid."""
    is_rigid = np.array([soil.kind == "rigid" for soil in section.case.soils])[section.material]
    if not is_rigid.any():
        return False
    soil = shapely.union_all(section.patches[~is_rigid]).buffer(planar.TOUCH)
    return bool(shapely.multilinestrings(member.lines).intersection(soil).length < ROUNDING)


def _idle_keys(member: Laid) -> Iterator[_Doubt]:
    """Yield the keys that its other keys leave with nothing to do."""
    table = member.structure
    head, tensile = table.head_capacity, table.tensile_capacity
    if head is not None and tensile is not None and head > tensile:
        yield _idle("head_capacity", "the tensile_capacity is less", "The head_capacity")
    if not table.bends and 0 in (head, tensile) and table.bearing:
        yield _idle("bearing", "the head can carry nothing")
    if table.spacing and not (table.is_limited or table.unit_weight):
        yield _idle("spacing", "there is no capacity or weight to share", "The spacing")
    if table.reduced is not None and not table.is_limited:
        yield _idle("reduced", "there is no capacity to divide")
