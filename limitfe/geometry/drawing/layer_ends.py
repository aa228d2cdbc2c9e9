"""What becomes of a layer beyond the end of a top that stops short of the section's side."""

from dataclasses import dataclass

import numpy as np

from limitfe.arrays import Floats
from limitfe.geometry.drawing.profiles import between, distance, distinct, height, mirrored


@dataclass(frozen=True)
class OpenEnd:
    """An end that the drawing does not settle, with the level line from it to the side."""

    layer: int
    level: Floats  # (2, 2), from the end
    outcrops: bool  # if so the layer stays at the surface, and the level line was not taken


def completed(lines: list[Floats], reach: float) -> tuple[list[Floats], list[OpenEnd]]:
    """`lines` are the surface, the later layers' tops and the base. Each gets the same span.

    An end within `reach` of another line is on it.
    """
    left, right = lines[0][[0, -1], 0]
    lines, ends = [*lines[:-1], between(lines[-1], left, right)], []
    for layer in range(len(lines) - 2, 0, -1):  # a layer ends against later ones, so they go first
        for way in (1, -1):  # the left end is the right end of the mirror image
            lines[layer], end, outcrops = _run_on(lines, layer, reach)
            if end is not None:
                level = np.array([end, [lines[0][-1, 0], end[1]]])
                ends.append(OpenEnd(layer, level * [way, 1], outcrops))
            lines = [mirrored(line) for line in lines]
        lines[layer] = between(lines[layer], left, right)
    return lines, ends[::-1]


def _run_on(lines: list[Floats], layer: int, reach: float) -> tuple[Floats, Floats | None, bool]:
    """A top as far as the right side; its end, if that is open; and whether it outcrops there."""
    line, surface, later = lines[layer], lines[0], lines[layer + 1 :]
    side, levels = surface[-1, 0], np.concatenate([surface, lines[-1]])[:, 1]
    sky, deep = levels.max() + np.ptp(levels), levels.min() - np.ptp(levels)

    def then(y: float) -> Floats:
        return distinct(np.array([*line, [line[-1, 0], y], [side, y]]))

    while (end := line[-1])[0] < side:
        if end[0] >= side - reach or end[0] <= surface[0, 0]:
            return then(end[1]), end if end[0] < side - reach else None, False
        is_on_surface = distance(surface, end) <= reach
        is_in_air = not is_on_surface and end[1] > height(surface, end[0])
        if not is_in_air and any(
            distance(one, end) <= reach or end[1] < height(one, end[0]) for one in later
        ):
            return then(deep), None, False  # it has pinched out
        if is_in_air or is_on_surface:
            return then(sky), end, True
        hosts = [one for one in lines[1:layer] if one[-1, 0] > end[0] + reach]
        if not (hosts := [one for one in hosts if distance(one, end) <= reach]):
            return then(end[1]), end, False
        line = distinct(np.array([*line, *between(hosts[0], end[0], hosts[0][-1, 0])]))
    return line, None, False
