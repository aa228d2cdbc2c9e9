"""The tables of the case file that describe water."""

from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from pydantic import Field, ValidationInfo, field_serializer, field_validator

from limitfe.arrays import Floats
from limitfe.case import limits
from limitfe.case.diagnostics import CaseError, conflict, suggestion
from limitfe.case.files.pressure_files import HEADS, PressurePoints, Quantity, to_pressures
from limitfe.case.files.survey_files import LineOrFile
from limitfe.case.table import Choice, Flag, NonNegative, Number, Point, Positive, Table, fold

TABLE = "table"  # as a material's `head`: the table, or whatever takes its place


class Head(Table):
    """Water on a stretch of the outline. In Python, `from` and `to` are `start` and `end`."""

    start: Point = Field(alias="from")
    end: Point = Field(alias="to")
    level: Number
    level_before: Number | None = None  # of a rapid drawdown


class Drain(Table):
    """A line that takes away whatever water reaches it."""

    line: LineOrFile


def _round_heads(rows: Floats) -> Floats:
    """Drop the digits that converting there and back may change."""
    return np.column_stack([rows[:, :2], rows[:, 2].round(9) + 0.0])


class Water(Table):
    """Where pore pressure comes from. A table ponds where it is above the ground."""

    table: LineOrFile | None = None
    unit_weight: Positive
    table_before: LineOrFile | None = None
    lines: dict[str, LineOrFile] | None = None
    sloping: Flag | None = None
    heads: Annotated[tuple[Head, ...], Field(max_length=limits.LOADS)] | None = None
    drains: Annotated[tuple[Drain, ...], Field(max_length=limits.LOADS)] | None = None
    pressures_are: Annotated[Quantity, Choice] | None = None  # before `pressures`, which needs it
    pressures: PressurePoints | None = None  # once validated, pore pressures, whatever they were

    @field_validator("pressures")
    @classmethod
    def _as_pressures(cls, rows: Any, info: ValidationInfo) -> Any:
        quantity, unit_weight = info.data.get("pressures_are"), info.data.get("unit_weight")
        if not (rows and unit_weight and quantity in HEADS):
            return rows
        pressures = to_pressures(_round_heads(np.array(rows)), quantity, unit_weight)
        return tuple(map(tuple, pressures.tolist()))

    @field_serializer("pressures", mode="wrap")
    def _as_written(self, rows: Any, plain: Any) -> Any:
        """Give heads as heads, so that a stored case is converted once when it is read again."""
        if rows and self.pressures_are in HEADS:
            heads = np.array(rows)
            datum = heads[:, 1] if self.pressures_are == "total_head" else 0
            heads[:, 2] = heads[:, 2] / self.unit_weight + datum
            rows = tuple(map(tuple, _round_heads(heads).tolist()))
        return plain(rows)

    def __hash__(self) -> int:
        return hash(self.model_dump_json())

    @property
    def has_source(self) -> bool:
        """Whether anything gives pore pressure to a soil that names no line."""
        return bool(self.table or self.heads or self.pressures)

    @property
    def is_drawn_down(self) -> bool:
        return bool(self.table_before) or any(h.level_before is not None for h in self.heads or ())

    @property
    def further_lines(self) -> dict[str, tuple[Point, ...]]:
        """Every piezometric line but the table, by its key in the case file."""
        named = {f"water.lines.{name}": line for name, line in (self.lines or {}).items()}
        return named | ({"water.table_before": self.table_before} if self.table_before else {})

    def line_called(self, name: str) -> str:
        """Return the key in `lines`, or `TABLE`, that matches a name in any letter case."""
        known = {fold(line): line for line in (TABLE, *(self.lines or ()))}
        if fold(name) not in known:
            message = f"no line is called '{name}'. {suggestion(name, known.values())}"
            raise CaseError(message, "unknown_name")
        return known[fold(name)]

    def _conflicts(self) -> Iterator[CaseError]:
        if self.pressures_are and not self.pressures:
            message = "pressures_are is only for pressures, and there are none"
            yield conflict(message, "pressures_are")
        if self.drains and not self.heads:
            message = "there are drains, but no head anywhere to feed them; add [[water.heads]]"
            yield conflict(message, "drains")
        if self.heads and (self.table or self.pressures):
            other = "table" if self.table else "pressures"
            message = f"heads are solved for in place of '{other}'; give only one of them"
            yield conflict(message, other)
        if self.table_before and not self.has_source:
            message = "table_before needs the water after the drawdown too, as 'table'"
            yield conflict(message, "table_before")
        if self.table_before and any(h.level_before is not None for h in self.heads or ()):
            message = "give table_before, or the heads' level_before, but not both"
            yield conflict(message, "table_before")
        names = [TABLE, *map(fold, self.lines or ())]
        if len(set(names)) < len(names):
            yield conflict(f"lines: each needs a name of its own, and '{TABLE}' is taken", "lines")


class TensionCrack(Table):
    """The ground near the surface, in which a vertical crack may open anywhere."""

    depth: Positive
    water_depth: NonNegative = 0.0
    between: tuple[Number, Number] | None = None  # two values of x

    def _conflicts(self) -> Iterator[CaseError]:
        if self.water_depth > self.depth:
            problem = f"is {self.water_depth:g}, but the crack is only {self.depth:g} deep"
            yield conflict(f"water_depth {problem}", "water_depth")
