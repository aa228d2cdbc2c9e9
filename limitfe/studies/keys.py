"""Dotted keys, such as `loads[2].pressure`, and how they are set in a case file's data."""

import re
from typing import Any

from limitfe.case.diagnostics import CaseError, suggestion
from limitfe.case.nesting import KEY_PARTS
from limitfe.case.table import fold

Steps = tuple[str | int, ...]  # names of tables and keys, and places in lists counted from 0
_PART = re.compile(r"([^\[\]]+)((?:\[\s*\d{1,9}\s*\]\s*)*)")


def parse(key: str, data: dict[str, Any]) -> Steps:
    """The way to a key in `data`. Whether the last steps exist is for the schema to say."""
    parts = [fold(part) for part in key.split(".")]
    if sum(1 + part.count("[") for part in parts) > KEY_PARTS:
        raise CaseError(f"a key may have at most {KEY_PARTS} parts")
    steps: list[str | int] = []
    if parts[0] == "materials" and len(parts) > 1:
        name, parts = _material(parts[1:], data)
        steps += ["materials", name]
    for part in parts:
        match = _PART.fullmatch(part)
        if not match or part.isdigit():
            raise CaseError("write a key like slope.angle or loads[1].pressure")
        steps += [match[1].strip(), *(int(place) - 1 for place in re.findall(r"\d+", match[2]))]
    return tuple(steps)


def _material(parts: list[str], data: dict[str, Any]) -> tuple[str, list[str]]:
    """The material that `parts` begin with, and the rest. Its name may have dots in it."""
    table = data.get(_spelling(data, "materials"))
    names = list(table) if isinstance(table, dict) else []
    for count in range(len(parts), 0, -1):
        for name in names:
            if [fold(part) for part in name.strip().split(".")] == parts[:count]:
                return fold(name), parts[count:]
    raise CaseError(f"the case has no material called '{parts[0]}'. {suggestion(parts[0], names)}")


def _spelling(table: dict[str, Any], name: str) -> str:
    return next((written for written in table if fold(written) == name), name)


def value_at(data: dict[str, Any], steps: Steps) -> Any:
    """Raises `CaseError` if there is none."""
    with_value(data, steps, None)  # which explains a way that leads nowhere
    node: Any = data
    for step in steps:
        if isinstance(step, str) and (step := _spelling(node, step)) not in node:
            raise CaseError(f"the case gives no value for '{step}'. {suggestion(step, node)}")
        node = node[step]
    return node


def with_value(node: Any, steps: Steps, value: Any, name: str = "the case") -> Any:
    """A copy of `node`, which is called `name`, with a value set. Missing tables are added."""
    if not steps:
        return value
    step, rest = steps[0], steps[1:]
    if isinstance(step, int):
        if not isinstance(node, list):
            raise CaseError(f"the case has no list called {name}")
        if not 0 <= step < len(node):
            raise CaseError(f"{name} has no entry {step + 1}: it has {len(node)}, counted from 1")
        return [*node[:step], with_value(node[step], rest, value, name), *node[step + 1 :]]
    if isinstance(node, list):
        raise CaseError(f"{name} is a list: say which entry, as in {name}[1].{step}")
    if not isinstance(node, dict):
        raise CaseError(f"{name} is a value, not a table, so it has no key '{step}'")
    written = _spelling(node, step)
    return node | {written: with_value(node.get(written, {}), rest, value, step)}
