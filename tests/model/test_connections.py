"""Members are connected only where an engineer would fasten them, and no key is idle in silence."""

from dataclasses import replace

import numpy as np
import pytest

import limitfe
from limitfe.model.building.steps import rebuild_model
from limitfe.model.review.notes import assumptions
from limitfe.model.structures import Force
from limitfe.report.text import members
from limitfe.results.legacy.format_2 import RULES
from tests.helpers import prove, section_of, solve, warning_messages
from tests.reference.structures import RIGID, box, ground, soil

SOIL = {"sand": soil(18, 5, 30)}
CUT = ground(SOIL, ("sand", [[-6, -3], [16, -3], [16, 5], [0, 5], [0, 0], [-6, 0]]))
RIDGE = ground(
    SOIL, ("sand", [[-6, -3], [12, -3], [12, 0], [6, 0], [6, 5], [0, 5], [0, 0], [-6, 0]])
)


def wall(x, kind="wall", **keys):
    return {"kind": kind, "line": [[x, 5], [x, -1]]} | keys


def tie(start=0, end=12, kind="anchor", **keys):
    return {"kind": kind, "line": [[start, 3], [end, 3]]} | keys


def built(*structures, section=CUT):
    return section_of(section | {"structures": list(structures)})


def are_connected(members, first, second):
    own = (members.nodes[(members.member == k) & ~members.is_plate] for k in (first, second))
    return np.intersect1d(*own).size > 0


def points(model, code):
    return [
        point for listed in assumptions(model) if listed.code == code for point in listed.points
    ]


def limited_at(model):
    """The x at which the last member's axial force is limited, and the limits."""
    members = model.members
    ends = np.isfinite(members.end_capacity) & (members.member == members.member.max())[:, None]
    limits = members.end_capacity[ends] * members.scale * model.frame.length
    return set(model.frame.to_user(members.lines[ends])[:, 0].round(6)), set(limits.round(6))


@pytest.mark.parametrize("kind", ["anchor", "nail", "geogrid"])
@pytest.mark.parametrize("start", [0, -1, 0.1])
def test_a_tie_through_its_wall_is_fastened_by_its_head_capacity(kind, start):
    model = built(wall(0.15), tie(start, kind=kind, head_capacity=20, spacing=2, bond=60))
    assert are_connected(model.members, 0, 1)
    assert limited_at(model) == ({max(start, 0), 0.15}, {10})
    assert points(model, "ties_fastened") == [(0.15, 3)]
    assert not any("bear on nothing" in note for note in warning_messages(model))
    members = model.members
    keys = (members.member == 1) & (members.capacity[:, Force.SHEAR, 0] > 0)
    assert np.all(model.frame.to_user(members.lines[keys])[..., 0] < 0.15)


def test_a_weak_head_behind_a_wall_is_as_weak_as_a_weak_tendon():
    anchor = tie(free_length=7, bond=60, bearing=0.3)
    head = prove(built(wall(0.15), anchor | {"head_capacity": 10}), True).value
    tendon = prove(built(wall(0.15), anchor | {"tensile_capacity": 10}), True).value
    assert head == pytest.approx(tendon, rel=0.01)


@pytest.mark.parametrize(
    ("crossed", "passer"),
    [
        (wall(4, "pile"), tie(free_length=7, bond=60)),
        (wall(4), tie(kind="nail")),
        (wall(11.9, "pile"), tie(kind="nail", bond=60)),
        ({"kind": "pile", "line": [[4, 3], [4, -2]]}, tie(kind="geogrid")),
        (wall(4, "pile"), {"kind": "pile", "line": [[2, 5], [8, -1]]}),
    ],
)
def test_a_member_passes_a_wall_or_pile_that_it_does_not_end_on(crossed, passer):
    model = built(crossed, passer)
    assert not are_connected(model.members, 0, 1)
    assert points(model, "members_pass") == [(crossed["line"][0][0], 3)]


def test_an_anchor_on_a_wall_passes_the_piles_just_behind_it():
    members = built(wall(0), wall(0.2, "pile"), tie(free_length=7, bond=60)).members
    assert are_connected(members, 0, 2)
    assert not are_connected(members, 1, 2)


def test_three_ties_through_one_point_trade_no_force():
    ties = [{"kind": "nail", "line": [[3, 3 + k], [9, 3 - k]]} for k in (-1, 0, 1)]
    assert not built(*ties).members.is_shared.any()


def test_walls_that_cross_are_joined():
    model = built(wall(4), tie(1, kind="wall"))
    assert are_connected(model.members, 0, 1)
    assert points(model, "members_joined") == [(4, 3)]


@pytest.mark.parametrize("end", [10, 10.1])
def test_a_free_rod_is_fastened_to_its_deadman(end):
    deadman = {"kind": "wall", "line": [[10, 4], [10, 2]]}
    members = built(wall(0), deadman, tie(0, end, free_length=end)).members
    assert are_connected(members, 0, 2)
    assert are_connected(members, 1, 2)
    assert not members.capacity[members.member == 2, Force.BOND].any()


@pytest.mark.parametrize("length", [16, 16 - 1e-9, 16 + 1e-9, 17])
def test_an_anchor_may_be_free_throughout_only_if_its_tip_is_held(length):
    members = built(wall(0), tie(0, 16, free_length=length)).members
    assert not members.capacity[members.member == 1, Force.BOND].any()
    assert members.is_held[-1, 1]
    for loose in (tie(-1, 15, free_length=length), tie(0, 16, free_length=length, bond=9)):
        with pytest.raises(limitfe.CaseError, match="nothing is bonded"):
            built(wall(0), loose)


