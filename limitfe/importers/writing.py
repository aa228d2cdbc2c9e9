"""A draft as the text of a case file, laid out for a person to edit."""

import json
import re
import textwrap
from typing import Any

import numpy as np

from limitfe.importers.draft import REMARK, Draft, Keys, one_line

WIDTH = 100
_SENTENCE = 600  # characters


def sentences(lines: list[str]) -> list[str]:
    """Each once, and safe to print."""
    return list(dict.fromkeys(one_line(line, _SENTENCE) for line in lines))


def _comment(text: str, first: str = "# ", rest: str = "# ") -> list[str]:
    return textwrap.wrap(
        one_line(text, _SENTENCE), WIDTH, initial_indent=first, subsequent_indent=rest
    )


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: Any) -> str:
    if isinstance(value, str):  # JSON's escapes are also TOML's
        return json.dumps(one_line(value, _SENTENCE), ensure_ascii=False)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_key(k)} = {_value(one)}' for k, one in value.items())} }}"
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{', '.join(map(_value, value))}]"
    return f"{value:z.13g}"


def _pair(key: str, value: Any, *, tall: bool = False) -> list[str]:
    line = f"{_key(key)} = {_value(value)}"
    if not isinstance(value, list | tuple | np.ndarray) or (len(line) <= WIDTH and not tall):
        return [line]
    rows: list[str] = []
    for item in map(_value, value):
        if rows and not tall and len(rows[-1]) + len(item) + 2 <= WIDTH:
            rows[-1] += f" {item},"
        else:
            rows.append(f"  {item},")
    return [f"{_key(key)} = [", *rows, "]"]


def _table(header: str, keys: Keys) -> list[str]:
    pairs = [_pair(key, one) for key, one in keys.items() if key != REMARK and one is not None]
    body = [line for pair in pairs for line in pair]
    return ["", *_comment(keys.get(REMARK) or ""), header, *body] if body else []


def _source(draft: Draft, file: str) -> list[str]:
    lines = _table("[imported]", {"program": draft.program, "file": file})
    if draft.lost:
        lines += _comment(
            "NOT CARRIED OVER. Each of these could change the answer, so `limitfe run` refuses "
            "the case while any is listed. Add it below, or accept its loss; then delete its line."
        )
        lines += _pair("not_carried_over", sentences(draft.lost), tall=True)
    if draft.changes:
        lines += _comment("Carried over, but not exactly. These are repeated with every result.")
        lines += _pair("changes", sentences(draft.changes), tall=True)
    if draft.factors:
        lines += _comment("Stored in the file, and shown beside the bracket.")
        factors = [{"method": name, "value": float(f"{one:.5g}")} for name, one in draft.factors]
        lines += _pair("factors", factors, tall=True)
    return lines


def case_text(draft: Draft, file: str) -> str:
    units = f"Units: {draft.units}." if draft.units else "Use any consistent units."
    lines = _comment(f"Written by `limitfe import` from {file} ({draft.program}). {units}")
    for note in sentences(draft.notes):
        lines += _comment(note, "# - ", "#   ")
    lines += [*_pair("title", draft.title), *_source(draft, file)]
    for name, keys in draft.tables.items():
        lines += _table(f"[{name}]", keys)
    for keys in draft.layers:
        lines += _table("[[ground.layers]]", keys)
    for name, keys in draft.materials.items():
        lines += _table(f"[materials.{_key(name)}]", keys)
    lines += _table("[water]", {key: one for key, one in draft.water.items() if key != "lines"})
    if further := draft.water.get("lines"):  # by itself, since a line may have any name
        lines += ["", "[water.lines]"]
        lines += [row for name, line in further.items() for row in _pair(name, line)]
    arrays = {"loads": draft.loads, "structures": draft.structures, "regions": draft.regions}
    for name, tables in arrays.items():
        for keys in tables:
            lines += _table(f"[[{name}]]", keys)
    return "\n".join(lines) + "\n"
