"""A record of ground acceleration, as a case holds it: times in seconds, accelerations in g."""

from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from limitfe.case.files import units
from limitfe.case.files.file_keys import Files, OrFile
from limitfe.case.files.record_files import RecordFile, read_record
from limitfe.case.table import Point

if TYPE_CHECKING:
    from limitfe.case.schema import Case

Samples = tuple[tuple[float, float], ...]
MOST_SAMPLES = 200_000
IMPOSSIBLE = 10.0  # g: the strongest records reach about 4


def record_from(path: Path) -> list[tuple[float, ...]]:
    """Read a file's times in seconds and its accelerations in g."""
    reading = read_record(path, RecordFile(file=path.name), Files(), {})
    return [tuple(sample) for sample in reading.points.tolist()]


def _in_g(samples: Samples, info: ValidationInfo) -> Samples:
    """Convert samples from seismic.unit, and check them. A time may come twice, for a jump."""
    if unit := info.data.get("unit"):
        size = units.IN_G[unit]
        samples = tuple((time, _rounded(value) * size) for time, value in samples)
    steps = [after[0] - before[0] for before, after in pairwise(samples)]
    for number, step in enumerate(steps):
        if step < 0:
            raise ValueError(
                f"the time goes back from {samples[number][0]:g} to {samples[number + 1][0]:g}; "
                "the columns are time, then acceleration"
            )
        if not step and (len(steps) == 1 or (number and not steps[number - 1])):
            raise ValueError(f"the time stays at {samples[number][0]:g}; write it with more digits")
    if (peak := max(abs(value) for _, value in samples)) > IMPOSSIBLE:
        raise ValueError(
            f"the acceleration reaches {peak:g} g, so it is not in {unit or 'g'}; give its unit as "
            f"seismic.unit, one of {', '.join(units.IN_G)}"
        )
    return samples


def as_written(samples: Samples, unit: str) -> Samples:
    """Undo `_in_g`, so that a stored case is converted once when it is read again."""
    return tuple((time, _rounded(value / units.IN_G[unit])) for time, value in samples)


def _rounded(value: float) -> float:
    """Drop the digits that converting there and back may change."""
    return float(f"{value:.14g}")


def _unit_named(value: Any) -> Any:
    text = units.plain(value) if isinstance(value, str) else ""
    named = units.ACCELERATION.named(text)
    return named[0] if len(named) == 1 and not units.ACCELERATION.without(text).strip() else value


Record = Annotated[
    tuple[Point, ...],
    Field(min_length=2, max_length=MOST_SAMPLES),
    AfterValidator(_in_g),
    BeforeValidator(OrFile(read_record, RecordFile)),
]
Unit = Annotated[
    Literal["g", "g/10", "%g", "mg", "m/s2", "cm/s2", "mm/s2", "ft/s2", "in/s2"],
    BeforeValidator(_unit_named),
]


def check_record(case: "Case") -> None:
    seismic = case.seismic
    if not seismic.record:
        for key in ("gravity", "scale", "unit"):
            if getattr(seismic, key) is not None:
                raise ValueError(f"seismic.{key}: is only for a record, and there is none")
    elif case.analysis.find != "critical_kh":
        raise ValueError("seismic.record: needs analysis.find = 'critical_kh'")
    elif seismic.gravity is None:
        raise ValueError(
            "seismic.record: needs seismic.gravity, in the case's unit of length per second "
            "squared: 9.81 for metres, or 32.17 for feet"
        )
