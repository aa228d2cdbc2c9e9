"""The ground of a case, whichever tables describe it."""

from limitfe.case.errors import CaseError
from limitfe.case.schema import Case
from limitfe.importers.drawing import Drawing
from limitfe.model.model import Model
from limitfe.model.plan import build_plan
from limitfe.model.plane import build_section
from limitfe.model.volume import build_volume


def build_model(case: Case, drawing: Drawing) -> Model:
    """Raises `CaseError`, naming the cause, if the geometry is at fault."""
    if not (case.plan or drawing.tetrahedra):
        return build_section(case, drawing)
    if case.analysis.formulation == "classic":
        raise CaseError("analysis.formulation: classic is 2D only, and this case is 3D")
    if case.plan and drawing.tetrahedra:
        raise CaseError("plan: the mesh file is already 3D; leave out [plan]")
    return build_plan(case, case.plan, drawing) if case.plan else build_volume(case, drawing)[0]
