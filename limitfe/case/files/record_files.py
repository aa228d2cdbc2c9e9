"""A record of ground acceleration, from a CSV or a PEER .AT2 file."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError, ambiguous, unreadable
from limitfe.case.files import headings, record_labels, record_series, rivals, units
from limitfe.case.files.file_keys import Column, Files, Reading, Source
from limitfe.case.files.headings import Columns
from limitfe.case.files.outliers import outliers
from limitfe.case.files.record_series import Header
from limitfe.case.files.sheets import PREAMBLE, Sheet, lines_of
from limitfe.case.table import Choice, Flag, Positive

_OTHER_MOTIONS = {".vt2": "velocities", ".dt2": "displacements"}
_COARSEST = 0.25  # s: many steps as long as this are not in seconds
_MANY = 20  # samples: fewer may be the corners of a pulse
_STEP_MISFIT = 0.01
_DECIMAL_COMMA = re.compile(r"\s*[-+]?\d+(?:,\d+)?(?:e[-+]?\d+)?\s*")  # as "-0,25", alone on a line


class RecordFile(Source):
    """A CSV or .AT2 file. A column is given by its heading, or its number from 1."""

    time: Column | None = None
    acceleration: Column | None = None
    time_unit: Annotated[Literal["s", "ms", "us", "min", "h", "day"], Choice] | None = None
    time_step: Positive | None = None  # in seconds
    across: Flag | None = None  # whether a line holds successive samples
    component: Annotated[int, Field(strict=True, ge=1)] | None = None


@dataclass(frozen=True)
class _Motion:
    """A file's samples, with accelerations as written, and the text that says what they are."""

    times: Floats
    values: Floats
    heading: str
    notes: list[str]
    layout: str
    warnings: list[str] = field(default_factory=list)


def read_record(path: Path, source: RecordFile, _: Files, seismic: Mapping[str, Any]) -> Reading:
    """Give times in seconds, and accelerations in seismic.unit, or in g if it is absent."""
    lines = [line.lower() for line in lines_of(path, [source.time, source.acceleration])]
    if other := _OTHER_MOTIONS.get(path.suffix.lower()):
        raise unreadable(f"it holds {other}, and accelerations are needed: take the .AT2 file")
    motion = _motion(_component(lines, source), source, path.suffix.lower() == ".at2")
    if not np.isfinite(motion.values).all():
        raise unreadable("an acceleration is too large to be a number")
    for outlier in outliers(motion.values):
        if outlier.is_mark:
            sample = f"sample {outlier.index + 1} is {outlier.value:g}"
            raise unreadable(f"{sample}, which usually marks missing data")
    given = seismic.get("unit")
    record_labels.refuse_other_motion(motion.heading, motion.notes, bool(given))
    unit = record_labels.acceleration_unit(motion.heading, motion.notes, given)
    in_g = motion.values * units.IN_G[unit or "g"]
    why = "seismic.unit says" if given else "the file says" if unit else "nothing gives a unit"
    steps = np.diff(motion.times) if len(in_g) > 1 else np.zeros(1)
    step = " to ".join(dict.fromkeys(f"{step:.4g}" for step in (steps.min(), steps.max())))
    account = (
        f"{len(in_g)} samples, {step} s apart, over {np.ptp(motion.times):.6g} s; {motion.layout}; "
        f"accelerations in {unit or 'g'}, as {why}; peak {np.abs(in_g).max():.3g} g"
    )
    warnings = [*motion.warnings, *record_labels.vertical(motion.heading, motion.notes, path.stem)]
    warnings += record_labels.implausible(in_g)
    samples = np.column_stack([motion.times, motion.values if given else in_g])
    return Reading(samples, account, warnings)


def _component(lines: list[str], source: RecordFile) -> list[str]:
    parts = record_series.components(lines)
    if (source.component or len(parts)) > (len(parts) if source.component else 1):
        raise ambiguous(
            f"it holds {len(parts)} component{'s' * (len(parts) > 1)}; choose one, as in "
            + source.with_keys("component = 1")
        )
    return parts[(source.component or 1) - 1]


def _motion(lines: list[str], source: RecordFile, is_peer: bool) -> _Motion:
    """Read a run of values under a count and a step, or else columns."""
    header = record_series.header_of(lines)
    if header.step is not None and header.step <= 0:
        raise unreadable(f"DT must be above zero, not {header.step:g}")
    if header.step and source.time_step and not np.isclose(header.step, source.time_step):
        message = f"its time step is {header.step:g}, but time_step is {source.time_step:g}"
        raise CaseError(message, "conflict")
    step = header.step or source.time_step
    if source.across:
        if not step:
            message = "across needs time_step, the seconds between the samples"
            raise CaseError(message, "missing_key")
        header, values = record_series.across(replace(header, step=step), lines)
    elif header.count and step:
        try:
            values = record_series.values_under(replace(header, step=step), lines)
        except CaseError:
            if record_series.is_run(header, lines):
                raise
            return _tabulated(lines, source, header)
    elif is_peer:
        raise unreadable("its header has no line like 'NPTS= 4000, DT= .005 SEC'")
    else:
        _refuse_wrapped(lines, source, header)
        return _tabulated(lines, source, header)
    if source.time or source.acceleration or source.time_unit:
        message = "it has no columns, so it takes no time, acceleration or time_unit"
        raise CaseError(message, "conflict")
    notes = [units.plain(line[:400]) for line in lines[: header.length] if line.strip()][:PREAMBLE]
    record_labels.refuse_spectrum(np.array(values), notes)
    layout = f"read across, from line {header.length + 1}"
    return _Motion(_times(len(values), step), np.array(values), "", notes, layout)


