"""Read the numbers of a CSV file, and tell them from its titles, notes, totals and outliers."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from limitfe.arrays import Floats
from limitfe.case import limits
from limitfe.case.diagnostics import CaseError, ambiguous, out_of_range, unreadable
from limitfe.case.files import units
from limitfe.case.files.text import ANY_SCRIPT, WESTERN, decode, read_bytes
from limitfe.case.table import fold

MAX_COLUMNS = 10_000
_EXPONENT = "(?:e[-+]?|d[-+])[0-9]{1,3}"  # Fortran writes a D
_DIGITS = re.compile(rf"[-+]?(?:[0-9][0-9.,]{{0,40}}(?<!,)|[.,][0-9]{{1,40}})(?:{_EXPONENT})?")
_SPACED = re.compile(r"[-+]?\d{1,3}(?:[ '\u2019]\d{3})+(?:[.,]\d*)?")
_STATION = re.compile(r"-?\d+\+\d{2,3}(?:[.,]\d+)?")  # 1+250 and 12+50 are both 1250
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}
_COMMENT = re.compile(r"\s*(?:#(?!#|n/a|[a-z/0]+[!?])|//)\s*", re.IGNORECASE)  # but not #N/A
_NO_DATA = re.compile(r"(\d)\1+(?:\.\1+)?|999\.25|3276[78]")  # one digit over and over, as a rule
_FAR = 3  # times the range of the rest
PREAMBLE = 200  # lines, within which the numbers must start
_MAX_LINES = 250_000
_TOTAL = re.compile(r"(?:grand |sub)?totals?|sum|mean|average|count")
_SUMMARY = re.compile(rf"(?:{_TOTAL.pattern}|avg|median|m(?:in|ax)(?:imum)?)\b")
_SHOWN = 3  # rows that each have a warning of their own


@dataclass(frozen=True, slots=True)
class Row:
    """A line's cells, in lower case, and the indices of those that look like numbers."""

    line: int
    cells: list[str]
    numeric: list[int]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


def _find_separator(lines: list[str], least: int) -> str:
    """Choose the separator that gives rows of at `least` so many numbers."""
    splits = {mark: _split_rows(lines, mark) for mark in "\t;| ,"}
    data = {m: [row for row in rows if len(row.numeric) >= least] for m, rows in splits.items()}
    most = max(map(len, data.values()))
    usable = [mark for mark, rows in data.items() if len(rows) > most / 2]
    if not usable:
        which = "its last line" if lines[1:] else "its only line"
        evidence = f"{which} is {lines[-1][:60]!r}" if lines else "it is empty"
        wanted = f"{least} numbers" if least > 1 else "a number"
        raise unreadable(f"no row has {wanted}; {evidence}")
    if usable[0] != " ":  # a comma or a space may also stand inside a number
        return usable[0]
    return min(usable, key=lambda m: sum(len(row.cells) - len(row.numeric) for row in data[m]))


def _split_rows(lines: list[str], separator: str) -> list[Row]:
    texts = []
    for line in lines:
        if comment := _COMMENT.match(line):  # a header may be written as one
            line = "" if re.search(r"(?<![\w^])\d", line) else line[comment.end() :]
        if separator == " ":  # a unit belongs to the heading before it
            line = re.sub(r" (?=[(\[][^\W\d])", "", " ".join(line.split()))
        texts.append(line)
    rows = []
    for number, parts in _csv_records(texts, separator):
        cells = [_clean_cell(part) for part in parts[:MAX_COLUMNS]]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            numeric = [k for k, cell in enumerate(cells) if _DIGITS.fullmatch(cell)]
            rows.append(Row(number, cells, numeric))
    return rows


def _csv_records(lines: list[str], mark: str) -> Iterator[tuple[int, list[str]]]:
    """Yield line numbers and cells. A quoted cell may span lines, but not rows of numbers."""
    numbers = re.compile(rf"\d[\"\s]*{re.escape(mark)}[\"\s]*[-+]?\d")
    first = 0
    while first < len(lines):
        text, count = lines[first], 1
        if text.count('"') % 2:
            for extra, line in enumerate(lines[first + 1 : first + 10], start=2):
                if numbers.search(line.partition('"')[0]):
                    break
                if line.count('"') % 2:
                    text, count = " ".join(lines[first : first + extra]), extra
                    break
        try:
            if text:
                yield first + 1, next(csv.reader([text], delimiter=mark, skipinitialspace=True))
        except csv.Error:
            raise unreadable(f"line {first + 1} cannot be read as text") from None
        first += count


def _clean_cell(cell: str) -> str:
    cell = " ".join(fold(cell[:200]).split()).replace("\u2212", "-").replace("\u2013", "-")
    if re.fullmatch("[a-z]'", cell):  # a prime, and no quote
        return cell
    cell = cell.strip("'\u200b\ufeff").removeprefix('="').removesuffix('"')
    if _STATION.fullmatch(cell):
        return cell.replace("+", "")
    return re.sub("[ '\u2019]", "", cell) if _SPACED.fullmatch(cell) else cell


