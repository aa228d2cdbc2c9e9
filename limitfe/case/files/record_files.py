"""Read a record of ground acceleration from a CSV or a strong-motion file."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError, ambiguous, conflict, missing_key, unreadable
from limitfe.case.files import strong_motion, units
from limitfe.case.files.columns import ColumnMap, ColumnMeanings, find_columns, find_header
from limitfe.case.files.file_keys import Column, EarlierKeys, FileContents, Files, FileTable
from limitfe.case.files.rows import PREAMBLE, Row, Sheet, find_outliers, read_lines
from limitfe.case.files.strong_motion import PULSE_SAMPLES, RecordHeader
from limitfe.case.files.units import ACCEL_WORD
from limitfe.case.table import Choice, Flag, Positive

_OTHER_MOTIONS = {".vt2": "velocities", ".dt2": "displacements"}
_LONGEST_STEP = 0.25  # s: many steps as long as this are not in seconds
_STEP_MISFIT = 0.01
_DECIMAL_COMMA = re.compile(r"\s*[-+]?\d+(?:,\d+)?(?:e[-+]?\d+)?\s*")  # as "-0,25", alone on a line
_OTHER_MOTION = re.compile(r"\b(?:(vel(?:ocity|ocities)?)|disp?l?(?:acements?)?)\b")
_PARAMETER = re.compile(r"\b(?:peak|max\w*|initial|wave|shear)\W+(?:ground )?\w+")  # of a title
_PER_SECOND = re.compile(r"\b(?:[cm]?m|ft|in) ?/ ?s(?:ec)?\b")
_SPECTRUM = re.compile(r"\b(?:spe[ck]tr\w*|p?sa|periods?|frequency|damping|fourier)\b")
_MIN_PEAK = 0.01  # g
_VERTICAL = r"\b(?:vert|vertical|u-?d|dwn|[bhe][ghnl]z)\b|[-,:] *(?:up|down|v|z|ver)\W*$"


class RecordFile(FileTable):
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
    warnings: Iterable[str] = ()


def read_record(path: Path, source: RecordFile, _: Files, seismic: EarlierKeys) -> FileContents:
    """Read times in seconds, and accelerations in seismic.unit, or in g if it is absent."""
    lines = [line.lower() for line in read_lines(path, [source.time, source.acceleration])]
    if other := _OTHER_MOTIONS.get(path.suffix.lower()):
        raise unreadable(f"it holds {other}, and accelerations are needed: take the .AT2 file")
    parts, number = strong_motion.split_components(lines), source.component or 1
    if number > len(parts) or (parts[1:] and not source.component):
        count = f"{len(parts)} component{'s' * (len(parts) > 1)}"
        raise ambiguous(f"it holds {count}; choose one, as in {source.with_keys('component = 1')}")
    motion = _read_motion(parts[number - 1], source, path.suffix.lower() == ".at2")
    if not np.isfinite(motion.values).all():
        raise unreadable("an acceleration is too large to be a number")
    for outlier in find_outliers(motion.values):
        if outlier.is_no_data:
            sample = f"sample {outlier.index + 1} is {outlier.value:g}"
            raise unreadable(f"{sample}, which usually marks missing data")
    given = seismic.get("unit")
    _refuse_other_motion(motion.heading, motion.notes, bool(given))
    unit = units.acceleration_unit(motion.heading, motion.notes, given)
    in_g = motion.values * units.IN_G[unit or "g"]
    peak = np.abs(in_g).max()
    why = "seismic.unit says" if given else "the file says" if unit else "nothing gives a unit"
    steps = np.diff(motion.times) if len(in_g) > 1 else np.zeros(1)
    step = " to ".join(dict.fromkeys(f"{step:.4g}" for step in (steps.min(), steps.max())))
    summary = (
        f"{len(in_g)} samples, {step} s apart, over {np.ptp(motion.times):.6g} s; {motion.layout}; "
        f"accelerations in {unit or 'g'}, as {why}; peak {peak:.3g} g"
    )
    warnings = [*motion.warnings, *_check_direction(motion.heading, motion.notes, path.stem)]
    if peak < _MIN_PEAK:
        warnings += [f"it peaks at only {peak:.3g} g; check its unit, which seismic.unit gives"]
    if len(in_g) > PULSE_SAMPLES and abs(np.sign(in_g).sum()) == len(in_g) and np.ptp(in_g):
        warnings += ["its values all have one sign, as a spectrum's do, but are read as a history"]
    samples = np.column_stack([motion.times, motion.values if given else in_g])
    return FileContents(samples, summary, warnings)


def _read_motion(lines: list[str], source: RecordFile, is_peer: bool) -> _Motion:
    """Read a run of values under a count and a step, or else columns."""
    header = strong_motion.read_header(lines)
    if header.step is not None and header.step <= 0:
        raise unreadable(f"DT must be above zero, not {header.step:g}")
    if header.step and source.time_step and not np.isclose(header.step, source.time_step):
        raise conflict(f"its time step is {header.step:g}, but time_step is {source.time_step:g}")
    step = header.step or source.time_step
    if source.across:
        if not step:
            raise missing_key("across needs time_step, the seconds between the samples")
        header, values = strong_motion.read_across(replace(header, step=step), lines)
    elif header.count and step:
        try:
            values = strong_motion.read_values(replace(header, step=step), lines)
        except CaseError:
            if strong_motion.is_run(header, lines):
                raise
            return _read_columns(lines, source, header)
    elif is_peer:
        raise unreadable("its header has no line like 'NPTS= 4000, DT= .005 SEC'")
    else:
        _refuse_wrapped(lines, source, header)
        return _read_columns(lines, source, header)
    if source.time or source.acceleration or source.time_unit:
        raise conflict("it has no columns, so it takes no time, acceleration or time_unit")
    titles = [line for line in lines[: header.length] if line.strip()][:PREAMBLE]
    notes = [units.normalise(line[:400]) for line in titles]
    _refuse_spectrum(np.array(values), notes)
    layout = f"read across, from line {header.length + 1}"
    return _Motion(_even_times(len(values), step), np.array(values), "", notes, layout)


def _refuse_wrapped(lines: list[str], source: RecordFile, header: RecordHeader) -> None:
    """Refuse several numbers to a line, with no times or headings to show that they are columns."""
    body = lines[header.length :]
    if source.across is False or source.time or not strong_motion.is_wrapped(body):
        return
    with suppress(CaseError):
        sheet = _split_sheet([""] * header.length + body)
        row = find_header(sheet)
        is_headed = row and len(row.cells) == len(sheet.rows[0].cells)
        is_alone = all(len(row.numeric) < 2 for row in sheet.rows)
        is_short = len(sheet.rows) <= PULSE_SAMPLES and len(sheet.rows[0].numeric) == 2
        if is_headed or is_alone or (is_short and not (header.step or source.time_step)):
            return
    step = "" if header.step or source.time_step else ", time_step = SECONDS"
    raise ambiguous(
        "its lines have several numbers, but no times. If they are successive samples, write "
        f"{source.with_keys('across = true' + step)} and name no column; if they are columns, "
        f"give across = false, acceleration = NUMBER{step}"
    )


def _even_times(count: int, step: float) -> Floats:
    return np.round(np.arange(count, dtype=np.float64) * step, 9)


def _split_sheet(lines: list[str]) -> Sheet:
    """Split lines into two or more columns if they have them, and else into one."""
    numbers = [line for line in lines if re.match(r"\s*[-+]?\d", line)]
    has_commas = all(_DECIMAL_COMMA.fullmatch(line) for line in numbers)
    if not (has_commas and re.search(r",0\d|-0,", " ".join(numbers))):
        with suppress(CaseError):
            return Sheet.split(lines, 2)
    return Sheet.split(lines, 1)


def _read_columns(lines: list[str], source: RecordFile, header: RecordHeader) -> _Motion:
    step = header.step or source.time_step
    above = [units.normalise(line[:400]) for line in lines[: header.length - header.is_bare]]
    sheet = _split_sheet([""] * header.length + lines[header.length :])
    keys = {"time": source.time, "acceleration": source.acceleration}
    named = {name: column for name, column in keys.items() if column}
    meanings = _find_meanings(row) if (row := find_header(sheet)) else {}
    is_alone = all(len(row.numeric) < 2 for row in sheet.rows)
    if is_alone and not step:
        raise unreadable(
            "no row has 2 numbers; if it lists only accelerations, give the seconds between them, "
            f"as in {source.with_keys('time_step = 0.01')}"
        )
    has_times = source.time or meanings.get("time")
    is_listed = step and not has_times and (named or meanings.get("acceleration"))
    layout = ("acceleration",) if is_alone or is_listed else ("time", "acceleration")
    advice = "name the columns, as in " + source.with_keys('time = 1, acceleration = "HEADING"')
    columns = find_columns(sheet, (layout,), advice, named, _find_meanings)
    numbers = sheet.read(list(columns.indices.values()), columns.header)
    notes, values = [*filter(None, above), *sheet.notes(columns.header)], numbers.values[:, -1]
    if header.count is not None and header.count != len(values):
        raise unreadable(f"its header gives {header.count} samples, but it has {len(values)}")
    _refuse_spectrum(values, [*map(columns.heading, columns.indices.values()), *notes])
    if step and "time" not in layout:
        times, remark = _even_times(len(values), step), ""
    else:
        times, remark = _convert_times(numbers.values[:, 0], columns, notes, source, step)
    index, warnings = columns.indices["acceleration"], list(numbers.warnings)
    if not source.acceleration:
        others = [k for k in columns.varying if not _is_other_quantity(columns.heading(k))]
        choose = "name its column, as in " + source.with_keys('acceleration = "HEADING"')
        warnings += columns.check_alternatives(index, others, f"the acceleration; {choose}")
    summary = f"{numbers.span}; {columns}{remark}"
    return _Motion(times, values, columns.heading(index), notes, summary, warnings)


def _convert_times(
    times: Floats, columns: ColumnMap, notes: list[str], source: RecordFile, step: float | None
) -> tuple[Floats, str]:
    """Convert a column of times, and say from what. They must agree with a `step` that is given."""
    advice = source.with_keys('time_unit = "UNIT"')
    advice = f"give their unit, as in {advice}, with one of {', '.join(units.SECONDS)}"
    heading = columns.heading(columns.indices["time"])
    unit = units.time_unit(heading, notes, source.time_unit, advice)
    times = times * units.SECONDS[unit or "s"]
    usual = np.ptp(times) / max(len(times) - 1, 1)
    if step and abs(usual - step) > _STEP_MISFIT * step:
        raise conflict(
            f"its time step is given as {step:g} s, but the times in "
            f"{columns.label(columns.indices['time'])} are {usual:.4g} s apart; if they are times, "
            f"{advice}, and if not, name only the column of acceleration"
        )
    is_rising = bool((np.diff(times) >= 0).all())
    if not (unit or step) and is_rising and len(times) > PULSE_SAMPLES and usual > _LONGEST_STEP:
        raise ambiguous(f"its times are {usual:.4g} apart, too far for seconds; {advice}")
    return times, f"; times in {unit or 's'}"


def _find_meanings(header: Row) -> ColumnMeanings:
    texts = [units.normalise(cell).lstrip("# ") for cell in header.cells]
    times = [index for index, text in enumerate(texts) if units.TIME_WORD.search(text)]
    motions = [index for index, text in enumerate(texts) if ACCEL_WORD.search(text)]
    return {
        "time": [index for index in times if index not in motions] or times[:1],
        "acceleration": [index for index in motions if index not in times or times[1:]],
    }


def _refuse_other_motion(heading: str, notes: list[str], is_unit_given: bool) -> None:
    """Refuse velocities and displacements. A title that only mentions them yields to the key."""
    rest = units.ACCELERATION.remove(heading)
    is_named = ACCEL_WORD.search(heading) or units.ACCELERATION.find(heading)
    for text in [heading] if is_named else [heading, *notes]:
        other = _OTHER_MOTION.search(_PARAMETER.sub("", text))
        is_certain = (
            text is heading or units.UNITS_STATEMENT.search(text) or _PER_SECOND.search(text)
        )
        if other and not ACCEL_WORD.search(text) and (is_certain or not is_unit_given):
            what = "velocities" if other[1] else "displacements"
            advice = "" if is_certain else "; if they are accelerations, give seismic.unit"
            raise unreadable(f"it holds {what}, and accelerations are needed{advice}")
    has_length = units.LENGTH.find(rest) and not units.unknown_words(units.LENGTH.remove(rest))
    if not ACCEL_WORD.search(heading) and (has_length or _PER_SECOND.search(rest)):
        raise unreadable(f"'{heading[:40]}' has the unit of a velocity or a displacement")


def _is_other_quantity(heading: str) -> bool:
    """Tell whether a column is headed as something that is no acceleration."""
    if ACCEL_WORD.search(heading) or units.ACCELERATION.find(heading):
        return False
    has_unit = units.LENGTH.find(heading) or units.PRESSURE.find(heading)
    is_counter = re.match(r"(?:step|point|no)\b", heading)
    return bool(has_unit or is_counter or _OTHER_MOTION.search(heading))


def _refuse_spectrum(values: Floats, texts: list[str]) -> None:
    """Refuse values of one sign, if a heading or a title speaks of a spectrum."""
    if values.min() >= 0 and any(map(_SPECTRUM.search, texts)):
        raise unreadable("it seems to be a spectrum, and a history of acceleration is needed")


def _check_direction(heading: str, notes: list[str], name: str) -> Iterator[str]:
    """Warn of a record that its heading, a title or its file's name calls vertical."""
    is_headed = re.search(r"\b(?:a|acc\w*)? ?(?:z|v|up|down)\b", heading)
    is_horizontal = re.search(r"\b(?:hor\w*|a?[xyh]|ns|ew|north|east)\b", heading)
    texts = [heading] if is_horizontal else [heading, *notes, re.sub("[_ .]", "-", name.lower())]
    if is_headed or any(re.search(_VERTICAL, text) for text in texts):
        yield "it seems to be a vertical component, but is applied as horizontal shaking"
