"""Dotted keys, such as `loads.traffic.pressure`, and how they are set in a case file's data."""

import re
from collections.abc import Mapping
from typing import Any

from limitfe.case.diagnostics import CaseError, suggestion
from limitfe.case.names import NAMED_LISTS, name_of
from limitfe.case.nesting import KEY_PARTS
from limitfe.case.table import fold

KeyPath = tuple[str | int, ...]  # names of tables and keys, and indices of lists counted from 0
# Keys of two numbers, which one value may give and which vary together.
PAIRS = ("pressure", "permeability", "bond", "lateral_capacity")
_PART = re.compile(r"([^\[\]]+)((?:\[\s*\d{1,9}\s*\]\s*)*)")
_KINDS = NAMED_LISTS | {"materials": "material", "scenarios": "scenario"}


def parse(key: str, data: Mapping[str, Any]) -> KeyPath:
    """Return the path to a key in `data`. Whether its last steps exist is for the schema to say."""
    parts = _split(key)
    if sum(1 + part.count("[") for part in parts) > KEY_PARTS:
        raise CaseError(f"a key may have at most {KEY_PARTS} parts", "too_large")
    path: KeyPath = ()
    while parts:
        if ".".join(map(str, path)) in _KINDS:
            entry, parts = _split_entry(parts, data, path)
            path += (entry,)
        elif path[:3:2] == ("scenarios", "set"):  # whose keys are dotted themselves
            return (*path, ".".join(parts))
        elif (match := _PART.fullmatch(parts[0])) and not parts[0].isdigit():
            path += (match[1].strip(), *(int(entry) - 1 for entry in re.findall(r"\d+", match[2])))
            parts = parts[1:]
        else:
            raise CaseError("write a key like slope.angle or loads[1].pressure", "syntax")
    return path


def _split(key: str) -> list[str]:
    return [fold(part) for part in key.split(".")]


def _split_entry(
    parts: list[str], data: Mapping[str, Any], path: KeyPath
) -> tuple[str | int, list[str]]:
    """Return the named entry that `parts` begin with, and the rest. A name may have dots in it."""
    node: Any = data
    for step in map(str, path):
        node = node.get(_spelling(node, step)) if isinstance(node, Mapping) else None
    slots: dict[str, str | int] = {}
    if isinstance(node, Mapping):
        slots = {name: fold(name) for name in node}
    elif isinstance(node, list):
        slots = {name: index for index, entry in enumerate(node) if (name := name_of(entry))}
    for name in sorted(slots, key=lambda name: -name.count(".")):
        if parts[: len(own := _split(name))] == own:
            return slots[name], parts[len(own) :]
    key = ".".join(map(str, path))
    advice = f"Give it a name, or say which entry, as in {key}[1].{parts[-1]}"
    advice = suggestion(parts[0], slots) if slots else advice
    raise CaseError(f"the case has no {_KINDS[key]} called '{parts[0]}'. {advice}", "unknown_name")


def _spelling(table: Mapping[str, Any], name: str) -> str:
    return next((written for written in table if fold(written) == name), name)


def written(path: KeyPath, data: Mapping[str, Any]) -> str:
    """Write a path as a key, with the name of any entry in `data` that has one."""
    key = ""
    node: Any = data
    for step in path:
        if isinstance(step, int):
            node = node[step] if isinstance(node, list) and step < len(node) else None
            key += f".{name}" if (name := name_of(node)) else f"[{step + 1}]"
        else:
            step = _spelling(node, step) if isinstance(node, Mapping) else step
            node = node.get(step) if isinstance(node, Mapping) else None
            key += f".{step}"
    return key[1:]


def overlap(first: KeyPath, second: KeyPath) -> bool:
    """Tell whether two paths lead to one value, or one leads into the other's."""
    return first[: len(second)] == second[: len(first)]


def value_at(data: dict[str, Any], path: KeyPath) -> Any:
    """Return the value at a path. Raises `CaseError` if there is none."""
    with_value(data, path, None)  # which explains a path that leads nowhere
    node: Any = data
    for step in path:
        if isinstance(step, str) and (step := _spelling(node, step)) not in node:
            message = f"the case gives no value for '{step}'. {suggestion(step, node)}"
            raise CaseError(message, "unknown_key")
        node = node[step]
    return node


def with_value(node: Any, path: KeyPath, value: Any, name: str = "the case") -> Any:
    """Copy `node`, which is called `name`, with a value set. Missing tables are added."""
    if not path:
        return value
    step, rest = path[0], path[1:]
    if isinstance(step, int):
        if not isinstance(node, list):
            raise CaseError(f"the case has no list called {name}", "unknown_key")
        if not 0 <= step < len(node):
            message = f"{name} has no entry {step + 1}: it has {len(node)}, counted from 1"
            raise CaseError(message, "out_of_range")
        return [*node[:step], with_value(node[step], rest, value, name), *node[step + 1 :]]
    if isinstance(node, list):
        raise CaseError(f"{name} is a list: say which entry, as in {name}[1].{step}", "wrong_type")
    if not isinstance(node, dict):
        raise CaseError(f"{name} is a value, not a table, so it has no key '{step}'", "wrong_type")
    spelt = _spelling(node, step)
    return node | {spelt: with_value(node.get(spelt, {}), rest, value, step)}


def without_value(data: dict[str, Any], path: KeyPath) -> Any:
    """Copy some data without the key of a table that a path leads to."""
    value_at(data, path)
    table, last = value_at(data, path[:-1]), path[-1]
    if isinstance(last, int):
        raise CaseError(
            "it is one entry of a list: set the list, or name the entry in `without`", "wrong_type"
        )
    return with_value(data, path[:-1], {k: v for k, v in table.items() if fold(k) != last})