def _refuse_wrapped(lines: list[str], source: RecordFile, header: Header) -> None:
    """Refuse several numbers to a line, with no times or headings to show that they are columns."""
    if (
        source.across is False
        or source.time
        or not record_series.is_wrapped(lines[header.length :])
    ):
        return
    with suppress(CaseError):
        sheet = _sheet([""] * header.length + lines[header.length :])
        row = headings.header_above(sheet)
        is_headed = row and len(row.cells) == len(sheet.rows[0].cells)
        is_alone = all(len(row.numeric) < 2 for row in sheet.rows)
        is_short = len(sheet.rows) <= _MANY and len(sheet.rows[0].numeric) == 2
        if is_headed or is_alone or (is_short and not (header.step or source.time_step)):
            return
    step = "" if header.step or source.time_step else ", time_step = SECONDS"
    raise ambiguous(
        "its lines have several numbers, but no times. If they are successive samples, write "
        f"{source.with_keys('across = true' + step)} and name no column; if they are columns, "
        f"give across = false, acceleration = NUMBER{step}"
    )


def _times(count: int, step: float) -> Floats:
    return np.round(np.arange(count, dtype=np.float64) * step, 9)


def _sheet(lines: list[str]) -> Sheet:
    """Split lines into two or more columns if they have them, and else into one."""
    numbers = [line for line in lines if re.match(r"\s*[-+]?\d", line)]
    has_commas = all(_DECIMAL_COMMA.fullmatch(line) for line in numbers)
    if not (has_commas and re.search(r",0\d|-0,", " ".join(numbers))):
        with suppress(CaseError):
            return Sheet.of(lines, 2)
    return Sheet.of(lines, 1)


def _tabulated(lines: list[str], source: RecordFile, header: Header) -> _Motion:
    step = header.step or source.time_step
    above = [units.plain(line[:400]) for line in lines[: header.length - header.is_bare]]
    sheet = _sheet([""] * header.length + lines[header.length :])
    keys = {"time": source.time, "acceleration": source.acceleration}
    named = {name: column for name, column in keys.items() if column}
    found = record_labels.meanings(row) if (row := headings.header_above(sheet)) else {}
    is_alone = all(len(row.numeric) < 2 for row in sheet.rows)
    if is_alone and not step:
        raise unreadable(
            "no row has 2 numbers; if it lists only accelerations, give the seconds between them, "
            f"as in {source.with_keys('time_step = 0.01')}"
        )
    has_times = source.time or found.get("time")
    is_listed = step and not has_times and (named or found.get("acceleration"))
    layout = ("acceleration",) if is_alone or is_listed else ("time", "acceleration")
    advice = "name the columns, as in " + source.with_keys('time = 1, acceleration = "HEADING"')
    columns = headings.find(sheet, (layout,), advice, named, record_labels.meanings)
    numbers = sheet.columns(list(columns.places.values()), columns.header)
    notes, values = [*filter(None, above), *sheet.notes(columns.header)], numbers.values[:, -1]
    if header.count is not None and header.count != len(values):
        raise unreadable(f"its header gives {header.count} samples, but it has {len(values)}")
    record_labels.refuse_spectrum(values, [*map(columns.heading, columns.places.values()), *notes])
    if step and "time" not in layout:
        times, told = _times(len(values), step), ""
    else:
        times, told = _in_seconds(numbers.values[:, 0], columns, notes, source, step)
    place, warnings = columns.places["acceleration"], list(numbers.warnings)
    if not source.acceleration:
        others = rivals.varying(columns)
        others = [k for k in others if not record_labels.is_other_quantity(columns.heading(k))]
        choose = "name its column, as in " + source.with_keys('acceleration = "HEADING"')
        warnings += rivals.doubts(columns, place, others, f"the acceleration; {choose}")
    account = f"{numbers.span}; {columns}{told}"
    return _Motion(times, values, columns.heading(place), notes, account, warnings)


def _in_seconds(
    times: Floats, columns: Columns, notes: list[str], source: RecordFile, step: float | None
) -> tuple[Floats, str]:
    """Convert a column of times, and say from what. They must agree with a `step` that is given."""
    advice = source.with_keys('time_unit = "UNIT"')
    advice = f"give their unit, as in {advice}, with one of {', '.join(units.SECONDS)}"
    heading = columns.heading(columns.places["time"])
    unit = record_labels.time_unit(heading, notes, source.time_unit, advice)
    times = times * units.SECONDS[unit or "s"]
    usual = np.ptp(times) / max(len(times) - 1, 1)
    if step and abs(usual - step) > _STEP_MISFIT * step:
        message = (
            f"its time step is given as {step:g} s, but the times in "
            f"{columns.shown(columns.places['time'])} are {usual:.4g} s apart; if they are times, "
            f"{advice}, and if not, name only the column of acceleration"
        )
        raise CaseError(message, "conflict")
    is_rising = bool((np.diff(times) >= 0).all())
    if not (unit or step) and is_rising and len(times) > _MANY and usual > _COARSEST:
        raise ambiguous(f"its times are {usual:.4g} apart, too far for seconds; {advice}")
    return times, f"; times in {unit or 's'}"
