"""The tables that make a case a project: [[scenarios]], [solve_for], [project] and [units]."""

import datetime
from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, JsonValue

from limitfe.case.diagnostics import CaseError, conflict, wrong_type
from limitfe.case.names import Name
from limitfe.case.table import Number, Positive, Table, as_list, fold

MAX_SCENARIOS = 100
MAX_CHANGES = 1_000  # of one scenario


def _as_text(value: Any) -> Any:
    """Take a whole number or a date as it was typed. A decimal may have lost a final zero."""
    is_exact = type(value) is int or isinstance(value, datetime.date)
    return str(value) if is_exact else value


def _check_keys(value: Any) -> Any:
    """Refuse a bad value in one message: a plain union would give one for each of its members."""
    listed = as_list(value)
    is_list = isinstance(listed, list | tuple) and 0 < len(listed) <= MAX_CHANGES
    if not (is_list and all(isinstance(key, str) for key in listed)):
        raise wrong_type(f"must be a key in quotes, or a list of keys, not {repr(value)[:60]}")
    return value


def _as_plain(value: Any) -> Any:
    if isinstance(value, Table):
        value = value.model_dump(mode="json", by_alias=True, exclude_unset=True, exclude_none=True)
    if isinstance(value, dict):
        return {key: _as_plain(inner) for key, inner in value.items()}
    return [_as_plain(inner) for inner in value] if isinstance(value, list | tuple) else value


def _leaves(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each dotted key with its value. A table that describes a data file is one value."""
    for name, value in table.items():
        key = prefix + str(name).strip()
        is_table = isinstance(value, dict)
        if is_table and not value:
            raise wrong_type(f"'{key}' is an empty table; to take a key away, name it in `unset`")
        if is_table and ("file" not in map(fold, map(str, value)) or fold(key) == "mesh"):
            yield from _leaves(value, f"{key}.")
        else:
            yield key, value


def _flatten(value: Any) -> Any:
    """Undo the nested tables that TOML makes of dotted keys, so that no other key is lost."""
    if not isinstance(value, dict):
        return value
    flat: dict[str, Any] = {}
    for key, leaf in _leaves(_as_plain(value)):
        if key in flat:
            raise conflict(f"'{key}' is given twice")
        flat[key] = leaf
    return flat


Text = Annotated[str, BeforeValidator(_as_text), Field(max_length=200)]
_Words = Annotated[tuple[str, ...], Field(max_length=MAX_CHANGES), BeforeValidator(as_list)]
_Changes = Annotated[dict[str, JsonValue], Field(max_length=MAX_CHANGES), BeforeValidator(_flatten)]
_Unit = Annotated[str, Field(min_length=1, max_length=12)]


class Scenario(Table):
    """A stage or a load case: changes to the case. In Python, `with` is `with_`."""

    name: Name
    after: str | None = None  # the scenario whose changes it starts from
    without: _Words | None = None  # the named entries that are absent
    with_: _Words | None = Field(None, alias="with")  # those that are present again
    set: _Changes | None = None
    unset: _Words | None = None  # the keys that are left out

    def __hash__(self) -> int:
        return hash(self.model_dump_json())

    def _conflicts(self) -> Iterator[CaseError]:
        for name in self.with_ or ():
            if fold(name) in map(fold, self.without or ()):
                yield conflict(f"'{name}' is in both `with` and `without`", "with")


class SolveFor(Table):
    """A number to vary until the factor of safety is `factor`, or the design just passes."""

    key: Annotated[str | tuple[str, ...], BeforeValidator(_check_keys)]
    between: tuple[Number, Number]
    factor: Positive = 1.0

    @property
    def keys(self) -> tuple[str, ...]:
        """The keys, which all take the one value."""
        return tuple(as_list(self.key))

    def _conflicts(self) -> Iterator[CaseError]:
        if self.between[0] == self.between[1]:
            yield conflict(f"between is no range: both ends are {self.between[0]:g}", "between")


class Project(Table):
    """Text for the report's heading."""

    number: Text | None = None
    client: Text | None = None
    author: Text | None = None
    checker: Text | None = None
    date: Text | None = None
    revision: Text | None = None


class Units(Table):
    """The case's units, as labels for the report. They convert nothing."""

    length: _Unit | None = None
    force: _Unit | None = None
