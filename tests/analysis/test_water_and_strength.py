"""Every kind of water and strength through both bounds, their checks, and the saved files."""

from dataclasses import replace

import meshio
import numpy as np
import pytest

import limitfe
from limitfe.adaptive.proofs import crust_share
from limitfe.certify.lower import check_lower
from limitfe.certify.stored_model import check_model
from limitfe.certify.tolerances import RejectedError
from limitfe.certify.upper import check_upper
from limitfe.geometry.crust import CrustExtent
from limitfe.geometry.planar import containing
from limitfe.mesh.extrude import extrude
from limitfe.mesh.generate import generate
from limitfe.model.building.steps import with_crust
from limitfe.model.storage import as_arrays, from_arrays
from limitfe.results.verification.folder import verify
from limitfe.studies.sweep.study import build
from tests.helpers import altered, prove, section_of, seeking, solve
from tests.reference import water_and_strength as known
from tests.reference.benchmarks import pressure
from tests.reference.random_dams import head

OUTLINE = [[0, 0], [24, 0], [24, 8], [14, 8], [6, 3], [0, 3]]
SOIL = {"cohesion": 14, "friction_angle": 25}
HEADS = [head([0, 3], [14, 8], 4), head([24, 0], [24, 8], 7)]
LEVEL = [[0, 4], [24, 4]]
GAUGES = [[x, y, 10 * (2 + x / 6 - y)] for x in (0, 12, 24) for y in (0, 8)]


def bank(soil=SOIL, **water):
    data = known.ground(OUTLINE, unit_weight=20, **soil)
    return data | ({"water": {"unit_weight": 10} | water} if water else {})


def crusted(data):
    data["materials"]["dry"] = {"unit_weight": 20, "cohesion": 25, "friction_angle": 30}
    return data


def on_rock(data, **rock):
    data["regions"].append({"material": "rock", "polygon": [[0, 0], [24, 0], [24, 2], [0, 2]]})
    data["materials"]["rock"] = {"unit_weight": 22} | rock
    return data


KINDS = {
    "seepage": bank(heads=HEADS),
    "drawdown": bank(SOIL | {"b_bar": 0.8}, table=LEVEL, table_before=[[0, 7], [24, 7]]),
    "gauges": bank(pressures=GAUGES),
    "sloping": crusted(bank(SOIL | {"above_water": "dry"}, table=[[6, 3], [24, 7]], sloping=True)),
    "crack": bank(table=LEVEL) | {"tension_crack": {"depth": 2, "water_depth": 1.5}},
    "bedding": bank(SOIL | {"bedding": {"dip": 20, "cohesion": 6, "friction_angle": 20}}),
    "hoek_brown": bank({"model": "hoek_brown", "intact_strength": 900, "gsi": 30, "mi": 8}),
    "power": bank({"model": "power", "coefficient": 2.5, "exponent": 0.7}),
    "envelope": bank({"model": "envelope", "points": [[0, 8], [20, 24], [80, 45]]}),
    "shansep": bank({"model": "shansep", "strength_ratio": 0.3, "exponent": 0.8, "pop": 50}),
    "rigid": on_rock(bank(SOIL | {"dilation_angle": 5}), model="rigid"),
    "unreduced": on_rock(bank(), cohesion=20, reduced=False),
}
FINDS = ("gravity_multiplier", "load_multiplier", "critical_kh")


def both(data, degree=2, fineness=1):
    section = section_of(data)
    mesh = generate(section.extrusion.section if section.extrusion else section, fineness)
    if section.extrusion:
        stations = np.linspace(0, 1, section.extrusion.sectors + 1)
        stops = np.ones((len(mesh.points), len(stations)), dtype=bool)
        mesh = extrude(mesh, section.extrusion, stations, stops)[0]
    return section, prove(section, True, degree, mesh), prove(section, False, degree, mesh)


def asking(find, data):
    loads = [pressure(14, 18, (0, 10), level=8, multiplied=True)] * (find == "load_multiplier")
    return seeking(find, data | {"loads": loads})


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_proved_and_a_tampered_field_is_rejected(kind):
    built, lower, upper = both(KINDS[kind])
    assert 0.65 * upper.value < lower.value < upper.value
    section = from_arrays(built.case, built.drawing, built.goal, as_arrays(built))
    check_model(section)
    check_lower(section, "-x", lower.field, lower.value)
    check_upper(section, "-x", upper.mechanism, upper.value)
    with pytest.raises(RejectedError, match="yield"):
        check_lower(section, "-x", lower.field, 1.01 * lower.value)
    with pytest.raises(RejectedError):
        check_lower(section, "-x", altered(lower.field, lambda s: 0.999 * s, "stress"), lower.value)
    with pytest.raises(RejectedError):
        check_upper(section, "-x", upper.mechanism, 0.99 * upper.value)
    for name in {"bedding", "wet_crack"} & set(upper.mechanism.terms):
        with pytest.raises(RejectedError):
            check_upper(section, "-x", altered(upper.mechanism, np.zeros_like, name), upper.value)
    for name in ("cohesion", "pore_from_water"):
        if (field := getattr(section, name)).coefficients.any():
            with pytest.raises(RejectedError, match="not that of its case"):
                check_model(replace(section, **{name: 0.99 * field}))


