"""A study: a case file's data, the keys to vary in it, and the grid of points that they make."""

import hashlib
import itertools
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path, PureWindowsPath
from typing import Any

from limitfe.case import limits, reading
from limitfe.case.diagnostics import CaseError
from limitfe.case.files.text import read_bytes
from limitfe.case.reading import with_mesh_file
from limitfe.case.schema import Case
from limitfe.case.tables.structures import CAPACITIES
from limitfe.gmsh.files.reading import drawing_of
from limitfe.model.building.steps import build_model
from limitfe.studies import keys
from limitfe.version import __version__

FORMAT = 1  # of what a sweep stores
# Raise the number when a correction changes answers. `earlier` says which saved ones still hold.
CURRENT = f"{__version__}, rules 2"
MOST_POINTS = 20_000  # a day's work for one core
MOST_KEYS = 1_000
FAMILY = 5  # at most this many points in a row share the meshes of the middle one
Place = tuple[int, ...]  # which value of each varied key


@dataclass(frozen=True)
class GridPoint:
    """One combination. If the schema refuses it, it has a `fault` and no case."""

    values: dict[str, Any]
    case: Case | None
    fault: str = ""
    mesh_data: bytes = b""  # travels with the point, as a worker may not see the user's files

    @property
    def label(self) -> str:
        pairs = self.values.items()
        return ", ".join(f"{key} = {shown(value)[:60]}" for key, value in pairs)

    @cached_property
    def key(self) -> str:
        return self.key_in(CURRENT)

    def key_in(self, version: str) -> str:
        """A digest of everything that the answer depends on.

        A key that is None is left out, so that saved points still match when the schema gains one.
        """
        inputs: dict[str, Any] = self.case.as_dict() if self.case else {"at": repr(self.values)}
        inputs.pop("title", None)
        inputs.pop("file_warnings", None)
        if "mesh" in inputs:
            inputs["mesh"]["file"] = Path(inputs["mesh"]["file"]).suffix
        text = json.dumps([FORMAT, version, inputs])
        return hashlib.sha256(text.encode() + self.mesh_data).hexdigest()[:24]


def mesh_name(case: Case) -> str:
    """The mesh file without its folders, whichever system they were written for."""
    return PureWindowsPath(case.mesh.file).name if case.mesh else ""


