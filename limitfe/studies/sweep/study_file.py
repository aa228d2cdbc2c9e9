"""From a study file to a `Study`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from limitfe.case import limits, reading
from limitfe.case.diagnostics import CaseError, suggestion
from limitfe.case.files.text import decode, read_bytes
from limitfe.case.schema import Case
from limitfe.case.table import fold
from limitfe.studies.sweep.study import Study, build, shown

_KEYS = ("title", "case", "vary")


def load(path: Path) -> tuple[str, Study]:
    """A study and its title. Raises `CaseError`, naming the file and the key, if it is at fault."""
    written = _read(path)
    try:
        entries = _match_keys(written)
        source = path.parent / entries["case"].strip().replace("\\", "/")
        data, vary = _read(source), {}
        for key, values in _flatten(entries["vary"]):
            if key in vary:
                raise CaseError(f"[vary] '{key}' is given twice")
            vary[key] = values
        try:
            study = build(data, vary, source.parent)
        except CaseError as error:
            if str(error).startswith("[vary]"):
                raise
            raise CaseError(f"{source} {error}") from None
    except CaseError as error:
        raise CaseError(f"{path}: {error}") from None
    inherited = "" if "title" in map(fold, vary) else study.cases[0].title
    return entries.get("title") or inherited or path.stem, study


def _read(path: Path) -> dict[str, Any]:
    data = read_bytes(path, limits.CASE_FILE_BYTES)
    try:
        return reading.parse(decode(data))
    except CaseError as error:
        raise CaseError(f"{path}: {error}") from None


def _match_keys(written: dict[str, Any]) -> dict[str, Any]:
    entries = {fold(key): value for key, value in written.items()}
    if len(entries) < len(written):
        raise CaseError("a key is given twice, in different letter cases")
    for key in entries:
        if key not in _KEYS and key in Case.model_fields:
            raise CaseError(
                f'[{key}] belongs in a case file. A study file has case = "FILE.toml", and a '
                "[vary] table with a list of values for each key"
            )
        if key not in _KEYS:
            raise CaseError(f"unknown key '{key}'. {suggestion(key, _KEYS)}")
    if not isinstance(entries.get("case"), str):
        raise CaseError('case: give the case file, as case = "FILE.toml" above [vary]')
    if not isinstance(entries.get("vary"), dict):
        raise CaseError('vary: give a [vary] table, with lines like "slope.angle" = [30, 45]')
    if not isinstance(entries.get("title", ""), str):
        raise CaseError("title: must be text in quotes")
    return entries


def _flatten(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    """TOML makes nested tables of dotted keys that have no quotes."""
    for name, value in table.items():
        key = prefix + name.strip()
        if isinstance(value, list):
            yield key, value
        elif isinstance(value, dict) and value:
            yield from _flatten(value, key + ".")
        else:
            raise CaseError(
                f"[vary] '{key}': must be a list of values, such as [30, 45], "
                f"not {shown(value)[:60]}"
            )
