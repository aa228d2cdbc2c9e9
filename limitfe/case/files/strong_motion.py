"""Strong-motion formats (PEER .AT2, CSMIP, COSMOS): a count and a time step, then the samples."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import dropwhile, pairwise, takewhile

import numpy as np

from limitfe.case.diagnostics import unreadable
from limitfe.case.files import units
from limitfe.case.files.rows import PREAMBLE

_NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[ed][-+]?\d{1,3})?"
# Fortran leaves out the E of an exponent with three digits.
_VALUE = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[ed]([-+]?\d{1,3})|([-+]\d{3}))?")
_COUNT = re.compile(
    r"\b(?:npts|ndata|n(?:umber|o\.?) of (?:data|(?:data )?(?:points|samples|values)))"
    r"\s*[=:,;\t]\s*(\d{1,9})\b"
)
_STEP = re.compile(
    r"\b(?:dt|delta ?t|time ?(?:step|increment|interval)|sampl(?:e|ing) interval)"
    rf"\s*[(\[]?([^\W\d]{{1,7}}(?=[)\]])|m?s)?[)\]]?\s*[=:,;\t]\s*({_NUMBER})\s*([^\W\d]*)"
)
# The line with which CSMIP and COSMOS files begin each series, and the step that it may give.
_SERIES = re.compile(r"\s*(\d{1,9}) +(?:points of )?(acc|vel|dis)\w* +(?:data|pts)\b")
_SPACING = re.compile(rf"\bequally spaced at +()({_NUMBER}) *(m?s)")
_IN_COUNTS = re.compile(r"scale factor\s+[\d.]+\(gal\)/\d")  # as K-NET writes
_OLDER = re.compile(rf"^\s*(\d{{1,9}})\s+({_NUMBER})\s+npts[\s,]*dt")
_BARE = re.compile(rf"\s*({_NUMBER})(?:\s*[;\t ]\s*|,\s*)({_NUMBER})[\s;,]*")
_ONLY_NUMBERS = re.compile(r"[\s,;]*[-+.]*\d[-+.,;\d\sed]*")
_MAX_SERIES = 99
PULSE_SAMPLES = 20  # so few may be the corners of a pulse or a ramp


@dataclass(frozen=True)
class RecordHeader:
    """What a record's first lines say of its samples, and how many lines those are."""

    count: int | None = None
    step: float | None = None  # in seconds
    length: int = 0
    is_bare: bool = False  # its last line is just the two numbers


def _to_float(text: str) -> float:
    return float(text.replace("d", "e").replace(",", "."))


def split_components(lines: list[str]) -> list[list[str]]:
    """Split a file at each header that follows numbers, if several give a count."""
    if series := _cut_announced_series(lines):
        return series
    heads = [k for k, line in enumerate(lines) if "npts" in line]
    starts = [0]
    for before, head in pairwise(heads):
        numbers = [k for k in range(before + 1, head) if _ONLY_NUMBERS.fullmatch(lines[k])]
        starts += [numbers[-1] + 1] if numbers else []
    # Blank lines keep the numbering.
    return [[""] * start + lines[start:end] for start, end in pairwise([*starts, len(lines)])]


def _cut_announced_series(lines: list[str]) -> list[list[str]]:
    """Cut out each series of accelerations that a line announces, with its channel's name."""
    parts: list[list[str]] = []
    channel = None
    for start, line in enumerate(lines):
        channel = start if re.search(r"\bchan\w* +\d+ *:", line) else channel
        if (series := _SERIES.match(line)) and series[2] == "acc" and len(parts) < _MAX_SERIES:
            above = [text if k == channel else "" for k, text in enumerate(lines[:start])]
            below = dropwhile(lambda text: not _ONLY_NUMBERS.fullmatch(text), lines[start + 1 :])
            rest = list(below)
            values = takewhile(lambda text: not text or _ONLY_NUMBERS.fullmatch(text), rest)
            parts.append([*above, *lines[start : len(lines) - len(rest)], *values])
    return parts


def read_header(lines: list[str]) -> RecordHeader:
    """Find the count and the time step, in the lines above the numbers or in the first of those."""
    header = RecordHeader()
    filled = [(k, line[:400].replace("_", " ")) for k, line in enumerate(lines, 1) if line.strip()]
    for index, (number, line) in enumerate(filled[:PREAMBLE]):
        if older := _OLDER.search(line):
            return RecordHeader(int(older[1]), _to_float(older[2]), number)
        if _ONLY_NUMBERS.fullmatch(line):
            rest = [line for _, line in filled[index + 1 :] if _ONLY_NUMBERS.fullmatch(line)]
            if header.step is None and (bare := _read_bare_header(line, rest, number)):
                return bare
            # Lines of text down to here are notes, unless the last may be a column's heading.
            is_folded = len(list(_split_fields(line))) > 1 and 2 * len(rest) < (header.count or 0)
            is_keyed = index and re.match(r"[^:,;]+:", filled[index - 1][1])
            is_noted = header.count and (is_folded or is_keyed)
            return replace(header, length=filled[index - 1][0]) if is_noted else header
        if _IN_COUNTS.match(line):
            raise unreadable(
                f"it holds an instrument's counts; subtract their mean, multiply them by the scale "
                f"factor on line {number}, and save them as CSV under 'time (s),acceleration (gal)'"
            )
        if count := _COUNT.search(line) or _SERIES.match(line):
            header = replace(header, count=int(count[1]), length=number)
        if step := _STEP.search(line) or _SPACING.search(line):
            if "hz" in (step[1], step[3]):
                raise unreadable(f"line {number} gives a time step in Hz; write it in seconds")
            unit = units.TIME.find(f"{step[1] or ''} {step[3]}") or ["s"]
            seconds = _to_float(step[2]) * units.SECONDS[unit[0]]
            header = replace(header, step=seconds, length=number)
    return header


