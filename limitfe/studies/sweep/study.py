"""A study: a case file's data, the keys to vary in it, and the grid of points that they make."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from limitfe.analysis.checking import changed_scenario, refuse_scenarios
from limitfe.case import keys, limits, reading
from limitfe.case.diagnostics import CaseError, key_error, suggestion
from limitfe.case.files.text import decode, read_bytes
from limitfe.case.names import name_of
from limitfe.case.schema import Case
from limitfe.case.table import fold
from limitfe.case.tables.structures import CAPACITIES
from limitfe.gmsh.files.reading import drawing_of
from limitfe.model.building.steps import build_model
from limitfe.studies.store import case_digest
from limitfe.studies.tables import format_value, is_number

MAX_POINTS = 20_000  # a day's work for one core
MAX_KEYS = 1_000
GROUP_SIZE = 5  # at most this many points in a row start from the meshes of the middle one
KeyPaths = dict[str, keys.KeyPath]
GridIndex = tuple[int, ...]  # which value of each varied key
SCENARIO = "scenario"  # in place of a key: which of the case's [[scenarios]]
_BEFORE_SCENARIO = (SCENARIO, "scenarios", "mesh")  # the tables that are set first
_FILE_KEYS = ("title", "case", "vary")


@dataclass(frozen=True)
class GridPoint:
    """One combination of values. If the schema refuses it, it has an `error` and no case."""

    values: dict[str, Any]
    case: Case | None
    error: CaseError | None = None
    mesh_data: bytes = b""  # the contents of the case's mesh file

    @cached_property
    def name(self) -> str:
        """The name of its variant: its values in full, so that no other point has it."""
        return ", ".join(f"{key} = {json.dumps(x, default=str)}" for key, x in self.values.items())

    @property
    def label(self) -> str:
        """Its values, shortened for a message."""
        return ", ".join(f"{key} = {format_value(x)[:60]}" for key, x in self.values.items())

    @cached_property
    def key(self) -> str:
        """The name under which the result of its case is saved."""
        assert self.case
        return case_digest(self.case, self.mesh_data)


@dataclass(frozen=True)
class Study:
    """Points in the order of the table, with the last key changing fastest.

    `warm_starts` gives, for the key of a point, the key of the one that it starts from. It follows
    from the grid alone, so the results do not depend on which point happens to finish first.
    """

    vary: Mapping[str, Sequence[Any]]
    points: tuple[GridPoint, ...]
    warm_starts: Mapping[str, str]

    @property
    def cases(self) -> list[Case]:
        return [point.case for point in self.points if point.case]


def load(path: Path) -> tuple[str, Study]:
    """Read a study file, and return its title and its study."""
    written = _read_toml(path)
    try:
        entries = _check_entries(written)
        source = path.parent / entries["case"].strip().replace("\\", "/")
        data, vary = _read_toml(source), {}
        for key, values in _flatten(entries["vary"]):
            if key in vary:
                raise CaseError(f"[vary] '{key}' is given twice", "conflict", f"vary.{key}")
            vary[key] = values
        study = build(data, vary, source.parent, str(source))
    except CaseError as error:
        raise error.in_file(path) from None
    inherited = "" if "title" in map(fold, vary) else study.cases[0].title
    if SCENARIO in study.vary:  # whose name is in each case's title
        inherited = next((str(text) for key, text in data.items() if fold(key) == "title"), "")
    return entries.get("title") or inherited or path.stem, study


def _read_toml(path: Path) -> dict[str, Any]:
    data = read_bytes(path, limits.CASE_FILE_BYTES)
    try:
        return reading.parse(decode(data))
    except CaseError as error:
        raise error.within(str(path)) from None


def _check_entries(written: dict[str, Any]) -> dict[str, Any]:
    """Check a study file's top level, and return it with its keys in lower case."""
    entries = {fold(key): value for key, value in written.items()}
    if len(entries) < len(written):
        raise CaseError("a key is given twice, in different letter cases", "conflict")
    for key in (key for key in entries if key not in _FILE_KEYS):
        message = f"unknown key '{key}'. {suggestion(key, _FILE_KEYS)}"
        if key in Case.model_fields:
            message = (
                f'[{key}] belongs in a case file. A study file has case = "FILE.toml", and a '
                "[vary] table with a list of values for each key"
            )
        raise CaseError(message, "unknown_key", key)
    for key, kind, advice in (
        ("case", str, 'give the case file, as case = "FILE.toml" above [vary]'),
        ("vary", dict, 'give a [vary] table, with lines like "slope.angle" = [30, 45]'),
    ):
        if not isinstance(entries.get(key), kind):
            raise key_error(key, "wrong_type" if key in entries else "missing_key", advice)
    if not isinstance(entries.get("title", ""), str):
        raise key_error("title", "wrong_type", "must be text in quotes")
    return entries