def test_a_plate_and_its_key_add_no_pull_to_a_weak_head():
    anchor = tie(line=[[0, 3.8], [12, 0.8]], free_length=7, bond=60, bearing=1)
    model = built(anchor | {"head_capacity": 1})
    assert points(model, "plates_keyed") == [(0, 3.8)]
    tendon = built(anchor | {"tensile_capacity": 1})
    assert prove(model, False).value == pytest.approx(prove(tendon, False).value, rel=0.01)


def test_a_plate_at_the_tip_holds_no_more_than_the_head():
    model = built(tie(0, 6, "nail", head_capacity=10, bond=5), section=RIDGE)
    assert limited_at(model) == ({0, 6}, {10})
    assert points(model, "tips_fastened") == [(6, 3)]
    assert limited_at(built(wall(0), tie(12, 0, "nail", head_capacity=10)))[0] == {0, 12}


@pytest.mark.parametrize("ends", [(0, 8), (8, 0)])
def test_a_grouted_nail_that_runs_out_of_the_far_face_has_no_plate_there(ends):
    model = built(tie(*ends, "nail", bond=5), section=RIDGE)
    assert points(model, "bearing_plates") == [(0, 3)]
    assert points(model, "lines_cut") == [(6, 3)]


def test_a_nail_with_no_head_keys_is_connected_alike_from_either_end():
    for ends in ((0, 12), (12, 0)):
        members = built(wall(0.15), wall(11.9, "pile"), tie(*ends, "nail", bond=9)).members
        assert are_connected(members, 0, 2)
        assert not are_connected(members, 1, 2)


def test_the_rule_of_format_2_welds_what_crosses():
    model = built(wall(4, "pile"), tie(free_length=7, bond=60))
    older = rebuild_model(model.case, model.drawing, replace(model.mended, rules=RULES), ())
    assert points(older, "ties_fastened") == [(4, 3)]


@pytest.mark.parametrize(
    ("structures", "words"),
    [
        ([wall(0), tie(bearing=0.3)], "'bearing' has no effect"),
        ([tie(bearing=9)], "on plates 5 wide, and not as their 'bearing' says"),
        ([tie(bond=0, tensile_capacity=9)], "carry nothing"),
        ([tie(0, 20, free_length=17, bond=9)], "carry nothing"),
        ([wall(0), wall(12), tie(free_length=12, bond=9)], "'bond' has no effect"),
        ([tie(-3, free_length=2)], "all in the air"),
        ([tie(0, 16, free_length=20)], "more than their length"),
        ([tie(head_capacity=9, tensile_capacity=5)], "head_capacity has no effect"),
        ([tie(2, head_capacity=9)], "bear on nothing"),
        ([wall(0, spacing=2)], "spacing has no effect"),
        ([wall(0, reduced=True)], "'reduced' has no effect"),
        ([tie(spacing=2, tensile_capacity=9)], "no bond, so they hold the soil as a continuous"),
        ([wall(4, "pile", spacing=2, bond=9)], "no lateral_capacity, so"),
    ],
)
def test_a_key_that_cannot_act_draws_a_warning(structures, words):
    assert sum(words in note for note in warning_messages(built(*structures))) == 1


def test_an_interface_in_rigid_ground_draws_a_warning_and_an_ordinary_wall_draws_none():
    rock = ground(SOIL | {"rock": RIGID}, ("rock", box(-6, -3, 1, 5)), ("sand", box(1, -3, 9, 5)))
    for x in (0, 1):
        text = " ".join(warning_messages(built(wall(x, interface=0.5), section=rock)))
        assert ("'interface' has no effect" in text) == (x == 0)
    assert not (
        warning_messages(built(wall(0, interface=0.5), tie(free_length=7, bond=60, spacing=2)))
    )


DIG = ground(
    {"clay": soil(18, 30)},
    ("clay", [[-7, -20], [25, -20], [25, 0], [0, 0], [0, -8], [-7, -8]]),
    boundary={"left": "roller"},
)
SHEET = {"kind": "wall", "line": [[0, 0], [0, -8.5]]}
ROD = {"kind": "anchor", "line": [[0, -1.5], [25, -1.5]], "free_length": 24.9}


def test_nothing_governs_unlimited_members_that_the_ground_heaves_around():
    rods = ROD | {"repeat": {"count": 2, "step": [0, -4.5]}}
    saved = solve(DIG | {"structures": [SHEET, rods]}, 30).as_dict()
    assert {entry["governs"] for entry in saved["structures"]} == {"nothing"}
    assert saved["slide"] == "around"


def test_a_rod_with_no_bond_breaks_and_does_not_pull_out():
    rod = ROD | {"line": [[0, -5], [25, -5]], "free_length": 25, "tensile_capacity": 20}
    saved = solve(DIG | {"structures": [SHEET, rod]}, 30).as_dict()
    assert saved["structures"][1]["governs"] == "rupture"


@pytest.mark.parametrize(
    ("force", "text"),
    [
        (1798.6, "1,800"),
        (-2345678, "-2,350,000"),
        (90.59, "90.6"),
        (0.01234, "0.0123"),
        (-1e-9, "0"),
    ],
)
def test_forces_are_written_as_engineers_write_them(force, text):
    entry = {"structure": 1, "kind": "wall", "force": force, "moment": force, "governs": None}
    case = limitfe.from_dict(CUT | {"structures": [wall(0)]})
    assert members.row(case, entry)[2:4] == [text, text]
