"""The rows of a CSV file: which are data, and which are titles, notes and totals."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from limitfe.arrays import Floats
from limitfe.case import limits
from limitfe.case.diagnostics import CaseError, ambiguous, unreadable
from limitfe.case.files import units
from limitfe.case.files.cells import COMMENT, Row, decimal_mark, number_in, separator_of, split
from limitfe.case.files.outliers import Outlier, outliers
from limitfe.case.files.text import ANY_SCRIPT, WESTERN, decode, read_bytes

PREAMBLE = 200  # lines, within which the numbers must start
_LONGEST = 250_000  # lines
_TOTAL = re.compile(r"(?:grand |sub)?totals?|sum|mean|average|count")
_SUMMARY = re.compile(rf"(?:{_TOTAL.pattern}|avg|median|m(?:in|ax)(?:imum)?)\b")
_HEAD_EACH = "give every column a heading of its own, all in one row"
_SHOWN = 3  # rows that each have a warning of their own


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
        """Find a column's outliers, under what to say of each. Refuse a mark for missing data."""
        found = {}
        for outlier in outliers(self.values[:, column], trend):
            point = f"point {outlier.index + 1} has the {name} {outlier.value:g}"
            remedy = f"delete its row, line {self.rows[outlier.index].line}"
            if outlier.is_mark:
                raise ambiguous(f"{point}, which usually marks missing data; {remedy}")
            found[f"{point}, far from the rest; if that marks missing data, {remedy}"] = outlier
        return found


def lines_of(path: Path, names: Iterable[object] = ()) -> list[str]:
    """Read a file of numbers. `names` are the headings and cells that the case asks for."""
    data = read_bytes(path, limits.CSV_FILE_BYTES, named=False)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise unreadable("this is a workbook; save its sheet as CSV")
    is_latin = not re.search("[\u0370-\u06ff\u3000-\ud7af]", "".join(map(str, names)))
    text = decode(data, WESTERN if is_latin else ANY_SCRIPT)
    text = text.rstrip(",;\t \n")  # a spreadsheet may save a great many empty rows
    if "\0\0" in text:  # as a crash leaves in place of the last rows
        raise unreadable("this is not a text file, or it is damaged")
    if (count := text.count("\n")) > _LONGEST:
        raise CaseError(f"it has {count} lines; the limit is {_LONGEST}", "too_large")
    return text.split("\n")


