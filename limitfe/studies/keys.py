"""Dotted keys, such as `loads[2].pressure`, and how they are set in a case file's data."""

import re
from typing import Any

from limitfe.case.diagnostics import CaseError, suggestion
from limitfe.case.nesting import KEY_PARTS
from limitfe.case.table import fold

KeyPath = tuple[str | int, ...]  # names of tables and keys, and indices of lists counted from 0
_PART = re.compile(r"([^\[\]]+)((?:\[\s*\d{1,9}\s*\]\s*)*)")


def parse(key: str, data: dict[str, Any]) -> KeyPath:
    """Return the path to a key in `data`. Whether its last steps exist is for the schema to say."""
    parts = [fold(part) for part in key.split(".")]
    if sum(1 + part.count("[") for part in parts) > KEY_PARTS:
        raise CaseError(f"a key may have at most {KEY_PARTS} parts", "too_large")
    path: list[str | int] = []
    if parts[0] == "materials" and len(parts) > 1:
        name, parts = _split_material(parts[1:], data)
        path += ["materials", name]
    for part in parts:
        match = _PART.fullmatch(part)
        if not match or part.isdigit():
            raise CaseError("write a key like slope.angle or loads[1].pressure", "syntax")
        path += [match[1].strip(), *(int(entry) - 1 for entry in re.findall(r"\d+", match[2]))]
    return tuple(path)


def _split_material(parts: list[str], data: dict[str, Any]) -> tuple[str, list[str]]:
    """Return the material that `parts` begin with, and the rest. Its name may have dots in it."""
    table = data.get(_spelling(data, "materials"))
    names = list(table) if isinstance(table, dict) else []
    for count in range(len(parts), 0, -1):
        for name in names:
            if [fold(part) for part in name.strip().split(".")] == parts[:count]:
                return fold(name), parts[count:]
    message = f"the case has no material called '{parts[0]}'. {suggestion(parts[0], names)}"
    raise CaseError(message, "unknown_name")


def _spelling(table: dict[str, Any], name: str) -> str:
    return next((written for written in table if fold(written) == name), name)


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
    written = _spelling(node, step)
    return node | {written: with_value(node.get(written, {}), rest, value, step)}
