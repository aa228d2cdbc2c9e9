"""The ground of a case, whichever tables describe it."""

from limitfe.case.building import build_section
from limitfe.case.drawing import Drawing
from limitfe.case.errors import CaseError
from limitfe.case.plan import build_plan
from limitfe.case.schema import Case
from limitfe.case.solid import Ground
from limitfe.mesh.blocks import build_blocks


def ground_of(case: Case, drawing: Drawing) -> Ground:
    """Raises `CaseError`, naming the cause, if the geometry is at fault."""
    if not (case.plan or drawing.blocks):
        return build_section(case, drawing)
    if case.analysis.formulation == "classic":
        raise CaseError("analysis.formulation: classic is 2D only, and this case is 3D")
    if case.plan and drawing.blocks:
        raise CaseError("plan: the mesh file is already 3D; leave out [plan]")
    return build_plan(case, case.plan, drawing) if case.plan else build_blocks(case, drawing)[0]