@pytest.mark.parametrize("plan", [{"ends": "smooth"}, {"shape": "convex", "radius": 40}])
def test_everything_at_once_in_a_plan(plan):
    rock = {"model": "hoek_brown", "intact_strength": 900, "gsi": 30, "mi": 8}
    soil = KINDS["shansep"]["materials"]["soil"] | {"minimum_strength": 15}
    soil["bedding"] = {"dip": 20, "cohesion": 10, "friction_angle": 20}
    data = on_rock(bank(heads=HEADS) | {"materials": {"soil": soil}}, **rock)
    data["tension_crack"] = {"depth": 1.5, "water_depth": 1, "between": [14, 24]}
    solid, lower, upper = both(data | {"plan": {"width": 6} | plan}, 1, 0.5)
    check_model(from_arrays(solid.case, solid.drawing, solid.goal, as_arrays(solid)))
    _, least, most = both(data)
    assert 0.3 * most.value < lower.value < upper.value
    assert least.value < upper.value
    assert lower.value < most.value or "shape" in plan


@pytest.mark.parametrize("kind", ["power", "shansep"])
def test_a_crust_strengthens_each_kind(kind):
    section = section_of(KINDS[kind])
    everywhere = tuple(range(len(section.case.soils))), ((-9, -9, 9, 9),)
    extent = CrustExtent(2.5 / section.frame.length, 40, *everywhere)
    bare, crusty = section, with_crust(section, extent)
    check_model(from_arrays(crusty.case, crusty.drawing, crusty.goal, as_arrays(crusty)))
    mesh = generate(crusty, 1)
    lower, upper = (prove(crusty, is_lower, 2, mesh) for is_lower in (True, False))
    assert prove(bare, True, 2, generate(bare, 1)).value < lower.value < upper.value
    assert 0 < crust_share(crusty, upper) < 1


def test_a_stored_seepage_is_checked_against_its_case():
    section = section_of(KINDS["seepage"])
    (flow,) = section.seepages
    for wrong in (replace(flow, values=0.95 * flow.values), replace(flow, discharge=0.0)):
        with pytest.raises(RejectedError, match="not that of its case"):
            check_model(replace(section, seepages=(wrong,)))


@pytest.mark.parametrize(("kind", "find"), list(zip(KINDS, FINDS * 4, strict=True)))
def test_a_multiplier_is_bracketed(kind, find):
    _, lower, upper = both(asking(find, KINDS[kind]))
    assert (find == "gravity_multiplier") < lower.value < upper.value  # each stands as given


@pytest.mark.parametrize(
    ("first", "other", "rel"),
    [
        (bank(), bank({"model": "envelope", "points": [[0, 14], [100, 60.6307658155]]}), 2e-3),
        (bank(table=LEVEL), bank(heads=[first | {"level": 4} for first in HEADS]), 0.03),
    ],
    ids=["a straight envelope is Mohr-Coulomb", "level seepage is a water table"],
)
def test_twins(first, other, rel):
    (section, *proofs), (twin, *others) = both(first), both(other)
    points = np.random.default_rng(0).uniform([0, 0], [24, 3], (50, 2))
    points = section.frame.to_model(points)
    pores = [m.pore_from_water.at(containing(m.patches, points), points) for m in (section, twin)]
    assert pores[0] == pytest.approx(pores[1], abs=1e-6)
    assert [first.value for first in others] == pytest.approx(
        [first.value for first in proofs], rel=rel
    )
    assert others[0].value < proofs[1].value
    assert proofs[0].value < others[1].value


@pytest.mark.parametrize("benchmark", [known.EXACT[k] for k in (1, 3, 4, -1)], ids=lambda b: b.name)
def test_exact_solutions(benchmark):
    result = limitfe.solve(benchmark.load())
    assert result.converged
    assert benchmark.agrees(result.lower, result.upper)


@pytest.mark.parametrize(
    "benchmark", [known.ROCK_FOOTINGS[14], known.EXACT[-2]], ids=["rock", "clay"]
)
def test_footings_on_one_mesh(benchmark):
    _, lower, upper = both(benchmark.case)
    assert 0.4 * upper.value < lower.value < benchmark.published[0] < upper.value


def test_the_exact_bearing_of_rock_is_the_tabulated_one():
    bearings = [known.rock_bearing(*rock) for rock in ((10, 1), (50, 10), (100, 35))]
    assert bearings == pytest.approx([0.0148, 1.0349, 20.609], rel=1e-4, abs=5e-5)


def test_a_seepage_is_saved_drawn_and_verified(tmp_path):
    result = solve(KINDS["seepage"], 20)
    assert verify(result.save(tmp_path)).lower == result.lower
    assert {warning.code for warning in result.diagnostics} <= {"piping"}
    assert result.as_dict()["seepage"]["phreatic"][-1] == pytest.approx([24, 7], abs=0.05)
    grid = meshio.read(tmp_path / "seepage.vtu")
    assert grid.point_data["pore_pressure"].max() == pytest.approx(70)
    assert "The flow net" in (tmp_path / "report.html").read_text("utf-8")


def test_points_that_do_not_cover_the_slide_are_warned_of():
    result = solve(bank(pressures=GAUGES[2:]), 30)
    (warning,) = (warning for warning in result.diagnostics if warning.key == "water.pressures")
    assert "do not cover the slide" in warning.message
    assert (warning.code, len(warning.points)) == ("beyond_pore_data", 1)


def test_the_keys_can_be_swept():
    varied = {"water.heads[1].level": [4, 5], "materials.soil.bedding.dip": [10, 30]}
    study = build(KINDS["bedding"] | {"water": KINDS["seepage"]["water"]}, varied)
    pairs = {(p.case.water.heads[0].level, p.case.soils[0].bedding.dip) for p in study.points}
    assert pairs == {(4, 10), (4, 30), (5, 10), (5, 30)}
