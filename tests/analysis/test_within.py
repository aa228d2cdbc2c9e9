"""`analysis.within`: slides stay in a range of x, and the ground outside cannot fail."""

import json
import pickle
from itertools import pairwise

import numpy as np
import pytest
import shapely

import limitfe
from limitfe import CaseError
from limitfe.certify.infinite_slab import infinite_slab_bound
from limitfe.certify.stored_model import check_model
from limitfe.certify.tolerances import RejectedError
from limitfe.geometry import planar
from limitfe.geometry.boundary.supports import Contact
from limitfe.model.review.notes import assumptions, input_warnings
from limitfe.model.storage import as_arrays, from_arrays
from limitfe.model.structures import Force
from limitfe.model.symmetry import half_of
from limitfe.results.verification.folder import verify
from tests.helpers import overlap, section_of, solve
from tests.properties.checks.comparing import same_model
from tests.properties.checks.variant import Variant
from tests.properties.contexts import CONTEXTS, RIGID, SHANSEP

pytestmark = pytest.mark.usefixtures("no_pictures")

SOIL = {"unit_weight": 19, "cohesion": 8, "friction_angle": 25}
# Its left face is the steeper.
BANK = {
    "ground": {"surface": [[-10, 0], [0, 0], [6, 5], [12, 5], [24, 0], [34, 0]], "base": -3},
    "materials": {"soil": SOIL},
}
CUT = {
    "ground": {"surface": [[-6, 0], [0, 0], [0, 4], [14, 4]], "base": -2},
    "materials": {"soil": SOIL},
}
SLOPE = {"slope": {"height": 4, "angle": 40, "depth_factor": 1.5}, "materials": {"soil": SOIL}}
LEVEL = {
    "ground": {"surface": [[-10, 0], [10, 0]], "base": -3},
    "materials": {"soil": {"unit_weight": 18, "cohesion": 20}},
}
FOOTING = {"from": [-5, 0], "to": [-3, 0], "pressure": 10, "footing": "rough", "multiplied": True}
ANCHOR = {"kind": "anchor", "line": [[0, 3], [12, 3]], "free_length": 8, "bearing": 1}


def limited(data, *within, **analysis):
    return data | {"analysis": data.get("analysis", {}) | {"within": list(within)} | analysis}


def span(section):
    return section.frame.to_user(np.reshape(section.body.bounds, (2, 2)))[:, 0]


def assumed(model):
    (assumption,) = (entry for entry in assumptions(model) if entry.code == "within")
    return assumption


def refusal(data):
    with pytest.raises(CaseError) as caught:
        section_of(data)
    (error,) = caught.value.diagnostics
    return error


def at_boundary(result):
    return {entry.key for entry in result.diagnostics if entry.code == "mechanism_at_boundary"}


def test_the_weaker_face_has_the_answer_of_the_whole_and_the_other_is_above_it():
    whole, left, right = (
        solve(data, 3) for data in (BANK, limited(BANK, -6, 14), limited(BANK, 6, 34))
    )
    assert overlap(whole, left)
    assert right.lower > whole.upper
    assert at_boundary(left) == at_boundary(right) == set()
    assert "within" in {assumption.code for assumption in left.assumptions}


def test_narrowing_the_range_never_lowers_the_factor_and_a_slide_at_a_limit_is_reported():
    results = [solve(limited(BANK, *within)) for within in ((-6, 14), (-6, 6), (2, 6))]
    assert all(narrow.upper >= wide.lower for wide, narrow in pairwise(results))
    assert results[2].lower > results[0].upper
    assert at_boundary(results[1]) == at_boundary(results[2]) == {"analysis.within"}


def test_dry_ground_is_as_if_it_were_drawn_cropped_with_fixed_sides():
    drawn = BANK | {"ground": {"surface": [[3, 2.5], [6, 5], [12, 5], [18, 2.5]], "base": -3}}
    cropped = limited(BANK, 18, 3)
    assert same_model("cropped", Variant(drawn), Variant(cropped)).verdict == "holds"
    assert overlap(solve(drawn), solve(cropped))


