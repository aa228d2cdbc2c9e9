"""A case on its way from another program's file, what its user must be told, and its TOML text."""

import json
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from limitfe.case.diagnostics import CaseError
from limitfe.case.table import fold
from limitfe.case.tables.imported import BLANK
from limitfe.case.tables.materials import Material
from limitfe.importers.wording import one_line, round_figures, unique_name

Keys = dict[str, Any]  # one table of the case file
REMARK = "#"  # as a key: the comment above a table
# For each unit of a drawing: its case's unit of length, and the factor that converts to it.
UNITS = {"mm": ("m", 1e-3), "cm": ("m", 1e-2), "dm": ("m", 1e-1), "m": ("m", 1.0), "km": ("m", 1e3)}
UNITS |= {"in": ("ft", 1 / 12), "ft": ("ft", 1.0), "yd": ("ft", 3.0)}
UNIT_SYSTEMS = {"m": "m, kN/m3, kPa", "ft": "ft, pcf, psf"}
_MAX_MATERIALS = 500
_LINE_WIDTH = 100
_MAX_SENTENCE = 600  # characters
_COMMENTS = {
    "not_carried_over": "NOT CARRIED OVER. Each of these could change the answer, so `limitfe run` "
    "refuses the case while any is listed. Add it below, or accept its loss; then delete its line.",
    "changes": "Carried over, but not exactly. These are repeated with every result.",
    "factors": "Stored in the file, and shown beside the bracket.",
}


class NoEquivalentError(Exception):
    """A case file has nothing like a soil's strength, so it is left blank."""


def check_limit(count: int, limit: int, problem: str) -> None:
    """Refuse a count that is over its limit. `problem` may hold "{count}" and "{limit}"."""
    if count > limit:
        raise CaseError(problem.format(count=count, limit=limit), "too_large")


def choose_stage(
    names: Sequence[str], wanted: str | None, default: int, thing: str = "stage"
) -> tuple[int, list[str]]:
    """Find a stage by number or name. Return its index and, if there are several, their menu."""
    chosen, menu = default, [f"{n}. {one_line(name, 130)}" for n, name in enumerate(names, start=1)]
    if wanted is not None:
        numbered = [n for n in range(len(names)) if str(n + 1) == wanted.strip()]
        spellings = [(fold(name), fold(name.rpartition(" / ")[2])) for name in names]
        named = [n for n in range(len(names)) if fold(wanted) in spellings[n]]
        if len(matches := numbered or named) != 1:
            problem = f"several {thing}s are" if matches else f"no {thing} is"
            message = f"{problem} called '{wanted}'. Give a number: {'; '.join(menu)}"
            raise CaseError(message, "ambiguous" if matches else "unknown_name")
        chosen = matches[0]
    menu[chosen] += " (imported)"
    return chosen, menu if len(menu) > 1 else []


@dataclass
class Draft:
    """The tables of a case file, and what became of the rest of the source."""

    program: str
    title: str = ""
    units: str = ""
    regions: list[Keys] = field(default_factory=list)
    layers: list[Keys] = field(default_factory=list)  # of [ground], in place of regions
    structures: list[Keys] = field(default_factory=list)
    materials: dict[str, Keys] = field(default_factory=dict)
    water: Keys = field(default_factory=dict)
    loads: list[Keys] = field(default_factory=list)
    tables: dict[str, Keys] = field(default_factory=dict)  # any others, by name
    stages: list[str] = field(default_factory=list)
    factors: list[tuple[str, float]] = field(default_factory=list)
    circle: Keys | None = None  # on which the other program found a factor by Bishop's method
    notes: list[str] = field(default_factory=list)  # on what cannot change the answer
    changes: list[str] = field(default_factory=list)  # carried over, but not exactly
    lost: list[str] = field(default_factory=list)  # could change the answer, so `run` refuses

    def add_material(self, name: str, keys: Keys, *, shared: bool = True) -> str:
        """Add a material, unless it is `shared` and already there. Return its name in the case."""
        name = one_line(name)
        for known in self.materials if shared else ():
            if self.materials[known] == keys and name in (known, known.rpartition(" ")[0]):
                return known
        problem = "the model has over {limit} materials, which is the limit"
        check_limit(len(self.materials) + 1, _MAX_MATERIALS, problem)
        name = unique_name(name, self.materials)
        self.materials[name] = keys
        return name

    def blank_strength(self, name: str, reason: NoEquivalentError) -> Keys:
        """Note why a soil's strength cannot be imported, and return keys for the user to fill."""
        self.notes.append(f"The strength of '{name}' is left for you to fill in: {reason}.")
        return {"cohesion": BLANK, "friction_angle": BLANK}


