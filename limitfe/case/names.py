"""How keys and messages refer to an entry of a list: by its `name`, or else by its number."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Annotated, Any

from pydantic import AfterValidator

from limitfe.case.diagnostics import out_of_range
from limitfe.case.table import fold

LONGEST_NAME = 120
# The lists whose entries may have names, and what one entry of each is called.
NAMED_LISTS = {
    "regions": "region",
    "ground.layers": "layer",
    "loads": "load",
    "structures": "structure",
    "joints": "joint",
}


def _is_name(value: Any) -> bool:
    return isinstance(value, str) and 0 < len(value.strip()) <= LONGEST_NAME


def _check_name(value: str) -> str:
    if not _is_name(value):
        raise out_of_range(f"a name has 1 to {LONGEST_NAME} characters, not {len(value.strip())}")
    return value.strip()


Name = Annotated[str, AfterValidator(_check_name)]


def name_of(entry: object) -> str | None:
    """Return the name of a table, or of the plain data for one, if it has a valid name."""
    name = getattr(entry, "name", None)
    if isinstance(entry, Mapping):
        name = next((value for key, value in entry.items() if fold(str(key)) == "name"), None)
    return str(name).strip() if _is_name(name) else None


def entry_keys(key: str, entries: Iterable[object]) -> list[str]:
    """Return the key of each entry of a list, such as "loads[1]" or "loads.traffic"."""
    names = [name_of(entry) or "" for entry in entries]
    uses = Counter(map(fold, names))
    return [
        f"{key}.{name}" if name and uses[fold(name)] == 1 else f"{key}[{number}]"
        for number, name in enumerate(names, start=1)
    ]


def entry_labels(kind: str, entries: Iterable[object]) -> list[str]:
    """Return the words for each entry within a sentence, such as "load 1" or "load 'traffic'"."""
    names = [name_of(entry) or f"{kind} {number}" for number, entry in enumerate(entries, start=1)]
    return [name if re.fullmatch(rf"{kind} \d+", name) else f"{kind} '{name}'" for name in names]


def entry_titles(kind: str, entries: Iterable[object]) -> list[str]:
    """Return the heading of each entry in a table or a figure, such as "Load 1" or "traffic"."""
    entries = list(entries)
    pairs = zip(entry_labels(kind, entries), map(name_of, entries), strict=True)
    return [name if name and name != label else capitalised(label) for label, name in pairs]


def capitalised(text: str) -> str:
    """Begin a text with a capital, and leave any name in it as it was written."""
    return text[:1].upper() + text[1:]
