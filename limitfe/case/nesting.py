"""Refuse TOML whose keys or nesting would cost far more memory and time than its size suggests."""

import re
from typing import Any

from limitfe.case.diagnostics import CaseError

# `tomllib` takes memory as the square of a dotted key's parts, and a kilobyte for every table.
KEY_PARTS = 16  # the deepest key of a study has 5
KEY_LENGTH = 1_000
MAX_TABLES = 50_000  # that headers and dotted keys open
MAX_DEPTH = 32  # of tables and lists within one another

# A string that is not closed still matches, so that no text is scanned twice.
_PART = r"""[A-Za-z0-9_-]+|"(?:[^"\\\n]+|\\.)*+"?|'[^'\n]*'?"""
_PARTS = re.compile(_PART)
_TOKENS = re.compile(
    r"#.*"
    r'|"""(?:[^"\\]+|\\[\s\S]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']+|'(?!''))*+'{0,5}"
    r"|(?P<header>^[ \t]*+\[\[?[ \t]*+(?!\"{3}|'{3}))?"
    rf"(?P<key>(?:{_PART})(?:[ \t]*+\.[ \t]*+(?:{_PART})){{0,{KEY_PARTS}}})"
    r"(?P<end>[ \t]*+[=\]])?",
    re.MULTILINE,
)


def check_keys(text: str) -> None:
    """Check the keys before parsing. A number or a string looks like a short key, and passes."""
    tables = 0
    for token in _TOKENS.finditer(text):
        key, end = token["key"], token["end"] or ""
        if not key:
            continue
        is_header = bool(token["header"]) and end.endswith("]")
        is_key = is_header or end.endswith("=")
        parts = len(_PARTS.findall(key)) if is_key or key.count(".") >= KEY_PARTS else 1
        tables += parts - 1 + is_header
        if parts > KEY_PARTS:
            fault = f"a key may have at most {KEY_PARTS} parts"
        elif is_key and len(key) > KEY_LENGTH:
            fault = f"a key may have at most {KEY_LENGTH} characters"
        elif tables > MAX_TABLES:
            fault = f"a file may have at most {MAX_TABLES} tables"
        else:
            continue
        line = text.count("\n", 0, token.start()) + 1
        raise CaseError(f"{fault} (at line {line}): {key[:60]}", "too_large")


def check_depth(data: dict[str, Any]) -> None:
    """Check the nesting after parsing, so that nothing which walks the data runs out of stack."""
    level: list[Any] = [data]
    for _ in range(MAX_DEPTH):
        inside = (node.values() if isinstance(node, dict) else node for node in level)
        level = [item for values in inside for item in values if isinstance(item, dict | list)]
    if level:
        message = f"a value is nested too deeply: the limit is {MAX_DEPTH} tables and lists"
        raise CaseError(message, "too_large")