def _find_decimal_mark(rows: list[Row], indices: list[int], separator: str) -> str:
    """Find the decimal mark of some columns. Any number that has only one reading settles it."""
    cells = [(row.line, k, row.cell(k)) for row in rows for k in indices]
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


def _parse_number(cell: str, decimal: str, line: int) -> float:
    whole, mark, rest = cell.partition(decimal)
    if _GROUPED[_OTHER[decimal]].fullmatch(whole):
        whole = whole.replace(_OTHER[decimal], "")
    if re.search("[.,]", whole + rest):
        used = "commas" if decimal == "," else "points"
        raise unreadable(f"line {line}: {cell} does not fit the file's decimal {used}")
    value = float((whole + "." * bool(mark) + rest).replace("d", "e"))
    if not abs(value) <= limits.MAGNITUDE:
        raise out_of_range(f"line {line}: {cell} is over the limit of {limits.MAGNITUDE:g}")
    return value


@dataclass(frozen=True)
class Outlier:
    """A value that lies a `gap` outside the others, whose range is `span`."""

    index: int
    value: float
    gap: float
    span: float
    is_rare: bool  # most of the values are others

    @property
    def is_no_data(self) -> bool:
        """Whether it is written like -99 or 9999, and is too far out to be so by chance."""
        is_typical = not -99 < self.value < 999 and _NO_DATA.fullmatch(f"{abs(self.value):.12g}")
        return bool(is_typical) and self.gap > max(self.span / 2, 0.3 * abs(self.value))

    def is_far(self, size: float) -> bool:
        """Tell whether it is far from the rest, by their range and by the `size` of the ground."""
        return self.is_rare and self.gap > max(_FAR * self.span, size)


def find_outliers(values: Floats, trend: Floats | float = 0.0) -> Iterator[Outlier]:
    """Yield the values that lie lowest and highest, once a `trend` is taken from them."""
    residuals = values - trend
    for index in dict.fromkeys((int(residuals.argmin()), int(residuals.argmax()))):
        value, residual = float(values[index]), residuals[index]
        rest = residuals[values != value]
        if rest.size:
            gap = float(max(rest.min() - residual, residual - rest.max()))
            yield Outlier(index, value, gap, float(np.ptp(rest)), 2 * rest.size > values.size)
        elif value <= -9999:
            yield Outlier(index, value, np.inf, 0.0, is_rare=False)


@dataclass(frozen=True)
class Numbers:
    """The numbers in some columns, with a warning for each row of numbers that is left out."""

    values: Floats  # (rows, columns)
    rows: list[Row]
    warnings: list[str]

    @property
    def span(self) -> str:
        first, last = self.rows[0].line, self.rows[-1].line
        return f"lines {first} to {last}" if last > first else f"line {first}"

    def outliers(self, column: int, name: str, trend: Floats | float = 0.0) -> dict[str, Outlier]:
        """Map a warning to each outlier of a column. Refuse one that marks missing data."""
        warnings = {}
        for outlier in find_outliers(self.values[:, column], trend):
            point = f"point {outlier.index + 1} has the {name} {outlier.value:g}"
            remedy = f"delete its row, line {self.rows[outlier.index].line}"
            if outlier.is_no_data:
                raise ambiguous(f"{point}, which usually marks missing data; {remedy}")
            warnings[f"{point}, far from the rest; if that marks missing data, {remedy}"] = outlier
        return warnings


def read_lines(path: Path, names: Iterable[object] = ()) -> list[str]:
    """Read a file of numbers. `names` are the headings and cells that the case asks for."""
    data = read_bytes(path, limits.CSV_FILE_BYTES, named=False)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise unreadable("this is a workbook; save its sheet as CSV")
    is_latin = not re.search("[\u0370-\u06ff\u3000-\ud7af]", "".join(map(str, names)))
    text = decode(data, WESTERN if is_latin else ANY_SCRIPT)
    text = text.rstrip(",;\t \n")  # a spreadsheet may save a great many empty rows
    if "\0\0" in text:  # as a crash leaves in place of the last rows
        raise unreadable("this is not a text file, or it is damaged")
    if (count := text.count("\n")) > _MAX_LINES:
        raise CaseError(f"it has {count} lines; the limit is {_MAX_LINES}", "too_large")
    return text.split("\n")


