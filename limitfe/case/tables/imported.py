"""The table that `limitfe import` adds to a case, and the marks that keep it from being run."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from limitfe.case.diagnostics import Diagnostic, shorten_list
from limitfe.case.names import entry_keys, name_of
from limitfe.case.table import Positive, Table, fold

BLANK = "?"  # in place of a number that the user must give
MARKS = "imported.not_carried_over"
_PLACEHOLDERS = {"exponent": 0.8, "gsi": 50.0, "dilation_angle": 0.0, "ru": 0.0}
_MAY_HAVE_BLANKS = ("ground", "materials", "water", "structures")
_WORDS = (".name", ".material", ".above_water", ".head")  # whose "?" is a name, not a blank
_MAX_DEPTH = 4  # of tables within a scenario's `set`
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


def _lookup(table: Any, name: str) -> Any:
    pairs = table.items() if isinstance(table, Mapping) else ()
    return next((value for key, value in pairs if fold(str(key)) == name), None)


def _is_blank(value: Any) -> bool:
    return isinstance(value, str) and value == BLANK


def blanks(data: Mapping[str, Any]) -> dict[str, list[str]]:
    """Find the keys that are still to be filled in, here or in a scenario, by their table."""
    found: dict[str, list[str]] = {}
    for _, table, keys in _all_blanks(data):
        found[table] = list(dict.fromkeys((*found.get(table, ()), *keys)))
    return found


def _all_blanks(data: Mapping[str, Any]) -> Iterator[tuple[str, str, list[str]]]:
    """Yield words for the scenario, if any, then the table and the keys that are blank in it."""
    yield from (("", table, keys) for table, keys in _own_blanks(data).items())
    scenarios = _lookup(data, "scenarios")
    for number, scenario in enumerate(scenarios if isinstance(scenarios, list | tuple) else (), 1):
        tables: dict[str, list[str]] = {}
        for dotted in _blank_keys("", _lookup(scenario, "set")):
            table, _, key = dotted.rpartition(".")
            if fold(table.partition(".")[0].partition("[")[0]) in _MAY_HAVE_BLANKS:
                tables.setdefault(table, []).append(key)
        where = f" of scenario '{name_of(scenario) or number}'"
        yield from ((where, table, keys) for table, keys in tables.items())


def _blank_keys(key: str, value: Any, depth: int = _MAX_DEPTH) -> Iterator[str]:
    """Yield the dotted key of each blank within a value of a scenario's `set`."""
    if _is_blank(value) and not key.endswith(_WORDS):
        yield key
    elif depth and isinstance(value, Mapping):
        for name, inner in value.items():
            yield from _blank_keys(f"{key}.{name}" if key else str(name), inner, depth - 1)
    elif depth and isinstance(value, list | tuple) and fold(key) == "structures":
        for name, entry in zip(entry_keys(key, value), value, strict=True):
            yield from _blank_keys(name, entry, depth - 1)


def _own_blanks(data: Mapping[str, Any]) -> dict[str, list[str]]:
    soils, members = _lookup(data, "materials"), _lookup(data, "structures")
    named = soils.items() if isinstance(soils, Mapping) else ()
    tables = {"ground": _lookup(data, "ground")}
    tables |= {f"materials.{name}": soil for name, soil in named}
    tables["water"] = _lookup(data, "water")
    if isinstance(members, list | tuple):
        tables |= dict(zip(entry_keys("structures", members), members, strict=True))
    empty = {
        name: [key for key, value in table.items() if _is_blank(value) and f".{key}" not in _WORDS]
        for name, table in tables.items()
        if isinstance(table, Mapping)
    }
    return {name: keys for name, keys in empty.items() if keys}


def unfinished_error(data: Mapping[str, Any]) -> Diagnostic | None:
    """Say what the user must do to finish an import, under the first key that needs work."""
    tasks, empty = [], list(_all_blanks(data))
    if entries := [f"{name} ({', '.join(keys)}){where}" for where, name, keys in empty]:
        tasks.append(f'Put a number in place of each "{BLANK}" in {shorten_list(entries, _SHOWN)}.')
    marks = _lookup(_lookup(data, "imported"), "not_carried_over")
    if marks and isinstance(marks, list | tuple):
        losses = shorten_list(list(map(str, marks)), _SHOWN, " ")
        tasks.append(
            "imported.not_carried_over lists what could change the answer. Add each to the case, "
            f"or accept its loss, and delete its line: {losses}"
        )
    key = next((f"{table}.{keys[0]}" for _, table, keys in empty), MARKS)
    message = f"the import is not finished. {' '.join(tasks)}"
    return Diagnostic("error", "unfinished_import", key, (), message) if tasks else None


def _deep_base(ground: Mapping[str, Any]) -> float:
    """Find a level below all the lines of a [ground] that are written as points."""
    layers = _lookup(ground, "layers")
    tops = [_lookup(layer, "top") for layer in layers] if isinstance(layers, list) else []
    try:
        lines = [line for line in (_lookup(ground, "surface"), *tops) if isinstance(line, list)]
        x, y = np.concatenate(lines, dtype=float).T
    except (TypeError, ValueError):  # the case's own checks will say what is wrong with them
        return 0.0
    return float(y.min() - np.ptp(x) / 5)


def for_drawing(data: Mapping[str, Any]) -> dict[str, Any]:
    """Drop the marks, and put placeholders in the blanks. The result must never be solved."""

    def fill(key: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            kept = (name for name in value if fold(str(name)) != "not_carried_over")
            return {name: fill(fold(str(name)).rpartition(".")[2], value[name]) for name in kept}
        if key in ("", "structures") and isinstance(value, list):
            return [fill(key, table) for table in value]
        if not _is_blank(value) or f".{key}" in _WORDS or key in ("after", "title"):
            return value
        return _deep_base(_lookup(data, "ground")) if key == "base" else _PLACEHOLDERS.get(key, 1.0)

    tables = (*_MAY_HAVE_BLANKS, "imported", "scenarios")
    return {key: fill("", item) if fold(key) in tables else item for key, item in data.items()}
