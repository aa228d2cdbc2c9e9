"""Read pore pressures or heads at points from a CSV file."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from limitfe.arrays import Floats
from limitfe.case import limits
from limitfe.case.diagnostics import ambiguous, conflict, unreadable
from limitfe.case.files import coordinates, units
from limitfe.case.files.columns import ColumnMap, ColumnMeanings, find_columns, find_meanings
from limitfe.case.files.file_keys import Column, FileContents, Files, Multiplier, OrFile, PointFile
from limitfe.case.files.rows import Numbers, Row, Sheet, read_lines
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
_WATER_WEIGHT = 9810  # N/m3
_WATER_RANGE = 0.9, 1.3  # what a case's water may weigh, as a share of that


class PressureFile(PointFile):
    """A CSV file of x, y and pore pressure or head. `scale` multiplies the last of these."""

    pressure: Column | None = None
    scale: Multiplier | None = None


def to_pressures(rows: Floats, quantity: Quantity | None, unit_weight: float) -> Floats:
    """Turn rows of x, y and a `quantity` into rows of x, y and pore pressure."""
    x, y, values = rows.T
    datum = y if quantity == "total_head" else 0
    return np.column_stack([x, y, (values - datum) * (unit_weight if quantity in HEADS else 1)])


def _possible_quantities(text: str) -> set[Quantity]:
    """Find what a heading or a title leaves possible, by its words."""
    if _TOTAL.search(text):
        return {"total_head"}
    if _ABOVE_POINT.search(text):
        return {"pressure_head"}
    return set(HEADS if re.search(r"\bheads?\b", text) else _ANY)


def _interpret_heading(heading: str) -> tuple[set[Quantity], bool]:
    """Find what a heading leaves possible, and whether every word of it is understood."""
    possible, rest = _possible_quantities(heading), units.PRESSURE.remove(heading)
    if possible == _ANY and _WATER_COLUMN.search(rest):
        possible, rest = {"pressure_head"}, _WATER_COLUMN.sub(" ", rest)
    if units.PRESSURE.find(heading):
        possible &= {"pressure"}
    elif units.LENGTH.find(rest):
        possible &= HEADS
    words = set(units.words(units.LENGTH.remove(_ABOVE_POINT.sub(" ", _TOTAL.sub(" ", rest)))))
    if possible == _ANY and words & {"pressure", "pressures", "pwp", "porepressure"}:
        possible = {"pressure"}
    return possible, words <= _PRESSURE | _NEUTRAL and not _PRIMED.search(heading)


def _find_meanings(header: Row, wanted: Quantity | None) -> ColumnMeanings:
    """Interpret a header. Of several columns of pressures or heads, prefer what is `wanted`."""
    meanings = find_meanings(header)
    texts = [units.normalise(cell) for cell in header.cells]
    heads = [index for index, text in enumerate(texts) if _TOTAL.search(text)]
    meanings = {name: [k for k in indices if k not in heads] for name, indices in meanings.items()}
    every = sorted(meanings.get("pressure", []) + heads)
    fitting = [k for k in every if (wanted or "pressure") in _interpret_heading(texts[k])[0]]
    if not every and meanings.get("y"):  # in "x, y, H", the last is no level
        meanings.pop("level", None)
    return meanings | {"pressure": fitting or every}


def _choose_columns(sheet: Sheet, source: PressureFile, given: Quantity | None) -> ColumnMap:
    """Find the columns. Of y and z, the level is the one that varies."""
    keys = {"along": source.x, "level": source.y, "pressure": source.pressure}
    advice = "name the columns, as in " + source.with_keys('x = 1, y = 2, pressure = "HEADING"')
    named = {name: column for name, column in keys.items() if column}
    columns = find_columns(sheet, _LAYOUTS, advice, named, partial(_find_meanings, wanted=given))
    spare = [index for index in columns.meanings.get("y", ()) if index in columns.unused]
    if source.y or not spare or "level" not in columns.indices:
        return columns
    y, z = sheet.read([spare[0], columns.indices["level"]], columns.header).values.T
    if np.ptp(y) and np.ptp(z) and "x" in columns.indices:
        raise ambiguous(f"y and z both vary, so it is not clear which is the level; {advice}")
    return columns if np.ptp(z) else replace(columns, indices=columns.indices | {"level": spare[0]})


def _settle_quantity(columns: ColumnMap, notes: list[str], given: Quantity | None) -> Quantity:
    """Settle what the values are. A title can only raise a doubt, which the key then settles."""
    index = columns.indices["pressure"]
    heading, label = columns.heading(index), columns.label(index)
    possible, is_understood = _interpret_heading(heading)
    if given and possible and given not in possible:
        names = " or ".join(f"'{name}'" for name in sorted(possible))
        raise conflict(f"{label} is headed as {names}, but water.pressures_are is '{given}'")
    if given:
        return given
    is_vague, question = possible == _ANY, f"what {label} holds; say so with {_KEY}"
    if not is_understood or not (is_vague or len(possible) == 1):
        raise ambiguous(f"it is not clear {question}")
    quantity = "pressure" if is_vague else possible.pop()
    for note in notes if not units.PRESSURE.find(heading) else ():
        suggests_other = quantity == "pressure" and _OTHER.search(note)
        if suggests_other or quantity not in _possible_quantities(note):
            raise ambiguous(f"the note '{note[:60]}' leaves it unclear {question}")
    return quantity


def _check_values(
    columns: ColumnMap, notes: list[str], source: PressureFile, quantity: Quantity
) -> Iterator[str]:
    """Warn of values that may be only part of the pore pressure, and of other likely columns."""
    index = columns.indices["pressure"]
    heading, label = columns.heading(index), columns.label(index)
    if _PRIMED.search(heading):
        yield f"{label} seems to be an effective stress, but is read as pore pressure"
    if _PARTIAL.search(heading) or any("excess" in note for note in notes):
        yield (
            f"{label} may be only an excess or a change, but is read as the whole pore pressure; "
            "if the steady part is missing, add it in the file"
        )
    if source.pressure or not columns.header:
        return
    meanings, doubtful = columns.meanings, {"pressure", "step", "height"}
    settled = {k for name in meanings.keys() - doubtful for k in meanings[name]}
    labels = {k: _interpret_heading(columns.heading(k)) for k in columns.varying}
    settled |= {k for k, (kinds, is_known) in labels.items() if is_known and quantity not in kinds}
    keys = source.with_keys('pressure = "HEADING"')
    question = f"the pore pressure; name its column, as in {keys}"
    yield from columns.check_alternatives(index, sorted(labels.keys() - settled), question)


def _check_outliers(
    numbers: Numbers, source: PressureFile, quantity: Quantity, unit_weight: float
) -> Iterator[str]:
    """Refuse a value whose total head is far from all the others. `scale` makes that a warning."""
    levels = numbers.values[:, 1] * (source.length_scale or (1, 1))[1]
    per_depth = (1 if quantity in HEADS else unit_weight) / (source.scale or 1)
    trend = 0.0 if quantity == "total_head" else -per_depth * levels
    for doubt, outlier in numbers.outliers(2, "pressure", trend).items():
        if outlier.is_far(abs(per_depth) * float(np.ptp(levels))):
            if not source.scale:
                keys = source.with_keys("scale = 1")
                raise ambiguous(f"{doubt}, and if it is right, write {keys}")
            yield doubt


def _pressure_unit(
    columns: ColumnMap, notes: list[str], source: PressureFile, length: str | None, weight: float
) -> str | None:
    """Find the unit that the file states. Refuse one in which water would not have its `weight`."""
    index = columns.indices["pressure"]
    heading, ask = columns.heading(index), "say what multiplies its pressures, as in "
    stated = units.PRESSURE.find(" | ".join([heading, *notes]))
    bracket = re.search(r"[(\[](.*)", heading)
    is_strange = bracket and not stated and re.search(r"[/^\d]|^\w{1,4}[)\]]", bracket[1])
    if len(stated) > 1 or is_strange:
        doubt = f"it speaks of {' and '.join(stated)}"
        doubt = doubt if stated else f"the unit of {columns.label(index)} is not understood"
        raise ambiguous(f"{doubt}; {ask}{source.with_keys('scale = 1')}")
    if not stated:
        return None
    # The case's unit of pressure, in Pa, is what water exerts at unit depth over its unit weight.
    candidates = [length] if length else ["m", "ft"]
    sizes = [_WATER_WEIGHT * units.METRES[unit] / weight for unit in candidates]
    (least, most), known = _WATER_RANGE, units.PASCALS
    fitting = [name for size in sizes for name in known if least < known[name] / size < most]
    if stated[0] not in fitting:
        scale = known[stated[0]] / known[fitting[0] if fitting else stated[0]]
        suits = f"suits {fitting[0]}" if fitting else f"does not suit that and {candidates[0]}"
        raise conflict(
            f"its pressures are in {stated[0]}, but water.unit_weight = {weight:g} {suits}; "
            f"{ask}{source.with_keys(f'scale = {scale:.6g}')}"
        )
    return stated[0]


def _fit_gradient(rows: Floats) -> float | None:
    """Fit a plane to the rows, and give the gain in pressure per unit depth."""
    offsets = rows - rows.mean(axis=0) if len(rows) else rows
    slopes, _, rank, _ = np.linalg.lstsq(offsets[:, :2], offsets[:, 2], rcond=0.02)
    return -float(slopes[1]) if rank == 2 else None


def _check_sign(rows: Floats, source: PressureFile, quantity: Quantity, unit_weight: float) -> None:
    """Refuse pressures that seem to be negative in compression, which would all count as none."""
    pressures = rows[:, 2]
    if pressures.max() <= 0 and pressures.min() < 0:
        doubt = "none of its pressures is positive"
    elif (_fit_gradient(rows) or 0) < -0.3 * unit_weight:
        doubt = "its pressures fall with depth (or is y a depth?)"
    else:
        return
    remedy = "if compression is negative in it, give scale = -1"
    if quantity == "total_head":
        remedy = "its heads must be measured from the same datum as its levels"
    keys = source.with_keys("scale = 1")
    raise ambiguous(f"{doubt}; {remedy}. If it is right as it is, write {keys}")


def _check_gradient(rows: Floats, source: PressureFile, unit_weight: float) -> Iterator[str]:
    """Warn of values with no unit that are far from hydrostatic, as heads and pascals are."""
    gradient = _fit_gradient(rows[rows[:, 2] > 0])
    if gradient is not None and not 0.25 < gradient / unit_weight < 4:
        yield (
            f"its values are read as pressures, but gain {gradient:.3g} per unit depth, where "
            f"still water gains {unit_weight:g}. Say what they are with {_KEY}; or convert them, "
            f"as in {source.with_keys('scale = 0.001')}"
        )


def _read_pressures(path: Path, source: PressureFile, _: Files, water: Any) -> FileContents:
    """Read rows of x, y and what `pressures_are` says, or pore pressure if it is absent."""
    if "unit_weight" not in water:
        raise unreadable("it cannot be read without water.unit_weight")
    given, unit_weight = water.get("pressures_are"), water["unit_weight"]
    sheet = Sheet.split(read_lines(path, [source.x, source.y, source.pressure, source.where]), 3)
    sheet = coordinates.select_rows(sheet, source)
    columns = _choose_columns(sheet, source, given)
    axes = list(columns.indices)[:2]
    numbers = sheet.read(list(columns.indices.values()), columns.header)
    numbers.outliers(1, "level")  # which refuses a mark for missing data
    level = columns.indices[axes[1]]
    warnings = [*numbers.warnings, *coordinates.check_for_depths(columns, source, level)]
    coordinates.refuse_other_level(columns, source, level, "line")
    notes = sheet.notes(columns.header)
    quantity = _settle_quantity(columns, notes, given)
    is_head = quantity in HEADS
    if is_head and source.length_scale and not source.scale:
        raise ambiguous("its heads are lengths too; beside length_scale, give their scale")
    measured = ["pressure"] * (is_head and not source.scale)
    length = coordinates.find_length_unit(columns, source, [*measured, *axes])
    needs_unit = not (is_head or source.scale)
    unit = _pressure_unit(columns, notes, source, length, unit_weight) if needs_unit else None
    rows = numbers.values * [*(source.length_scale or (1, 1)), source.scale or 1]
    pressures = to_pressures(rows, quantity, unit_weight)
    warnings += _check_values(columns, notes, source, quantity)
    warnings += _check_outliers(numbers, source, quantity, unit_weight)
    if not source.scale:
        _check_sign(pressures, source, quantity, unit_weight)
        if not (given or is_head or unit):
            warnings += _check_gradient(pressures, source, unit_weight)
    extent = coordinates.describe_extent(rows, length, source)
    scale = f" in {unit}" if unit else f", times {source.scale:g}" if source.scale else ""
    summary = (
        f"{len(rows)} points, on {numbers.span}; {columns}; {extent}; the values are "
        f"{quantity.replace('_', ' ')}s{scale}: pore pressure from {pressures[:, 2].min():.6g} "
        f"to {pressures[:, 2].max():.6g}, positive in compression"
    )
    return FileContents(rows if given else pressures, summary, warnings, length)


_Rows = tuple[tuple[Number, Number, Number], ...]
_Bounded = Annotated[_Rows, Field(min_length=3, max_length=limits.PRESSURE_POINTS)]
PressurePoints = Annotated[_Bounded, BeforeValidator(OrFile(_read_pressures, PressureFile))]
