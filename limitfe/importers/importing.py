"""From another program's file to a new case file."""

import tomllib
from collections.abc import Sequence, Sized
from dataclasses import dataclass
from pathlib import Path

import shapely

from limitfe.case import limits, reading
from limitfe.case.diagnostics import CaseError, Diagnostic
from limitfe.case.files.text import read_bytes
from limitfe.case.scenarios import merge_diagnostics
from limitfe.case.schema import Case
from limitfe.case.tables.imported import BLANK, blanks, for_drawing
from limitfe.geometry.cleaning.mending import mend
from limitfe.geometry.drawing.drawing import draw
from limitfe.geometry.frame import Frame
from limitfe.importers.case_text import format_case
from limitfe.importers.draft import UNITS, Draft, choose_stage, clean_sentences
from limitfe.importers.dstability.converting import open_dstability
from limitfe.importers.scenarios.merging import ONE_AT_A_TIME, Summary, convert_all
from limitfe.importers.slide2.converting import open_slide2
from limitfe.importers.wording import one_line, pluralise, quote_names

FILE_BYTES = 100_000_000
DXF_BYTES = 20_000_000
_SUFFIXES = (".dxf", ".stix", ".sli", ".slim", ".slmd")
_ADVICE = {
    ".dwg": "save the drawing as DXF",
    ".sti": "open it in D-Stability and save it as .stix",
    ".gsz": "export its regions from GeoStudio as DXF",
    ".geo": "name it in a case's [mesh] table",
    ".msh": "name it in a case's [mesh] table",
    ".csv": "name it in a case, in place of a line's points",
    ".toml": "it is a case file already",
}


@dataclass(frozen=True)
class Import:
    """A case file that has been written, and what its user should know."""

    path: Path
    contents: str
    stages: list[str]
    factors: list[tuple[str, float]]
    notes: list[str]
    changes: list[str]
    not_carried_over: list[str]
    to_do: list[str]  # empty if the case is ready to run


def import_file(
    file: str | Path,
    out: str | Path | None = None,
    *,
    stage: str | int | None = None,
    layers: Sequence[str] | None = None,
    units: str | None = None,
) -> Import:
    """Write a case file from a DXF, D-Stability or Slide2 file. No file is ever overwritten.

    Without a `stage`, a D-Stability or Slide2 file with several gives a scenario for each.
    """
    file = Path(file)
    out = Path(f"{file.stem}.toml" if out is None else out)
    if out.is_dir():
        out /= f"{file.stem}.toml"
    data = _read_source(file, layers, units)
    try:
        draft, summary = _convert(file, data, None if stage is None else str(stage), layers, units)
        draft.title = one_line(draft.title or file.stem, 120)
        text, fault = _write_and_check(draft, one_line(file.name, 120))
    except shapely.errors.ShapelyError as error:
        problem = f"its outlines are too tangled to be read: {error}"
        raise CaseError(problem, "self_crossing").in_file(file) from None
    except CaseError as error:
        raise error.in_file(file) from None
    _write_new(out, text)

    to_do = [f"Put right: {fault}"] if fault else []
    if unfilled := blanks(tomllib.loads(text)):
        names = quote_names([name.removeprefix("materials.") for name in unfilled])
        to_do.append(f'Put a number in place of each "{BLANK}", for {names}.')
    if draft.lost:
        to_do.append("Deal with each line of not_carried_over, at the top, and delete it.")
    counts: dict[str, Sized] = {"scenario": draft.scenarios}
    counts |= {"region": draft.regions, "layer": draft.layers}
    counts |= {"material": draft.materials, "load": draft.loads, "structure": draft.structures}
    contents = [pluralise(len(tables), name) for name, tables in counts.items() if tables]
    contents += ["water"] * bool(draft.water)
    sentences = map(clean_sentences, (draft.notes, summary.changes, draft.lost, to_do))
    return Import(out, ", ".join(contents), draft.stages, summary.factors, *sentences)


def _read_source(file: Path, layers: Sequence[str] | None, units: str | None) -> bytes:
    """Read a file, if it is of a kind that can be imported with these options."""
    suffix = file.suffix.lower()
    if suffix not in _SUFFIXES:
        advice = f"; {_ADVICE[suffix]}" if suffix in _ADVICE else ""
        problem = f"only {', '.join(_SUFFIXES)} files can be imported{advice}"
        raise CaseError(problem, "unsupported").in_file(file)
    if suffix != ".dxf" and (layers or units):
        raise CaseError("--layers and --units are for DXF drawings only", "conflict").in_file(file)
    if units and units not in UNITS:
        problem = f"the units must be one of {', '.join(UNITS)}, not '{units}'"
        raise CaseError(problem, "unknown_name").in_file(file)
    return read_bytes(file, DXF_BYTES if suffix == ".dxf" else FILE_BYTES)


def _convert(
    file: Path, data: bytes, stage: str | None, layers: Sequence[str] | None, units: str | None
) -> tuple[Draft, Summary]:
    """Convert the stage that is wanted, or else all the stages as scenarios."""
    if not data.strip():
        raise CaseError("the file is empty", "unreadable")
    if (suffix := file.suffix.lower()) == ".dxf":
        from limitfe.importers.dxf.converting import convert_dxf  # ezdxf is slow to import

        draft = convert_dxf(data, [layers] if isinstance(layers, str) else layers, units, stage)
    else:
        source = open_dstability(data) if suffix == ".stix" else open_slide2(file, data)
        if stage is None and len(source.labels) > 1:
            return convert_all(source)
        draft = source.convert(*choose_stage(source.labels, stage, source.default))
    draft.finish()
    return draft, Summary(draft.factors, draft.changes)


def _write_and_check(draft: Draft, name: str) -> tuple[str, str]:
    """Return the case's text, and the message of any fault in its keys or its outlines."""
    text = format_case(draft, name)
    if len(text.encode()) > limits.CASE_FILE_BYTES:
        problem = f"its case would be over the limit of {limits.CASE_FILE_BYTES / 1e6:g} MB"
        raise CaseError(problem + ONE_AT_A_TIME * bool(draft.scenarios), "too_large")
    try:
        case = reading.from_dict(for_drawing(tomllib.loads(text)))
        cases = reading.scenario_cases(case) if case.scenarios else {}
    except CaseError as error:
        return text, str(error)
    by_scenario = {scenario: _outline_faults(written) for scenario, written in cases.items()}
    faults = merge_diagnostics(by_scenario) if cases else _outline_faults(case)
    return text, str(CaseError.of(faults)) if faults else ""


def _outline_faults(case: Case) -> Sequence[Diagnostic]:
    try:
        drawing = draw(case)
        mend(case, drawing, Frame.around(drawing))
    except CaseError as error:
        return error.diagnostics
    return ()


def _write_new(out: Path, text: str) -> None:
    try:
        stream = out.open("x", encoding="utf-8")
    except FileExistsError:
        problem = f"{out} is already there, and is never overwritten; give another name with --out"
        raise CaseError(problem, "conflict") from None
    except (OSError, ValueError) as error:
        problem = f"cannot write {out}: {getattr(error, 'strerror', error)}"
        raise CaseError(problem, "unreadable") from None
    try:
        with stream:
            stream.write(text)
    except BaseException:  # half a case might still run
        out.unlink()
        raise
