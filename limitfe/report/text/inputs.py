"""A case as a flat list of inputs, each with its heading, its value in words, and its unit."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import Any

from limitfe.case import keys
from limitfe.case.diagnostics import CaseError
from limitfe.case.names import capitalised, entry_titles
from limitfe.case.schema import Case
from limitfe.case.table import Table, as_list
from limitfe.case.tables.materials import KEYS, Material
from limitfe.report.text.headings import GROUPS, SHOWN_ELSEWHERE, Group, Heading
from limitfe.report.text.numbers import number, point
from limitfe.report.text.summary import METHOD
from limitfe.report.text.units import LENGTH, NONE, Dimension, Units, plain

MAX_POINTS = 100  # of a line; a longer one is summarised, and result.json has it all
_WORDS = METHOD | {
    "mohr_coulomb": "Mohr-Coulomb",
    "hoek_brown": "Hoek-Brown",
    "shansep": "SHANSEP",
    "power": "power law",
    "nelder_mead": "Nelder-Mead",
    "dfp": "DFP",
    "modified_dfp": "modified DFP",
}
# Values that have the dimension of the input that their table's `key` names.
_LIKE_THEIR_KEY = ("between", "standard_deviation", "minimum", "maximum")
_NAMING_TABLES = ("solve_for", "random")


@dataclass(frozen=True)
class Input:
    """One value of a case. `entry` is the title of its row, in a group that has rows."""

    group: str
    entry: str
    key: str  # within the entry or the table
    heading: Heading
    label: str  # the heading's text, with the user's name for the value if it has one
    unit: str
    value: Any
    text: str
    is_default: bool

    @property
    def place(self) -> tuple[str, str, str, str]:
        """What identifies it among the inputs of a scenario."""
        return self.group, self.entry, self.label, self.unit


def group_of(name: str) -> Group:
    return GROUPS.get(name) or Group(_words(name), entry=name)


def heading_of(group: str, key: str) -> Heading:
    """Look up a key's heading. One that has none is still shown, under its own name."""
    return group_of(group).headings.get(key) or Heading(_words(key))


def _words(key: str) -> str:
    return capitalised(key.replace("_", " ").replace(".", " "))


def entries(case: Case, group: str) -> dict[str, Table]:
    """Return the tables of a group by their titles. A table that is alone has an empty title."""
    node: Any = case
    for step in group.split("."):
        node = getattr(node, step, None)
    if isinstance(node, Table):
        return {"": node}
    if isinstance(node, Mapping):
        return dict(node)
    return dict(zip(entry_titles(group_of(group).entry, node or ()), node or (), strict=True))


def inputs_of(case: Case) -> list[Input]:
    """List every value of a case, apart from those that are `SHOWN_ELSEWHERE`."""
    others = (name for name in Case.model_fields if name not in (*GROUPS, *SHOWN_ELSEWHERE))
    return [
        entry
        for group in (*GROUPS, *others)
        for title, table in entries(case, group).items()
        for entry in _inputs_in(case, group, title, table)
    ]


def _inputs_in(case: Case, group: str, title: str, table: Any) -> Iterator[Input]:
    units = Units.of(case)
    for key, value, is_default in _leaves(table, group):
        heading = heading_of(group, key)
        unit, shown = units.label(_dimension(case, group, key, table)), value
        if (group, key) == ("water", "pressures"):
            unit = f"{units.label(LENGTH)}; {unit}"
        elif (group, key) == ("mesh", "file"):  # the user's folders are private
            shown = PureWindowsPath(value).name
        elif group in _NAMING_TABLES and key == "key":
            shown = value = name_keys(case, as_list(table.key))
        named = value.items() if isinstance(value, dict) else [(None, value)]
        for name, part in named:
            label = heading.text if name is None else f"{heading.text} '{plain(name)}'"
            text = format_value(shown if name is None else part, heading)
            yield Input(group, title, key, heading, label, unit, part, text, is_default)


