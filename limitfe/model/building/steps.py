"""The model of a case, whichever tables describe it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from limitfe.case.diagnostics import CaseError
from limitfe.case.schema import Case
from limitfe.geometry.boundary import loads
from limitfe.geometry.boundary.ramps import Ramps, ramp_loads
from limitfe.geometry.cleaning.mending import Mended, mend
from limitfe.geometry.crust import Crust, CrustExtent
from limitfe.geometry.drawing.drawing import Drawing
from limitfe.geometry.frame import Frame
from limitfe.geometry.nodal import Seepage
from limitfe.model.building.extrusion import build_plan
from limitfe.model.building.ramps import first_value, ramps_for
from limitfe.model.building.section import build_section
from limitfe.model.building.volume import build_volume
from limitfe.model.model import Model
from limitfe.model.section import Section
from limitfe.model.solid import Solid
from limitfe.water.seepage.flow_domain import Basin


def build_model(
    case: Case, drawing: Drawing, mended: Mended | None = None, ramps: Ramps | None = None
) -> Model:
    """Build a case's model. Its `ramps` are those given, or `mended`'s, or else sized roughly.

    Raises `CaseError`, naming the cause, if the geometry is at fault.
    """
    if (case.plan or drawing.tetrahedra) and case.analysis.formulation == "classic":
        raise CaseError("analysis.formulation: classic is 2D only, and this case is 3D")
    if drawing.tetrahedra:
        if case.plan:
            raise CaseError("plan: the mesh file is already 3D; leave out [plan]")
        if case.analysis.minimum_depth:
            raise CaseError("analysis.minimum_depth: is not supported with a 3D mesh file")
        if any(load.ramp for load in case.loads):
            raise CaseError("loads: a ramp is not supported with a 3D mesh file; taper the load")
        if case.structures or case.joints or any(load.at for load in case.loads):
            key = "structures" if case.structures else "joints" if case.joints else "loads.at"
            raise CaseError(f"{key}: is not supported with a 3D mesh file")
        return build_volume(case, drawing)
    frame = Frame.around(drawing)
    read = mended or _read(case, drawing, frame)
    section = build_section(case, drawing, frame, replace(read, ramps=ramps or read.ramps))
    if not (mended or ramps) and (sized := ramps_for(section, first_value(case))).widths.any():
        section = build_section(case, drawing, frame, replace(read, ramps=sized))
    return build_plan(section, case.plan) if case.plan else section


def _read(case: Case, drawing: Drawing, frame: Frame) -> Mended:
    mended = mend(case, drawing, frame)
    solved = seepages(case, drawing, frame, mended)
    if solved and case.structures:
        from limitfe.water.seepage.solving import refuse_sealed

        refuse_sealed(Basin.of(case, drawing, frame, mended), solved[0])
    return replace(mended, seepages=solved)


def seepages(case: Case, drawing: Drawing, frame: Frame, mended: Mended) -> tuple[Seepage, ...]:
    """Under the case's heads, if it has any; and under their levels before a drawdown."""
    if not (case.water and case.water.heads):
        return ()
    from limitfe.water.seepage.solving import solve

    states = [False, True][: 1 + any(head.level_before is not None for head in case.water.heads)]
    return tuple(solve(Basin.of(case, drawing, frame, mended, before)) for before in states)


def with_ramps(model: Model, ramps: Ramps) -> Model:
    """Return the same ground, with other ramps on its loads."""
    assert model.section
    return build_model(model.case, model.drawing, model.section.mended, ramps).seeking(model.goal)


def with_crust(model: Model, extent: CrustExtent | None) -> Model:
    """Return the same ground with another crust, or with none."""
    section = model.plane or model.section
    assert section
    if extent and extent.depth >= section.height:
        given = extent.depth * section.frame.length
        raise CaseError(f"analysis.minimum_depth: {given:g} is more than the ground is deep")
    mended = replace(section.mended, crust=Crust.under(section.surface, extent) if extent else None)
    return build_model(model.case, model.drawing, mended).seeking(model.goal)


def without_devices(model: Model, sharp_loads: Sequence[int]) -> Model:
    """Return a model without its crust, and some loads' ramps. Its patches stay, so meshes fit."""
    field = model.cohesion
    added = model.crust_cohesion[field.pieces.patch if field.pieces else slice(None)]
    constant = np.eye(field.coefficients.shape[1])[-1]
    cohesion = replace(field, coefficients=field.coefficients - np.outer(added, constant))
    if isinstance(model, Solid):
        assert model.carried
        assert not sharp_loads
        section = without_devices(model.carried.section, ()).section
        assert section
        carried = replace(model.carried, section=section)
        return replace(model, cohesion=cohesion, carried=carried, whole_section=None)
    assert isinstance(model, Section)
    mended, tractions = model.mended, np.array([model.steady_traction, model.multiplied_traction])
    for index in sharp_loads:
        load, ends = model.case.loads[index], mended.load_ends[index]
        placed = loads.place(load, "", ends, model.surface, model.frame)
        shape = mended.ramps.widths[index], mended.ramps.drops[index]
        for part in ramp_loads(placed, *shape, model.surface):
            tractions[int(load.multiplied)] -= loads.traction(part, model.boundary)
    return replace(
        model,
        cohesion=cohesion,
        steady_traction=tractions[0],
        multiplied_traction=tractions[1],
        mended=replace(mended, crust=None),
        finer=None,
    )


def format_1_model(case: Case, drawing: Drawing) -> Model:
    """The model of a result in format 1, which does not store it."""
    if drawing.tetrahedra:
        return build_volume(case, drawing, guided_footings=False)
    frame = Frame.around(drawing)
    section = build_section(case, drawing, frame, mend(case, drawing, frame, locally=False))
    return build_plan(section, case.plan) if case.plan else section.finer or section
