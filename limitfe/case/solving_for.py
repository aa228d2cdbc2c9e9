"""What a [solve_for] may vary, and the data of its case at a trial value."""

from typing import Any

import numpy as np

from limitfe.case import keys
from limitfe.case.diagnostics import CaseError, key_error, map_all
from limitfe.case.schema import Case

_NOT_VARIED = "title analysis design search slip_surface random imported scenarios solve_for "
_NOT_VARIED += "project units mesh file_warnings"
_NOT_IN_TRIALS = ("solve_for", "slip_surface", "search", "random")


def check(case: Case) -> None:
    """Raise `CaseError` unless each key of the [solve_for] is one number of the ground."""
    assert case.solve_for
    data = case.as_data()
    map_all(lambda key: _check_key(key, data), case.solve_for.keys)
    if case.design and case.solve_for.factor != 1:
        problem = "with [design], the value that just passes is sought: leave factor out"
        raise key_error("solve_for.factor", "conflict", problem)
    if is_count(case) and not all(end.is_integer() for end in case.solve_for.between):
        raise key_error("solve_for.between", "wrong_type", "its key takes only whole numbers")


def _check_key(key: str, data: dict[str, Any]) -> None:
    try:
        path = keys.parse(key, data)
        if path[0] in _NOT_VARIED.split():
            raise CaseError(f"'{path[0]}' is no part of the ground or its loads", "unsupported")
        keys.with_value(data, path, 0.0)
        value = _present_value(data, path)
        if path[-1] in keys.PAIRS and value and value[0] == value[1]:
            return
        if isinstance(value, list) and value:
            entry = f"{key}[1][2]" if isinstance(value[0], list) else f"{key}[2]"
            raise CaseError(f"it holds several numbers; say which, as in {entry}", "wrong_type")
        if isinstance(value, bool | str | dict):
            raise CaseError("it is not a number", "wrong_type")
    except CaseError as error:
        raise error.within(f"solve_for.key: '{key[:120]}'", "solve_for.key") from None


def _present_value(data: dict[str, Any], path: keys.KeyPath) -> Any:
    try:
        return keys.value_at(data, path)
    except CaseError:  # it is optional, or else a trial's validation names it as unknown
        return None


def value_as_written(case: Case) -> float | None:
    """Return the value that the case gives to the keys of its [solve_for], if it is only one."""
    assert case.solve_for
    data, values = case.as_data(), set()
    for key in case.solve_for.keys:
        value = _present_value(data, keys.parse(key, data))
        values |= set(value) if isinstance(value, list) else {value}
    return values.pop() if len(values) == 1 else None


def is_count(case: Case) -> bool:
    """Tell whether the key that is sought takes only whole numbers."""
    assert case.solve_for
    data = case.as_data()
    values = (_present_value(data, keys.parse(key, data)) for key in case.solve_for.keys)
    return any(isinstance(value, int) for value in values)


def trial_data(case: Case, value: float) -> dict[str, Any]:
    """Return the data of the case with a value for its sought key, and with nothing to compare."""
    assert case.solve_for
    data = {key: table for key, table in case.as_data().items() if key not in _NOT_IN_TRIALS}
    data["analysis"] |= {"compare": []}
    number = int(value) if is_count(case) and float(value).is_integer() else value
    for key in case.solve_for.keys:
        data = keys.with_value(data, keys.parse(key, data), number)
    return data


def sought(case: Case) -> str:
    """Return the key or the keys that are sought, for a message."""
    assert case.solve_for
    return " and ".join(case.solve_for.keys)


def format_value(value: float) -> str:
    """Write a trial value in full, since the proof is for that value and no other."""
    return np.format_float_positional(value + 0.0, trim="-")


def trial_label(case: Case, value: float) -> str:
    """Say which trial is meant, as in "with seismic.kh = 0.12"."""
    return f"with {sought(case)} = {format_value(value)}"


def at_value(error: CaseError, case: Case, value: float) -> CaseError:
    """Say that some errors are those of a trial."""
    return error.within(f"solve_for, {trial_label(case, value)}", "solve_for.between")
