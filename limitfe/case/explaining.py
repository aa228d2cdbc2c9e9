"""Turn pydantic's errors into diagnostics in the case file's terms, with one for each mistake."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from limitfe.case.diagnostics import CaseError, Diagnostic, ErrorCode, overlaps
from limitfe.case.table import UnknownKeyError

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
_CODES: dict[str, ErrorCode] = {
    "missing": "missing_key",
    "too_short": "missing_key",
    "too_long": "too_large",
    "literal_error": "unknown_name",
    "finite_number": "out_of_range",
    **dict.fromkeys(("greater_than", "greater_than_equal"), "out_of_range"),
    **dict.fromkeys(("less_than", "less_than_equal"), "out_of_range"),
}
_READ_WITH = {  # the keys that say what another's numbers mean
    "water.pressures": ("water.unit_weight", "water.pressures_are"),
    "seismic.record": ("seismic.unit",),
}


def comma_advice(number: str) -> str:
    return f"{number} has a decimal comma; write {number.replace(',', '.')} with a point"


def explain(refusal: ValidationError) -> list[Diagnostic]:
    """List a validation's errors, except those that only follow from another."""
    details = refusal.errors(include_url=False)
    inputs = {detail["loc"]: detail["input"] for detail in details}
    holders = {place[:end] for place in inputs for end in range(len(place))}
    errors: list[Diagnostic] = []
    for detail in details:
        place = detail["loc"]
        # Pydantic counts only the valid entries of a list. One number may stand for a pair.
        is_miscounted = detail["type"] == "too_short" and place in holders
        is_repeat = place[-1:] == (1,) and inputs.get((*place[:-1], 0), errors) is detail["input"]
        is_table = detail["type"] == "value_error" and isinstance(detail["input"], dict)
        if not (is_miscounted or (is_repeat and not is_table)):
            errors += _diagnostics(detail)
    faulty = {*map(_key, inputs), *misspelt_keys(refusal)}
    unread = {key for key, others in _READ_WITH.items() if faulty & set(others)}
    has_traverse = not overlaps("ground.surface", faulty)  # along which other files are measured
    return [
        error
        for error in errors
        if error.key not in unread and (has_traverse or error.code != "misplaced")
    ]


def misspelt_keys(refusal: ValidationError) -> set[str]:
    """Return the keys that the unknown ones resemble."""
    return {
        _key((*detail["loc"], cause.meant))
        for detail in refusal.errors(include_url=False)
        if isinstance(cause := detail.get("ctx", {}).get("error"), UnknownKeyError) and cause.meant
    }


def _key(place: tuple[int | str, ...]) -> str:
    """Lists are counted from 1."""
    return "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in place)[1:]


def _diagnostics(detail: Mapping[str, Any]) -> Iterator[Diagnostic]:
    key, cause = _key(detail["loc"]), detail.get("ctx", {}).get("error")
    if not isinstance(cause, CaseError):
        cause = CaseError(_problem(detail, key), _CODES.get(detail["type"], "wrong_type"))
    for error in cause.diagnostics:  # whose keys are relative
        whole_key = ".".join(filter(None, (key, error.key))) or None
        yield replace(error, key=whole_key, message=f"{key}: " * bool(key) + error.message)


def _problem(detail: Mapping[str, Any], key: str) -> str:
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
