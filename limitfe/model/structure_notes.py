"""What the user should know about how their structures, joints and line loads were read."""

from collections.abc import Iterator

import numpy as np
import shapely

from limitfe.arrays import Bools
from limitfe.case.structures import Structure
from limitfe.geometry import members, planar
from limitfe.geometry.mending import Body
from limitfe.geometry.supports import Contact
from limitfe.geometry.tolerance import ROUNDING
from limitfe.model.assumption import Assumption
from limitfe.model.section import Section
from limitfe.model.structures import Force

MOST_NAMED = 4
NEAR_MISS = 0.03  # of the relief: a head so near a face or a wall was likely meant to be on it


def _some(names: list[str]) -> str:
    rest = f" and {len(names) - MOST_NAMED} more" if names[MOST_NAMED:] else ""
    return ", ".join(names[:MOST_NAMED]) + rest


def structure_assumptions(section: Section) -> Iterator[Assumption]:
    """Where the model's structures, joints or line loads differ from the case's."""
    yield from ()


def structure_changes(section: Section) -> Iterator[str]:
    case, frame = section.case, section.frame
    for number, (load, ends) in enumerate(
        zip(case.loads, section.mended.load_ends, strict=True), 1
    ):
        width = float(np.linalg.norm(ends[1] - ends[0])) * frame.length
        is_shifted = (
            load.at and np.linalg.norm(ends.mean(axis=0) - frame.to_model(load.at)) > 3 * ROUNDING
        )
        if load.at and (load.width is None or is_shifted):
            yield (
                f"Line load {number} is spread over {width:.3g}, from {frame.place(ends[0])} to "
                f"{frame.place(ends[1])}, as soil carries no point force. See its key 'width'."
            )
    if not (case.structures or case.joints):
        return
    laid, joints = members.lay(case, frame, Body.of(case, section.drawing, frame, section.mended))
    moves = {
        one.label: shapely.hausdorff_distance(*map(shapely.LineString, (one.drawn, one.path)))
        for one in laid + joints
    }
    if moved := [name for name, size in moves.items() if size > ROUNDING / 20]:
        most = max(moves.values()) * frame.length
        yield f"To meet other lines, these were moved by up to {most:.2g}: {_some(moved)}."
    cut = [
        one.label
        for one in laid
        if shapely.LineString(one.path).length - planar.lengths(one.lines).sum() > ROUNDING
    ]
    if cut:
        yield f"Only the parts that lie in the ground count, of: {_some(cut)}."
    far = section.boundary[section.contact == Contact.UNBOUNDED]
    if ending := [
        one.label for one in joints if planar.are_on(far, one.lines.reshape(-1, 2)).any()
    ]:
        yield f"The ground goes on beyond an unbounded side, but these stop at it: {_some(ending)}."
    if own := section.members:
        yield from _ends(section, laid)
        widths = np.bincount(own.member, planar.lengths(own.lines) * own.is_plate) * frame.length
        if assumed := [
            k
            for k, one in enumerate(laid)
            if widths[k] and getattr(one.table, "bearing", 0) is None
        ]:
            sizes = " to ".join(
                dict.fromkeys(f"{w:.2g}" for w in np.sort(widths[assumed])[[0, -1]])
            )
            yield (
                f"These end on a bare face, and bear on stiff plates {sizes} wide, which "
                f"hold the face as a facing would: {_some([laid[k].label for k in assumed])}. The "
                "key 'bearing' sets another width."
            )


def _ends(section: Section, laid: list[members.Laid]) -> Iterator[str]:
    own = section.members
    assert own
    fixed = section.boundary[section.contact == Contact.FIXED]
    if len(along := np.unique(own.member[planar.are_on(fixed, own.lines.mean(axis=1))])):
        names = _some([laid[k].label for k in along])
        yield f"These lie on a fixed boundary, which holds them: {names}. Should it be 'free'?"
    is_held = ~own.freedoms[own.nodes, 0].any(axis=2)
    if len(held := np.setdiff1d(own.member[is_held.any(axis=1)], along)):
        names = _some([laid[k].label for k in held])
        yield f"These end on a support, which holds them: {names}."
    alone = np.bincount(own.nodes.ravel())[own.nodes] == 1
    alone &= ~is_held & (own.capacity[:, Force.SHEAR, :1] == 0)
    rollers = section.boundary[section.contact == Contact.ROLLER]
    if len(askew := own.member[alone.nonzero()[0][planar.are_on(rollers, own.lines[alone])]]):
        names = _some([laid[k].label for k in np.unique(askew)])
        yield f"These meet a roller askew, so they kink there and are not held: {names}."
    yield from _loose_heads(section, laid, alone[:, 0])


def _loose_heads(section: Section, laid: list[members.Laid], alone: Bools) -> Iterator[str]:
    """`alone` is for each reach: whether it is a tie's, and begins on nothing."""
    own = section.members
    assert own
    holders = np.concatenate([section.surface, own.lines[own.capacity[:, Force.SHEAR, 0] > 0]])
    first = np.unique(own.member, return_index=True)[1]
    distances = planar.nearest(holders, own.lines[first, 0])[1]
    loose, strips = [], []
    for one, is_alone, distance in zip(laid, alone[first], distances, strict=True):
        table = one.table
        assert isinstance(table, Structure)
        is_near = ROUNDING / 20 < distance < NEAR_MISS * np.ptp(section.surface[..., 1])
        if (
            is_alone
            and not table.holds_nothing
            and (is_near or table.head_capacity or table.bearing)
        ):
            loose.append(one.label)
        elif table.bearing and table.spacing:
            strips.append(one.label)
    if loose:
        yield (
            f"The heads of these bear on nothing, so only their bond holds them: {_some(loose)}. "
            "To be held, a head must lie on the face or on a wall."
        )
    if strips:
        yield (
            "A plate is a continuous strip, so its 'bearing' should be its area over the spacing: "
            f"{_some(strips)}."
        )
