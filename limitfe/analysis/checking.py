"""Check a case without solving it, and report all that is wrong with it at once."""

import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from limitfe.analysis.compare import check_surface, not_run_warnings
from limitfe.case.capabilities import find_unsupported
from limitfe.case.design.combinations import combinations
from limitfe.case.diagnostics import CaseError, Diagnostic, Errors, overlaps, warning
from limitfe.case.reading import as_given, read_data, read_file
from limitfe.case.recovery import CaseReading
from limitfe.case.schema import Case
from limitfe.geometry.drawing.drawing import Drawing
from limitfe.gmsh.files.reading import drawing_of
from limitfe.model.building.steps import build_model, find_faults
from limitfe.model.model import Model

_DRAWN_FROM = ("slope", "mesh", "ground.surface", "ground.base", "ground.simplify")


@dataclass(frozen=True)
class Inspection:
    """A case with all its errors, and as much of it as could be drawn and built."""

    reading: CaseReading
    drawing: Drawing | None = None
    model: Model | None = None  # only if there are no errors

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The errors, or else the model's warnings. Errors are followed by the files' warnings."""
        from limitfe.analysis.advice.general import model_warnings

        if self.model:
            return [
                *model_warnings(self.model),
                *not_run_warnings(self.model),
                *_sampling_warnings(self.model),
            ]
        doubts = (warning("doubtful_file", message) for message in self.reading.files.warnings)
        return list(dict.fromkeys([*self.reading.errors, *doubts]))


def _sampling_warnings(model: Model) -> Iterator[Diagnostic]:
    """Warn of [[random]] inputs that a run ignores, and that sampling would refuse."""
    is_volume = bool(model.drawing.tetrahedra)
    for error in find_unsupported(model.case, is_volume=is_volume, is_sampled=True):
        message = f"{error}. `limitfe probability` will refuse this case."
        yield warning("no_effect", message, error.diagnostics[0].key)


def inspect(reading: CaseReading, *, solve_flow: bool = False) -> Inspection:
    """Build a case's model, or try its stand-in's geometry. Errors are added to the reading's."""
    case, errors, drawing, model = reading.case, Errors(), None, None
    if case:
        with errors.caught():
            drawing = drawing_of(case)
            if reading.errors:
                errors += find_faults(case, drawing)
            else:
                model = build_model(case, drawing, solve_flow=solve_flow)
    if model:
        with errors.caught():
            check_surface(model)
    has_groups = not (case and case.mesh and "materials" in reading.doubtful)
    if has_groups and reading.is_known(*_DRAWN_FROM):
        is_held = reading.is_known("boundary")  # or else the extent of the surface is in doubt
        drawn = ("regions", "ground")
        reading.add_independent(e for e in errors if is_held or overlaps(e.key or "", drawn))
    return Inspection(reading, drawing, None if reading.errors else model)


def inspect_fully(reading: CaseReading) -> Inspection:
    """Inspect a case with all that a run builds: its seepage and its design combinations."""
    inspection, errors = inspect(reading, solve_flow=True), Errors()
    if model := inspection.model:
        factored = {each.chosen.name: each for each in combinations(model.case)}
        for combination in (each for each in factored.values() if not each.is_as_given):
            with errors.caught():
                build_model(combination.case, drawing_of(combination.case))
    reading.errors += errors
    return Inspection(reading, inspection.drawing) if errors else inspection


def load(path: str | Path) -> Case:
    """Read and check a case file, geometry included, but solve no seepage. Raises `CaseError`."""
    inspection = inspect(read_file(Path(path)))
    if not inspection.model:
        raise CaseError.of(inspection.reading.errors).in_file(path)
    return inspection.model.case


def load_for_run(path: Path) -> Case:
    """Work like `load`, but leave the geometry of a case with valid tables to the run itself."""
    if (reading := read_file(path)).errors:
        inspect(reading)
    return reading.valid_case(f"{path}: ")


def check(case: str | Path | Mapping[str, Any] | Case) -> list[Diagnostic]:
    """List every error of a case, and then its warnings. Bad input raises and prints nothing.

    `case` is a case file's path, plain data laid out like one, or a `Case`. No bound is solved.
    """
    with warnings.catch_warnings(action="ignore"):
        if isinstance(case, str | os.PathLike):
            return inspect_fully(read_file(Path(case))).diagnostics
        if isinstance(case, Case | Mapping):
            data = as_given(case) if isinstance(case, Case) else case
            return inspect_fully(read_data(data)).diagnostics
    message = f"a case is a path, a dictionary or a Case, not {type(case).__name__}"
    return [Diagnostic("error", "wrong_type", None, (), message)]
