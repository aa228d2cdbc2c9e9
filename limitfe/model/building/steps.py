"""Build a case's model in steps: drawing -> cleaned geometry -> seepage -> model."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from limitfe.case.capabilities import find_unsupported
from limitfe.case.diagnostics import CaseError, Errors, key_error, raise_all
from limitfe.case.schema import Case
from limitfe.geometry.boundary import loads
from limitfe.geometry.boundary.ramps import Ramps, ramp_loads
from limitfe.geometry.cleaning.mending import Body, Mended, mend, read_water_lines
from limitfe.geometry.crust import Crust, CrustExtent
from limitfe.geometry.drawing.drawing import Drawing
from limitfe.geometry.frame import Frame
from limitfe.model.building.extrusion import build_plan
from limitfe.model.building.ramps import first_value, ramps_for
from limitfe.model.building.section import build_section
from limitfe.model.building.volume import build_volume
from limitfe.model.model import Model, Section, Solid
from limitfe.water.seepage import flow_domain
from limitfe.water.seepage.flow_domain import FlowDomain, Seepage, Seepages, flow_domains

# The tables of a case whose faults do not depend on each other's.
_PARTS = (("water",), ("loads",), ("structures", "joints"), ("tension_crack",))


def build_model(
    case: Case, drawing: Drawing, ramps: Ramps | None = None, *, solve_flow: bool = True
) -> Model:
    """Build a case's model, with these ramps or else with roughly sized ones.

    Raises `CaseError`, naming every cause, if the case is at fault. Without `solve_flow` the ground
    under any heads is left dry: that model serves to find faults, and must never be analysed.
    """
    with _reporting_all_faults(case, drawing):
        if drawing.tetrahedra:
            return build_volume(case, drawing)
        frame = Frame.around(drawing)
        mended = mend(case, drawing, frame)
        domains = flow_domains(case, drawing, frame, mended)
        seepages = solve_seepage(domains) if solve_flow else (Seepage.dry(),) * len(domains)
        mended = replace(mended, ramps=ramps or mended.ramps)
        section = build_section(case, drawing, frame, mended, seepages)
        if case.structures or any(load.footing for load in case.loads):
            _ = section.uncropped  # those beyond a limit may be at fault too
        _refuse_too_deep(section, (case.analysis.minimum_depth or 0) / frame.length)
        if not ramps and (sized := ramps_for(section, first_value(case))).widths.any():
            section = build_section(case, drawing, frame, replace(mended, ramps=sized), seepages)
        return build_plan(section, case.plan) if case.plan else section


def solve_seepage(domains: Sequence[FlowDomain]) -> Seepages:
    """Solve the flow in each domain. Raises `CaseError` if one has no solution."""
    if not domains:
        return ()
    from limitfe.water.seepage.solving import refuse_sealed, solve  # scikit-fem is slow to import

    seepages = tuple(map(solve, domains))
    if domains[0].case.structures:
        refuse_sealed(domains[0], seepages[0])
    return seepages


def rebuild_model(case: Case, drawing: Drawing, mended: Mended, seepages: Seepages) -> Model:
    """Take the last step alone: build a model from cleaned geometry and solved seepage."""
    with _reporting_all_faults(case, drawing):
        section = build_section(case, drawing, Frame.around(drawing), mended, seepages)
        return build_plan(section, case.plan) if case.plan else section


@contextmanager
def _reporting_all_faults(case: Case, drawing: Drawing) -> Iterator[None]:
    """Refuse what the geometry does not support, and add the case's other faults to any error."""
    try:
        raise_all(find_unsupported(case, is_volume=bool(drawing.tetrahedra)))
        yield
    except CaseError as error:
        raise CaseError.of([*error.diagnostics, *find_faults(case, drawing)]) from None


def find_faults(case: Case, drawing: Drawing) -> Errors:
    """Try each part of a case alone on its ground, so that one part's errors hide no other's.

    No seepage is solved, and no strength is used, so the case may be a stand-in.
    """
    errors = Errors()
    with errors.caught():
        raise_all(find_unsupported(case, is_volume=bool(drawing.tetrahedra)))
    if drawing.tetrahedra:
        return errors

    def alone(*keys: str) -> Case:
        others = (key for part in _PARTS for key in part if key not in keys)
        return case.model_copy(update={key: Case.model_fields[key].default for key in others})

    with errors.caught():
        frame = Frame.around(drawing)
        with errors.caught():
            read_water_lines(case, frame)
        mend(alone(), drawing, frame)  # nothing can be placed on ground that is at fault
        for keys in (keys for keys in _PARTS if any(getattr(case, key) for key in keys)):
            with errors.caught():
                mended = mend(part := alone(*keys), drawing, frame)
                if part.water and part.water.heads:
                    with errors.caught():
                        FlowDomain.of(part, drawing, frame, mended)
                    flow_domain.lay_drains(part, Body.of(part, drawing, frame, mended), frame)
                else:
                    build_section(part, drawing, frame, mended, seepages=())
    return errors


def with_ramps(model: Model, ramps: Ramps) -> Model:
    """Return the same ground, with other ramps on its loads."""
    assert model.section
    mended, seepages = replace(model.section.mended, ramps=ramps), model.section.seepages
    return rebuild_model(model.case, model.drawing, mended, seepages).with_goal(model.goal)


def _refuse_too_deep(model: Model, minimum_depth: float) -> None:
    """Refuse a minimum depth, in model lengths, that no slide in the ground can have."""
    if (section := model.plane or model.section) and minimum_depth >= section.height:
        problem = f"{minimum_depth * section.frame.length:g} is more than the ground is deep"
        raise key_error("analysis.minimum_depth", "out_of_range", problem)


def with_crust(model: Model, extent: CrustExtent | None) -> Model:
    """Return the same ground with another crust, or with none."""
    section = model.plane or model.section
    assert section
    _refuse_too_deep(model, extent.depth if extent else 0)
    mended = replace(section.mended, crust=Crust.under(section.surface, extent) if extent else None)
    return rebuild_model(model.case, model.drawing, mended, section.seepages).with_goal(model.goal)


def without_crust_and_ramps(model: Model, sharp_loads: Sequence[int]) -> Model:
    """Remove the crust, and the ramps of `sharp_loads`. The patches stay, so meshes still fit."""
    field = model.cohesion
    added = model.crust_cohesion[field.pieces.patch if field.pieces else slice(None)]
    constant = np.eye(field.coefficients.shape[1])[-1]
    cohesion = replace(field, coefficients=field.coefficients - np.outer(added, constant))
    if isinstance(model, Solid):
        assert model.extrusion
        assert not sharp_loads
        section = without_crust_and_ramps(model.extrusion.section, ()).section
        assert section
        extrusion = replace(model.extrusion, section=section)
        return replace(model, cohesion=cohesion, extrusion=extrusion, whole_section=None)
    assert isinstance(model, Section)
    mended, tractions = model.mended, np.array([model.steady_traction, model.multiplied_traction])
    for index in sharp_loads:
        placed = model.placed_loads[index]
        shape = mended.ramps.widths[index], mended.ramps.drops[index]
        for part in ramp_loads(placed, *shape, model.whole_surface):
            tractions[int(placed.load.multiplied)] -= loads.traction(part, model.boundary)
    model = replace(model, steady_traction=tractions[0], multiplied_traction=tractions[1])
    return replace(model, cohesion=cohesion, mended=replace(mended, crust=None), finer=None)