@pytest.mark.quick
def test_pore_pressure_is_that_of_the_seepage_through_the_whole_ground():
    heads = [
        {"from": [-10, 0], "to": [6, 5], "level": 4},
        {"from": [24, 0], "to": [34, 0], "level": 0},
    ]
    wet = BANK | {"water": {"unit_weight": 10, "heads": heads}}
    whole, cropped = section_of(wet), section_of(limited(wet, 9, 30))
    points = whole.frame.to_model([[x, y] for x in (9.3, 14.1, 22.7) for y in (-2.6, -1.1, 0.2)])
    ours, theirs = (
        section.pore_from_water.at(planar.containing(section.patches, points), points)
        for section in (cropped, whole)
    )
    assert theirs.max() > 40
    assert (
        np.abs(ours - theirs).max() <= cropped.pore_from_water.error + whole.pore_from_water.error
    )


def test_units_and_origin_do_not_move_the_limits():
    surface = (np.array(BANK["ground"]["surface"]) * 1000 + [5e6, 0]).tolist()
    far = BANK | {"ground": {"surface": surface, "base": -3000}}
    limits = section_of(limited(far, 5003000, 5018000)).limits
    assert limits == pytest.approx(section_of(limited(BANK, 3, 18)).limits)


@pytest.mark.quick
@pytest.mark.parametrize("side", ["fixed", "roller", "free"])
def test_a_limit_beyond_a_drawn_side_has_no_effect(side):
    data = BANK | {"boundary": {"left": side}}
    section, plain = section_of(limited(data, -1e9, 34)), as_arrays(section_of(data))
    assert as_arrays(section).keys() == plain.keys()
    assert all(np.array_equal(values, plain[name]) for name, values in as_arrays(section).items())
    assert section.uncropped is section
    assert [(w.code, w.key) for w in input_warnings(section)] == [("no_effect", "analysis.within")]
    one_side = section_of(limited(data, -50, 14))
    assert Contact[side.upper()] in one_side.contact[one_side.segment_normals[:, 0] == -1]
    assert assumed(one_side).points == ((14, -3), (14, pytest.approx(25 / 6)))
    assert not list(input_warnings(one_side))


@pytest.mark.parametrize("within", [(-4, 12), (-200, 300)])
def test_a_limit_cuts_unbounded_ground_however_far_out_and_no_endless_slab_slides(within):
    shaken = SLOPE | {"seismic": {"kh": 0.3}}
    section = section_of(limited(shaken, *within))
    assert span(section) == pytest.approx(within)
    assert Contact.UNBOUNDED not in section.contact
    assert infinite_slab_bound(section_of(shaken), "-x") < infinite_slab_bound(section, "-x")


@pytest.mark.parametrize("x", [0, 1e-9, 1e-5, -1e-5, 2e-3, -2e-3])
def test_a_face_at_a_limit_stays_free_and_leaves_no_sliver(x):
    section = section_of(limited(CUT, x, 10))
    left = section.segment_normals[:, 0] == -1
    heights = planar.lengths(section.boundary) * section.frame.length
    assert span(section) == pytest.approx([0, 10], abs=1e-8)
    assert heights[left & section.exposed].sum() == pytest.approx(4)
    assert heights[left & section.on_limit].sum() == pytest.approx(2)
    assert ("was moved" in assumed(section).message) == (abs(x) > 1e-6)
    before = section_of(limited(CUT, -6, x))  # the face belongs to the ground behind it
    assert before.height * before.frame.length == pytest.approx(2)


def test_a_face_that_a_limit_holds_is_reported():
    result = solve(limited(CUT, 1, 10))
    assert result.upper is None
    assert "analysis.within" in {entry.key for entry in result.diagnostics}


