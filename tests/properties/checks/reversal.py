"""Property 3: reversing a line, or starting a closed one elsewhere, changes nothing."""

import copy
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from tests.properties.checks.keys import Data, schema_keys, value_at
from tests.properties.checks.variant import Variant

Turn = Callable[[Data, str], None]  # reverses one key of a table, in place


def _backwards(table: Data, key: str) -> None:
    if isinstance(table[key], dict):
        table[key] = {name: line[::-1] for name, line in table[key].items()}
    elif isinstance(table[key], list):
        table[key] = table[key][::-1]


def _end_for_end(table: Data, _: str) -> None:
    table["from"], table["to"] = table["to"], table["from"]
    if "pressure" in table:
        _backwards(table, "pressure")


def _from_its_tip(table: Data, key: str) -> None:
    """Reverse a member with its graded capacities, unless something marks out its head."""
    if not table.keys() & {"head_capacity", "free_length"}:
        for own in table.keys() & {key, "bond", "lateral_capacity"}:
            _backwards(table, own)


# Every key that holds points needs an entry. None is for those that only run one way.
TURNS: dict[str, Turn | None] = {
    "ground.surface": _backwards,
    "ground.base": _backwards,
    "ground.layers.top": _backwards,
    "regions.polygon": _backwards,
    "water.table": _backwards,
    "water.table_before": _backwards,
    "water.lines": _backwards,
    "water.pressures": _backwards,
    "water.heads.from": _end_for_end,
    "water.drains.line": _backwards,
    "tension_crack.between": _backwards,
    "analysis.within": _backwards,
    "loads.from": _end_for_end,
    "structures.line": _from_its_tip,
    "joints.line": _backwards,
    "materials.points": None,  # its normal stress must rise
    "seismic.record": None,  # so must its time
    "slip_surface.points": None,  # no part of the model
}


def _lines(data: Data) -> Iterator[tuple[Data, str, Turn]]:
    for key in schema_keys():
        if turn := TURNS.get(key.name):
            for path in key.places(data):
                if value_at(data, path) is not None:
                    yield value_at(data, path[:-1]), key.leaf, turn


def reversed_lines(data: Data) -> Data:
    """Copy a case with every line drawn the other way."""
    data = copy.deepcopy(data)
    for table, key, turn in _lines(data):
        turn(table, key)
    return data


def restarted_loops(data: Data, vertices: int) -> Data:
    """Copy a case with every polygon and closed line begun some vertices further on."""
    data = copy.deepcopy(data)
    for table, key, _ in _lines(data):
        points: Any = table[key]
        is_closed = key in ("line", "polygon") and points[0] == points[-1]
        is_graded = any(len(set(table.get(pair, ()))) > 1 for pair in ("bond", "lateral_capacity"))
        if (is_closed and not is_graded) or key == "polygon":
            ring = points[:-1] if is_closed else points
            start = vertices % len(ring)
            table[key] = ring[start:] + ring[: start + is_closed]
    return data


def redrawings(base: Variant, starts: Iterable[int]) -> dict[str, Variant]:
    """Draw a case with its lines reversed, and with its loops begun at other vertices."""
    drawn = {"lines reversed": reversed_lines(base.data)}
    drawn |= {f"loops begun {start} on": restarted_loops(base.data, start) for start in starts}
    return {subject: base.restated(data) for subject, data in drawn.items() if data != base.data}
