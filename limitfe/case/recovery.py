"""Error recovery: find all the errors of a case that validation has refused.

Each faulty value is left out or replaced by a placeholder, and the case is validated again. The
resulting stand-in shows the errors that the first ones hid, and can be drawn. It is never solved.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from pydantic import ValidationError

from limitfe.case import diagnostics, limits
from limitfe.case.diagnostics import CaseError, Diagnostic, is_within, overlaps
from limitfe.case.files.file_keys import Files
from limitfe.case.names import NAMED_LISTS, entry_keys, name_of
from limitfe.case.schema import GEOMETRY, Case, CaseTables, find_conflicts
from limitfe.case.table import UnknownKeyError, fold

MAX_ERRORS = 1_000  # beyond which no repair is tried
_ALIASES = {"start": "from", "end": "to"}
_TABLE_DEPTH = 5
DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+")
_EXPECTED = {
    "float_type": "a number, without quotes",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "tuple_type": "a list (tables in a list take double brackets, as in [[loads]])",
    "model_type": "a table of keys",
    "dict_type": "a table of keys",
}
_LIMITS = ("greater_than", "greater_than_equal", "less_than", "less_than_equal", "finite_number")
_CODES: dict[str, diagnostics.ErrorCode] = dict.fromkeys(_LIMITS, "out_of_range")
_CODES |= {"missing": "missing_key", "too_short": "missing_key"}
_CODES |= {"too_long": "too_large", "literal_error": "unknown_name"}
_READ_WITH = {  # the keys that say what another's numbers mean
    "water.pressures": ("water.unit_weight", "water.pressures_are"),
    "seismic.record": ("seismic.unit",),
}


@dataclass
class CaseReading:
    """A case as far as it could be read. If there are `errors`, any `case` is a stand-in."""

    case: Case | None = None
    errors: list[Diagnostic] = field(default_factory=list)
    files: Files = field(default_factory=Files)
    doubtful: set[str] = field(default_factory=set)  # keys that do not hold what the user meant

    def valid_case(self, prefix: str = "") -> Case:
        """Return the case, or raise its errors, each on a line that begins with `prefix`."""
        if self.errors:
            raise CaseError.of(self.errors, prefix)
        assert self.case
        return self.case

    def is_known(self, *keys: str) -> bool:
        """Tell whether all these keys hold what the user meant."""
        return not any(overlaps(key, self.doubtful) for key in keys)

    def add_independent(self, errors: Iterable[Diagnostic]) -> None:
        """Add the errors of a stand-in, except any that a doubtful value may have caused."""
        self.errors += [e for e in errors if (self.is_known(e.key) if e.key else not self.doubtful)]


def recover(written: Mapping[str, Any], refusal: ValidationError, files: Files) -> CaseReading:
    """Repair a copy of some data until it is valid, and collect the errors on the way."""
    faults, data = _translate(refusal, written), _deep_copy(written, _TABLE_DEPTH)
    reading = CaseReading(None, list(faults), files, _misspelt_keys(refusal, written))
    repairs = _Repairs(data, reading.doubtful)
    while len(faults) <= MAX_ERRORS and repairs.apply(faults):
        try:
            tables = CaseTables.model_validate(data, context=Files(files.home))
        except ValidationError as error:  # these follow from the repairs, and so are not reported
            faults = _translate(error, data)
            continue
        conflicts = find_conflicts(tables, reading.is_known)
        faults = [fault for error in conflicts for fault in error.diagnostics]
        for fault in faults:
            # Without the materials, their names cannot be checked.
            is_unsure = "materials" in reading.doubtful and (fault.key or "").endswith(".material")
            if not fault.key or (reading.is_known(fault.key) and not is_unsure):
                reading.errors.append(fault)
        if not faults and sum(bool(getattr(tables, key)) for key in GEOMETRY) == 1:
            reading.case = Case.model_construct(tables.model_fields_set, **dict(tables))
    return reading


class _Repairs:
    """Repairs to plain data. A value that fails again loses its table, so the repairs end."""

    def __init__(self, data: dict[str, Any], doubtful: set[str]) -> None:
        self.data, self.doubtful = data, doubtful
        self.cleared: set[str] = set()
        # A placeholder for a shape is a single point. It keeps the numbers of the later entries,
        # and fails its own check, so that no other shape is compared with it.
        drawn = [value for key, value in data.items() if fold(str(key)) in GEOMETRY]
        point = next(_find_points(drawn, _TABLE_DEPTH + 1), (0, 0))
        self.stretch = {"from": point, "to": point}
        self.placeholders: dict[str, Any] = {"polygon": [point] * 3, "line": [point] * 2}
        self.placeholders |= {"material": "?", "kind": "pile", "unit_weight": 1, **self.stretch}
        self.placeholders |= dict.fromkeys(("pressure", "force", "level"), 0)

    def apply(self, faults: list[Diagnostic]) -> bool:
        """Repair each fault that has a key, and say whether anything changed."""
        changed: list[str] = []
        for fault in faults:
            if fault.key and not any(is_within(fault.key, key) for key in changed):
                changed += self._repair(fault.key, fault.code)
        self.doubtful.update(changed)
        return bool(changed)

    def _repair(self, key: str, code: str) -> list[str]:
        """Fill in a missing value or clear a faulty one, and return the keys that changed."""
        steps, name = list(_walk(self.data, "", key)), key.rpartition(".")[2]
        parent, slot, reached = steps[-1] if steps else ({"": self.data}, "", "")
        if reached != key and key == "materials":
            self.data[key] = {"?": {}}
            return [key]
        if reached != key and code == "missing_key" and name in self.placeholders:
            parent[slot][name] = self.placeholders[name]
            if name in ("from", "to", "level"):
                parent[slot].update(self.stretch)
                self.doubtful.add(reached)
            return [key]
        if reached == key and (code, name) == ("unknown_name", "material"):
            for root, spelling, _ in _walk(self.data, "", "materials"):
                root[spelling] = {**root[spelling], parent[slot]: {}}
            return [key, f"materials.{parent[slot]}"]
        for parent, slot, reached in reversed(steps):
            if reached not in self.cleared:
                self.cleared.add(reached)
                if isinstance(parent, list) or reached == f"materials.{slot}":
                    is_named = isinstance(parent, list) and not reached.endswith(f"[{slot + 1}]")
                    parent[slot] = {"name": name_of(parent[slot])} if is_named else {}
                else:
                    del parent[slot]
                return [reached]
        return []


def _walk(node: Any, key: str, target: str) -> Iterator[tuple[Any, Any, str]]:
    """Yield the parent, the index or name in it, and the key of each step towards `target`."""
    children: Iterable[tuple[Any, str]] = ()
    if isinstance(node, dict):
        folded = [(name, fold(str(name))) for name in node]
        spellings = [(name, name) for name in node]  # a name of the user's is as it was written
        spellings += [(name, _ALIASES.get(word, word)) for name, word in folded]
        children = ((name, f"{key}.{word}" if key else str(word)) for name, word in spellings)
    elif isinstance(node, list) and any(isinstance(entry, dict) for entry in node):
        is_named = key in (*NAMED_LISTS, "scenarios")
        children = enumerate(entry_keys(key, node if is_named else range(len(node))))
    for slot, child in children:
        if is_within(target, child):
            yield node, slot, child
            yield from _walk(node[slot], child, target)
            return


def _deep_copy(node: Any, depth: int) -> Any:
    if depth and isinstance(node, Mapping):
        return {key: _deep_copy(value, depth - 1) for key, value in node.items()}
    if depth and isinstance(node, list | tuple):
        return [_deep_copy(value, depth - 1) for value in node]
    return node


def _find_points(node: Any, depth: int) -> Iterator[Any]:
    """Yield each pair of numbers."""
    if isinstance(node, list) and len(node) == 2 and {*map(type, node)} <= {int, float}:
        if all(abs(x) <= limits.MAGNITUDE for x in node):
            yield node
    elif depth and isinstance(node, list | dict):
        for value in node.values() if isinstance(node, dict) else node:
            yield from _find_points(value, depth - 1)


def comma_advice(number: str) -> str:
    return f"{number} has a decimal comma; write {number.replace(',', '.')} with a point"


def _translate(refusal: ValidationError, data: Mapping[str, Any]) -> list[Diagnostic]:
    """Turn pydantic's errors into diagnostics, except those that only follow from another."""
    details, key_at = refusal.errors(include_url=False), partial(_key_at, data)
    inputs = {detail["loc"]: detail["input"] for detail in details}
    parents = {path[:end] for path in inputs for end in range(len(path))}
    errors: list[Diagnostic] = []
    for detail in details:
        path, key, cause = detail["loc"], key_at(detail["loc"]), detail.get("ctx", {}).get("error")
        # Pydantic counts only the valid entries of a list. One number may stand for a pair.
        is_miscounted = detail["type"] == "too_short" and path in parents
        is_table = detail["type"] == "value_error" and isinstance(detail["input"], dict)
        other = (*path[:-1], int(path[-1] == 0)) if path[-1:] in ((0,), (1,)) else None
        is_doubled = other in inputs and inputs[other] is detail["input"] and not is_table
        if is_miscounted or (is_doubled and path[-1] == 1):
            continue
        if is_doubled:
            key = key_at(path[:-1])
        if not isinstance(cause, CaseError):
            cause = CaseError(_describe(detail, key), _CODES.get(detail["type"], "wrong_type"))
        for error in cause.diagnostics:  # whose keys are relative
            whole = ".".join(filter(None, (key, error.key))) or None
            errors.append(replace(error, key=whole, message=f"{key}: " * bool(key) + error.message))
    faulty = {*map(key_at, inputs), *_misspelt_keys(refusal, data)}
    unread = {key for key, others in _READ_WITH.items() if faulty & set(others)}
    has_traverse = not overlaps("ground.surface", faulty)  # along which other files are measured
    return [e for e in errors if e.key not in unread and (has_traverse or e.code != "misplaced")]


