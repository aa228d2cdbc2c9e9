"""The tables that load the ground: [[loads]], and [seismic] with its record."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal

import pydantic
from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, ValidationInfo

from limitfe.case import table
from limitfe.case.diagnostics import CaseError, conflict, missing_key, out_of_range
from limitfe.case.files import units
from limitfe.case.files.file_keys import Files, OrFile
from limitfe.case.files.record_files import RecordFile, read_record
from limitfe.case.names import Name
from limitfe.case.table import Choice, Flag, NonNegative, Number, Point, Positive, Table
from limitfe.case.tables.design import Action

Direction = Literal["-x", "+x"]
Accelerogram = tuple[tuple[float, float], ...]  # times in seconds, and accelerations
AccelerationUnit = Literal["g", "g/10", "%g", "mg", "m/s2", "cm/s2", "mm/s2", "ft/s2", "in/s2"]
MAX_SAMPLES = 200_000
MAX_ACCELERATION = 10.0  # g: the strongest records reach about 4
_POINT: TypeAdapter[Point] = TypeAdapter(Point)


class Load(Table):
    """Pressure on the ground surface. In Python, `from` and `to` are `start` and `end`."""

    start: Point = Field(alias="from")
    end: Point = Field(alias="to")
    pressure: Annotated[tuple[NonNegative, NonNegative], BeforeValidator(table.as_pair)]
    inclination: Annotated[Number, Field(ge=-90, le=90)] = 0.0
    multiplied: Flag = False
    footing: Annotated[Literal["rough", "smooth"], Choice] | None = None
    ramp: NonNegative | None = None  # absent: only where the soil has no cohesion
    consolidated: table.FlagOrShare | None = None  # the share that SHANSEP counts. Absent: none
    action: Action | None = None  # absent: permanent
    group: str | None = None  # in a design check, the loads of a group come and go together

    # A line load gives these instead. Its `start` and `end` are then `at`, with zero pressure.
    at: Point | None = None
    force: NonNegative | None = None
    width: Positive | None = None

    name: Name | None = None

    @pydantic.model_validator(mode="before")
    @classmethod
    def _fill_line_load(cls, data: Any) -> Any:
        pairs = data.items() if isinstance(data, dict) else ()
        given = {key: value for key, value in pairs if value is not None}
        if not given.keys() & {"at", "force", "width"}:
            return data
        if given.keys() & {"from", "to", "pressure"}:
            raise conflict("give from, to and pressure; or, for a line load, at and force")
        for key in (key for key in ("at", "force") if key not in given):
            raise missing_key("a line load needs both 'at' and 'force'", key)
        try:
            point = _POINT.validate_python(given["at"])
        except pydantic.ValidationError:  # which is reported once, under `at`
            point = (0, 0)
        return data | {"from": point, "to": point, "pressure": 0}

    @pydantic.model_serializer(mode="wrap")
    def _as_written(self, plain: Any) -> dict[str, Any]:
        filled = ("from", "to", "start", "end", "pressure") if self.at else ()
        return {key: value for key, value in plain(self).items() if key not in filled}

    def _conflicts(self) -> Iterator[CaseError]:
        if self.footing and self.ramp:
            yield conflict("a footing is rigid, and so has no ramp", "ramp")


def record_from(path: Path) -> list[list[float]]:
    """Read a file's times in seconds and its accelerations in g."""
    return read_record(path, RecordFile(file=path.name), Files(), {}).points.tolist()


def _convert_to_g(samples: Accelerogram, info: ValidationInfo) -> Accelerogram:
    """Convert samples from seismic.unit, and check them. A time may come twice, for a jump."""
    if unit := info.data.get("unit"):
        samples = tuple((time, _round(value) * units.IN_G[unit]) for time, value in samples)
    times = [time for time, _ in samples]
    steps = [after - before for before, after in pairwise(times)]
    for number, step in enumerate(steps):
        if step < 0:
            fault = f"the time goes back from {times[number]:g} to {times[number + 1]:g}"
            raise out_of_range(f"{fault}; the columns are time, then acceleration")
        if not step and (len(steps) == 1 or (number and not steps[number - 1])):
            raise out_of_range(f"the time stays at {times[number]:g}; write it with more digits")
    if (peak := max(abs(value) for _, value in samples)) > MAX_ACCELERATION:
        raise out_of_range(
            f"the acceleration reaches {peak:g} g, so it is not in {unit or 'g'}; give its unit as "
            f"seismic.unit, one of {', '.join(units.IN_G)}"
        )
    return samples


def _round(value: float) -> float:
    """Drop the digits that converting there and back may change."""
    return float(f"{value:.14g}")


def _parse_unit(value: Any) -> Any:
    text = units.normalise(value) if isinstance(value, str) else ""
    names = units.ACCELERATION.find(text)
    return names[0] if len(names) == 1 and not units.ACCELERATION.remove(text).strip() else value


_Samples = Annotated[tuple[Point, ...], Field(min_length=2, max_length=MAX_SAMPLES)]
_FROM_FILE = BeforeValidator(OrFile(read_record, RecordFile))
Record = Annotated[_Samples, AfterValidator(_convert_to_g), _FROM_FILE]


class Seismic(Table):
    """Pseudo-static accelerations, as fractions of gravity."""

    kh: NonNegative = 0.0
    kv: Annotated[Number, Field(gt=-1)] = 0.0
    direction: Annotated[Direction, Choice] | None = None
    unit: Annotated[AccelerationUnit, BeforeValidator(_parse_unit)] | None = None
    record: Record | None = None  # after `unit`, which it needs. Once validated, it is in g
    gravity: Positive | None = None
    scale: Positive | None = None  # of the record

    @pydantic.field_serializer("record", mode="wrap")
    def _as_written(self, record: Any, plain: Any) -> Any:
        """Convert back to `unit`, so that a stored case is converted once when read again."""
        if record and self.unit:
            record = tuple((time, _round(value / units.IN_G[self.unit])) for time, value in record)
        return plain(record)
