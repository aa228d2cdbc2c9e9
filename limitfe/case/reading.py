"""From a file's bytes to a `Case`, with one clear message for each kind of mistake."""

import re
import tomllib
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from limitfe.case import keys, limits, nesting, scenarios, solving_for
from limitfe.case.design.combinations import combinations
from limitfe.case.diagnostics import CaseError, Errors, raise_all, suggestion
from limitfe.case.files.file_keys import Files, FileWarning
from limitfe.case.files.text import decode, read_bytes
from limitfe.case.recovery import DECIMAL_COMMA, CaseReading, comma_advice, recover
from limitfe.case.schema import GEOMETRY, Case, CaseTables
from limitfe.case.stage import Stage
from limitfe.case.table import fold
from limitfe.case.tables.analysis import Analysis
from limitfe.case.tables.imported import MARKS, blanks, unfinished_error
from limitfe.case.tables.project import Scenario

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
    return _read(data, Files(Path(home)))


def _read(data: Mapping[str, Any], files: Files) -> CaseReading:
    try:
        case = Case.model_validate(dict(data), context=files)
    except ValidationError as refusal:
        with warnings.catch_warnings(action="ignore", category=FileWarning):  # they are repeats
            reading = recover(data, refusal, files)
    else:
        reading = CaseReading(case, [], files)
    if reading.case and reading.is_known("materials", *GEOMETRY):
        _check_files(reading, reading.case)
        _check_derived_cases(reading, reading.case)
    if unfinished := unfinished_error(data):
        empty = {MARKS, *(f"{table}.{key}" for table, keys in blanks(data).items() for key in keys)}
        reading.errors[:] = [unfinished, *(e for e in reading.errors if e.key not in empty)]
    return reading


def _check_files(reading: CaseReading, case: Case) -> None:
    """Check the files' units."""
    files, errors = reading.files, Errors()
    with errors.caught():
        raise_all(files.check_lengths(max(soil.unit_weight for soil in case.soils)))
        if files.outliers and (levels := case.drawn_levels()):
            raise_all(files.check_levels(min(levels), max(levels)))
    if errors:  # any line may be in the wrong unit
        reading.doubtful.update(Case.model_fields)
    reading.errors += errors


def _check_derived_cases(reading: CaseReading, case: Case) -> None:
    """Check the cases that this one stands for, and store the files' warnings in it."""
    files, errors = reading.files, Errors()
    if case.solve_for and not reading.errors:
        with errors.caught():
            solving_for.check(case)
            for end in () if case.scenarios else case.solve_for.between:
                trial_case(case, end)
    if case.scenarios:
        case = case if reading.errors or errors else _read_scenarios(reading, case)
    elif reading.is_known("design", "loads", "analysis.find"):
        with errors.caught():
            combinations(case)  # which refuses what cannot be factored
    reading.errors += errors
    reading.case = with_kept_warnings(case, files.warnings)


def with_kept_warnings(case: Case, messages: Iterable[str]) -> Case:
    """Store warnings that the case alone could not give again, so that every result has them."""
    kept = tuple(dict.fromkeys((*(case.file_warnings or ()), *messages)))
    return case.model_copy(update={"file_warnings": kept}) if kept else case


def _read_scenarios(reading: CaseReading, case: Case) -> Case:
    """Validate each scenario's case. Return the case with numbers for any files that they name."""
    (made, errors), files = scenarios.stages(case), reading.files
    faults, read = {}, {scenario.name: scenario for scenario in case.scenarios or ()}
    for name, stage in made.items():
        own = Files(files.home, files.traverse, length_units=list(files.length_units))
        with warnings.catch_warnings(action="ignore", category=FileWarning):
            faults[name] = _read(stage.written_out(name), own).errors
            if own.summaries and not faults[name]:
                files.summaries += [line for line in own.summaries if line not in files.summaries]
                files.warnings += own.warnings
                read[name] = _with_files_read(read[name], stage, files)
    if tuple(read.values()) != case.scenarios:  # a later one may change a point that was read
        return _read_scenarios(reading, case.model_copy(update={"scenarios": tuple(read.values())}))
    reading.errors += [*errors, *scenarios.merge_diagnostics(faults)]
    return case


def _with_files_read(scenario: Scenario, stage: Stage, files: Files) -> Scenario:
    """Put the numbers of the files that a scenario sets in their place, so that none is needed."""
    tables = CaseTables.model_validate(stage.data, context=Files(files.home, files.traverse))
    data = tables.as_data()
    values = {key: keys.value_at(data, keys.parse(key, data)) for key in scenario.set or ()}
    return scenario.model_copy(update={"set": values or None})


def scenario_cases(case: Case) -> dict[str, Case]:
    """Write out each scenario of a valid case, by its name."""
    made, errors = scenarios.stages(case)
    errors.raise_any()
    return {name: from_dict(stage.written_out(name)) for name, stage in made.items()}


def scenario_named(case: Case, name: str) -> str:
    """Return a scenario's name as the case spells it. Raises `CaseError` if it has none such."""
    known = {fold(scenario.name): scenario.name for scenario in case.scenarios or ()}
    if fold(name := str(name)) not in known:
        advice = suggestion(name, known.values()) if known else "The case has no [[scenarios]]."
        raise CaseError(f"no scenario is called '{name}'. {advice}", "unknown_name", "scenarios")
    return known[fold(name)]


def trial_case(case: Case, value: float) -> Case:
    """Return the case with a value for the key of its [solve_for], and without that table."""
    try:
        return from_dict(solving_for.trial_data(case, value))
    except CaseError as error:
        raise solving_for.at_value(error, case, value) from None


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


def validate_case(case: Case, caller: str, **overrides: float | None) -> Case:
    """Check a case again, with any `overrides` of its [analysis] keys, and return it."""
    if not isinstance(case, Case):
        raise TypeError(f"{caller} takes a Case: use limitfe.load(path) or limitfe.from_dict(data)")
    # Validating again also catches a case that was altered by `model_copy`, which does not.
    data = as_given(case)
    given = {key: value for key, value in overrides.items() if value is not None}
    data["analysis"] |= given
    overridden = [f"analysis.{key}" for key in given]
    for scenario in (scenario for scenario in data.get("scenarios", ()) if "set" in scenario):
        scenario["set"] = {k: v for k, v in scenario["set"].items() if fold(k) not in overridden}
    return from_dict(data)


def with_mesh_file(case: Case, file: str) -> Case:
    """Return the case with another path for its mesh file, if it has one."""
    mesh = case.mesh and case.mesh.model_copy(update={"file": file})
    return case.model_copy(update={"mesh": mesh}) if mesh else case