@pytest.mark.quick
@pytest.mark.parametrize(
    ("data", "words"),
    [
        (limited(BANK, 3, 3), "two values of x"),
        (limited(BANK, 3, 3.001), "too narrow"),
        (limited(BANK, 40, 50), "holds no ground"),
        (limited(BANK, 33.99, 50), "holds no ground"),
        (limited(SLOPE, -1e6, 10), "too far out"),
        (limited(LEVEL | {"loads": [FOOTING]}, 0, 9, find="load_multiplier"), "scales nothing"),
        (
            limited(CUT | {"structures": [ANCHOR | {"bond": 9}]}, -5, 0, find="structure_factor"),
            "divides nothing",
        ),
        (limited(CONTEXTS["3D mesh file"][0], 0, 9), "3D mesh file"),
        (
            limited(CONTEXTS["curved plan"][0] | {"boundary": {"right": "unbounded"}}, 30, 35),
            "no ground",
        ),
    ],
)
def test_a_range_that_holds_no_answer_is_refused_by_name(data, words):
    with pytest.raises(CaseError, match=words) as caught:
        section_of(data)
    assert {error.key for error in caught.value.diagnostics} == {"analysis.within"}


def test_a_range_with_no_free_surface_is_refused(tmp_path):
    path = tmp_path / "roofed.geo"
    drawn = CONTEXTS["mesh file"][0]
    with open(drawn["mesh"]["file"]) as file:
        path.write_text(file.read() + 'Physical Curve("fixed") = {3};\n')
    assert (
        "no free surface" in refusal(limited(drawn | {"mesh": {"file": str(path)}}, 8, 16)).message
    )


@pytest.mark.parametrize(("within", "pieces"), [((3, 5), 2), ((2, 5), 1)])
def test_ground_that_falls_into_pieces_is_solved_and_verified(within, pieces, tmp_path):
    # A cave, open to the right, whose end is a point at x = 2.
    outline = [[0, 0], [8, 0], [8, 1], [2, 2], [8, 3], [8, 4], [0, 4]]
    data = {"regions": [{"material": "soil", "polygon": outline}], "materials": {"soil": SOIL}}
    section = section_of(limited(data, *within))
    assert len(shapely.get_parts(section.body.buffer(1e-6))) == pieces
    result = solve(limited(data, *within, compare=["bishop"]), 20)
    assert result.converged
    assert verify(result.save(tmp_path)).certified


def test_a_load_across_a_limit_keeps_its_pressure_and_those_outside_are_named():
    loads = [
        {"name": "heap", "from": [7, 5], "to": [11, 5], "pressure": [0, 40]},
        {"name": "crane", "from": [26, 0], "to": [28, 0], "pressure": 50, "footing": "smooth"},
        {"at": [30, 0], "force": 20},
    ]
    section = section_of(limited(BANK | {"loads": loads}, -6, 10))
    middles = np.column_stack([section.boundary.mean(axis=1), np.ones(len(section.boundary))])
    down = -np.sum(section.steady_traction[:, 1] * middles, axis=1)
    assert not section.mended.ramps.widths.any()
    assert down @ planar.lengths(section.boundary) * section.frame.length == pytest.approx(45)
    assert section.motions == ()
    assumption = assumed(section)
    assert assumption.is_warning
    assert "not checked: load 'crane', load 3." in assumption.message
    assert assumption.message.endswith("beyond it: load 'heap'.")
    error = refusal(limited(BANK | {"loads": loads}, -6, 27))
    assert (error.code, error.key) == ("unsupported", "loads.crane")


def test_a_ramped_load_across_a_limit_is_solved_and_verified(tmp_path):
    sand = {"materials": {"soil": SOIL | {"cohesion": 1, "friction_angle": 38}}}
    loads = [{"from": [7, 5], "to": [11, 5], "pressure": 120}]
    result = solve(limited(BANK | sand | {"loads": loads}, -6, 10.5), 15)
    assert "ramp" in {assumption.code for assumption in result.assumptions}
    assert verify(result.save(tmp_path)).certified


