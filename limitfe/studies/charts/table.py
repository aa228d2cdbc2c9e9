"""A chart's table, which holds all that is needed to draw it."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass, fields, replace
from pathlib import Path
from typing import Any

from limitfe.adaptive.result import Status
from limitfe.case import limits
from limitfe.case.diagnostics import CaseError, unreadable
from limitfe.case.files.text import decode, read_bytes
from limitfe.report.text.summary import rounded
from limitfe.studies.charts.definitions import UNIT_WEIGHT
from limitfe.studies.store import FORMAT
from limitfe.studies.tables import write_table
from limitfe.studies.worker import VariantSummary

_DIGITS = 6


@dataclass(frozen=True)
class ChartRow:
    """One point of a chart. `lower`, `upper` and `bishop` are stability numbers."""

    angle: float
    depth_factor: float
    kh: float
    lambda_: float
    width: float | None  # L / H, or None in 2D
    lower: float | None
    upper: float | None
    gap_percent: float | None
    status: str
    bishop: float | None = None
    ratio_lower: float | None = None  # of F in 3D to F in plane strain
    ratio_upper: float | None = None
    level_slide: bool = False
    seconds: float = 0.0

    @property
    def missed(self) -> bool:
        return self.status != Status.CONVERGED

    @property
    def section(self) -> tuple[float, ...]:
        """The coordinates that a 3D point shares with its plane-strain one."""
        return self.angle, self.depth_factor, self.kh, self.lambda_


_COLUMNS = {column.name.rstrip("_"): column.type for column in fields(ChartRow)}


def _round_outwards(value: float | None, scale: float, *, up: bool) -> float | None:
    return None if value is None else float(rounded(value * scale, up=up, digits=_DIGITS))


def make_rows(points: Iterable[tuple[Mapping[str, float], VariantSummary]]) -> list[ChartRow]:
    """Make a row from each point's coordinates and summary. Bounds are rounded outwards."""
    rows = []
    for coordinates, summary in points:
        bishop, point = summary.compare.get("bishop"), {"kh": 0, **coordinates}
        row = ChartRow(
            point["angle"],
            point["depth_factor"],
            point["kh"],
            point["lambda"],
            point.get("width"),
            lower=_round_outwards(summary.lower, UNIT_WEIGHT, up=False),
            upper=_round_outwards(summary.upper, UNIT_WEIGHT, up=True),
            gap_percent=_round_outwards(summary.gap_percent, 1, up=True),
            status=summary.status,
            bishop=None if bishop is None else round(bishop * UNIT_WEIGHT, 4),
            level_slide=summary.level_slide,
            seconds=summary.seconds,
        )
        rows.append(row)
    plane = {row.section: row for row in rows if row.width is None}
    return [row if row.width is None else _with_ratio(row, plane[row.section]) for row in rows]


def _with_ratio(solid: ChartRow, plane: ChartRow) -> ChartRow:
    """Add the bracket on the ratio of F in 3D to F in plane strain."""
    lower = upper = None
    if solid.lower is not None and plane.upper:
        # A plane-strain stress field stands between end walls too, so the ratio is at least 1.
        lower = max(_round_outwards(solid.lower, 1 / plane.upper, up=False) or 0, 1.0)
    if plane.lower:
        upper = _round_outwards(solid.upper, 1 / plane.lower, up=True)
    return replace(solid, ratio_lower=lower, ratio_upper=upper)


def write_rows(path: Path, rows: Sequence[ChartRow]) -> None:
    write_table(path, [*_COLUMNS, "format"], ([*astuple(row), FORMAT] for row in rows))


def read_rows(path: Path) -> list[ChartRow]:
    """Read a chart's table. Raises `CaseError`, naming the line and column, if it is damaged."""
    data = read_bytes(path, 10 * limits.CASE_FILE_BYTES)
    rows = []
    try:
        reader = csv.DictReader(io.StringIO(decode(data)), restval="")
        for name in (*_COLUMNS, "format"):
            if name not in (reader.fieldnames or ()):
                raise unreadable(f"this is not a chart's comma-separated table: no column '{name}'")
        for cells in reader:
            try:
                rows.append(_parse_row(cells))
            except CaseError as error:
                raise error.within(f"line {reader.line_num}") from None
        if not rows:
            raise unreadable("the table has no rows")
    except CaseError as error:
        raise error.in_file(path) from None
    except csv.Error as error:
        raise unreadable(str(error)).in_file(path) from None
    return rows


def _parse_row(cells: dict[str, str]) -> ChartRow:
    if cells["format"] != str(FORMAT):
        raise unreadable(f"format is '{cells['format']}'; this version reads {FORMAT}")
    return ChartRow(*(_parse_cell(name, cells[name].strip()) for name in _COLUMNS))


def _parse_cell(name: str, text: str) -> Any:
    kind = _COLUMNS[name]
    if kind is str:
        return text
    if kind is bool:
        if text.lower() not in ("true", "false"):
            raise CaseError(f"{name} must be true or false, not '{text[:60]}'", "wrong_type")
        return text.lower() == "true"
    if not text and kind is not float:
        return None
    with suppress(ValueError):
        if math.isfinite(float(text)):
            return float(text)
    raise CaseError(f"{name} must be a number, not '{text[:60]}'", "wrong_type")
