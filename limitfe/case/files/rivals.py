"""Columns that are not used, but might as well be the one that is wanted."""

import math
from collections.abc import Collection, Iterator
from contextlib import suppress

from limitfe.case.diagnostics import ambiguous
from limitfe.case.files.headings import Columns


def extent(columns: Columns, place: int) -> tuple[float, float]:
    """Give the least and the greatest of a column's numbers; no limits if they cannot be read."""
    cells = {row.cell(place) for row in columns.sheet.under(columns.header) if place in row.numeric}
    with suppress(ValueError):
        numbers = [float(cell.replace(",", ".")) for cell in cells]
        return min(numbers), max(numbers)
    return -math.inf, math.inf


def varying(columns: Columns) -> list[int]:
    """List the unused columns of numbers that are not the same in every row."""
    return [place for place in columns.unused if len(set(extent(columns, place))) > 1]


def doubts(
    columns: Columns, taken: int, rivals: Collection[int], question: str, is_firm: bool = False
) -> Iterator[str]:
    """Refuse a rival whose numbers are like those `taken`, or any if `is_firm`. Warn of others."""
    if not (rivals := [place for place in rivals if not columns.is_counter(place)]):
        return
    low, high = extent(columns, taken)

    def is_alike(place: int) -> bool:
        least, greatest = extent(columns, place)
        return is_firm or max(least - high, low - greatest) <= high - low

    alike = next(filter(is_alike, rivals), None)
    rival = columns.shown(rivals[0] if alike is None else alike)
    doubt = f"{columns.shown(taken)} and {rival} may each be {question}"
    if alike is not None:
        raise ambiguous(doubt)
    yield f"the first of these is taken, but {doubt}"
