"""Records whose header gives a count and a time step, as PEER's .AT2 files do."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from limitfe.case import units
from limitfe.case.errors import CaseError
from limitfe.case.sheets import PREAMBLE

_NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[ed][-+]?\d{1,3})?"
# Fortran leaves out the E of an exponent with three digits.
_VALUE = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[ed]([-+]?\d{1,3})|([-+]\d{3}))?")
_COUNT = re.compile(
    r"\b(?:npts|n(?:umber|o\.?) of (?:data )?(?:points|samples|values))\s*[=:,;\t]\s*(\d{1,9})\b"
)
_STEP = re.compile(
    r"\b(?:dt|delta ?t|time ?step|sampling interval)\s*(?:[(\[](\w+)[)\]])?\s*[=:,;\t]\s*"
    rf"({_NUMBER})\s*([^\W\d]*)"
)
_OLDER = re.compile(rf"^\s*(\d{{1,9}})\s+({_NUMBER})\s+npts[\s,]*dt")
_BARE = re.compile(rf"\s*({_NUMBER})(?:\s*[;\t ]\s*|,\s*)({_NUMBER})[\s;,]*")
_ONLY_NUMBERS = re.compile(r"[\s,;]*[-+.]*\d[-+.,;\d\sed]*")


@dataclass(frozen=True)
class Header:
    """What a record's first lines say of its samples, and how many lines those are."""

    count: int | None = None
    step: float | None = None  # in seconds
    length: int = 0
    is_bare: bool = False  # its last line is just the two numbers


def _float(text: str) -> float:
    return float(text.replace("d", "e").replace(",", "."))


def components(lines: list[str]) -> list[list[str]]:
    """Split a file at each header that follows numbers, if several give a count."""
    heads = [k for k, line in enumerate(lines) if "npts" in line]
    starts = [0]
    for before, head in pairwise(heads):
        numbers = [k for k in range(before + 1, head) if _ONLY_NUMBERS.fullmatch(lines[k])]
        starts += [numbers[-1] + 1] if numbers else []
    # Blank lines keep the numbering.
    return [[""] * start + lines[start:end] for start, end in pairwise([*starts, len(lines)])]


def header_of(lines: list[str]) -> Header:
    """Find the count and the time step, in the lines above the numbers or in the first of those."""
    header = Header()
    filled = [(number, line[:400]) for number, line in enumerate(lines, start=1) if line.strip()]
    for index, (number, line) in enumerate(filled[:PREAMBLE]):
        if older := _OLDER.search(line):
            return Header(int(older[1]), _float(older[2]), number)
        if _ONLY_NUMBERS.fullmatch(line):
            rest = [line for _, line in filled[index + 1 :] if _ONLY_NUMBERS.fullmatch(line)]
            return header if header.step is not None else _bare(line, rest, number) or header
        if count := _COUNT.search(line):
            header = replace(header, count=int(count[1]), length=number)
        if step := _STEP.search(line):
            if "hz" in (step[1], step[3]):
                raise CaseError(f"line {number} gives a time step in Hz; write it in seconds")
            unit = units.TIME.named(f"{step[1] or ''} {step[3]}") or ["s"]
            header = replace(header, step=_float(step[2]) * units.SECONDS[unit[0]], length=number)
    return header


def _bare(line: str, rest: list[str], number: int) -> Header | None:
    """Read a line of a count and a step, in either order, unless it may be a first sample."""
    if not (rest and (pair := _BARE.fullmatch(line))):
        return None
    values = sum(len(re.findall(r"[.,]\d|\d[.,](?!\d)", line)) for line in rest)
    following = re.search(_NUMBER.replace(",", ""), rest[0])
    for count, step in (pair.groups(), pair.groups()[::-1]):
        if count.isdecimal() and int(count) > 1 and 0 < _float(step) < 1:
            goes_back = following and _float(following[0]) < _float(pair[1])
            if goes_back or (count == pair[2] and int(count) in (len(rest), values)):
                return Header(int(count), _float(step), number, is_bare=True)
    return None


def is_run(header: Header, lines: list[str]) -> bool:
    """Whether the lines under a header are a run of values, rather than a row for each sample."""
    body = [line for line in lines[header.length :] if line.strip()]
    numbers = [line for line in body if _ONLY_NUMBERS.fullmatch(line)]
    if not numbers:
        return True
    is_table = not _ONLY_NUMBERS.fullmatch(body[0]) or re.search("[,;]", numbers[0])
    widths = {len(line.split()) for line in numbers}
    has_row_each = abs(len(numbers) - (header.count or 0)) < len(numbers) / 2 and len(widths) == 1
    return not (is_table or has_row_each)


def values_under(header: Header, lines: list[str]) -> list[float]:
    """Read `header.count` values, however many there are to a line."""
    values: list[float] = []
    count = header.count or 0
    for number, line in enumerate(lines[header.length :], start=header.length + 1):
        if len(values) >= count and not _ONLY_NUMBERS.fullmatch(line):  # a note at the end
            continue
        for field in _fields(line):
            if len(field) > 40 or not (value := _VALUE.fullmatch(field)):
                raise CaseError(f"line {number} has '{field[:40]}', which is not a number")
            values.append(float(f"{value[1]}e{value[2] or value[3] or 0}"))
    if len(values) < count or any(values[count:]):  # the last line may be filled with zeros
        raise CaseError(f"its header says NPTS = {count}, but it has {len(values)} values")
    if count > 4 and np.allclose(np.diff(values[:count:2]), header.step or np.nan, rtol=1e-3):
        raise CaseError(f"its header says NPTS = {count}, but every other value is a time")
    return values[:count]


def _fields(line: str) -> Iterator[str]:
    """Split a line. In fixed columns, only a sign or their equal widths may part two numbers."""
    for word in re.sub(r"(?<=\d)(?=[-+](?!\d{3}(?![\d.])))", " ", line).split():
        width, spare = divmod(len(word), max(word.count("."), 1))
        parts = [word[start : start + width] for start in range(0, len(word), width)]
        is_regular = not spare and len({part.find(".") for part in parts}) == 1 and width > 5
        yield from parts if is_regular else [word]
