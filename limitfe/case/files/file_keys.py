"""Keys that may name a file. A case holds the file's numbers, and not its name."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, ValidationInfo

from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError, ambiguous
from limitfe.case.files import units
from limitfe.case.files.outliers import Outlier
from limitfe.case.files.traverse import Traverse
from limitfe.case.table import Number, Table, as_pair


class FileWarning(UserWarning):
    """A file was read, but perhaps not as its author meant."""


def _not_zero(value: float) -> float:
    if not value:
        raise CaseError("must not be 0", "out_of_range")
    return value


def _check_column(value: Any) -> Any:
    """Refuse anything else in one message: a plain union would give one for each of its members."""
    if not ((isinstance(value, str) and value.strip()) or (type(value) is int and value > 0)):
        message = f"must be a heading in quotes, or a column's number from 1, not {value!r}"
        raise CaseError(message, "wrong_type")
    return value


def _check_cell(value: Any) -> Any:
    if not isinstance(value, str | int | float):
        raise CaseError(f"must be text in quotes, or a number, not {value!r}", "wrong_type")
    return value


Cell = Annotated[str | float, BeforeValidator(_check_cell)]
Factor = Annotated[Number, AfterValidator(_not_zero)]
Column = Annotated[str | int, BeforeValidator(_check_column)]


class Source(Table):
    """A file, relative to the case file."""

    file: str

    def with_keys(self, keys: str) -> str:
        """Write the table that would add some keys to this one, for a message."""
        more = ", ..." * bool(self.model_fields_set - {"file"})
        return f'{{ file = "{self.file}", {keys}{more} }}'


class PointFile(Source):
    """A CSV file of points. A column is given by its heading, or its number from 1."""

    x: Column | None = None
    y: Column | None = None
    where: dict[Annotated[str, BeforeValidator(str)], Cell] | None = None
    length_scale: Annotated[tuple[Factor, Factor], BeforeValidator(as_pair)] | None = None


@dataclass(frozen=True)
class Reading:
    """A file's rows of numbers, and how they were understood."""

    points: Floats
    account: str
    warnings: Iterable[str] = ()
    length_unit: str | None = None  # as the file states it, unless the case converts it


@dataclass
class Files:
    """What the files of one case share. The surface is read first, and sets the traverse."""

    home: Path = field(default_factory=Path)
    traverse: Traverse | None = None
    accounts: list[str] = field(default_factory=list)  # of how each file was understood
    warnings: list[str] = field(default_factory=list)
    length_units: list[tuple[Source, str]] = field(default_factory=list)
    outliers: list[tuple[PointFile, str, Outlier]] = field(default_factory=list)

    def check_levels(self, low: float, high: float) -> Iterator[CaseError]:
        """Doubt a line's outlier that misses the ground, between these levels, by its height."""
        for source, doubt, outlier in self.outliers:
            level = outlier.value * (source.length_scale or (1, 1))[1]
            if outlier.is_far(0) and max(low - level, level - high) > high - low:
                if source.length_scale:
                    self.warn(source, doubt)
                else:
                    keys = source.with_keys("length_scale = 1")
                    yield ambiguous(f"{source.file}: {doubt}, and if it is right, write {keys}")

    def warn(self, source: Source, warning: str) -> None:
        self.warnings.append(f"{source.file}: {warning}.")
        warnings.warn(self.warnings[-1], FileWarning, stacklevel=2)

    def check_lengths(self, unit_weight: float) -> Iterator[CaseError]:
        """Refuse a file whose unit of length is not the case's, which its heaviest soil shows."""
        wanted, reason = units.length_of(unit_weight), f"a unit weight of {unit_weight:g} suits"
        for source, unit in self.length_units:
            if not wanted:
                wanted, reason = unit, f"{source.file} has"
            if unit != wanted:
                scale = f"length_scale = {units.METRES[unit] / units.METRES[wanted]:.6g}"
                message = (
                    f"{source.file}: its lengths are in {unit}, but {reason} {wanted}; write "
                    f"{source.with_keys(scale)}, or length_scale = 1 if they need no converting"
                )
                yield CaseError(message, "conflict")


@dataclass(frozen=True)
class OrFile:
    """A validator that puts a file's numbers in the place of its name.

    `read` takes the path, the `source` table, the `Files`, and the keys that precede this one.
    """

    read: Callable[[Path, Any, Files, Mapping[str, Any]], Reading]
    source: type[Source]

    def __call__(self, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, str | Path):
            if re.fullmatch(r"[-+\u2212\d.,\s]*", str(value)):
                message = (
                    f"'{value}' is not a file's name; write numbers without quotes, and with a "
                    "decimal point"
                )
                raise CaseError(message, "wrong_type")
            value = {"file": str(value)}
        if not isinstance(value, dict):
            return value
        source = self.source.model_validate(value)
        files = info.context if isinstance(info.context, Files) else Files(Path(info.context or ""))
        path = files.home / source.file.replace("\\", "/")
        try:
            reading = self.read(path, source, files, info.data or {})
        except CaseError as error:
            raise error.within(str(path)) from None
        files.accounts.append(f"{path}: {reading.account}")
        for warning in reading.warnings:
            files.warn(source, warning)
        if reading.length_unit:
            files.length_units.append((source, reading.length_unit))
        return reading.points.tolist()