def _flatten(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    """Yield each dotted key with its values. TOML makes nested tables of keys without quotes."""
    for name, value in table.items():
        key = prefix + name.strip()
        if isinstance(value, list):
            yield key, value
        elif isinstance(value, dict) and value:
            yield from _flatten(value, key + ".")
        else:
            problem = f"must be a list of values, such as [30, 45], not {format_value(value)[:60]}"
            raise CaseError(f"[vary] '{key}': {problem}", "wrong_type", f"vary.{key}")


def build(
    data: dict[str, Any], vary: Mapping[str, Sequence[Any]], home: Path = Path(), file: str = ""
) -> Study:
    """Make every combination of `vary` in the case `data`, whose files are relative to `home`.

    Values are set before validation, so that defaults which depend on other keys still apply.
    Raises `CaseError` if a key, or a value in all its combinations, is at fault. For a value, it
    names the case's `file`.
    """
    vary = _with_scenarios(data, vary)
    paths = _parse_keys(data, vary)
    read_mesh = cache(lambda path: read_bytes(path, limits.MESH_FILE_BYTES))

    def make_point(index: GridIndex) -> GridPoint:
        values = {key: vary[key][k] for key, k in zip(vary, index, strict=True)}
        # A row's values must be those that it was solved with, so they follow its scenario's.
        late = [key for key in vary if SCENARIO in vary and paths[key][0] not in _BEFORE_SCENARIO]
        changed = data
        try:
            for key in (key for key in vary if key not in (SCENARIO, *late)):
                changed = keys.with_value(changed, paths[key], values[key])
            case, mesh_data = reading.from_dict(changed, home), b""
            if case.mesh:
                mesh = home.absolute() / case.mesh.file.replace("\\", "/")
                case, mesh_data = reading.with_mesh_file(case, str(mesh)), read_mesh(mesh)
            if SCENARIO in vary:
                later = {key: values[key] for key in late}
                case = changed_scenario(case, str(values[SCENARIO]), later, home)
            refuse_scenarios(case, "a point of a sweep", "list them in the case file; or, ")
            return GridPoint(values, case, None, mesh_data)
        except CaseError as error:
            return GridPoint(values, None, error)

    sizes = [len(values) for values in vary.values()]
    grid = {index: make_point(index) for index in itertools.product(*map(range, sizes))}
    _check_values(grid, sizes, f"{file} with".lstrip())
    return Study(vary, tuple(grid.values()), _warm_starts(grid, _warm_start_axis(vary, paths)))


def _with_scenarios(
    data: dict[str, Any], vary: Mapping[str, Sequence[Any]]
) -> Mapping[str, Sequence[Any]]:
    """Make any scenarios the first axis of the grid, unless the study chooses among them."""
    listed = next((value for key, value in data.items() if fold(key) == "scenarios"), None)
    vary = {SCENARIO if fold(key) == SCENARIO else key: values for key, values in vary.items()}
    if not (vary and listed and isinstance(listed, list)) or SCENARIO in vary:
        return vary
    return {SCENARIO: list(dict.fromkeys(name_of(entry) or "" for entry in listed))} | vary


def _parse_keys(data: dict[str, Any], vary: Mapping[str, Sequence[Any]]) -> KeyPaths:
    """Check [vary], and return the path to each of its keys."""
    if not vary:
        message = '[vary] names no key; write, say, "slope.angle" = [30, 45]'
        raise CaseError(message, "missing_key", "vary")
    if len(vary) > MAX_KEYS:
        message = f"[vary] names {len(vary)} keys; the limit is {MAX_KEYS}"
        raise CaseError(message, "too_large", "vary")
    if math.prod(map(len, vary.values())) > MAX_POINTS:
        sizes = " x ".join(str(len(values)) for values in vary.values())
        message = f"[vary] makes {sizes} combinations; the limit is {MAX_POINTS} in all"
        raise CaseError(message, "too_large", "vary")
    paths: KeyPaths = {}
    for key, values in vary.items():
        try:
            path = keys.parse(key, data)
            for other, other_path in paths.items():
                if keys.overlap(path, other_path):
                    raise CaseError(f"'{other}' sets it too", "conflict")
            if not values:
                raise CaseError("the list of values is empty", "out_of_range")
            keys.with_value(data, path, values[0])
            seen = set()
            for value in values:
                if (hashable := value if is_number(value) else repr(value)) in seen:
                    hint = " (a decimal comma? write 0.1, not 0,1)" * isinstance(value, int)
                    raise CaseError(f"{format_value(value)[:60]} is listed twice{hint}", "conflict")
                seen.add(hashable)
        except CaseError as error:
            raise error.within(f"[vary] '{key[:120]}'", f"vary.{key}") from None
        paths[key] = path
    return paths


def _check_values(grid: dict[GridIndex, GridPoint], sizes: list[int], context: str) -> None:
    """Refuse a value that works in no combination. A single bad point is only an invalid row."""

    @cache
    def error_at(index: GridIndex) -> CaseError | None:
        try:
            if case := grid[index].case:
                build_model(case, drawing_of(case))
        except CaseError as error:
            return error
        return grid[index].error

    for axis, size in enumerate(sizes):
        by_value: list[list[GridIndex]] = [[] for _ in range(size)]
        for index in grid:
            by_value[index[axis]].append(index)
        for first, *others in by_value:
            if (error := error_at(first)) and all(map(error_at, others)):
                raise error.within(f"{context} {grid[first].label}")


def _warm_start_axis(vary: Mapping[str, Sequence[Any]], paths: KeyPaths) -> int | None:
    """Return the last axis of the grid along which one mesh can serve several points."""

    def suits(key: str) -> bool:
        same_shape = paths[key][0] in ("materials", "seismic")
        same_shape |= not {"pressure", "inclination", "force", *CAPACITIES}.isdisjoint(paths[key])
        return same_shape and len(vary[key]) > 1 and all(map(is_number, vary[key]))

    return max((axis for axis, key in enumerate(vary) if suits(key)), default=None)


def _warm_starts(grid: dict[GridIndex, GridPoint], axis: int | None) -> dict[str, str]:
    """Group the points along an axis, and start each from the middle of its group.

    Along a chain the meshes would grow, and only one core would have work. A [plan] takes no warm
    start: its own section, adapted, makes a better first mesh.
    """
    if axis is None:
        return {}
    rows: dict[GridIndex, list[GridPoint]] = {}
    seen = set()
    for index, point in grid.items():
        if point.case and not point.case.plan and point.key not in seen:
            seen.add(point.key)
            rows.setdefault(index[:axis] + index[axis + 1 :], []).append(point)
    sources: dict[str, str] = {}
    for row in rows.values():
        count = math.ceil(len(row) / GROUP_SIZE)
        for number in range(count):
            group = row[number * len(row) // count : (number + 1) * len(row) // count]
            middle = group[len(group) // 2]
            sources |= {point.key: middle.key for point in group if point is not middle}
    return sources