def test_one_of_two_footings_is_solved_by_halves_and_has_prandtls_capacity(tmp_path):
    other = FOOTING | {"from": [3, 0], "to": [4, 0], "pressure": 90}
    data = limited(LEVEL | {"loads": [other, FOOTING]}, -8, 0, find="load_multiplier")
    assert half_of(section_of(data))
    result = solve(data)
    assert result.lower <= 2 * (2 + np.pi) <= result.upper
    assert [footing["load"] for footing in result.footings] == [2]
    assert verify(result.save(tmp_path)).certified


@pytest.mark.parametrize(
    ("keys", "x", "hold"),
    [
        ({"bond": 10}, 6, 40),
        ({"bond": [0, 20], "spacing": 2}, 10, 15),
        ({"bond": 10, "tensile_capacity": 25}, 6, 25),
        ({"tensile_capacity": 70}, 10, 70),
        ({"kind": "geogrid", "free_length": None, "interface": 0}, 6, 0),
    ],
)
def test_a_tie_that_crosses_a_limit_is_held_by_what_lies_beyond(keys, x, hold):
    section = section_of(limited(CUT | {"structures": [ANCHOR | keys]}, -6, x))
    members = section.members
    (capacity,) = members.end_capacity[members.is_held] * members.scale * section.frame.length
    assert capacity == pytest.approx(hold)
    assert "beyond it: structures[1]." in assumed(section).message


def test_a_tie_rod_is_held_by_its_head_on_a_wall_outside_unless_that_wall_can_move():
    rod = ANCHOR | {"free_length": 12, "head_capacity": 30}
    deadman = {"kind": "wall", "line": [[12, 4], [12, 2]], "moment_capacity": 20}
    section = section_of(limited(CUT | {"structures": [rod, deadman]}, -6, 8))
    members = section.members
    held = members.end_capacity[members.is_held] * members.scale * section.frame.length
    assert held == pytest.approx([30])
    loose = deadman | {"kind": "pile", "lateral_capacity": 5}
    error = refusal(limited(CUT | {"structures": [rod, loose]}, -6, 8))
    assert (error.code, error.key) == ("unsupported", "structures[1]")


def test_an_anchor_bonded_outside_gives_what_it_does_in_rigid_ground(tmp_path):
    far = {"kind": "pile", "line": [[13, 4], [13, 0]], "lateral_capacity": 50}
    structures = [far, ANCHOR | {"bond": 5}, far | {"line": [[-4, 0], [-4, -1]]}]
    result = solve(limited(CUT | {"structures": structures}, -3, 6, compare=["spencer"]), 3)
    rock = [[6, -2], [14, -2], [14, 4], [6, 4]]
    regions = [
        {"material": "soil", "polygon": [[-3, -2], [6, -2], [6, 4], [0, 4], [0, 0], [-3, 0]]},
        {"material": "rock", "polygon": rock},
    ]
    materials = {"soil": SOIL, "rock": RIGID}
    drawn = {"regions": regions, "materials": materials, "structures": structures[1:2]}
    assert overlap(result, solve(drawn, 3))
    assert result.lower > solve(CUT).upper
    entries = result.as_dict()["structures"]
    assert [entry.get("outside") for entry in entries] == [True, None, True]
    assert entries[1]["governs"] == "pull-out"
    assert entries[1]["force"] == pytest.approx(20, rel=0.05)
    assert result.compare["spencer"].value
    assert verify(result.save(tmp_path)).certified


