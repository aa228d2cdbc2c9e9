"""From lines of text to cells and numbers, as surveyors and spreadsheets write them."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass

from limitfe.case import limits
from limitfe.case.diagnostics import CaseError, ambiguous, unreadable
from limitfe.case.table import fold

WIDEST = 10_000  # columns
_EXPONENT = "(?:e[-+]?|d[-+])[0-9]{1,3}"  # Fortran writes a D
_DIGITS = re.compile(rf"[-+]?(?:[0-9][0-9.,]{{0,40}}(?<!,)|[.,][0-9]{{1,40}})(?:{_EXPONENT})?")
_SPACED = re.compile(r"[-+]?\d{1,3}(?:[ '\u2019]\d{3})+(?:[.,]\d*)?")
_STATION = re.compile(r"-?\d+\+\d{2,3}(?:[.,]\d+)?")  # 1+250 and 12+50 are both 1250
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}
COMMENT = re.compile(r"\s*(?:#(?!#|n/a|[a-z/0]+[!?])|//)\s*", re.IGNORECASE)  # but not #N/A


@dataclass(frozen=True, slots=True)
class Row:
    """Cells are in lower case. `numeric` are the places of those that look like numbers."""

    line: int
    cells: list[str]
    numeric: list[int]

    def cell(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""


def separator_of(lines: list[str], least: int) -> str:
    splits = {mark: split(lines, mark) for mark in "\t;| ,"}
    data = {m: [row for row in rows if len(row.numeric) >= least] for m, rows in splits.items()}
    most = max(map(len, data.values()))
    serving = [mark for mark, rows in data.items() if len(rows) > most / 2]
    if not serving:
        which = "its last line" if lines[1:] else "its only line"
        found = f"{which} is {lines[-1][:60]!r}" if lines else "it is empty"
        wanted = f"{least} numbers" if least > 1 else "a number"
        raise unreadable(f"no row has {wanted}; {found}")
    if serving[0] != " ":  # a comma or a space may also stand inside a number
        return serving[0]
    return min(serving, key=lambda m: sum(len(row.cells) - len(row.numeric) for row in data[m]))


def split(lines: list[str], separator: str) -> list[Row]:
    texts = []
    for line in lines:
        if comment := COMMENT.match(line):  # a header may be written as one
            line = "" if re.search(r"(?<![\w^])\d", line) else line[comment.end() :]
        if separator == " ":  # a unit belongs to the heading before it
            line = re.sub(r" (?=[(\[][^\W\d])", "", " ".join(line.split()))
        texts.append(line)
    rows = []
    for number, parts in _records(texts, separator):
        cells = [_tidied(part) for part in parts[:WIDEST]]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            numeric = [k for k, cell in enumerate(cells) if _DIGITS.fullmatch(cell)]
            rows.append(Row(number, cells, numeric))
    return rows


def _records(lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """A quoted cell may run over lines, but a stray quote must not swallow rows of numbers."""
    numbers = re.compile(rf"\d[\"\s]*{re.escape(separator)}[\"\s]*[-+]?\d")
    first = 0
    while first < len(lines):
        text, count = lines[first], 1
        if not text:
            first += 1
            continue
        if text.count('"') % 2:
            for extra, line in enumerate(lines[first + 1 : first + 10], start=2):
                if numbers.search(line.partition('"')[0]):
                    break
                if line.count('"') % 2:
                    text, count = " ".join(lines[first : first + extra]), extra
                    break
        try:
            yield (
                first + 1,
                next(csv.reader([text], delimiter=separator, skipinitialspace=True), []),
            )
        except csv.Error:
            raise unreadable(f"line {first + 1} cannot be read as text") from None
        first += count


def _tidied(cell: str) -> str:
    cell = " ".join(fold(cell[:200]).split()).replace("\u2212", "-").replace("\u2013", "-")
    if re.fullmatch("[a-z]'", cell):  # a prime, and no quote
        return cell
    cell = cell.strip("'\u200b\ufeff").removeprefix('="').removesuffix('"')
    if _STATION.fullmatch(cell):
        return cell.replace("+", "")
    return re.sub("[ '\u2019]", "", cell) if _SPACED.fullmatch(cell) else cell


def decimal_mark(rows: list[Row], places: list[int], separator: str) -> str:
    """Find the decimal mark of some columns. Any number that has only one reading settles it."""
    cells = [(row.line, k, row.cell(k)) for row in rows for k in places]
    marked = [(line, k, cell) for line, k, cell in cells if "." in cell or "," in cell]
    for *_, cell in marked:
        marks = re.findall("[.,]", cell)
        if not _GROUPED[marks[-1]].fullmatch(cell):
            return str(marks[-1])
        if len(marks) > 1:
            return _OTHER[marks[0]]
    if not marked:
        return "."
    # All are like 1.250: decimals if that is the usual mark, and there is no 950 among them.
    usual, doubtful = "," if separator == ";" else ".", {k for _, k, _ in marked}
    hundreds = any(k in doubtful and re.fullmatch(r"-?\d{3}", cell) for _, k, cell in cells)
    if not hundreds and all(usual in cell for *_, cell in marked):
        return usual
    line, _, cell = marked[0]
    raise ambiguous(
        f"line {line}: {cell} may be {cell.replace(',', '.')} or {re.sub('[.,]', '', cell)}; "
        "save the numbers with a decimal point, and no mark between thousands"
    )


def number_in(cell: str, decimal: str, line: int) -> float:
    whole, mark, rest = cell.partition(decimal)
    if _GROUPED[_OTHER[decimal]].fullmatch(whole):
        whole = whole.replace(_OTHER[decimal], "")
    if re.search("[.,]", whole + rest):
        used = "commas" if decimal == "," else "points"
        raise unreadable(f"line {line}: {cell} does not fit the file's decimal {used}")
    value = float((whole + "." * bool(mark) + rest).replace("d", "e"))
    if not abs(value) <= limits.MAGNITUDE:
        message = f"line {line}: {cell} is over the limit of {limits.MAGNITUDE:g}"
        raise CaseError(message, "out_of_range")
    return value
