"""A load that ends on sand is ramped: the same width, force and moment, and never a pull."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import limitfe
from limitfe.arrays import affine
from limitfe.certify.tolerances import RejectedError
from limitfe.geometry import planar
from limitfe.geometry.boundary.ramps import Ramps
from limitfe.model.building.ramps import ramps_for
from limitfe.model.building.steps import build_model, with_ramps
from limitfe.report.html import page
from limitfe.results.verification.folder import verify
from tests.helpers import section_of, seeking, solve, warned
from tests.reference.benchmarks import level_ground, pressure

SAND = {"unit_weight": 20, "friction_angle": 35}
BANK = [[0, -3], [30, -3], [30, 5], [17, 5], [5, 0], [1, 0], [0, 0.1]]


def bank(*loads, **soil):
    regions = [{"material": "sand", "polygon": BANK}]
    return {"regions": regions, "materials": {"sand": SAND | soil}, "loads": list(loads)}


def tractions(section):
    """(segments, 2 ends, 2)."""
    return affine(section.steady_traction[:, None], section.boundary[:, :, None])


def resultant(section):
    return planar.lengths(section.boundary) @ tractions(section).mean(axis=1) * section.frame.length


def moment(section):
    """About the origin, by Simpson's rule."""
    points = np.array([[1, 0], [0.5, 0.5], [0, 1]]) @ section.boundary
    force = affine(section.steady_traction[:, None], points[:, :, None])
    turning = points[..., 0] * force[..., 1] - points[..., 1] * force[..., 0]
    return planar.lengths(section.boundary) @ turning @ [1, 4, 1] / 6 * section.frame.length**2


def widths(section):
    return section.mended.ramps.widths * section.frame.length


LOADS = {
    "in the open": [pressure(20, 25, 30, 5)],
    "drawn backwards": [pressure(25, 20, 30, 5)],
    "at the crest": [pressure(17, 22, 30, 5)],
    "near the crest": [pressure(17.2, 22, 30, 5)],
    "round the crest": [{"from": [16.76, 4.9], "to": [22, 5], "pressure": 30}],
    "over a slight bend": [{"from": [0.8, 0.02], "to": [4, 0], "pressure": 30}],
    "at the side": [pressure(25, 30, 30, 5)],
    "near the side": [pressure(25, 29.8, 30, 5)],
    "abutting": [pressure(20, 23, 30, 5), pressure(23, 26, 10, 5)],
    "all but abutting": [pressure(20, 23, 30, 5), pressure(23.1, 26, 10, 5)],
    "on the slope": [{"from": [7.4, 1], "to": [14.6, 4], "pressure": 30}],
    "inclined": [pressure(20, 25, 30, 5, inclination=15)],
    "tapered": [pressure(20, 21, [60, 0], 5)],
    "narrower than its ramp": [pressure(20, 20.5, [200, 20], 5)],
    "along the surface": [pressure(20, 25, 30, 5, inclination=90, ramp=1)],
    "stated": [pressure(20, 25, 30, 5, ramp=4)],
}


@pytest.mark.parametrize("name", LOADS)
def test_a_ramp_keeps_the_force_the_moment_and_the_width_and_never_pulls(name):
    ramped = section_of(bank(*LOADS[name]))
    abrupt = section_of(bank(*(load | {"ramp": 0} for load in LOADS[name])))
    assert widths(ramped).any()
    assert not widths(abrupt).any()
    assert len(ramped.boundary) > len(abrupt.boundary)
    assert resultant(ramped) == pytest.approx(resultant(abrupt), abs=1e-6)
    assert moment(ramped) == pytest.approx(moment(abrupt), abs=1e-5)
    loaded = ramped.boundary[np.abs(tractions(ramped)).max(axis=(1, 2)) > 1e-6].reshape(-1, 2)
    assert planar.are_on(abrupt.boundary[abrupt.steady_traction.any(axis=(1, 2))], loaded).all()
    pressing = -np.sum(tractions(ramped) * ramped.segment_normals[:, None], axis=2)
    assert pressing.min() > -1e-6


def test_a_stated_ramp_is_a_trapezium_of_the_same_area():
    section = section_of(bank(pressure(20, 25, 30, 5, ramp=1)))
    x = section.frame.to_user(section.surface)[..., 0]
    wanted = np.interp(x, [20, 21, 24, 25], [0, 37.5, 37.5, 0])
    assert -tractions(section)[section.exposed, :, 1] == pytest.approx(wanted, abs=1e-6)


