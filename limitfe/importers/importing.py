"""From another program's file to a new case file."""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import shapely

from limitfe.case import limits, reading
from limitfe.case.diagnostics import CaseError
from limitfe.case.files.text import read_bytes
from limitfe.case.tables.imported import BLANK, blanks, for_drawing
from limitfe.geometry.cleaning.mending import mend
from limitfe.geometry.drawing.drawing import draw
from limitfe.geometry.frame import Frame
from limitfe.importers.draft import REMARK, UNITS, Draft, clean_sentences, format_case
from limitfe.importers.dstability.converting import convert_dstability
from limitfe.importers.slide2.converting import convert_slide2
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
    """Write a case file from a DXF, D-Stability or Slide2 file. No file is ever overwritten."""
    file = Path(file)
    out = Path(f"{file.stem}.toml" if out is None else out)
    if out.is_dir():
        out /= f"{file.stem}.toml"
    data = _read_source(file, layers, units)
    try:
        draft = _convert(file, data, None if stage is None else str(stage), layers, units)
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
    counts = {"region": draft.regions, "layer": draft.layers, "material": draft.materials}
    counts |= {"load": draft.loads, "structure": draft.structures}
    contents = [pluralise(len(tables), name) for name, tables in counts.items() if tables]
    contents += ["water"] * bool(draft.water)
    sentences = map(clean_sentences, (draft.notes, draft.changes, draft.lost, to_do))
    return Import(out, ", ".join(contents), draft.stages, draft.factors, *sentences)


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
) -> Draft:
    if not data.strip():
        raise CaseError("the file is empty", "unreadable")
    if file.suffix.lower() == ".dxf":
        from limitfe.importers.dxf.converting import convert_dxf  # ezdxf is slow to import

        return convert_dxf(data, [layers] if isinstance(layers, str) else layers, units, stage)
    if file.suffix.lower() == ".stix":
        return convert_dstability(data, stage)
    return convert_slide2(file, data, stage)


def _write_and_check(draft: Draft, name: str) -> tuple[str, str]:
    """Return the case's text, and the message of any fault in its keys or its outlines."""
    if draft.circle:
        remark = f"{draft.program}'s circle, for our Bishop. It does not affect the bounds."
        draft.tables["analysis"] = draft.tables.get("analysis", {}) | {"compare": ["bishop"]}
        draft.tables["slip_surface"] = {REMARK: remark, "circle": draft.circle}
    text = format_case(draft, name)
    if len(text.encode()) > limits.CASE_FILE_BYTES:
        problem = f"its case would be over the limit of {limits.CASE_FILE_BYTES / 1e6:g} MB"
        raise CaseError(problem, "too_large")
    try:
        case = reading.from_dict(for_drawing(tomllib.loads(text)))
        drawing = draw(case)
        mend(case, drawing, Frame.around(drawing))
    except CaseError as error:
        return text, str(error)
    return text, ""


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