def shown(value: Any) -> str:
    """A varied value as text."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


@dataclass(frozen=True)
class Study:
    """Points in the order of the table, with the last key changing fastest.

    `seeds` gives, for the key of a point, the key of the one that it starts from. It follows
    from the grid alone, so the results do not depend on which point happens to finish first.
    """

    vary: Mapping[str, Sequence[Any]]
    points: tuple[GridPoint, ...]
    seeds: Mapping[str, str]

    @property
    def cases(self) -> list[Case]:
        return [point.case for point in self.points if point.case]


def build(data: dict[str, Any], vary: Mapping[str, Sequence[Any]], home: Path = Path()) -> Study:
    """Every combination of `vary` in the case `data`, whose files are relative to `home`.

    Values are set before validation, so that defaults which depend on other keys still apply.
    Raises `CaseError` if a key, or a value in all its combinations, is at fault.
    """
    steps = _check_keys(data, vary)
    read_mesh = cache(lambda path: read_bytes(path, limits.MESH_FILE_BYTES))

    def point(place: Place) -> GridPoint:
        values = {key: vary[key][index] for key, index in zip(vary, place, strict=True)}
        changed = data
        try:
            for key, value in values.items():
                changed = keys.with_value(changed, steps[key], value)
            case = reading.from_dict(changed, home)
            if not case.mesh:
                return GridPoint(values, case)
            file = home.absolute() / case.mesh.file.replace("\\", "/")
            return GridPoint(values, with_mesh_file(case, str(file)), mesh_data=read_mesh(file))
        except CaseError as error:
            return GridPoint(values, None, str(error))

    places = itertools.product(*(range(len(values)) for values in vary.values()))
    grid = {place: point(place) for place in places}
    _check_values(grid, [len(values) for values in vary.values()])
    return Study(vary, tuple(grid.values()), _seeds(grid, _seeding_axis(vary, steps)))


def _check_keys(data: dict[str, Any], vary: Mapping[str, Sequence[Any]]) -> dict[str, keys.Steps]:
    if not vary:
        raise CaseError('[vary] names no key; write, say, "slope.angle" = [30, 45]')
    if len(vary) > MOST_KEYS:
        raise CaseError(f"[vary] names {len(vary)} keys; the limit is {MOST_KEYS}")
    if math.prod(map(len, vary.values())) > MOST_POINTS:
        sizes = " x ".join(str(len(values)) for values in vary.values())
        raise CaseError(f"[vary] makes {sizes} combinations; the limit is {MOST_POINTS} in all")
    steps: dict[str, keys.Steps] = {}
    for key, values in vary.items():
        try:
            way = keys.parse(key, data)
            for other, known in steps.items():
                if known[: len(way)] == way[: len(known)]:
                    raise CaseError(f"'{other}' sets it too")
            if not values:
                raise CaseError("the list of values is empty")
            keys.with_value(data, way, values[0])
            _refuse_repeats(values)
        except CaseError as error:
            raise CaseError(f"[vary] '{key[:120]}': {error}") from None
        steps[key] = way
    return steps


def _refuse_repeats(values: Sequence[Any]) -> None:
    seen = set()
    for value in values:
        mark = value if is_number(value) else repr(value)
        if mark in seen:
            hint = " (a decimal comma? write 0.1, not 0,1)" if isinstance(value, int) else ""
            raise CaseError(f"{shown(value)[:60]} is listed twice{hint}")
        seen.add(mark)


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _check_values(grid: dict[Place, GridPoint], sizes: list[int]) -> None:
    """A value that works nowhere is a mistake. One impossible corner of a grid is only a row."""

    @cache
    def fault(place: Place) -> str:
        case = grid[place].case
        try:
            if case:
                build_model(case, drawing_of(case))
        except CaseError as error:
            return str(error)
        return grid[place].fault

    for axis, size in enumerate(sizes):
        holding: list[list[Place]] = [[] for _ in range(size)]
        for place in grid:
            holding[place[axis]].append(place)
        for places in holding:
            if all(map(fault, places)):
                raise CaseError(f"with {grid[places[0]].label}: {fault(places[0])}")


def _seeding_axis(vary: Mapping[str, Sequence[Any]], steps: dict[str, keys.Steps]) -> int | None:
    """The last key along which one mesh can serve several points."""

    def suits(key: str) -> bool:
        way = steps[key]
        same_shape = way[0] in ("materials", "seismic")
        same_shape |= not {"pressure", "inclination", "force", *CAPACITIES}.isdisjoint(way)
        return same_shape and len(vary[key]) > 1 and all(map(is_number, vary[key]))

    return max((axis for axis, key in enumerate(vary) if suits(key)), default=None)


def _seeds(grid: dict[Place, GridPoint], axis: int | None) -> dict[str, str]:
    """Families, not chains: along a chain the meshes grow, and only one core has work.

    A [plan] takes no seed: its own section, adapted, makes a better first mesh.
    """
    if axis is None:
        return {}
    rows: dict[Place, list[GridPoint]] = {}
    taken = set()
    for place, point in grid.items():
        if point.case and not point.case.plan and point.key not in taken:
            taken.add(point.key)
            rows.setdefault(place[:axis] + place[axis + 1 :], []).append(point)
    seeds: dict[str, str] = {}
    for row in rows.values():
        count = math.ceil(len(row) / FAMILY)
        for number in range(count):
            family = row[number * len(row) // count : (number + 1) * len(row) // count]
            middle = family[len(family) // 2]
            seeds |= {point.key: middle.key for point in family if point is not middle}
    return seeds