def _read_bare_header(line: str, rest: list[str], number: int) -> RecordHeader | None:
    """Read a line of a count and a step, in either order, unless it may be a first sample."""
    if not (rest and (pair := _BARE.fullmatch(line))):
        return None
    values = sum(len(re.findall(r"[.,]\d|\d[.,](?!\d)", line)) for line in rest)
    following = re.search(_NUMBER.replace(",", ""), rest[0])
    for count, step in (pair.groups(), pair.groups()[::-1]):
        if count.isdecimal() and int(count) > 1 and 0 < _to_float(step) < 1:
            goes_back = following and _to_float(following[0]) < _to_float(pair[1])
            if goes_back or (count == pair[2] and int(count) in (len(rest), values)):
                return RecordHeader(int(count), _to_float(step), number, is_bare=True)
    return None


def is_run(header: RecordHeader, lines: list[str]) -> bool:
    """Tell whether the lines under a header are a run of values, not a row for each sample."""
    body = [line for line in lines[header.length :] if line.strip()]
    numbers = [line for line in body if _ONLY_NUMBERS.fullmatch(line)]
    if not numbers:
        return True
    is_table = not _ONLY_NUMBERS.fullmatch(body[0]) or re.search("[,;]", numbers[0])
    widths = {len(line.split()) for line in numbers}
    has_row_each = abs(len(numbers) - (header.count or 0)) < len(numbers) / 2 and len(widths) == 1
    return not (is_table or has_row_each)


def is_wrapped(lines: list[str]) -> bool:
    """Tell whether lines may hold several samples each: no column is rising or constant."""
    numbers = list(filter(_ONLY_NUMBERS.fullmatch, lines))[:-1]  # the last may be short
    some = _space_out(numbers[:: 1 + len(numbers) // PREAMBLE])
    rows = [re.findall(_NUMBER, line[:400]) for line in some]
    steps = [np.diff(list(map(_to_float, column))) for column in zip(*rows, strict=False)]
    return len(steps) > 1 and all(step.any() and (step > 0).mean() < 0.9 for step in steps)


def _space_out(lines: Iterable[str]) -> list[str]:
    """Put spaces between numbers, for semicolons and for the commas that are no decimal marks."""
    return [re.sub("[;,]" if "." in line else ";", " ", line).replace(",", ".") for line in lines]


def read_across(header: RecordHeader, lines: list[str]) -> tuple[RecordHeader, list[float]]:
    """Read every value below the titles, line after line. The header grows to hold the titles."""
    body = dropwhile(lambda line: not _ONLY_NUMBERS.fullmatch(line), lines[header.length :])
    numbers = _space_out(body)
    header = replace(header, length=len(lines) - len(numbers))
    return header, read_values(header, lines[: header.length] + numbers)


def read_values(header: RecordHeader, lines: list[str]) -> list[float]:
    """Read `header.count` values, or else all, however many there are to a line."""
    values: list[float] = []
    for number, line in enumerate(lines[header.length :], start=header.length + 1):
        if len(values) >= (header.count or np.inf) and not _ONLY_NUMBERS.fullmatch(line):
            continue  # a note at the end
        for field in _split_fields(line):
            if len(field) > 40 or not (value := _VALUE.fullmatch(field)):
                raise unreadable(f"line {number} has '{field[:40]}', which is not a number")
            values.append(float(f"{value[1]}e{value[2] or value[3] or 0}"))
    if not (count := header.count or len(values)):
        raise unreadable("it has no line of numbers")
    if len(values) < count or any(values[count:]):  # the last line may be filled with zeros
        raise unreadable(f"its header says NPTS = {count}, but it has {len(values)} values")
    steps = np.diff(values[:count:2])
    is_even = count > 4 and steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0)
    if is_even and (count > PULSE_SAMPLES or np.isclose(steps[0], header.step or np.nan)):
        raise unreadable("every other value is a time; save it with one sample to a line")
    return values[:count]


def _split_fields(line: str) -> Iterator[str]:
    """Split a line. In fixed columns, only a sign or their equal widths may part two numbers."""
    for word in re.sub(r"(?<=\d)(?=[-+](?!\d{3}(?![\d.])))", " ", line).split():
        width, spare = divmod(len(word), max(word.count("."), 1))
        parts = [word[start : start + width] for start in range(0, len(word), width)]
        is_regular = not spare and len({part.find(".") for part in parts}) == 1 and width > 5
        yield from parts if is_regular else [word]