def test_only_an_edge_that_could_govern_is_ramped_unasked():
    load = pressure(20, 25, 30, 5)
    for soil in ({"cohesion": 5}, {"cohesion": 2, "friction_angle": 0}, {"unit_weight": 0}):
        assert not widths(section_of(bank(load, **soil))).any()
    assert not widths(section_of(bank(load | {"footing": "rough"}))).any()
    assert (widths(section_of(bank(*LOADS["abutting"]))) > 0).tolist() == [[1, 0], [0, 1]]


def test_a_load_that_may_be_absent_does_not_hold_its_neighbours_edge():
    first, second = LOADS["abutting"]
    data = bank(first, second | {"action": "variable"}) | {"design": {"approach": "DA3"}}
    assert widths(section_of(data)).all()


def test_a_ramp_fades_away_as_cohesion_grows():
    """At F = 1.5 the friction angle is 25.0, whose Nc is 20.75: 2.17 carries a pressure of 30."""
    drops = [
        section_of(bank(*LOADS["in the open"], cohesion=cohesion)).mended.ramps.drops[0, 0]
        for cohesion in (0, 0.217, 1.085, 2.1, 2.2)
    ]
    assert drops == pytest.approx([1, 0.99, 0.75, 0.063, 0], abs=0.005)


def test_a_surcharge_on_sand_has_both_bounds_and_the_ramp_is_told_once():
    result = solve(level_ground([pressure(-1, 1, 20, multiplied=True)], **SAND), gap=20)
    assert result.converged
    (ramp,) = result.assumptions
    assert (ramp.code, ramp.points) == ("ramp", ((-1, 0), (1, 0)))
    assert page.page(result._analysis, {}).count("is ramped") == 1
    # Martin (2005): Ngamma is 17.58 under a smooth footing, and 34.48 under a rough one.
    assert 0.7 * 17.58 < result.lower < 17.58


def test_round_off_at_the_foot_of_a_multiplied_ramp_does_not_forbid_the_load():
    polygon = [[-15, -4], [35, -4], [35, 10], [20, 10], [0, 0], [-15, 0]]
    data = bank(pressure(21, 33, 10, 10, multiplied=True, ramp=1.25), unit_weight=19)
    data["regions"][0]["polygon"] = polygon
    assert solve(seeking("load_multiplier", data), 40).lower > 1


def strip(cohesion, load=100, friction_angle=30, **keys):
    regions = [{"material": "sand", "polygon": [[-8, -4], [8, -4], [8, 0], [-8, 0]]}]
    sand = {"unit_weight": 18, "friction_angle": friction_angle, "cohesion": cohesion}
    loads = [pressure(-0.5, 0.5, load, **keys)]
    return {"regions": regions, "materials": {"sand": sand}, "loads": loads}


@pytest.fixture(scope="module")
def designed():
    return solve(strip(3.4) | {"design": {"approach": "DA3"}}, 6)


def test_a_combination_inherits_the_ramp_so_that_da3_is_f_over_its_factor(designed):
    design = designed.design
    assert max(designed.lower / 1.25, design.lower) <= min(designed.upper / 1.25, design.upper)
    assert design.verdict != "passes"
    assert sum("is ramped" in warning for warning in designed.warnings) == 1
    (assumption,) = designed.assumptions
    factor = float(assumption.message.split("about ")[1].split(". ")[0])
    tan = math.tan(math.radians(30)) / factor
    bearing = (math.exp(math.pi * tan) * (tan + math.hypot(1, tan)) ** 2 - 1) / tan
    assert 3.4 / factor * bearing == pytest.approx(100, rel=0.02)


