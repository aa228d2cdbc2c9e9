"""A removed layer is air: the ground is as if it had been drawn without it, and no stronger."""

import pytest

import limitfe
from limitfe import CaseError
from limitfe.case.design.outline import GroundOutline
from limitfe.geometry.boundary.supports import Contact
from tests.properties.checks.comparing import same_model
from tests.properties.checks.variant import Variant
from tests.properties.contexts import CLAY, SAND, SHANSEP, SURFACE, failures

DESIGN = {"design": {"approach": "DA1"}}


def dug(top, lower=CLAY, upper="upper", **tables):
    layers = [{"material": upper, "removed": True}, {"material": "lower", "top": top}]
    materials = {upper: SAND} | {"lower": lower}
    return {
        "ground": {"surface": SURFACE, "base": -3, "layers": layers},
        "materials": materials,
    } | tables


def drawn(surface, lower=CLAY, **tables):
    return {"ground": {"surface": surface, "base": -3}, "materials": {"lower": lower}} | tables


@pytest.mark.parametrize("upper", ["upper", "lower"])
@pytest.mark.parametrize("lower", [CLAY, SHANSEP])
def test_datums_and_overburden_are_those_of_the_ground_that_is_left(lower, upper):
    removed = Variant(dug(2, lower, upper, **DESIGN))
    written = Variant(drawn([[-8, 0], [0, 0], [3, 2], [18, 2]], lower, **DESIGN))
    assert failures([same_model("a removed layer", removed, written)]) == []
    assert removed.diagnostics == written.diagnostics
    assert len(removed.factored) == len(written.factored)


def test_a_face_that_is_dug_down_to_the_base_is_open_though_it_is_outermost():
    top = [[-8, -4], [8, -4], [8, 5], [18, 5]]
    removed = Variant(dug(top))
    written = Variant(drawn([[8, 4], [18, 4]], boundary={"left": "free"}))
    assert failures([same_model("a dug face", removed, written)]) == []
    assert set(removed.model.contact[removed.model.segment_normals[:, 0] == -1]) == {Contact.FREE}
    ours, theirs = (GroundOutline(side.case).pieces[0].face for side in (removed, written))
    assert ours == pytest.approx(theirs, rel=0.01)
    with pytest.raises(CaseError, match="open face"):
        assert Variant(dug(top, boundary={"left": "unbounded"})).model


@pytest.mark.parametrize("tables", [{}, DESIGN])
@pytest.mark.parametrize(
    ("top", "code"),
    [(-4, "degenerate"), ([[-8, 5], [8, 5], [9, -4], [10, 5], [18, 5]], "disconnected")],
)
def test_removal_that_leaves_no_ground_or_parts_it_is_refused(top, code, tables):
    with pytest.raises(CaseError) as caught:
        limitfe.solve(limitfe.from_dict(dug(top, **tables)))
    assert {error.code for error in caught.value.diagnostics} == {code}
