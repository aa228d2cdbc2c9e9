"""From a file's bytes to a `Case`, with one clear message for each kind of mistake."""

import re
import tomllib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from limitfe.case import limits, nesting
from limitfe.case.consistency import GEOMETRY
from limitfe.case.design.combinations import combinations
from limitfe.case.diagnostics import CaseError, Errors, raise_all
from limitfe.case.explaining import DECIMAL_COMMA, comma_advice
from limitfe.case.files.file_keys import Files, FileWarning
from limitfe.case.files.text import decode, read_bytes
from limitfe.case.schema import Analysis, Case
from limitfe.case.stand_in import CaseReading, stand_in
from limitfe.case.tables.imported import MARKS, blanks, unfinished_errors


def parse(text: str) -> dict[str, Any]:
    if not text.strip():
        raise CaseError("the file is empty", "unreadable")
    # No-break spaces come with text pasted from a page or a word processor.
    attempts = (text, text.replace("\xa0", " "))
    for attempt in attempts:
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
    place = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1].strip()[:120] if place else ""
    code = line.partition("#")[0]
    if comma := re.search(rf"=\s*({DECIMAL_COMMA.pattern})|([-+]?\d+,0\d+)", code):
        message = f"{comma_advice(comma[1] or comma[2])} ({place[0] if place else ''})"
    elif re.search("[\u201c\u201d\u2018\u2019]", code):
        message += '; use straight quotes ("), not curly ones'
    elif re.search("[\u2212\u2013]", code):
        message += "; use a plain hyphen (-) as the minus sign"
    elif re.search(r"[^\0-\x7f]\\", code):  # the second byte of a letter in an Asian code page
        message += "; save the file as UTF-8, and write a path with / or in single quotes"
    elif "\\" in code:
        message += "; write a path with / or in single quotes"
    raise CaseError(f"not valid TOML: {message}" + (f": {line}" if line else ""), "syntax")


def read_data(data: Mapping[str, Any], home: str | Path = "") -> CaseReading:
    """Validate plain data, and return every error that needs no geometry, in place of raising."""
    files = Files(Path(home))
    try:
        case = Case.model_validate(dict(data), context=files)
    except ValidationError as refusal:
        with warnings.catch_warnings(action="ignore", category=FileWarning):  # they are repeats
            reading = stand_in(data, refusal, files)
    else:
        reading = CaseReading(case, [], files)
    if reading.case:
        _check_whole(reading, reading.case)
    if unfinished := unfinished_errors(data):
        empty = {MARKS, *(f"{table}.{key}" for table, keys in blanks(data).items() for key in keys)}
        reading.errors[:] = unfinished + [e for e in reading.errors if e.key not in empty]
    return reading


def _check_whole(reading: CaseReading, case: Case) -> None:
    """Check the files' units and the design, and keep the files' warnings, which outlive them."""
    files, errors = reading.files, Errors()
    if not reading.is_known("materials", *GEOMETRY):
        return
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
    """Work like `read_data`, on a case file."""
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
    """The case with its mesh file, if it has one, at another place. Its other keys are kept."""
    if not case.mesh:
        return case
    return case.model_copy(update={"mesh": case.mesh.model_copy(update={"file": file})})
