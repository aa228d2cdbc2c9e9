"""Check a case without solving it, and report all that is wrong with it at once."""

import os
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from limitfe.analysis.compare import check_surface, not_run_warnings
from limitfe.analysis.staging import check_stage, moved_datums
from limitfe.case import solving_for
from limitfe.case.capabilities import find_unsupported
from limitfe.case.design.combinations import combinations
from limitfe.case.diagnostics import (
    CaseError,
    Diagnostic,
    Errors,
    key_error,
    overlaps,
    reworded,
    warning,
)
from limitfe.case.names import capitalised
from limitfe.case.reading import (
    as_given,
    from_dict,
    read_data,
    read_file,
    scenario_named,
    trial_case,
    validate_case,
    with_kept_warnings,
)
from limitfe.case.recovery import CaseReading
from limitfe.case.scenarios import merge_diagnostics, scenario_warnings, stages
from limitfe.case.schema import Case
from limitfe.case.stage import Stage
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
    model: Model | None = None  # only if there are no errors, and no [[scenarios]]
    scenarios: Mapping[str, "Inspection"] = field(default_factory=dict)
    warnings: tuple[Diagnostic, ...] = ()  # about what its scenarios change
    range_ends: Mapping[float, Model] = field(default_factory=dict)  # of any [solve_for]

    @property
    def is_valid(self) -> bool:
        return not self.reading.errors

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The errors, or else the model's warnings. Errors are followed by the files' warnings."""
        from limitfe.analysis.advice.general import model_warnings

        if self.scenarios and self.is_valid:
            own = {name: scenario.diagnostics for name, scenario in self.scenarios.items()}
            return [*self.warnings, *merge_diagnostics(own)]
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
    range_ends: dict[float, Model] = {}
    if case and case.scenarios:
        return _inspect_scenarios(reading, case, partial(inspect, solve_flow=solve_flow))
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
        range_ends = _build_range_ends(model.case, errors)
    has_groups = not (case and case.mesh and "materials" in reading.doubtful)
    if has_groups and reading.is_known(*_DRAWN_FROM):
        is_held = reading.is_known("boundary")  # or else the extent of the surface is in doubt
        drawn = ("regions", "ground")
        reading.add_independent(e for e in errors if is_held or overlaps(e.key or "", drawn))
    return Inspection(reading, drawing, None if reading.errors else model, range_ends=range_ends)


def _build_range_ends(case: Case, errors: Errors) -> dict[float, Model]:
    """Build the ground at each end of the range of any [solve_for]. Faults go to `errors`."""
    models = {}
    for end in case.solve_for.between if case.solve_for else ():
        trial = trial_case(case, end)
        try:
            models[end] = build_model(trial, drawing_of(trial), solve_flow=False)
        except CaseError as error:
            errors += solving_for.at_value(error, case, end).diagnostics
    return models


def _check_staging(
    stage: Stage, inspection: Inspection, all_stages: Collection[Stage]
) -> list[Diagnostic]:
    """List a scenario's errors, and the warnings of its absent ground over any sought range."""
    if not (model := inspection.model):
        return list(inspection.reading.errors)
    found = list(check_stage(stage, model, all_stages))
    for value, trial in inspection.range_ends.items():
        prefix = capitalised(solving_for.trial_label(model.case, value))
        codes = {item.code for item in found}
        own = (item for item in check_stage(stage, trial, all_stages) if item.severity != "error")
        found += (reworded(item, f"{prefix}: ") for item in own if item.code not in codes)
    return found


def _inspect_scenarios(
    reading: CaseReading, case: Case, inspect_one: Callable[[CaseReading], Inspection]
) -> Inspection:
    """Inspect each scenario. The case itself is never built, as it may hold every stage at once."""
    made, errors = ({}, Errors()) if reading.errors else stages(case)
    errors.raise_any()
    inspections, found = {}, dict[str, list[Diagnostic]]()
    for name, stage in made.items():
        own = from_dict(stage.written_out(name))
        inspections[name] = inspection = inspect_one(CaseReading(own))
        found[name] = _check_staging(stage, inspection, made.values())
        inspection.reading.errors = [item for item in found[name] if item.severity == "error"]
    merged = merge_diagnostics(found)
    reading.errors += [item for item in merged if item.severity == "error"]
    if reading.errors:
        return Inspection(reading, scenarios=inspections)
    models = {name: each.model for name, each in inspections.items() if each.model}
    warnings = *scenario_warnings(case, made.values()), *merged, *moved_datums(models)
    return Inspection(reading, scenarios=inspections, warnings=warnings)


def inspect_fully(reading: CaseReading) -> Inspection:
    """Inspect a case with all that a run builds: its seepage and its design combinations."""
    if reading.case and reading.case.scenarios:
        return _inspect_scenarios(reading, reading.case, inspect_fully)
    inspection, errors = inspect(reading, solve_flow=True), Errors()
    if model := inspection.model:
        factored = {each.chosen.name: each for each in combinations(model.case)}
        for combination in (each for each in factored.values() if not each.is_as_given):
            with errors.caught():
                build_model(combination.case, drawing_of(combination.case))
    reading.errors += errors
    return Inspection(reading, inspection.drawing) if errors else inspection


def scenario_case(case: Case, name: str) -> Case:
    """Return one of a case's scenarios, written out as a case of its own. Raises `CaseError`."""
    return changed_scenario(validate_case(case, "scenario_case"), name, {})


def changed_scenario(case: Case, name: str, values: Mapping[str, Any], home: Path = Path()) -> Case:
    """Write out a scenario with further `values`, which prevail over those that it sets.

    The case keeps the warnings of its absent ground, of which it has no other trace.
    """
    made = stages(case)[0]
    stage = made[name := scenario_named(case, name)]
    for key, value in values.items():
        stage = stage.with_value(key, value)
    own = from_dict(stage.written_out(name), home)
    if not stage.absent:
        return own
    found = _check_staging(stage, inspect(CaseReading(own)), made.values())
    Errors(item for item in found if item.severity == "error").raise_any()
    return with_kept_warnings(own, [item.message for item in found])


def refuse_scenarios(case: Case, caller: str, remedy: str = "") -> None:
    """Raise `CaseError` for a case that stands for several, where only one can be taken."""
    if case.scenarios:
        remedy += "in Python, pass it limitfe.scenario_case(case, NAME)"
        raise key_error("scenarios", "unsupported", f"{caller} takes one scenario: {remedy}")


def load(path: str | Path) -> Case:
    """Read and check a case file, geometry included, but solve no seepage. Raises `CaseError`."""
    inspection = inspect(read_file(Path(path)))
    case = inspection.reading.valid_case(f"{path}: ")
    return inspection.model.case if inspection.model else case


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