@pytest.mark.parametrize(
    ("member", "words"),
    [
        ({"kind": "pile", "line": [[2, 4], [9, 0]], "lateral_capacity": 50}, "lateral_capacity"),
        ({"kind": "wall", "line": [[6, 4], [6, 0]]}, "lies along"),
        ({"kind": "wall", "line": [[2, 3], [6, 3], [8, 1]], "moment_capacity": 9}, "bends"),
        ({"kind": "pile", "line": [[2, 4], [9, 0]], "bond": 5, "unit_weight": 3}, "weight"),
    ],
)
def test_a_member_that_a_limit_cannot_cut_truly_is_refused_by_name(member, words):
    error = refusal(limited(CUT | {"structures": [member | {"name": "it"}]}, -6, 6))
    assert (error.code, error.key) == ("unsupported", "structures.it")
    assert words in error.message


def test_a_wall_across_a_limit_is_clamped_there_and_a_joint_ends_there():
    wall = {"kind": "wall", "line": [[2, 3], [9, 3]], "moment_capacity": 9, "interface": 0.5}
    joints = [
        {"line": line, "friction_angle": 20} for line in ([[0, 0], [12, 2]], [[8, 4], [9, 3.5]])
    ]
    section = section_of(limited(CUT | {"structures": [wall], "joints": joints}, -6, 6))
    members = section.members
    assert not members.freedoms[members.nodes[-1, 1]].any()
    assert np.isfinite(members.capacity[:, Force.MOMENT]).all()
    for interfaces in section.interfaces.values():
        assert section.frame.to_user(interfaces.lines)[..., 0].max() == pytest.approx(6)
    assert "not checked: joints[2]." in assumed(section).message


def test_what_lies_wholly_outside_stops_no_method_and_no_output(tmp_path):
    outside = {
        "structures": [{"kind": "nail", "line": [[18, 2.5], [14, 1]], "bond": 10}],
        "joints": [{"line": [[24, 0], [16, 1]], "friction_angle": 20}],
        "tension_crack": {"depth": 1, "between": [15, 20]},
        "search": {"blocks": 4, "random_trials": 20},
    }
    result = solve(limited(BANK | outside, -6, 13, compare=["wedges"]))
    assert result.compare["wedges"].value >= result.lower
    assert verify(result.save(tmp_path)).certified


@pytest.mark.parametrize("method", ["bishop", "spencer", "morgenstern_price", "wedges", "blocks"])
def test_a_search_keeps_to_the_range(method):
    search = {"search": {"blocks": 4, "slices": 20, "random_trials": 20}}
    found = limitfe.compare(limitfe.from_dict(limited(BANK | search, 13, 22)), method)
    x = np.concatenate([found.surface, *found.interfaces])[:, 0]
    assert 13 - 1e-6 <= x.min() < x.max() <= 22 + 1e-6


@pytest.mark.parametrize(
    "surface",
    [{"circle": {"centre": [1, 8], "radius": 8.2}}, {"points": [[0, 0], [5, 1], [9, 5]]}],
)
def test_a_given_surface_must_keep_to_the_range(surface):
    def value(data):
        return limitfe.compare(limitfe.from_dict(data | {"slip_surface": surface}), "spencer").value

    assert value(limited(BANK, -3, 9)) == pytest.approx(value(BANK), rel=1e-3)
    for within in ((-3, 7), (14, 30)):
        with pytest.raises(CaseError, match=r"outside analysis\.within"):
            value(limited(BANK, *within))


def test_a_crust_lies_only_in_the_range(tmp_path):
    sand = {"materials": {"soil": SOIL | {"cohesion": 0, "friction_angle": 32}}}
    result = solve(limited(BANK | sand, 9, 30, minimum_depth=1), 10)
    (crust,) = (entry for entry in result.assumptions if entry.code == "crust")
    assert min(x for x, _ in crust.points) >= 9
    assert result.upper > np.tan(np.radians(32)) * 12 / 5
    assert verify(result.save(tmp_path)).certified


