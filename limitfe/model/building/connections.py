"""Decide which members are connected where their lines meet.

Lines that cross in a section seldom touch in the ground: a nail goes between piles, and through a
sleeve in a wall. So a member is connected where it ends on another, and otherwise passes it by.
"""

from collections.abc import Sequence

import numpy as np

from limitfe.arrays import Bools, Floats, Ints
from limitfe.geometry import planar
from limitfe.geometry.planar import TOUCH
from limitfe.geometry.structure_lines import Laid

# Of the least of the relief, the tie's length and the wall's: a tie that sticks out no further
# through a wall is fastened to it. A wall is often drawn on its centre line, behind the face.
OVERHANG = 0.1


def meetings(lines: Floats, whose: Ints) -> tuple[Ints, Bools]:
    """Find the point at each end of the reaches, and whether its member goes on there: (n, 2)."""
    point = planar.clusters(lines.reshape(-1, 2), 10 * TOUCH)[1].reshape(-1, 2)
    _, visit, count = np.unique(
        point * (whose.max() + 1) + whose[:, None], return_inverse=True, return_counts=True
    )
    return point, count[visit].reshape(-1, 2) > 1


def passing(laid: Sequence[Laid], lines: Floats, whose: Ints, surface: Floats) -> Bools:
    """(reaches, 2) the ends at which a member goes by whatever else is there, unconnected."""
    point, goes_on = meetings(lines, whose)
    kind = np.array([member.structure.kind for member in laid])[whose, None].repeat(2, axis=1)
    bends = np.isin(kind, ["pile", "wall"])
    # Two piles pass each other, unless a wall is there too or something ends on them.
    is_junction = np.isin(point, point[(kind == "wall") | ~goes_on])
    piles_cross = np.bincount(point.ravel(), (kind == "pile").ravel())[point] > 2
    passes = goes_on & (~bends | (piles_cross & ~is_junction))

    shortest = np.full(point.max() + 1, np.inf)  # of the walls and piles at each point
    lengths = np.bincount(whose, planar.lengths(lines))
    np.minimum.at(shortest, point[bends], lengths[whose[bends.nonzero()[0]]])
    relief = np.ptp(surface[..., 1]) if len(surface) else 0
    on_wall = np.isfinite(shortest[point])
    for number in np.unique(whose[(~bends & goes_on & on_wall).any(axis=1)]):
        own = (whose == number)[:, None]
        walls, ends = lines[own & on_wall], lines[own & ~goes_on]
        for end in ends[_are_heads(laid[number], ends, surface)]:
            distances = np.linalg.norm(walls - end, axis=1)
            nearest = point[own & on_wall][distances.argmin()]
            if distances.min() < OVERHANG * min(relief or 1, lengths[number], shortest[nearest]):
                passes[own & (point == nearest)] = False
    return passes


def _are_heads(tie: Laid, ends: Floats, surface: Floats) -> Bools:
    """Which of a tie's ends are made to be fastened. Grouted or buried ends are not."""
    table = tie.structure
    is_rod = table.kind == "anchor" and not any(table.bond or ())
    found = planar.are_on(surface, ends) | is_rod
    found[0] |= table.has_head_keys
    return found


def nodes(
    lines: Floats, passer: Ints, plates: Floats, plate: Ints, heads: Floats
) -> tuple[Ints, Floats]:
    """Number the two nodes of each reach, and then of each segment of the plates; and place them.

    `passer` (reaches, 2) is the member at an end that passes by, and -1 at the others. `plate` says
    whose each segment is. A plate shares only its head with anything else.
    """
    ends, rims = np.concatenate([lines, plates]).reshape(-1, 2), plates.reshape(-1, 2)
    is_head = np.linalg.norm(rims - heads[plate.repeat(2)], axis=1) <= 10 * TOUCH
    layer = np.append(passer, np.where(is_head, -1, -2 - plate.repeat(2)))
    first, node = planar.clusters(np.column_stack([ends, layer]), 10 * TOUCH)
    return node.reshape(-1, 2), ends[first]
