"""What each kind of geometry supports. A new kind is a column, and a new feature is a row."""

from collections.abc import Iterator
from typing import Any

from limitfe.case.diagnostics import CaseError, key_error
from limitfe.case.names import entry_keys
from limitfe.case.table import Table

KINDS = ("a section", "a 2D mesh file", "a [plan]", "a 3D mesh file")
_2D_ONLY = "it is 2D only"
_TABLE = "give a [water] table"
# A key's `*` stands for each entry or name. A key with a value counts only if it has that value.
# fmt: off
SUPPORT: dict[str, tuple[bool, bool, bool, bool, str]] = {
    #                                   section  2D file  [plan]  3D file  advice
    "structures":                        (True,   True,   False,  False,  _2D_ONLY),
    "joints":                            (True,   True,   False,  False,  _2D_ONLY),
    "analysis.formulation = classic":    (True,   True,   False,  False,  _2D_ONLY),
    "random.*.fluctuation":              (True,   True,   False,  False,  "a field is 2D only"),
    "plan":                              (True,   True,   True,   False,  "that is already 3D"),
    "analysis.minimum_depth":            (True,   True,   True,   False,  ""),
    "analysis.within":                   (True,   True,   True,   False,  "mesh only that ground"),
    "loads.*.at":                        (True,   True,   True,   False,  "give a pressure"),
    "loads.*.ramp":                      (True,   True,   True,   False,  "taper the load"),
    "boundary.* = unbounded":            (True,   True,   True,   False,  "draw the ground wider"),
    "materials.*.model = shansep":       (True,   True,   True,   False,  ""),
    "materials.*.ru":                    (True,   True,   True,   False,  _TABLE),
    "water.table_before":                (True,   True,   True,   False,  _TABLE),
    "water.lines":                       (True,   True,   True,   False,  _TABLE),
    "water.heads":                       (True,   True,   True,   False,  _TABLE),
    "water.pressures":                   (True,   True,   True,   False,  _TABLE),
    "tension_crack":                     (True,   True,   True,   False,  ""),
}
# fmt: on


def find_unsupported(
    case: Table, *, is_volume: bool, is_sampled: bool = False
) -> Iterator[CaseError]:
    """Yield an error for each key that a case's kind of geometry does not support.

    Only its drawing shows whether a mesh file `is_volume`. [[random]] counts if it `is_sampled`.
    """
    tables = dict(case)
    column = 3 if is_volume else 2 if tables["plan"] else 1 if tables["mesh"] else 0
    for feature, row in SUPPORT.items():
        pattern, _, choice = feature.partition(" = ")
        if row[column] or (pattern.startswith("random") and not is_sampled):
            continue
        problem = f"{choice} is not supported with {KINDS[column]}; {row[-1]}".strip("; ")
        for key, value in _find_values(case, pattern.split("."), ""):
            if value == choice if choice else value:
                yield key_error(key.removeprefix("."), "unsupported", problem)


def _find_values(node: Any, steps: list[str], key: str) -> Iterator[tuple[str, Any]]:
    """Yield each key that matches the `steps` of a pattern, with its value."""
    if node is None or not steps:
        yield key, node
    elif steps[0] != "*":
        yield from _find_values(getattr(node, steps[0]), steps[1:], f"{key}.{steps[0]}")
    elif isinstance(node, tuple):
        for entry_key, entry in zip(entry_keys(key, node), node, strict=True):
            yield from _find_values(entry, steps[1:], entry_key)
    else:
        for name, value in dict(node).items():
            yield from _find_values(value, steps[1:], f"{key}.{name}")