def check_strength(keys: Keys, problem: str) -> Material:
    """Return a material with these keys of strength, or raise `problem` if they are invalid."""
    try:
        return Material.model_validate({"unit_weight": 1} | keys)
    except ValueError:
        raise NoEquivalentError(problem) from None


def clean_sentences(lines: list[str]) -> list[str]:
    """Drop repeated sentences, and make the rest safe to print."""
    return list(dict.fromkeys(one_line(line, _MAX_SENTENCE) for line in lines))


def _toml_comment(text: str, first: str = "# ", rest: str = "# ") -> list[str]:
    text = one_line(text, _MAX_SENTENCE)
    return textwrap.wrap(text, _LINE_WIDTH, initial_indent=first, subsequent_indent=rest)


def _toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml_value(name)


def _toml_value(value: Any) -> str:
    if isinstance(value, str):  # JSON's escapes are also TOML's
        return json.dumps(one_line(value, _MAX_SENTENCE), ensure_ascii=False)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        pairs = (f"{_toml_key(key)} = {_toml_value(item)}" for key, item in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{', '.join(map(_toml_value, value))}]"
    return f"{value:z.13g}"


def _toml_pair(key: str, value: Any, *, tall: bool = False) -> list[str]:
    """Write `key = value`, wrapping a long list. A `tall` list has one item on each line."""
    line = f"{_toml_key(key)} = {_toml_value(value)}"
    if not isinstance(value, list | tuple | np.ndarray) or (len(line) <= _LINE_WIDTH and not tall):
        return [line]
    rows: list[str] = []
    for item in map(_toml_value, value):
        if rows and not tall and len(rows[-1]) + len(item) + 2 <= _LINE_WIDTH:
            rows[-1] += f" {item},"
        else:
            rows.append(f"  {item},")
    return [f"{_toml_key(key)} = [", *rows, "]"]


def _toml_table(header: str, keys: Keys) -> list[str]:
    given = {key: value for key, value in keys.items() if key != REMARK and value is not None}
    body = [line for key, value in given.items() for line in _toml_pair(key, value)]
    return ["", *_toml_comment(keys.get(REMARK) or ""), header, *body] if body else []


def format_case(draft: Draft, file: str) -> str:
    """Write a draft as TOML, laid out for a person to edit."""
    units = f"Units: {draft.units}." if draft.units else "Use any consistent units."
    lines = _toml_comment(f"Written by `limitfe import` from {file} ({draft.program}). {units}")
    for note in clean_sentences(draft.notes):
        lines += _toml_comment(note, "# - ", "#   ")
    lines += _toml_pair("title", draft.title)
    lines += _toml_table("[imported]", {"program": draft.program, "file": file})
    factors = [{"method": name, "value": round_figures(value, 5)} for name, value in draft.factors]
    lists = clean_sentences(draft.lost), clean_sentences(draft.changes), factors
    for (key, comment), items in zip(_COMMENTS.items(), lists, strict=True):
        if items:
            lines += _toml_comment(comment) + _toml_pair(key, items, tall=True)
    for name, keys in draft.tables.items():
        lines += _toml_table(f"[{name}]", keys)
    for keys in draft.layers:
        lines += _toml_table("[[ground.layers]]", keys)
    for name, keys in draft.materials.items():
        lines += _toml_table(f"[materials.{_toml_key(name)}]", keys)
    lines += _toml_table("[water]", draft.water | {"lines": None})
    if head_lines := draft.water.get("lines"):  # by itself, since a line may have any name
        lines += ["", "[water.lines]"]
        lines += [row for name, line in head_lines.items() for row in _toml_pair(name, line)]
    arrays = {"loads": draft.loads, "structures": draft.structures, "regions": draft.regions}
    for name, tables in arrays.items():
        for keys in tables:
            lines += _toml_table(f"[[{name}]]", keys)
    return "\n".join(lines) + "\n"
