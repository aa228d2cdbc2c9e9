"""Check a case without solving it."""

from pathlib import Path

from limitfe.analysis.compare import check_surface
from limitfe.case import reading
from limitfe.case.diagnostics import CaseError
from limitfe.case.schema import Case
from limitfe.gmsh.files.reading import drawing_of
from limitfe.model.building.steps import build_model


def load(path: str | Path) -> Case:
    """Read a case file and check it, geometry included. Raises `CaseError` if it is at fault."""
    case = reading.load(path)
    try:
        model = build_model(case, drawing_of(case))
        check_surface(model)
    except CaseError as error:
        raise CaseError(f"{path}: {error}") from None
    return model.case