@dataclass(frozen=True)
class Sheet:
    """The rows above the first that has enough numbers, and the rest. A title may have them too.

    Blank rows are left out, and so are comments that hold numbers.
    """

    above: list[Row]
    rows: list[Row]
    separator: str
    lines: list[str]

    @classmethod
    def of(cls, lines: list[str], least: int) -> "Sheet":
        """Split lines into cells. A row of data has at `least` so many numbers."""
        separator = separator_of([line for line in lines if line.strip()][:PREAMBLE], least)
        rows = split(lines, separator)
        first = next((k for k, row in enumerate(rows) if len(row.numeric) >= least), None)
        if first is None:
            raise unreadable(f"no row has {least} numbers")
        return cls(rows[:first], rows[first:], separator, lines)

    @property
    def whole(self) -> list[Row]:
        return self.above + self.rows

    def under(self, header: Row | None) -> list[Row]:
        """List the rows below a header, but for its repeats."""
        if not header:
            return self.whole
        return [row for row in self.whole if row.line > header.line and row.cells != header.cells]

    def notes(self, header: Row | None) -> list[str]:
        """List the titles, comments and footnotes, as `plain` text. They may state a unit."""
        rows = self.under(header)
        data = [row.line for row in rows if 2 * len(row.numeric) >= min(len(row.cells), 4)]
        skipped = {*data, header.line if header else 0}
        texts = (line for k, line in enumerate(self.lines, start=1) if k not in skipped)
        return [units.plain(text[:400]) for text in islice(filter(str.strip, texts), PREAMBLE)]

    def columns(
        self, places: list[int], header: Row | None, optional: int | None = None
    ) -> Numbers:
        """Read some columns. Notes may stand above and below the numbers, but not between.

        A row whose `optional` column is empty is passed over.
        """
        rows = self.under(header)
        if optional is not None:
            rows = [row for row in rows if row.cell(optional)]
        body = list(rows)
        while body and _is_summary(body[-1], places):
            body.pop()
        data = [k for k, row in enumerate(body) if _is_data(row, places)]
        if not data:
            raise unreadable("there are no numbers under its headings")
        body = body[data[0] : data[-1] + 1]
        for row in body:
            self._check(row, places, header)
        decimal = decimal_mark(body, places, self.separator)
        values = [[number_in(row.cell(k), decimal, row.line) for k in places] for row in body]
        left_out = [row for row in rows if row.numeric and row.line > body[-1].line]
        left_out += [row for row in rows if header and row.numeric and row.line < body[0].line]
        titles = [row for row in self.whole if header and row.line < header.line]
        left_out += [row for row in titles + self._comments() if set(places) <= set(row.numeric)]
        totals = [row for row in body[-5:] if _SUMMARY.match(row.cells[0])]
        warnings = [
            *self._told(left_out, "has numbers, but is left out as a note or a total"),
            *self._told(totals, "is labelled like a total, but is read as a point"),
        ]
        return Numbers(np.array(values), body, warnings)

    def _comments(self) -> list[Row]:
        """Split the comments as if they were rows."""
        texts = (line[m.end() :] if (m := COMMENT.match(line)) else "" for line in self.lines)
        return split(list(texts), self.separator)

    def _told(self, rows: list[Row], what: str) -> list[str]:
        numbers = sorted({row.line for row in rows})
        told = [f"line {k}, '{self.lines[k - 1].strip()[:60]}', {what}" for k in numbers[:_SHOWN]]
        if rest := numbers[_SHOWN:]:
            told[-1] += f"; the same holds for {len(rest)} more, up to line {rest[-1]}"
        return told

    def _check(self, row: Row, places: list[int], header: Row | None) -> None:
        if missing := set(places) - set(row.numeric):
            cell = row.cell(min(missing))[:40]
            found = f"has {cell!r}, which is not a number" if cell else "is empty"
            raise unreadable(f"line {row.line}: column {min(missing) + 1} {found}")
        if not header:
            return
        # A separator inside a number or a heading pushes the cells after it to the right.
        extra = len(row.cells) - len(header.cells)
        if self.separator == "," and extra > 0 and not any("." in row.cell(k) for k in places):
            raise unreadable(
                f"line {row.line} has more cells than the header; with commas inside numbers, "
                f"separate the cells by semicolons, and otherwise {_HEAD_EACH}"
            )
        if row.numeric[-1] >= len(header.cells):
            raise unreadable(
                f"line {row.line} has more numbers than the header has cells; {_HEAD_EACH}"
            )
        if self.separator == " " and extra < 0 and len(row.numeric) > len(places):
            raise ambiguous(
                f"line {row.line} has fewer cells than the header, so its columns are not clear; "
                "separate the cells by commas or semicolons"
            )


def _is_summary(row: Row, places: list[int]) -> bool:
    """Whether a last row is a total. "Mean low water", with all its numbers, is a point."""
    label = next(filter(None, row.cells)).rstrip(":")
    return bool(
        _TOTAL.fullmatch(label) if set(places) <= set(row.numeric) else _SUMMARY.match(label)
    )


def _is_data(row: Row, places: list[int]) -> bool:
    """Even a faulty one, so that a first or last point is never dropped as a note."""
    if set(places) & set(row.numeric):
        return True
    cells = [row.cell(place) for place in places]
    is_faulty = all(re.match(r"[-+(]?\d|#|nan$|n/a$|-?inf$", cell) for cell in cells)
    text = " ".join(row.cells)
    is_wordless = len(re.findall(r"\d[\d.]*", text)) > 1 and not re.search(r"[^\W\d]{2}", text)
    return is_faulty or is_wordless