@dataclass(frozen=True)
class Sheet:
    """A file's rows: those `above` the first with enough numbers, and the `rows` from there on.

    A title may have enough numbers too. Blank rows, and comments that hold numbers, are left out.
    """

    above: list[Row]
    rows: list[Row]
    separator: str
    lines: list[str]

    @classmethod
    def split(cls, lines: list[str], least: int) -> "Sheet":
        """Split lines into cells. A row of data has at `least` so many numbers."""
        separator = _find_separator([line for line in lines if line.strip()][:PREAMBLE], least)
        rows = _split_rows(lines, separator)
        first = next((k for k, row in enumerate(rows) if len(row.numeric) >= least), None)
        if first is None:
            raise unreadable(f"no row has {least} numbers")
        return cls(rows[:first], rows[first:], separator, lines)

    def under(self, header: Row | None) -> list[Row]:
        """List the rows below a header, but for its repeats; or all rows if there is none."""
        line, cells = (header.line, header.cells) if header else (0, None)
        return [row for row in self.above + self.rows if row.line > line and row.cells != cells]

    def notes(self, header: Row | None) -> list[str]:
        """List the titles, comments and footnotes, as normalised text. They may state a unit."""
        rows = self.under(header)
        data = [row.line for row in rows if 2 * len(row.numeric) >= min(len(row.cells), 4)]
        skipped = {*data, header.line if header else 0}
        texts = (line for k, line in enumerate(self.lines, start=1) if k not in skipped)
        return [units.normalise(text[:400]) for text in islice(filter(str.strip, texts), PREAMBLE)]

    def read(self, indices: list[int], header: Row | None, optional: int | None = None) -> Numbers:
        """Read some columns. Notes may stand above and below the numbers, but not between.

        A row whose `optional` column is empty is passed over.
        """
        rows = [row for row in self.under(header) if optional is None or row.cell(optional)]
        body = list(rows)
        while body and _is_summary(body[-1], indices):
            body.pop()
        data = [k for k, row in enumerate(body) if _is_data(row, indices)]
        if not data:
            raise unreadable("there are no numbers under its headings")
        body = body[data[0] : data[-1] + 1]
        for row in body:
            self._check_row(row, indices, header)
        decimal = _find_decimal_mark(body, indices, self.separator)
        values = [[_parse_number(row.cell(k), decimal, row.line) for k in indices] for row in body]
        left_out = [row for row in rows if row.numeric and row.line > body[-1].line]
        left_out += [row for row in rows if header and row.numeric and row.line < body[0].line]
        titles = [row for row in self.above + self.rows if header and row.line < header.line]
        texts = [line[m.end() :] if (m := _COMMENT.match(line)) else "" for line in self.lines]
        comments = _split_rows(texts, self.separator)
        left_out += [row for row in titles + comments if set(indices) <= set(row.numeric)]
        totals = [row for row in body[-5:] if _SUMMARY.match(row.cells[0])]
        warnings = self._warn_of(left_out, "has numbers, but is left out as a note or a total")
        warnings += self._warn_of(totals, "is labelled like a total, but is read as a point")
        return Numbers(np.array(values), body, warnings)

    def _warn_of(self, rows: list[Row], fault: str) -> list[str]:
        lines = sorted({row.line for row in rows})
        texts = [f"line {k}, '{self.lines[k - 1].strip()[:60]}', {fault}" for k in lines[:_SHOWN]]
        if rest := lines[_SHOWN:]:
            texts[-1] += f"; the same holds for {len(rest)} more, up to line {rest[-1]}"
        return texts

    def _check_row(self, row: Row, indices: list[int], header: Row | None) -> None:
        if missing := set(indices) - set(row.numeric):
            cell = row.cell(min(missing))[:40]
            fault = f"has {cell!r}, which is not a number" if cell else "is empty"
            raise unreadable(f"line {row.line}: column {min(missing) + 1} {fault}")
        if not header:
            return
        line, advice = f"line {row.line}", "give every column a heading of its own, all in one row"
        # A separator inside a number or a heading pushes the cells after it to the right.
        extra = len(row.cells) - len(header.cells)
        if self.separator == "," and extra > 0 and not any("." in row.cell(k) for k in indices):
            raise unreadable(
                f"{line} has more cells than the header; with commas inside numbers, "
                f"separate the cells by semicolons, and otherwise {advice}"
            )
        if row.numeric[-1] >= len(header.cells):
            raise unreadable(f"{line} has more numbers than the header has cells; {advice}")
        if self.separator == " " and extra < 0 and len(row.numeric) > len(indices):
            raise ambiguous(
                f"{line} has fewer cells than the header, so its columns are not clear; "
                "separate the cells by commas or semicolons"
            )


def _is_summary(row: Row, indices: list[int]) -> bool:
    """Tell whether a last row is a total. "Mean low water", with all its numbers, is a point."""
    label = next(filter(None, row.cells)).rstrip(":")
    is_complete = set(indices) <= set(row.numeric)
    return bool(_TOTAL.fullmatch(label) if is_complete else _SUMMARY.match(label))


def _is_data(row: Row, indices: list[int]) -> bool:
    """Tell whether a row is data, even if faulty, so that no end point is dropped as a note."""
    if set(indices) & set(row.numeric):
        return True
    cells = [row.cell(index) for index in indices]
    is_faulty = all(re.match(r"[-+(]?\d|#|nan$|n/a$|-?inf$", cell) for cell in cells)
    text = " ".join(row.cells)
    is_wordless = len(re.findall(r"\d[\d.]*", text)) > 1 and not re.search(r"[^\W\d]{2}", text)
    return is_faulty or is_wordless
