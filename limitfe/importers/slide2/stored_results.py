"""Slide2's stored results: its factors of safety, and the stresses on its critical slices."""

import re

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError
from limitfe.importers import outlines
from limitfe.importers.draft import Draft
from limitfe.importers.slide2.parsing import parse_number
from limitfe.importers.slide2.stresses import Overburden
from limitfe.importers.wording import format_point, one_line

_TOLERANCE = 0.02  # of the mean vertical stress on the slices' bases
_OFFSET = 1e-6  # of the section's size: a base that follows a boundary may be in either soil


def add_results(draft: Draft, results: str, ground: Overburden) -> None:
    """Add the stored factors and Bishop's circle, and check the stored slices."""
    for method, (*circle, factor) in _read_minima(results):
        draft.factors.append((method[0].upper() + method[1:], factor))
        if circle and method.lower().startswith("bishop"):
            x, y, radius, start, _, end, _ = circle
            outlines.add_circle(draft, ground.body, (x, y), radius, (start + end) / 2)
    if (slices := _read_slices(results)) is not None:
        _check_slices(draft, ground, *slices)


def _read_minima(results: str) -> list[tuple[str, list[float]]]:
    """List each method's name, with any circle's centre, radius and two ends, then its factor."""
    minima = []
    block = results.partition("* Global Minimum FS")[2].partition("\n*")[0]
    heading, *lines = block.split("\n")[:20]
    for line in lines:
        words = line.split()[:20]
        count = next((n for n, word in enumerate(words) if word[0].isalpha()), 0)
        try:
            values = [parse_number(word, "a result") for word in words[:count]]
        except CaseError:
            continue
        if values and values[-1] > 0 and heading.replace(" ", "").endswith("fs,name)"):
            circle = values[:7] if "(xc,yc,r,x1,y1,x2,y2," in heading and len(values) > 7 else []
            minima.append((one_line(" ".join(words[count:])), [*circle, values[-1]]))
    return minima


def _read_slices(results: str) -> tuple[Floats, Floats, Floats] | None:
    """Read the first method's critical slices: their sides, weights and pore pressures.

    A side is its x, top and bottom. A table has a column for each method, or one for all, or one
    value for all slices.
    """
    rest = results.replace("\r", "").partition("* minimum slice info(x,yt,yb")[2]
    tables = dict(re.findall(r"\* name\n(.*)\n\* type\n.*\n\* data\n([^*]*)", rest)[::-1])
    try:
        rows = rest.partition("\n*")[0].strip().split("\n")[1:]
        sides = np.array([[parse_number(w, "a side") for w in row.split()[:3]] for row in rows])
        columns = (tables[name].strip().split("\n") for name in ("Slice Weight", "Pore Pressure"))
        weight, pressure = (
            np.broadcast_to([parse_number(row.split()[0], "") for row in column], len(sides) - 1)
            for column in columns
        )
    except (CaseError, ValueError, KeyError, IndexError):  # a model is whole without its results
        return None
    return (sides, weight, pressure) if sides.shape[1:] == (3,) else None


def _check_slices(
    draft: Draft, ground: Overburden, sides: Floats, weight: Floats, pressure: Floats
) -> None:
    """Mark stored stresses that are not those of the case: something in the file was missed."""
    width = np.abs(np.diff(sides[:, 0]))
    x, _, y = (sides[:-1] + sides[1:]).T / 2
    ours, offset = ground.soil_weight(x, y), _OFFSET * outlines.diagonal(ground.body)
    # A slice's weight may or may not count the water that stands on it.
    stored = np.divide(weight, width, out=ours.copy(), where=width > 0)
    weights = [ours, ours + ground.pond_weight(x)]
    pressures = [ground.pore_pressure(x, y + step) for step in (offset, -offset)]
    # Slide2 stores no pore pressure in soil whose strength does not depend on it.
    for name, shape in ground.shapes.items():
        soil = draft.materials[name]
        if not (soil.get("friction_angle") or soil.get("model")):
            pressures.append(np.where(shapely.intersects_xy(shape, x, y), pressure, np.inf))
    checks = {"weights": (stored, weights), "pore pressures": (pressure, pressures)}
    for what, (theirs, readings) in checks.items():
        error = np.abs(np.array(readings) - theirs).min(axis=0)
        if error @ width > _TOLERANCE * np.maximum(ours, stored) @ width:
            worst = error.argmax()
            draft.lost.append(
                f"The {what} on Slide2's stored slices are not those of this case: at "
                f"{format_point(x[worst], y[worst])} it has a stress of {theirs[worst]:.4g}, "
                f"against {readings[0][worst]:.4g}. Part of the model is missed, or the results "
                "are old."
            )
