"""The parts of a page, as plain data. All their text is escaped when the page is written."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress

from limitfe.report.text.units import Dimension, Units

Pictures = Mapping[str, bytes]  # PNGs, by the names that `figures.pictures` gives them
MAX_COLUMNS = 7  # that fit across a printed page


@dataclass(frozen=True)
class Heading:
    """The start of a section, or of a part of one. The page numbers it."""

    text: str
    is_part: bool = False
    is_appendix: bool = False


@dataclass(frozen=True)
class Text:
    text: str
    style: str = ""


@dataclass(frozen=True)
class Items:
    lines: Sequence[str]


@dataclass(frozen=True)
class Cell:
    """A table's cell, with any `note` in small letters under its text."""

    text: str
    note: str = ""
    style: str = ""


Row = Sequence[str | Cell]


@dataclass(frozen=True)
class Table:
    """Rows under a header, which may be empty. A row of one cell heads the rows after it."""

    caption: str
    header: Row
    rows: Sequence[Row]
    style: str = ""


@dataclass(frozen=True)
class Figure:
    png: bytes
    caption: str


@dataclass(frozen=True)
class Box:
    """Text that stands out, in the colour of its `style`."""

    style: str
    blocks: Sequence[Text | Items]


@dataclass(frozen=True)
class Contents:
    """The place of the list of sections."""


Block = Heading | Text | Items | Table | Figure | Box | Contents


def figure(pictures: Pictures, name: str, caption: str) -> list[Figure]:
    """Return a figure, if its picture was drawn."""
    return [Figure(pictures[name], caption)] if name in pictures else []


def column(text: str, units: Units, dimension: Dimension) -> Cell:
    return Cell(text, units.label(dimension))


def without_blank_columns(table: Table) -> Table:
    full = [row for row in table.rows if len(row) > 1]
    kept = [any(cells) for cells in zip(*full, strict=True)]
    header, *rows = (list(compress(row, kept)) for row in (table.header, *table.rows))
    return replace(table, header=header, rows=rows)


def split(table: Table, kept: int = 1, most: int = MAX_COLUMNS) -> Iterator[Table]:
    """Split a wide table into several that each repeat its first `kept` columns.

    Each has only the rows that have a value in it.
    """
    count = len(table.header) - kept
    parts = max(-(-count // (most - kept)), 1)
    for part in range(parts):
        start, end = (kept + count * edge // parts for edge in (part, part + 1))
        header, *rows = ([*row[:kept], *row[start:end]] for row in (table.header, *table.rows))
        rows = [row for row in rows if any(row[kept:]) or not part]
        yield replace(
            table, caption=table.caption + ", continued" * bool(part), header=header, rows=rows
        )