def test_the_second_bracket_takes_its_depth_from_the_range():
    sand = {"materials": {"soil": SOIL | {"cohesion": 0, "friction_angle": 32}}}
    result = solve(limited(BANK | sand, 18, 30), 10)
    assert result.lower <= np.tan(np.radians(32)) * 12 / 5 <= result.upper
    assert result.as_dict()["deep"]["minimum_depth"] == pytest.approx(0.25)


def test_every_design_combination_has_the_range(tmp_path):
    loads = [{"from": [7, 5], "to": [11, 5], "pressure": 10, "action": "variable"}]
    data = limited(BANK | {"loads": loads, "design": {"approach": "DA3"}}, 8, 34)
    result = solve(data, 10)
    assert result.design.lower > solve(BANK).upper / 1.25
    assert [entry.code for entry in result.assumptions].count("within") == 1
    assert verify(result.save(tmp_path)).certified


def test_fill_over_shansep_soil_is_still_doubted_when_the_range_holds_only_its_crest():
    layers = [{"material": "soil"}, {"material": "clay", "top": 0}]
    data = {
        "ground": BANK["ground"] | {"layers": layers},
        "materials": {"soil": SOIL, "clay": SHANSEP},
    }
    codes = {entry.code for entry in assumptions(section_of(limited(data, 7, 11)))}
    assert "consolidation_assumed" in codes


@pytest.mark.usefixtures("loose_plane")
@pytest.mark.parametrize("plan", [{}, {"shape": "convex", "radius": 12}])
def test_a_plan_extrudes_the_range(plan, tmp_path):
    data = SLOPE | {"plan": {"width": 6} | plan}
    solid, whole = section_of(limited(data, -3, 4)), section_of(data)
    assert span(solid.section) == pytest.approx([-3, 4])
    assert solid.extrusion.axis == whole.extrusion.axis
    result = solve(limited(data, -3, 4), 60)
    assert at_boundary(result) == {"analysis.within"}
    assert verify(result.save(tmp_path)).certified


def test_a_stored_or_pickled_model_has_its_whole_ground():
    section = section_of(limited(BANK, 3, 18))
    stored = from_arrays(section.case, section.drawing, section.goal, as_arrays(section))
    for model in (stored, pickle.loads(pickle.dumps(section))):
        assert model.limits == section.limits
        assert span(model.uncropped) == pytest.approx([-10, 34])
        assert model.uncropped.uncropped is model.uncropped


def test_a_model_with_other_limits_than_its_case_is_rejected(tmp_path):
    section = section_of(limited(BANK, 3, 18))
    unlabelled = {name: values for name, values in as_arrays(section).items() if name != "limits"}
    for data, arrays in (
        (limited(BANK, 3, 20), as_arrays(section)),
        (BANK, as_arrays(section)),
        (BANK, unlabelled),
        (limited(BANK, 3, 18), as_arrays(section.uncropped)),
    ):
        stored = from_arrays(limitfe.from_dict(data), section.drawing, section.goal, arrays)
        with pytest.raises(RejectedError):
            check_model(stored)

    folder = solve(limited(BANK, 3, 18), 20).save(tmp_path)
    assert verify(folder).certified
    saved = json.loads((folder / "result.json").read_text())
    del saved["case"]["analysis"]["within"]
    (folder / "result.json").write_text(json.dumps(saved))
    with pytest.raises(RejectedError, match="other limits"):
        verify(folder)


def test_a_probability_study_keeps_to_the_range():
    random = [
        {
            "key": "materials.soil.cohesion",
            "distribution": "lognormal",
            "cov": 0.2,
            "fluctuation": 10,
        }
    ]
    weak = BANK | {"materials": {"soil": SOIL | {"cohesion": 2, "friction_angle": 24}}}
    case = limitfe.from_dict(limited(weak | {"random": random}, 9, 30, gap_percent=10))
    study = limitfe.probability(case, samples=4, jobs=1)
    assert solve(weak).upper < 1
    assert study.upper == 0
    assert "within" in {assumption.code for assumption in study.assumptions}
