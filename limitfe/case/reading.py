"""From a file's bytes to a `Case`, with one clear message for each kind of mistake."""

import re
import tomllib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from limitfe.case import limits, nesting
from limitfe.case.design.combinations import combinations
from limitfe.case.diagnostics import CaseError, Errors, raise_all
from limitfe.case.files.file_keys import Files, FileWarning
from limitfe.case.files.text import decode, read_bytes
from limitfe.case.recovery import DECIMAL_COMMA, CaseReading, comma_advice, recover
from limitfe.case.schema import GEOMETRY, Case
from limitfe.case.tables.analysis import Analysis
from limitfe.case.tables.imported import MARKS, blanks, unfinished_error

_SYNTAX_HINTS = (  # the first that fits the faulty line
    ("[\u201c\u201d\u2018\u2019]", '; use straight quotes ("), not curly ones'),
    ("[\u2212\u2013]", "; use a plain hyphen (-) as the minus sign"),
    # In an Asian code page, the second byte of a letter may be a backslash.
    (r"[^\0-\x7f]\\", "; save the file as UTF-8, and write a path with / or in single quotes"),
    (r"\\", "; write a path with / or in single quotes"),
)


def parse(text: str) -> dict[str, Any]:
    """Parse TOML. A syntax error quotes its line, with advice on the likely cause."""
    if not text.strip():
        raise CaseError("the file is empty", "unreadable")
    # No-break spaces come with text pasted from a page or a word processor.
    for attempt in (text, text.replace("\xa0", " ")):
        nesting.check_keys(attempt)
        try:
            data = tomllib.loads(attempt)
        except tomllib.TOMLDecodeError as error:
            message = str(error)
        except (RecursionError, ValueError):
            message = "not valid TOML: a value is too long or nested too deeply"
            raise CaseError(message, "too_large") from None
        else:
            nesting.check_depth(data)
            return data
    position = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(position[1]) - 1].strip()[:120] if position else ""
    code = line.partition("#")[0]
    if comma := re.search(rf"=\s*({DECIMAL_COMMA.pattern})|([-+]?\d+,0\d+)", code):
        message = f"{comma_advice(comma[1] or comma[2])} ({position[0] if position else ''})"
    else:
        message += next((hint for sign, hint in _SYNTAX_HINTS if re.search(sign, code)), "")
    raise CaseError(f"not valid TOML: {message}" + (f": {line}" if line else ""), "syntax")


def read_data(data: Mapping[str, Any], home: str | Path = "") -> CaseReading:
    """Validate plain data, and return every error that needs no geometry, in place of raising."""
    files = Files(Path(home))
    try:
        case = Case.model_validate(dict(data), context=files)
    except ValidationError as refusal:
        with warnings.catch_warnings(action="ignore", category=FileWarning):  # they are repeats
            reading = recover(data, refusal, files)
    else:
        reading = CaseReading(case, [], files)
    if reading.case and reading.is_known("materials", *GEOMETRY):
        _check_files_and_design(reading, reading.case)
    if unfinished := unfinished_error(data):
        empty = {MARKS, *(f"{table}.{key}" for table, keys in blanks(data).items() for key in keys)}
        reading.errors[:] = [unfinished, *(e for e in reading.errors if e.key not in empty)]
    return reading


def _check_files_and_design(reading: CaseReading, case: Case) -> None:
    """Check the files' units and the design, and store the files' warnings in the case."""
    files, errors = reading.files, Errors()
    with errors.caught():
        raise_all(files.check_lengths(max(soil.unit_weight for soil in case.soils)))
        if files.outliers and (levels := case.drawn_levels()):
            raise_all(files.check_levels(min(levels), max(levels)))
    if errors:  # any line may be in the wrong unit
        reading.doubtful.update(Case.model_fields)
    if reading.is_known("design", "loads", "analysis.find"):
        with errors.caught():
            combinations(case)  # which refuses what cannot be factored
    reading.errors += errors
    if files.warnings:
        kept = tuple(dict.fromkeys((*(case.file_warnings or ()), *files.warnings)))
        reading.case = case.model_copy(update={"file_warnings": kept})


def read_file(path: Path) -> CaseReading:
    """Read a case file, and return its errors as `read_data` does."""
    try:
        data = parse(decode(read_bytes(path, limits.CASE_FILE_BYTES, named=False)))
    except CaseError as error:
        return CaseReading(None, list(error.diagnostics))
    reading = read_data(data, path.parent)
    if reading.case and (mesh := reading.case.mesh):
        file = path.absolute().parent / mesh.file.replace("\\", "/")
        reading.case = with_mesh_file(reading.case, str(file))
    return reading


def from_dict(data: Mapping[str, Any], home: str | Path = "") -> Case:
    """Validate plain data laid out like a case file. Its CSV files are relative to `home`."""
    return read_data(data, home).valid_case()


def load(path: str | Path) -> Case:
    """Read a case file. Raises `CaseError`, naming the file and the keys, if it is at fault."""
    return read_file(Path(path)).valid_case(f"{Path(path)}: ")


def as_given(case: Case) -> dict[str, Any]:
    """Return a case's data, to be validated again: `model_copy` alters a case without checks."""
    data = case.model_dump(by_alias=True, exclude_none=True, warnings=False)
    if isinstance(case.analysis, Analysis) and "gap_percent" not in case.analysis.model_fields_set:
        del data["analysis"]["gap_percent"]  # its default depends on the geometry
    return data


def with_mesh_file(case: Case, file: str) -> Case:
    """Return the case with another path for its mesh file, if it has one."""
    mesh = case.mesh and case.mesh.model_copy(update={"file": file})
    return case.model_copy(update={"mesh": mesh}) if mesh else case