def _misspelt_keys(refusal: ValidationError, data: Mapping[str, Any]) -> set[str]:
    """Return the keys that the unknown ones resemble."""
    return {
        _key_at(data, (*detail["loc"], cause.meant))
        for detail in refusal.errors(include_url=False)
        if isinstance(cause := detail.get("ctx", {}).get("error"), UnknownKeyError) and cause.meant
    }


def _key_at(node: Any, path: tuple[int | str, ...]) -> str:
    """Write pydantic's location in some data as a key, such as "loads[1].to"."""
    key = ""
    for step in path:
        if isinstance(step, str):
            key += f".{step}"
            pairs = node.items() if isinstance(node, Mapping) else ()
            node = next((value for name, value in pairs if fold(str(name)) == fold(step)), None)
        elif key[1:] in (*NAMED_LISTS, "scenarios") and isinstance(node, list | tuple):
            key, node = entry_keys(key, node)[step], node[step]
        else:
            key, node = f"{key}[{step + 1}]", None
    return key[1:]


def _describe(detail: Mapping[str, Any], key: str) -> str:
    kind, value, context = detail["type"], detail["input"], detail.get("ctx", {})
    if kind == "value_error":
        return str(context["error"])
    if kind == "missing":
        return "is missing"
    if kind == "float_type" and isinstance(value, str) and DECIMAL_COMMA.fullmatch(value):
        return f"{comma_advice(value)}, and no quotes"
    if kind == "too_long":
        hint = " (a decimal comma? write 1.5, not 1,5)" * key.endswith("pressure")
        return f"has {context['actual_length']} entries; the limit is {context['max_length']}{hint}"
    if kind == "too_short":
        return f"needs at least {context['min_length']} entries"
    rule = f"must be {_EXPECTED[kind]}" if kind in _EXPECTED else detail["msg"]
    return f"{rule.replace('Input should', 'must')}, not {repr(value)[:60]}"