def test_less_cohesion_is_no_safer_and_no_ramp_beats_a_rough_footing(designed):
    assert solve(strip(3.3), 6).lower <= designed.upper
    assert solve(strip(0, 150, 35), 8).upper < 1.25 * 0.926  # the footing's proved DA3 factor


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize("forged", ["the case", "a combination"])
def test_verify_rejects_a_ramp_that_the_case_does_not_give(tmp_path, monkeypatch, forged):
    honest, ramps = build_model, Ramps(*np.full((2, 1, 2), 0.02))

    def build(case, drawing, **given):
        is_forged = bool(case.design) == (forged == "the case")
        return honest(case, drawing, ramps=ramps if is_forged else Ramps.none(1))

    monkeypatch.setattr("limitfe.analysis.variant.build_model", build)
    result = solve(strip(28, 120, 0, footing="rough") | {"design": {"approach": "DA3"}}, 30)
    with pytest.raises(RejectedError, match="ramp"):
        verify(result.save(tmp_path))


@pytest.mark.usefixtures("no_deep")
def test_a_load_that_ends_on_bare_sand_with_no_ramp_is_explained():
    result = solve(level_ground([pressure(-1, 1, multiplied=True, ramp=0)], **SAND))
    assert (result.status, result.lower) == ("cannot_stand", None)
    assert warned(result, "ends abruptly at (-1, 0) and (1, 0)")
    assert "Ramp at each edge" in page.page(result._analysis, {})


@pytest.mark.parametrize(
    ("key", "tables"),
    [
        ("minimum_depth", {"analysis": {"minimum_depth": 0.2}}),
        ("ramp", {"loads": [pressure(0.2, 0.8, 10, 2, ramp=0.1)]}),
    ],
)
def test_a_3d_mesh_file_refuses_both_keys_by_name(tmp_path, key, tables):
    (tmp_path / "a.geo").write_text('SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 2, 1};')
    data = {"mesh": {"file": str(tmp_path / "a.geo")}, "materials": {"sand": SAND}} | tables
    with pytest.raises(limitfe.CaseError, match=f"{key}.* not supported with a 3D mesh file"):
        section_of(data)


def behind_a_wall(start):
    """A smooth block 2 by 3 on a base at 30 degrees, which Rankine's thrust slides."""
    block, sand = [[-2, 0], [0, 0], [0, 3], [-2, 3]], [[0, 0], [12, 0], [12, 3], [0, 3]]
    return {
        "regions": [{"material": "block", "polygon": block}, {"material": "sand", "polygon": sand}],
        "materials": {
            "block": {"unit_weight": 36, "model": "rigid"},
            "sand": {"unit_weight": 18, "friction_angle": 30},
        },
        "joints": [{"line": [[0, 0], [0, 3]]}, {"line": [[-2, 0], [0, 0]], "friction_angle": 30}],
        "boundary": {"left": "free"},
        "loads": [pressure(start, 12, 70, 3)],
    }


def test_a_load_that_ends_against_a_wall_needs_no_ramp():
    assert not widths(section_of(behind_a_wall(0))).any()


@pytest.mark.usefixtures("no_pictures")
def test_what_a_ramp_takes_off_an_active_wedge_is_taken_off_the_bracket(tmp_path, monkeypatch):
    """Rankine's wedge carries all of the load that is on it. The ramp is made too long."""

    def margin(factor):
        tan = math.tan(math.radians(30)) / factor
        width = 3 * (math.hypot(1, tan) - tan)
        return 216 * tan - (18 * 3 * width / 2 + 70 * (width - 0.05)) * width / 3

    monkeypatch.setattr(
        "limitfe.analysis.bracketing.with_sized_ramps",
        lambda model, _: (with_ramps(model, ramps_for(model, 1.8)), None),
    )
    result, wedge = solve(behind_a_wall(0.05), 3), brentq(margin, 0.5, 3)
    with_ramp = result.as_dict()["as_modelled"]["lower"]
    assert with_ramp > 1.05 * wedge
    assert abs(result.lower - wedge) < (with_ramp - wedge) / 3
    assert verify(result.save(tmp_path)).upper == result.upper


def test_on_clay_with_no_strength_at_its_top_a_ramp_does_not_shrink_with_the_multiplier():
    clay = {"unit_weight": 16, "model": "shansep", "strength_ratio": 0.3}
    data = {
        "ground": {"surface": [[0, 0], [20, 0]], "base": -6},
        "materials": {"clay": clay},
        "loads": [{"from": [8, 0], "to": [11, 0], "pressure": 5, "multiplied": True}],
    }
    given, multiplied = section_of(data), section_of(seeking("load_multiplier", data))
    assert ramps_for(multiplied, 0.01).widths == pytest.approx(ramps_for(given, 1).widths)
