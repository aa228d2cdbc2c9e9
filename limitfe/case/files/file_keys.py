"""Keys that may name a file. A case holds the file's numbers, and not its name."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, ValidationInfo

from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError, ambiguous, conflict, out_of_range, wrong_type
from limitfe.case.files import units
from limitfe.case.files.rows import Outlier
from limitfe.case.table import Number, Table, as_pair


class FileWarning(UserWarning):
    """A file was read, but perhaps not as its author meant."""


def _check_not_zero(value: float) -> float:
    if not value:
        raise out_of_range("must not be 0")
    return value


def _check_column(value: Any) -> Any:
    """Refuse a bad value in one message: a plain union would give one for each of its members."""
    if not ((isinstance(value, str) and value.strip()) or (type(value) is int and value > 0)):
        raise wrong_type(f"must be a heading in quotes, or a column's number from 1, not {value!r}")
    return value


def _check_cell(value: Any) -> Any:
    if not isinstance(value, str | int | float):
        raise wrong_type(f"must be text in quotes, or a number, not {value!r}")
    return value


Cell = Annotated[str | float, BeforeValidator(_check_cell)]
Multiplier = Annotated[Number, AfterValidator(_check_not_zero)]
Column = Annotated[str | int, BeforeValidator(_check_column)]
EarlierKeys = Mapping[str, Any]  # the validated keys of a table that precede the one that is read


class FileTable(Table):
    """A file, relative to the case file."""

    file: str

    def with_keys(self, keys: str) -> str:
        """Write the table that would add some keys to this one, for a message."""
        more = ", ..." * bool(self.model_fields_set - {"file"})
        return f'{{ file = "{self.file}", {keys}{more} }}'


class PointFile(FileTable):
    """A CSV file of points. A column is given by its heading, or its number from 1."""

    x: Column | None = None
    y: Column | None = None
    where: dict[Annotated[str, BeforeValidator(str)], Cell] | None = None
    length_scale: Annotated[tuple[Multiplier, Multiplier], BeforeValidator(as_pair)] | None = None


@dataclass(frozen=True)
class FileContents:
    """A file's rows of numbers, and how they were understood."""

    points: Floats
    summary: str
    warnings: Iterable[str] = ()
    length_unit: str | None = None  # as the file states it, unless the case converts it


@dataclass(frozen=True)
class Traverse:
    """A survey's path in plan, in straight legs, along which points take their chainage."""

    corners: Floats  # (n, 2)
    chainage: Floats  # (n,)

    @property
    def length(self) -> float:
        return float(np.hypot(*np.diff(self.corners, axis=0).T).sum())


@dataclass
class Files:
    """What the files of one case share. The surface is read first, and sets the traverse."""

    home: Path = field(default_factory=Path)
    traverse: Traverse | None = None
    summaries: list[str] = field(default_factory=list)  # of how each file was understood
    warnings: list[str] = field(default_factory=list)
    length_units: list[tuple[FileTable, str]] = field(default_factory=list)
    outliers: list[tuple[PointFile, str, Outlier]] = field(default_factory=list)

    def check_levels(self, low: float, high: float) -> Iterator[CaseError]:
        """Refuse an outlier that misses the ground, from `low` to `high`, by over its height."""
        for source, doubt, outlier in self.outliers:
            level = outlier.value * (source.length_scale or (1, 1))[1]
            is_off = outlier.is_far(0) and max(low - level, level - high) > high - low
            if is_off and source.length_scale:
                self.warn(source, doubt)
            elif is_off:
                keys = source.with_keys("length_scale = 1")
                yield ambiguous(f"{source.file}: {doubt}, and if it is right, write {keys}")

    def warn(self, source: FileTable, warning: str) -> None:
        self.warnings.append(f"{source.file}: {warning}.")
        warnings.warn(self.warnings[-1], FileWarning, stacklevel=2)

    def check_lengths(self, unit_weight: float) -> Iterator[CaseError]:
        """Refuse a file whose unit of length is not the case's, which its heaviest soil shows."""
        wanted = units.implied_length(unit_weight)
        reason = f"a unit weight of {unit_weight:g} suits"
        for source, unit in self.length_units:
            if not wanted:
                wanted, reason = unit, f"{source.file} has"
            if unit != wanted:
                scale = f"length_scale = {units.METRES[unit] / units.METRES[wanted]:.6g}"
                yield conflict(
                    f"{source.file}: its lengths are in {unit}, but {reason} {wanted}; write "
                    f"{source.with_keys(scale)}, or length_scale = 1 if they need no converting"
                )


@dataclass(frozen=True)
class OrFile:
    """A validator that replaces a file's name, or a `table` that describes it, by its numbers."""

    read: Callable[[Path, Any, Files, EarlierKeys], FileContents]
    table: type[FileTable]

    def __call__(self, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, str | Path):
            if re.fullmatch(r"[-+\u2212\d.,\s]*", str(value)):
                advice = "write numbers without quotes, and with a decimal point"
                raise wrong_type(f"'{value}' is not a file's name; {advice}")
            value = {"file": str(value)}
        if not isinstance(value, dict):
            return value
        source = self.table.model_validate(value)
        files = info.context if isinstance(info.context, Files) else Files(Path(info.context or ""))
        path = files.home / source.file.replace("\\", "/")
        try:
            contents = self.read(path, source, files, info.data or {})
        except CaseError as error:
            raise error.within(str(path)) from None
        files.summaries.append(f"{path}: {contents.summary}")
        for warning in contents.warnings:
            files.warn(source, warning)
        if contents.length_unit:
            files.length_units.append((source, contents.length_unit))
        return contents.points.tolist()