def _leaves(table: Table, group: str, prefix: str = "") -> Iterator[tuple[str, Any, bool]]:
    """Yield each dotted key that has a meaning in a table, its value, and if that is a default."""
    for name, field in type(table).model_fields.items():
        key, value = prefix + (field.alias or name), getattr(table, name)
        if value in (None, ()) or key == "name" or f"{group}.{key}" in GROUPS:
            continue
        if isinstance(value, Table):
            yield from _leaves(value, group, f"{key}.")
        elif not _is_placeholder(table, key):
            yield key, value, value == field.default


def _is_placeholder(table: Table, key: str) -> bool:
    """Tell whether the schema has filled in a key that does not apply."""
    if isinstance(table, Material):
        return table.kind != "mohr_coulomb" and key in KEYS["mohr_coulomb"][1]
    return key in ("from", "to", "pressure") and bool(getattr(table, "at", None))


def _dimension(case: Case, group: str, key: str, table: Any) -> Dimension:
    if group in _NAMING_TABLES and key in _LIKE_THEIR_KEY:
        return shared_dimension(case, as_list(table.key))
    heading = heading_of(group, key)
    is_per_run = heading.is_per_member and not table.spacing
    return heading.dimension.per_run() if is_per_run else heading.dimension


def format_value(value: Any, heading: Heading) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{number(100 * value)}%" if heading.is_share else number(value)
    if isinstance(value, str):
        return _WORDS.get(value, value.replace("_", " ")) if heading.is_choice else plain(value)
    if isinstance(value[0], tuple | list):
        if len(value) <= MAX_POINTS:
            return " ".join(map(point, value))
        first, last = point(value[0]), point(value[-1])
        return f"{len(value):,} points from {first} to {last}, listed in result.json"
    parts = [format_value(part, heading) for part in value]
    if heading.pair:
        return parts[0] if value[0] == value[1] else heading.pair.format(*parts)
    return ", ".join(parts) if heading.is_choice or isinstance(value[0], str) else point(value)


def _locate(case: Case, key: str) -> tuple[str, str, str, list[int]] | None:
    """Return the group, entry, key and list indices that a dotted key leads to, if any."""
    try:
        path = keys.parse(key, case.as_data())
    except CaseError:  # only `limitfe probability` checks the keys of [[random]]
        return None
    length = 2 if ".".join(map(str, path[:2])) in GROUPS else 1
    group, rest = ".".join(map(str, path[:length])), path[length:]
    if group not in GROUPS or group in _NAMING_TABLES:
        return None
    titles, title = list(entries(case, group)), ""
    if titles != [""]:
        index = rest[0] if rest else None
        index = case.material_index(str(index)) if group == "materials" and rest else index
        if not (isinstance(index, int) and 0 <= index < len(titles)):
            return None
        title, rest = titles[index], rest[1:]
    leaf = ".".join(step for step in rest if isinstance(step, str))
    leaf = leaf if leaf in group_of(group).headings else leaf.partition(".")[0]
    indices = [step for step in rest if isinstance(step, int)]
    return (group, title, leaf, indices) if leaf in group_of(group).headings else None


def name_keys(case: Case, named: tuple[str, ...]) -> str:
    return plain(" and ".join(_name_key(case, key) for key in named))


def _name_key(case: Case, key: str) -> str:
    """Name a dotted key, as "clay: Cohesion". That of one number in a list stays as it is."""
    found = _locate(case, key)
    if not found or found[3]:
        return key
    group, title, leaf, _ = found
    return f"{title or group_of(group).title}: {heading_of(group, leaf).text}"


def shared_dimension(case: Case, named: tuple[str, ...]) -> Dimension:
    """Return the dimension of the values that some dotted keys name, if they have one in common."""
    dimensions = set()
    for found in (_locate(case, key) for key in named):
        if not found:
            return NONE
        group, title, leaf, indices = found
        is_place = (group, leaf) == ("water", "pressures") and indices[-1:] != [2]
        table = entries(case, group)[title]
        dimensions.add(LENGTH if is_place else _dimension(case, group, leaf, table))
    return dimensions.pop() if len(dimensions) == 1 else NONE
