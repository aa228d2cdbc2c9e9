"""A chart's table, which holds all that is needed to draw it."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass, fields, replace
from pathlib import Path
from typing import Any

from limitfe.adaptive.result import Status
from limitfe.case import limits
from limitfe.case.diagnostics import CaseError
from limitfe.case.files.text import decode, read_bytes
from limitfe.report.text.summary import rounded
from limitfe.studies.charts.definitions import UNIT_WEIGHT
from limitfe.studies.sweep.answer import Answer
from limitfe.studies.sweep.study import FORMAT
from limitfe.studies.tables import write_table

_DIGITS = 6


@dataclass(frozen=True)
class Row:
    """`lower`, `upper` and `bishop` are stability numbers. `width` is L / H, or None in 2D."""

    angle: float
    depth_factor: float
    kh: float
    lambda_: float
    width: float | None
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
        """What a 3D point shares with its plane-strain one."""
        return self.angle, self.depth_factor, self.kh, self.lambda_


_COLUMNS = {column.name.rstrip("_"): column.type for column in fields(Row)}


def _outwards(value: float | None, scale: float, *, up: bool) -> float | None:
    return None if value is None else float(rounded(value * scale, up=up, digits=_DIGITS))


def rows_of(points: Iterable[tuple[Mapping[str, float], Answer]]) -> list[Row]:
    """From each point's coordinates and its answer. Bounds are rounded outwards."""
    rows = []
    for at, answer in points:
        bishop = answer.compare.get("bishop")
        rows.append(
            Row(
                at["angle"],
                at["depth_factor"],
                at.get("kh", 0),
                at["lambda"],
                at.get("width"),
                lower=_outwards(answer.lower, UNIT_WEIGHT, up=False),
                upper=_outwards(answer.upper, UNIT_WEIGHT, up=True),
                gap_percent=_outwards(answer.gap_percent, 1, up=True),
                status=answer.status,
                bishop=None if bishop is None else round(bishop * UNIT_WEIGHT, 4),
                level_slide=answer.level_slide,
                seconds=answer.seconds,
            )
        )
    plane = {row.section: row for row in rows if row.width is None}
    return [row if row.width is None else _with_ratio(row, plane[row.section]) for row in rows]


def _with_ratio(solid: Row, plane: Row) -> Row:
    """A plane-strain stress field stands between end walls too, so the ratio is at least 1."""
    lower = upper = None
    if solid.lower is not None and plane.upper:
        lower = max(_outwards(solid.lower, 1 / plane.upper, up=False) or 0, 1.0)
    if plane.lower:
        upper = _outwards(solid.upper, 1 / plane.lower, up=True)
    return replace(solid, ratio_lower=lower, ratio_upper=upper)


def write_rows(path: Path, rows: Sequence[Row]) -> None:
    write_table(path, [*_COLUMNS, "format"], ([*astuple(row), FORMAT] for row in rows))


def read_rows(path: Path) -> list[Row]:
    """Raises `CaseError`, naming the line and the column, if the table is damaged."""
    data = read_bytes(path, 10 * limits.CASE_FILE_BYTES)
    rows = []
    try:
        reader = csv.DictReader(io.StringIO(decode(data)), restval="")
        for name in (*_COLUMNS, "format"):
            if name not in (reader.fieldnames or ()):
                raise CaseError(f"this is not a chart's comma-separated table: no column '{name}'")
        for cells in reader:
            try:
                if cells["format"] != str(FORMAT):
                    raise CaseError(f"format is '{cells['format']}'; this version reads {FORMAT}")
                rows.append(Row(*(_value(name, cells[name].strip()) for name in _COLUMNS)))
            except CaseError as error:
                raise CaseError(f"line {reader.line_num}: {error}") from None
        if not rows:
            raise CaseError("the table has no rows")
    except (CaseError, csv.Error) as error:
        raise CaseError(f"{path}: {error}") from None
    return rows


def _value(name: str, text: str) -> Any:
    kind = _COLUMNS[name]
    if kind is str:
        return text
    if kind is bool:
        if text.lower() not in ("true", "false"):
            raise CaseError(f"{name} must be true or false, not '{text[:60]}'")
        return text.lower() == "true"
    if not text and kind is not float:
        return None
    try:
        if math.isfinite(float(text)):
            return float(text)
    except ValueError:
        pass
    raise CaseError(f"{name} must be a number, not '{text[:60]}'")
