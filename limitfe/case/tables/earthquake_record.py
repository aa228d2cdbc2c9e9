"""A record of ground acceleration, as a case holds it: times in seconds, accelerations in g."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from limitfe.case.diagnostics import CaseError
from limitfe.case.files import units
from limitfe.case.files.file_keys import Files, OrFile
from limitfe.case.files.record_files import RecordFile, read_record
from limitfe.case.table import Point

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
            message = (
                f"the time goes back from {samples[number][0]:g} to {samples[number + 1][0]:g}; "
                "the columns are time, then acceleration"
            )
            raise CaseError(message, "out_of_range")
        if not step and (len(steps) == 1 or (number and not steps[number - 1])):
            message = f"the time stays at {samples[number][0]:g}; write it with more digits"
            raise CaseError(message, "out_of_range")
    if (peak := max(abs(value) for _, value in samples)) > IMPOSSIBLE:
        message = (
            f"the acceleration reaches {peak:g} g, so it is not in {unit or 'g'}; give its unit as "
            f"seismic.unit, one of {', '.join(units.IN_G)}"
        )
        raise CaseError(message, "out_of_range")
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
