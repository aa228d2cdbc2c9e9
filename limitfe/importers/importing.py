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
from limitfe.importers import writing
from limitfe.importers.draft import REMARK, UNITS, Draft, counted, listed, one_line
from limitfe.importers.dstability import converting as dstability
from limitfe.importers.slide2 import converting as slide2

FILE_BYTES = 100_000_000
DXF_BYTES = 20_000_000
_READ = (".dxf", ".stix", ".sli", ".slim", ".slmd")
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
    try:
        draft = _read(file, None if stage is None else str(stage), layers, units)
        draft.title = one_line(draft.title or file.stem, 120)
        text, fault = _finish(draft, one_line(file.name, 120))
    except shapely.errors.ShapelyError as error:
        raise CaseError(f"{file}: its outlines are too tangled to be read: {error}") from None
    except CaseError as error:
        raise CaseError(f"{file}: {str(error).removeprefix(f'{file}: ')}") from None
    _write_new(out, text)

    to_do = [f"Put right: {fault}"] if fault else []
    if empty := blanks(tomllib.loads(text)):
        names = listed([name.removeprefix("materials.") for name in empty])
        to_do.append(f'Put a number in place of each "{BLANK}", for {names}.')
    if draft.lost:
        to_do.append("Deal with each line of not_carried_over, at the top, and delete it.")
    counts = {"region": draft.regions, "layer": draft.layers, "material": draft.materials}
    counts |= {"load": draft.loads, "structure": draft.structures}
    contents = [counted(len(some), name) for name, some in counts.items() if some]
    return Import(
        out,
        ", ".join(contents + ["water"] * bool(draft.water)),
        draft.stages,
        draft.factors,
        *map(writing.sentences, (draft.notes, draft.changes, draft.lost, to_do)),
    )


def _read(file: Path, stage: str | None, layers: Sequence[str] | None, units: str | None) -> Draft:
    kind = file.suffix.lower()
    if kind not in _READ:
        advice = f"; {_ADVICE[kind]}" if kind in _ADVICE else ""
        raise CaseError(f"only {', '.join(_READ)} files can be imported{advice}")
    if kind != ".dxf" and (layers or units):
        raise CaseError("--layers and --units are for DXF drawings only")
    if units and units not in UNITS:
        raise CaseError(f"the units must be one of {', '.join(UNITS)}, not '{units}'")
    data = read_bytes(file, DXF_BYTES if kind == ".dxf" else FILE_BYTES)
    if not data.strip():
        raise CaseError("the file is empty")
    if kind == ".dxf":
        from limitfe.importers.dxf import converting as dxf  # only a drawing waits for ezdxf

        return dxf.convert(data, [layers] if isinstance(layers, str) else layers, units, stage)
    return dstability.convert(data, stage) if kind == ".stix" else slide2.convert(file, data, stage)


def _finish(draft: Draft, name: str) -> tuple[str, str]:
    """The case's text, and any fault in its keys or its outlines."""
    if draft.circle:
        remark = f"{draft.program}'s circle, for our Bishop. It does not affect the bounds."
        draft.tables["analysis"] = draft.tables.get("analysis", {}) | {"compare": ["bishop"]}
        draft.tables["slip_surface"] = {REMARK: remark, "circle": draft.circle}
    text = writing.case_text(draft, name)
    if len(text.encode()) > limits.CASE_FILE_BYTES:
        raise CaseError(f"its case would be over the limit of {limits.CASE_FILE_BYTES / 1e6:g} MB")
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
        raise CaseError(
            f"{out} is already there, and is never overwritten; give another name with --out"
        ) from None
    except (OSError, ValueError) as error:
        raise CaseError(f"cannot write {out}: {getattr(error, 'strerror', error)}") from None
    try:
        with stream:
            stream.write(text)
    except BaseException:  # half a case might still run
        out.unlink()
        raise
