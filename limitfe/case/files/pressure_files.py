"""Pore pressures or heads at points, from a CSV file."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from limitfe.arrays import Floats
from limitfe.case import limits
from limitfe.case.diagnostics import CaseError, ambiguous, unreadable
from limitfe.case.files import headings, lengths, rivals, sections, units
from limitfe.case.files.cells import Row
from limitfe.case.files.file_keys import Column, Factor, Files, OrFile, PointFile, Reading
from limitfe.case.files.headings import Columns
from limitfe.case.files.sheets import Numbers, Sheet, lines_of
from limitfe.case.table import Number

Quantity = Literal["pressure", "pressure_head", "total_head"]
HEADS: set[Quantity] = {"pressure_head", "total_head"}
_ANY: set[Quantity] = {"pressure", *HEADS}
_LAYOUTS = tuple((x, y, "pressure") for x in ("along", "x") for y in ("level", "y"))
_PRESSURE = {"u", "p", "uw", "pw", "pp", "pwp", "pore", "pressure", "pressures", "porepressure"}
_NEUTRAL = {"water", "porewater", "w", "in", "of", "active", "steady", "state"}
_TOTAL = re.compile(r"(?:total|hydraulic|piezometric|groundwater)\W?(?:heads?|levels?)\b")
_ABOVE_POINT = re.compile(r"pressure\W?heads?\b")
_OTHER = re.compile(r"h2o|\b(?:m|ft|feet|met\w+) of water|water column|\bm ?wc\b|excess|ratio\b")
_WATER_COLUMN = re.compile(r"\bm ?(?:h2o|wc)\b")
_PARTIAL = re.compile(r"exc(?:ess)?\b|change|incre|\bdelta|\bdu\b|[\u03b4\u2206]")
_PRIMED = re.compile(r"\bp ?['\u2019\u2032]")  # an effective stress
_KEY = 'water.pressures_are = "pressure", "pressure_head" or "total_head"'
_WATER = 9810  # N/m3
_BRINE = 0.9, 1.3  # what a case's water may weigh, as a share of that


class PressureFile(PointFile):
    """A CSV file of x, y and pore pressure or head. `scale` multiplies the last of these."""

    pressure: Column | None = None
    scale: Factor | None = None


def to_pressures(rows: Floats, quantity: Quantity | None, unit_weight: float) -> Floats:
    """Turn rows of x, y and a `quantity` into rows of x, y and pore pressure."""
    x, y, values = rows.T
    datum = y if quantity == "total_head" else 0
    return np.column_stack([x, y, (values - datum) * (unit_weight if quantity in HEADS else 1)])


def from_pressures(rows: Floats, quantity: Quantity | None, unit_weight: float) -> Floats:
    """Undo `to_pressures`."""
    x, y, pressures = rows.T
    datum = y if quantity == "total_head" else 0
    return np.column_stack([x, y, pressures / (unit_weight if quantity in HEADS else 1) + datum])


def _quantities(text: str) -> set[Quantity]:
    """Find what a heading or a title leaves possible, by its words."""
    if _TOTAL.search(text):
        return {"total_head"}
    if _ABOVE_POINT.search(text):
        return {"pressure_head"}
    return set(HEADS if re.search(r"\bheads?\b", text) else _ANY)


def _of_heading(heading: str) -> tuple[set[Quantity], bool]:
    """Find what a heading leaves possible, and whether every word of it is understood."""
    possible, rest = _quantities(heading), units.PRESSURE.without(heading)
    if possible == _ANY and _WATER_COLUMN.search(rest):
        possible, rest = {"pressure_head"}, _WATER_COLUMN.sub(" ", rest)
    if units.PRESSURE.named(heading):
        possible &= {"pressure"}
    elif units.LENGTH.named(rest):
        possible &= HEADS
    words = set(units.words(units.LENGTH.without(_ABOVE_POINT.sub(" ", _TOTAL.sub(" ", rest)))))
    if possible == _ANY and words & {"pressure", "pressures", "pwp", "porepressure"}:
        possible = {"pressure"}
    return possible, words <= _PRESSURE | _NEUTRAL and not _PRIMED.search(heading)


def _meanings(header: Row, wanted: Quantity | None) -> headings.Meanings:
    """Of several columns of pressures and heads, keep those that may be what is `wanted`."""
    found = headings.meanings(header)
    texts = [units.plain(cell) for cell in header.cells]
    heads = [place for place, text in enumerate(texts) if _TOTAL.search(text)]
    found = {name: [k for k in places if k not in heads] for name, places in found.items()}
    every = sorted(found.get("pressure", []) + heads)
    fitting = [place for place in every if (wanted or "pressure") in _of_heading(texts[place])[0]]
    if not every and found.get("y"):  # in "x, y, H", the last is no level
        found.pop("level", None)
    return found | {"pressure": fitting or every}


def _columns(sheet: Sheet, source: PressureFile, given: Quantity | None) -> Columns:
    """Find the columns. Of y and z, the level is the one that varies."""
    keys = {"along": source.x, "level": source.y, "pressure": source.pressure}
    advice = "name the columns, as in " + source.with_keys('x = 1, y = 2, pressure = "HEADING"')
    named = {name: column for name, column in keys.items() if column}
    columns = headings.find(sheet, _LAYOUTS, advice, named, partial(_meanings, wanted=given))
    found = headings.meanings(columns.header) if columns.header else {}
    spare = [place for place in found.get("y", ()) if place in columns.unused]
    if source.y or not spare or "level" not in columns.places:
        return columns
    y, z = sheet.columns([spare[0], columns.places["level"]], columns.header).values.T
    if np.ptp(y) and np.ptp(z) and "x" in columns.places:
        raise ambiguous(f"y and z both vary, so it is not clear which is the level; {advice}")
    return columns if np.ptp(z) else replace(columns, places=columns.places | {"level": spare[0]})


def _quantity(columns: Columns, notes: list[str], given: Quantity | None) -> Quantity:
    """Settle what the values are. A title can only raise a doubt, which the key then settles."""
    place = columns.places["pressure"]
    heading, shown = columns.heading(place), columns.shown(place)
    possible, is_understood = _of_heading(heading)
    if given and possible and given not in possible:
        names = " or ".join(f"'{name}'" for name in sorted(possible))
        message = f"{shown} is headed as {names}, but water.pressures_are is '{given}'"
        raise CaseError(message, "conflict")
    if given:
        return given
    is_vague = possible == _ANY
    if not is_understood or not possible or (not is_vague and len(possible) > 1):
        raise ambiguous(f"it is not clear what {shown} holds; say so with {_KEY}")
    quantity = "pressure" if is_vague else possible.pop()
    for note in notes if not units.PRESSURE.named(heading) else ():
        if quantity not in _quantities(note) or (quantity == "pressure" and _OTHER.search(note)):
            raise ambiguous(
                f"the note '{note[:60]}' leaves it unclear what {shown} holds; say so with {_KEY}"
            )
    return quantity


def _value_doubts(
    columns: Columns, notes: list[str], source: PressureFile, quantity: Quantity
) -> Iterator[str]:
    """Doubt values that may be only part of the pore pressure, or that have a rival."""
    place = columns.places["pressure"]
    heading, shown = columns.heading(place), columns.shown(place)
    if _PRIMED.search(heading):
        yield f"{shown} seems to be an effective stress, but is read as pore pressure"
    if _PARTIAL.search(heading) or any("excess" in note for note in notes):
        yield (
            f"{shown} may be only an excess or a change, but is read as the whole pore pressure; "
            "if the steady part is missing, add it in the file"
        )
    if source.pressure or not columns.header:
        return
    found = headings.meanings(columns.header)
    settled = {k for name in found.keys() - {"pressure", "step", "height"} for k in found[name]}
    labels = {k: _of_heading(columns.heading(k)) for k in rivals.varying(columns)}
    settled |= {k for k, (kinds, is_known) in labels.items() if is_known and quantity not in kinds}
    question = "the pore pressure; name its column, as in " + source.with_keys(
        'pressure = "HEADING"'
    )
    yield from rivals.doubts(columns, place, sorted(labels.keys() - settled), question)


def _outlier_doubts(
    numbers: Numbers, source: PressureFile, quantity: Quantity, unit_weight: float
) -> Iterator[str]:
    """Doubt a value whose total head is far from all the others. `scale` makes that a warning."""
    levels = numbers.values[:, 1] * (source.length_scale or (1, 1))[1]
    per_depth = (1 if quantity in HEADS else unit_weight) / (source.scale or 1)
    trend = 0.0 if quantity == "total_head" else -per_depth * levels
    for doubt, outlier in numbers.outliers(2, "pressure", trend).items():
        if outlier.is_far(abs(per_depth) * float(np.ptp(levels))):
            if not source.scale:
                raise ambiguous(
                    f"{doubt}, and if it is right, write {source.with_keys('scale = 1')}"
                )
            yield doubt


def _pressure_unit(
    columns: Columns, notes: list[str], source: PressureFile, length: str | None, unit_weight: float
) -> str | None:
    """Find the unit that the file states. Refuse one in which water would not weigh as it does."""
    place = columns.places["pressure"]
    heading, ask = columns.heading(place), "say what multiplies its pressures, as in "
    stated = units.PRESSURE.named(" | ".join([heading, *notes]))
    bracket = re.search(r"[(\[](.*)", heading)
    is_strange = bracket and not stated and re.search(r"[/^\d]|^\w{1,4}[)\]]", bracket[1])
    if len(stated) > 1 or is_strange:
        doubt = f"it speaks of {' and '.join(stated)}"
        doubt = doubt if stated else f"the unit of {columns.shown(place)} is not understood"
        raise ambiguous(f"{doubt}; {ask}{source.with_keys('scale = 1')}")
    if not stated:
        return None
    # The case's unit of pressure, in Pa, is what water exerts at unit depth over its unit weight.
    candidates = [length] if length else ["m", "ft"]
    sizes = [_WATER * units.METRES[unit] / unit_weight for unit in candidates]
    fitting = [
        name
        for size in sizes
        for name, pascals in units.PASCALS.items()
        if _BRINE[0] < pascals / size < _BRINE[1]
    ]
    if stated[0] not in fitting:
        scale = units.PASCALS[stated[0]] / units.PASCALS[fitting[0] if fitting else stated[0]]
        suits = f"suits {fitting[0]}" if fitting else f"does not suit that and {candidates[0]}"
        message = (
            f"its pressures are in {stated[0]}, but water.unit_weight = {unit_weight:g} {suits}; "
            f"{ask}{source.with_keys(f'scale = {scale:.6g}')}"
        )
        raise CaseError(message, "conflict")
    return stated[0]


def _gradient(rows: Floats) -> float | None:
    """Fit a plane to the rows, and give the gain in pressure per unit depth."""
    offsets = rows - rows.mean(axis=0) if len(rows) else rows
    slopes, _, rank, _ = np.linalg.lstsq(offsets[:, :2], offsets[:, 2], rcond=0.02)
    return -float(slopes[1]) if rank == 2 else None


def _check_sign(rows: Floats, source: PressureFile, quantity: Quantity, unit_weight: float) -> None:
    """Refuse pressures that seem to be negative in compression, which would all count as none."""
    pressures = rows[:, 2]
    if pressures.max() <= 0 and pressures.min() < 0:
        doubt = "none of its pressures is positive"
    elif (_gradient(rows) or 0) < -0.3 * unit_weight:
        doubt = "its pressures fall with depth (or is y a depth?)"
    else:
        return
    remedy = "if compression is negative in it, give scale = -1"
    if quantity == "total_head":
        remedy = "its heads must be measured from the same datum as its levels"
    raise ambiguous(
        f"{doubt}; {remedy}. If it is right as it is, write {source.with_keys('scale = 1')}"
    )


def _check_size(rows: Floats, source: PressureFile, unit_weight: float) -> Iterator[str]:
    """Warn of values with no unit that are far from hydrostatic, as heads and pascals are."""
    gradient = _gradient(rows[rows[:, 2] > 0])
    if gradient is not None and not 0.25 < gradient / unit_weight < 4:
        yield (
            f"its values are read as pressures, but gain {gradient:.3g} per unit depth, where "
            f"still water gains {unit_weight:g}. Say what they are with {_KEY}; or convert them, "
            f"as in {source.with_keys('scale = 0.001')}"
        )


def _read(path: Path, source: PressureFile, _: Files, water: Mapping[str, Any]) -> Reading:
    """Give rows of x, y and what `pressures_are` says, or pore pressure if it is absent."""
    if "unit_weight" not in water:
        raise unreadable("it cannot be read without water.unit_weight")
    given, unit_weight = water.get("pressures_are"), water["unit_weight"]
    sheet = Sheet.of(lines_of(path, [source.x, source.y, source.pressure, source.where]), 3)
    sheet = sections.chosen_rows(sheet, source)
    columns = _columns(sheet, source, given)
    coordinates = list(columns.places)[:2]
    numbers = sheet.columns(list(columns.places.values()), columns.header)
    numbers.outliers(1, "level")
    level = columns.places[coordinates[1]]
    warnings = [*numbers.warnings, *lengths.depth_doubts(columns, source, level)]
    lengths.refuse_other_level(columns, source, level, "line")
    notes = sheet.notes(columns.header)
    quantity = _quantity(columns, notes, given)
    is_head = quantity in HEADS
    if is_head and source.length_scale and not source.scale:
        raise ambiguous("its heads are lengths too; beside length_scale, give their scale")
    measured = ["pressure"] * (is_head and not source.scale)
    length = lengths.length_unit(columns, source, [*measured, *coordinates])
    unit = None
    if not (is_head or source.scale):
        unit = _pressure_unit(columns, notes, source, length, unit_weight)
    rows = numbers.values * [*(source.length_scale or (1, 1)), source.scale or 1]
    pressures = to_pressures(rows, quantity, unit_weight)
    warnings += _value_doubts(columns, notes, source, quantity)
    warnings += _outlier_doubts(numbers, source, quantity, unit_weight)
    if not source.scale:
        _check_sign(pressures, source, quantity, unit_weight)
        if not (given or is_head or unit):
            warnings += _check_size(pressures, source, unit_weight)
    account = (
        f"{len(rows)} points, on {numbers.span}; {columns}; {lengths.account(rows, length, source)}"
        f"; the values are {quantity.replace('_', ' ')}s"
        + f" in {unit}" * bool(unit)
        + (f", times {source.scale:g}" if source.scale else "")
        + f": pore pressure from {pressures[:, 2].min():.6g} to {pressures[:, 2].max():.6g}, "
        "positive in compression"
    )
    return Reading(rows if given else pressures, account, warnings, length)


Pressures = Annotated[
    tuple[tuple[Number, Number, Number], ...],
    Field(min_length=3, max_length=limits.PRESSURE_POINTS),
    BeforeValidator(OrFile(_read, PressureFile)),
]
