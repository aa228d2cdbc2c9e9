"""The table that `limitfe import` adds to a case, and the marks that keep it from being run."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from limitfe.case.diagnostics import Diagnostic
from limitfe.case.table import Positive, Table, fold

BLANK = "?"  # in place of a number that the user must give
MARKS = "imported.not_carried_over"
_STAND_INS = {"exponent": 0.8, "gsi": 50.0, "dilation_angle": 0.0, "ru": 0.0}
_SHOWN = 6


class StoredFactor(Table):
    """A factor of safety that another program saved with its model."""

    method: str
    value: Positive


class Imported(Table):
    """Where a case came from. Nothing here changes the bounds."""

    program: str = ""
    file: str = ""
    not_carried_over: Annotated[tuple[str, ...], Field(max_length=0)] | None = None
    changes: tuple[str, ...] | None = None
    factors: tuple[StoredFactor, ...] | None = None


def _entry(table: Any, name: str) -> Any:
    pairs = table.items() if isinstance(table, Mapping) else ()
    return next((value for key, value in pairs if fold(str(key)) == name), None)


def blanks(data: Mapping[str, Any]) -> dict[str, list[str]]:
    """Find the keys that are still to be filled in, by the name of their table."""
    soils, members = _entry(data, "materials"), _entry(data, "structures")
    named = soils.items() if isinstance(soils, Mapping) else ()
    tables = {"ground": _entry(data, "ground")}
    tables |= {f"materials.{name}": soil for name, soil in named} | {"water": _entry(data, "water")}
    if isinstance(members, list | tuple):
        tables |= {f"structures[{n}]": member for n, member in enumerate(members, start=1)}
    found = {
        name: [key for key, value in table.items() if isinstance(value, str) and value == BLANK]
        for name, table in tables.items()
        if isinstance(table, Mapping)
    }
    return {name: keys for name, keys in found.items() if keys}


def unfinished(data: Mapping[str, Any]) -> list[str]:
    """What the user must do before a case, as plain data, can be run."""
    tasks = []
    if empty := [f"{name} ({', '.join(keys)})" for name, keys in blanks(data).items()]:
        tasks.append(f'Put a number in place of each "{BLANK}" in {_some(empty, ", ")}.')
    marks = _entry(_entry(data, "imported"), "not_carried_over")
    if marks and isinstance(marks, list | tuple):
        tasks.append(
            "imported.not_carried_over lists what could change the answer. Add each to the case, "
            f"or accept its loss, and delete its line: {_some(list(map(str, marks)), ' ')}"
        )
    return tasks


def _some(items: list[str], between: str) -> str:
    more = f" and {len(items) - _SHOWN} more" if len(items) > _SHOWN else ""
    return between.join(items[:_SHOWN]) + more


def unfinished_errors(data: Mapping[str, Any]) -> list[Diagnostic]:
    """Return the one error of an unfinished import, under the first key that needs work."""
    if not (tasks := unfinished(data)):
        return []
    keys = (f"{table}.{keys[0]}" for table, keys in blanks(data).items())
    message = f"the import is not finished. {' '.join(tasks)}"
    return [Diagnostic("error", "unfinished_import", next(keys, MARKS), (), message)]


def _deep_base(ground: Mapping[str, Any]) -> float:
    """Find a level below all the lines of a [ground] that are written as points."""
    layers = _entry(ground, "layers")
    tops = [_entry(layer, "top") for layer in layers] if isinstance(layers, list) else []
    try:
        lines = [line for line in (_entry(ground, "surface"), *tops) if isinstance(line, list)]
        x, y = np.concatenate(lines, dtype=float).T
    except (TypeError, ValueError):  # the case's own checks will say what is wrong with them
        return 0.0
    return float(y.min() - np.ptp(x) / 5)


def for_drawing(data: Mapping[str, Any]) -> dict[str, Any]:
    """The data without its marks, and with made-up numbers in its blanks: never to be solved."""

    def filled(key: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {
                name: filled(fold(str(name)), one)
                for name, one in value.items()
                if fold(str(name)) != "not_carried_over"
            }
        if key == "" and isinstance(value, list):
            return [filled(key, table) for table in value]
        if not (isinstance(value, str) and value == BLANK):
            return value
        return _deep_base(_entry(data, "ground")) if key == "base" else _STAND_INS.get(key, 1.0)

    tables = ("ground", "materials", "water", "structures", "imported")
    return {key: filled("", one) if fold(key) in tables else one for key, one in data.items()}
