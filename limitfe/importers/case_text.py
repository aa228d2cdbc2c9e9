"""Write a draft as the TOML text of a case file, laid out for a person to edit."""

import json
import re
import textwrap
from typing import Any

import numpy as np

from limitfe.case.names import NAMED_LISTS
from limitfe.importers.draft import MAX_SENTENCE, REMARK, Draft, Keys, clean_sentences
from limitfe.importers.wording import one_line, round_figures

_LINE_WIDTH = 100
_COMMENTS = {
    "not_carried_over": "NOT CARRIED OVER. Each of these could change the answer, so `limitfe run` "
    "refuses the case while any is listed. Add it below, or accept its loss; then delete its line.",
    "changes": "Carried over, but not exactly. These are repeated with every result.",
    "factors": "Stored in the file, and shown beside the bracket.",
}
_SHARED = " What you add to the case is in every scenario that is not `without` it."
_TALL_KEYS = ("imported.changes", "imported.factors")


def _toml_comment(text: str, first: str = "# ", rest: str = "# ") -> list[str]:
    text = one_line(text, MAX_SENTENCE)
    return textwrap.wrap(text, _LINE_WIDTH, initial_indent=first, subsequent_indent=rest)


def _toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml_value(name)


def _toml_value(value: Any) -> str:
    if isinstance(value, str):  # JSON's escapes are also TOML's
        return json.dumps(one_line(value, MAX_SENTENCE), ensure_ascii=False)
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
    given = dict(sorted(given.items(), key=lambda pair: pair[0] != "name"))
    body = [line for key, value in given.items() for line in _toml_pair(key, value)]
    return ["", *_toml_comment(keys.get(REMARK) or ""), header, *body] if body else []


def _toml_scenario(scenario: Keys) -> list[str]:
    """Write a scenario, whose remark maps some keys of its `set` to their comments."""
    remarks = scenario[REMARK]
    lines = _toml_table("[[scenarios]]", scenario | {"set": None, REMARK: None})
    lists = {key: value for key, value in scenario["set"].items() if key in NAMED_LISTS and value}
    values = {key: value for key, value in scenario["set"].items() if key not in lists}
    lines += ["[scenarios.set]"] * bool(values)
    for key, value in values.items():
        lines += _toml_comment(remarks.get(key, ""))
        lines += _toml_pair(key, value, tall=key in _TALL_KEYS)
    for key, entries in lists.items():
        lines += ["", *_toml_comment(f"This scenario's {key}, in place of the whole list.")]
        for number, entry in enumerate(entries):
            remarked = {REMARK: remarks.get(f"{key}.{entry['name']}")} | entry
            lines += _toml_table(f"[[scenarios.set.{key}]]", remarked)[number == 0 :]
    return lines


def stored_factors(draft: Draft) -> list[Keys]:
    """Return the entries of `imported.factors`."""
    return [{"method": name, "value": round_figures(value, 5)} for name, value in draft.factors]


def format_case(draft: Draft, file: str) -> str:
    """Return the text of the case that is imported from a file of this name."""
    units = f"Units: {draft.units}." if draft.units else "Use any consistent units."
    lines = _toml_comment(f"Written by `limitfe import` from {file} ({draft.program}). {units}")
    for note in clean_sentences(draft.notes):
        lines += _toml_comment(note, "# - ", "#   ")
    lines += _toml_pair("title", draft.title)
    lines += _toml_table("[imported]", {"program": draft.program, "file": file})
    lists = clean_sentences(draft.lost), clean_sentences(draft.changes), stored_factors(draft)
    for (key, comment), items in zip(_COMMENTS.items(), lists, strict=True):
        if items:
            comment += _SHARED * bool(draft.scenarios and key == "not_carried_over")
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
    for name, tables in draft.lists.items():
        for keys in tables:
            lines += _toml_table(f"[[{name}]]", keys)
    for scenario in draft.scenarios:
        lines += _toml_scenario(scenario)
    return "\n".join(lines) + "\n"
