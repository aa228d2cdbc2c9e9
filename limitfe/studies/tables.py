"""CSV files in which numbers stay numbers and text stays text in a spreadsheet."""

import csv
import io
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from limitfe.report.text.summary import plain

# What a spreadsheet would take for a formula, a number, a date or a truth value.
_MISREAD = re.compile(
    r"[-=+@\d.,($#'\uff0b\uff0d\uff1d\uff20]|(true|false)$"
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/ ]*\d",
    re.IGNORECASE,
)


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def format_value(value: Any) -> str:
    """Return any value of a case's key as text."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def _format_cell(value: Any) -> str:
    if value is None:
        return ""
    if is_number(value):
        return str(value)
    text = plain(format_value(value))
    return "'" + text if isinstance(value, str) and _MISREAD.match(text) else text


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a CSV file. This is not atomic: use the folder that `atomic.replacing` gives."""
    file = io.StringIO()
    for row in (header, *rows):
        cells = [_format_cell(value) for value in row]
        # Where the list separator is a semicolon, a bare one starts a cell: "unix" quotes all.
        dialect = csv.unix_dialect if any(";" in text for text in cells) else csv.excel
        csv.writer(file, dialect, lineterminator="\n").writerow(cells)
    text = file.getvalue()
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))  # a BOM for Excel
