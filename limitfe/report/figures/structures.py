"""Structures and joints in a picture of the section, and the forces along the members."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D

from limitfe.analysis.member_use import Forces, listed
from limitfe.arrays import Bools
from limitfe.model.section import Section

_STYLES = {  # colour and width
    "geogrid": ("#00695c", 1.3),
    "nail": ("#1a237e", 1.7),
    "anchor": ("#1a237e", 1.7),
    "pile": ("#37474f", 3.0),
    "wall": ("#111111", 3.2),
    "bearing plate": ("#546e7a", 2.2),
    "joint": ("#ad1457", 1.4),
}
_SIGNS = "#d7301f", "#1f78c8"  # positive, negative


def written(force: float) -> str:
    """Write a force or a moment to three digits, as 1,800 and never as 1.8e+03."""
    return f"{round(float(f'{force:.3g}'), 4) + 0.0:,.4f}".rstrip("0").rstrip(".")


def draw(axes: Axes, section: Section) -> list[Line2D]:
    """Returns their entries for a legend."""
    lines = {"joint": section.seams["joint"].lines} if "joint" in section.seams else {}
    if members := section.members:
        kinds = np.array([one.kind for _, _, one in listed(section.case)], dtype=object)[
            members.member
        ]
        kinds[members.is_plate] = "bearing plate"
        lines |= {kind: members.lines[kinds == kind] for kind in dict.fromkeys(kinds)}
    entries = []
    for name, own in lines.items():
        colour, width = _STYLES[name]
        axes.add_collection(
            LineCollection(list(section.frame.to_user(own)), colors=colour, lw=width, zorder=3)
        )
        entries.append(Line2D([], [], color=colour, lw=width, label=name))
    return entries


def diagram(
    axes: Axes, section: Section, forces: Forces, name: str, shown: Bools, size: float
) -> None:
    """One force of some members, drawn out from each. Its greatest value is `size` high."""
    own = shown[forces.member] & ~forces.is_plate
    values, points, across = forces.values[name][own], forces.points[own], forces.across[own]
    greatest = np.abs(values).max() or 1.0
    side = across * np.where(across @ [0.1, 1] < 0, -1, 1)[:, None]
    for colour, part in zip(_SIGNS, (values.clip(min=0), values.clip(max=0)), strict=True):
        tips = points + (size * part / greatest)[..., None] * side[:, None]
        outlines = section.frame.to_user(np.hstack([points, tips[:, ::-1]]))
        axes.add_collection(
            PolyCollection(list(outlines), facecolors=colour, alpha=0.55, lw=0, zorder=2)
        )
    numbers = np.unique(forces.member[own])
    for number in numbers[:: 1 + len(numbers) // 12]:
        bar, sample = np.unravel_index(
            np.abs(values * (forces.member[own] == number)[:, None]).argmax(), values.shape
        )
        x, y = section.frame.to_user(
            points[bar, sample] + size * values[bar, sample] / greatest * side[bar]
        )
        if abs(values[bar, sample]) > 0.02 * greatest:
            axes.annotate(
                written(float(values[bar, sample])),
                (x, y),
                (2 * (way := 1 if values[bar, sample] * side[bar, 0] >= 0 else -1), 1),
                ha="left" if way > 0 else "right",
                textcoords="offset points",
                size=7.5,
                zorder=6,
            )
