"""Give the materials, head lines and entries of all the stages names that keys can refer to."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from limitfe.case.names import NAMED_LISTS
from limitfe.case.table import as_list, fold
from limitfe.case.tables.water import TABLE
from limitfe.importers.case_text import stored_factors
from limitfe.importers.draft import LONGEST_LABEL, REMARK, Draft, Keys, clean_sentences
from limitfe.importers.scenarios.differences import LINES, MATERIALS, Entries, StageTables, plain
from limitfe.importers.wording import claim_name, one_line

_MAX_MARKS = 6  # dots and square brackets in a name: each counts as a part of its key
_PUNCTUATION = str.maketrans(".[]", "_()")


def stage_tables(drafts: Sequence[Draft]) -> list[StageTables]:
    """Rewrite each stage's draft, so that one name stands for the same thing in all of them."""
    soils = _names_for_keys(name for draft in drafts for name in draft.materials)
    lines = _line_names(name for draft in drafts for name in draft.water.get("lines") or ())
    catalogue, stages = _Catalogue(drafts), []
    for draft in drafts:
        tables: dict[str, Keys] = {"analysis": {}} | draft.tables
        tables["water"] = draft.water | {"lines": None}
        for name, keys in draft.materials.items():
            tables[MATERIALS + soils[fold(name)]] = _with_names(keys, soils, lines)
        remarks = {key: table[REMARK] for key, table in tables.items() if table.get(REMARK)}
        tables = {key: kept for key in tables if (kept := plain(tables[key])) or key == "analysis"}
        if drawn := draft.water.get("lines"):
            tables[LINES] = {lines[fold(name)]: plain(line) for name, line in drawn.items()}
        source = {"changes": clean_sentences(draft.changes), "factors": stored_factors(draft)}
        tables = {
            "imported": {key: plain(items) for key, items in source.items() if items}
        } | tables
        lists = {}
        for key, entries in draft.lists.items():
            renamed = [_with_names(entry, soils, lines) for entry in entries]
            lists[key] = catalogue.name_entries(key, list(map(plain, renamed)))
            pairs = zip(lists[key], entries, strict=True)
            remarks |= {f"{key}.{name}": entry[REMARK] for name, entry in pairs if REMARK in entry}
        stages.append(StageTables(tables, lists, remarks, frozenset(draft.lost)))
    return stages


def _with_names(keys: Keys, soils: dict[str, str], lines: dict[str, str]) -> Keys:
    """Rename the materials and the head lines that a table refers to."""
    keys = keys | {
        key: soils[fold(keys[key])] for key in ("material", "above_water") if key in keys
    }
    if head := keys.get("head"):
        names = [lines[fold(name)] for name in as_list(head)]
        keys["head"] = names[0] if isinstance(head, str) else names
    return keys


def _spellings(names: Iterable[str]) -> dict[str, str]:
    """Return the first spelling of each name, by its folded form."""
    spellings: dict[str, str] = {}
    for name in names:
        spellings.setdefault(fold(name), name)
    return spellings


def _key_parts(name: str) -> tuple[str, ...]:
    return tuple(map(fold, name.split(".")))


def _names_for_keys(names: Iterable[str]) -> dict[str, str]:
    """Map folded names to ones that no dotted key can mistake, as "a.pop" might be for "a"'s."""
    spellings, seen = _spellings(names), set[tuple[str, ...]]()
    taken = set(spellings)
    for folded, name in sorted(spellings.items(), key=lambda pair: pair[1].count(".")):
        parts = _key_parts(name)
        is_ambiguous = any(parts[:end] in seen for end in range(1, len(parts) + 1))
        if is_ambiguous or name.count(".") + folded.count("[") > _MAX_MARKS:
            spellings[folded] = claim_name(_without_punctuation(name), taken)
        seen.add(_key_parts(spellings[folded]))
    return spellings


def _line_names(names: Iterable[str]) -> dict[str, str]:
    """Map the folded names of head lines to ones that are a single part of a key."""
    spellings = _spellings([TABLE, *names])
    taken = set(spellings)
    for folded, name in spellings.items():
        if folded.isdigit() or re.search(r"[.\[\]]", folded):
            plain_name = f"line {name}" if folded.isdigit() else _without_punctuation(name)
            spellings[folded] = claim_name(plain_name, taken)
    return spellings


def _without_punctuation(name: str) -> str:
    return one_line(unicodedata.normalize("NFKC", name), LONGEST_LABEL - 4).translate(_PUNCTUATION)


class _Catalogue:
    """The entries of all the stages so far, each under a name of its own."""

    def __init__(self, drafts: Sequence[Draft]) -> None:
        entries = (entry for draft in drafts for items in draft.lists.values() for entry in items)
        self._labels = _names_for_keys(entry["name"] for entry in entries if entry["name"])
        self._taken = {_key_parts(label)[0] for label in self._labels.values()}
        self._owners: dict[str, str] = {}  # the list that has each label
        self._labelled: dict[tuple[str, str], str] = {}  # names, by their list and label
        self._unlabelled: dict[str, Entries] = {}  # by their list

    def name_entries(self, key: str, entries: list[Keys]) -> Entries:
        """Name a stage's list. An entry with no label takes the name of an earlier one like it."""
        known = self._unlabelled.setdefault(key, {})
        names = [self._name_for(key, e.pop("name")) if "name" in e else "" for e in entries]
        for is_like in (dict.__eq__, _is_same_soil):
            for index, entry in enumerate(entries):
                alike = (name for name in known if is_like(known[name], entry))
                names[index] = names[index] or next((n for n in alike if n not in names), "")
        for index, entry in enumerate(entries):
            if not names[index]:
                number = f"{NAMED_LISTS[key]} {len(known) + 1}"
                names[index] = self._new_name(entry.get("material", number))
                known[names[index]] = entry
        return dict(zip(names, entries, strict=True))

    def _name_for(self, key: str, label: str) -> str:
        label = self._labels[fold(label)]
        if (key, label) not in self._labelled:
            is_own = self._owners.setdefault(label, key) == key
            self._labelled[key, label] = label if is_own else self._new_name(label)
        return self._labelled[key, label]

    def _new_name(self, like: str) -> str:
        return claim_name(_without_punctuation(like), self._taken)


def _is_same_soil(first: Keys, second: Keys) -> bool:
    return "material" in first and first["material"] == second["material"]
