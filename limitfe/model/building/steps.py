"""The model of a case, whichever tables describe it."""

from collections.abc import Sequence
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
from limitfe.geometry.nodal import Seepage
from limitfe.model.building.extrusion import build_plan
from limitfe.model.building.ramps import first_value, ramps_for
from limitfe.model.building.section import build_section
from limitfe.model.building.volume import build_volume
from limitfe.model.model import Model, Section, Solid
from limitfe.water.seepage.flow_domain import Basin, lay_drains

_PARTS = (("water",), ("loads",), ("structures", "joints"), ("tension_crack",))


def build_model(
    case: Case, drawing: Drawing, mended: Mended | None = None, ramps: Ramps | None = None
) -> Model:
    """Build a case's model. Its `ramps` are those given, or `mended`'s, or else sized roughly.

    Raises `CaseError`, naming every cause, if the geometry is at fault.
    """
    try:
        return _build(case, drawing, mended, ramps)
    except CaseError as error:
        raise CaseError.of([*error.diagnostics, *find_faults(case, drawing)]) from None


def _build(case: Case, drawing: Drawing, mended: Mended | None, ramps: Ramps | None) -> Model:
    raise_all(find_unsupported(case, is_volume=bool(drawing.tetrahedra)))
    if drawing.tetrahedra:
        return build_volume(case, drawing)
    frame = Frame.around(drawing)
    read = mended or _read(case, drawing, frame)
    section = build_section(case, drawing, frame, replace(read, ramps=ramps or read.ramps))
    if not (mended or ramps) and (sized := ramps_for(section, first_value(case))).widths.any():
        section = build_section(case, drawing, frame, replace(read, ramps=sized))
    return build_plan(section, case.plan) if case.plan else section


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
                        Basin.of(part, drawing, frame, mended)
                    lay_drains(part, Body.of(part, drawing, frame, mended), frame)
                else:
                    build_section(part, drawing, frame, mended)
    return errors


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
    return build_model(model.case, model.drawing, model.section.mended, ramps).with_goal(model.goal)


def refuse_too_deep(model: Model, minimum_depth: float) -> None:
    """Refuse a minimum depth, in model lengths, that no slide in the ground can have."""
    if (section := model.plane or model.section) and minimum_depth >= section.height:
        problem = f"{minimum_depth * section.frame.length:g} is more than the ground is deep"
        raise key_error("analysis.minimum_depth", "out_of_range", problem)


def with_crust(model: Model, extent: CrustExtent | None) -> Model:
    """Return the same ground with another crust, or with none."""
    section = model.plane or model.section
    assert section
    refuse_too_deep(model, extent.depth if extent else 0)
    mended = replace(section.mended, crust=Crust.under(section.surface, extent) if extent else None)
    return build_model(model.case, model.drawing, mended).with_goal(model.goal)


def without_devices(model: Model, sharp_loads: Sequence[int]) -> Model:
    """Return a model without its crust, and some loads' ramps. Its patches stay, so meshes fit."""
    field = model.cohesion
    added = model.crust_cohesion[field.pieces.patch if field.pieces else slice(None)]
    constant = np.eye(field.coefficients.shape[1])[-1]
    cohesion = replace(field, coefficients=field.coefficients - np.outer(added, constant))
    if isinstance(model, Solid):
        assert model.extrusion
        assert not sharp_loads
        section = without_devices(model.extrusion.section, ()).section
        assert section
        carried = replace(model.extrusion, section=section)
        return replace(model, cohesion=cohesion, extrusion=carried, whole_section=None)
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
    raise_all(find_unsupported(case, is_volume=bool(drawing.tetrahedra)))
    if drawing.tetrahedra:
        return build_volume(case, drawing, guided_footings=False)
    frame = Frame.around(drawing)
    section = build_section(case, drawing, frame, mend(case, drawing, frame, locally=False))
    return build_plan(section, case.plan) if case.plan else section.finer or section
