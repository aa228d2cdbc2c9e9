"""Structures as people draw them, and what is refused."""

import numpy as np
import pytest

import limitfe
from limitfe.geometry import planar
from tests.helpers import section_of, shipped, two_layers, warning_messages

pytestmark = pytest.mark.quick


NAIL = {"kind": "nail", "line": [[16, 8], [26, 5]]}


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (
            {"structures": [NAIL, NAIL | {"line": [[0, 20], [9, 20]]}]},
            r"structures\[2\].*wholly in the air",
        ),
        (
            {"structures": [NAIL | {"line": [[20, 5], [20, 5]]}]},
            r"structures\[1\].*\(20, 5\) has no length",
        ),
        (
            {"structures": [NAIL | {"repeat": {"count": 2, "step": [0, 30]}}]},
            r"\[1\] \(repeat 2\).*in the air",
        ),
        ({"structures": [NAIL, NAIL]}, r"structures\[1\] and structures\[2\] lie on each other"),
        ({"structures": [NAIL | {"line": [[16, 8], [20, 8], [26, 5]]}]}, r"bends at \(20, 8\)"),
        (
            {"structures": [NAIL | {"moment_capacity": 5}]},
            "moment_capacity is for kind = 'pile' or 'wall'",
        ),
        ({"structures": [NAIL | {"kind": "anchor", "free_length": 11}]}, "nothing is bonded"),
        ({"structures": [NAIL], "plan": {"width": 9}}, r"structures.*\[plan\]"),
        (
            {"structures": [NAIL], "analysis": {"find": "structure_factor"}},
            "a structure with a capacity",
        ),
        ({"joints": [{"line": [[0, 20], [9, 20]]}]}, r"joints\[1\].*wholly in the air"),
        ({"joints": [{"line": [[0, 2], [9, 2]], "head": "a"}]}, r"joints\[1\].head"),
        ({"loads": [{"at": [40, 16], "force": 5}]}, r"loads\[1\].at: \(40, 16\) is off"),
        ({"loads": [{"at": [40, 15], "pressure": 5}]}, "for a line load, at and force"),
    ],
)
def test_bad_input_is_refused_by_number(tables, words):
    with pytest.raises(limitfe.CaseError, match=words):
        section_of(two_layers(**tables))


@pytest.mark.parametrize("off", [-0.001, 0, 0.001, 1])
def test_a_head_near_or_beyond_the_face_bears_on_it(off):
    model = section_of(
        two_layers(structures=[NAIL | {"line": [[16 - off, 8], [26, 8]], "bearing": 0.5}])
    )
    members = model.members
    lengths = planar.lengths(members.lines) * model.frame.length
    assert lengths[members.is_plate].sum() == pytest.approx(0.5)
    assert lengths[~members.is_plate].sum() == pytest.approx(10, abs=0.002)
    assert (
        np.intersect1d(members.nodes[members.is_plate], members.nodes[~members.is_plate]).size == 1
    )
    assert any("parts that lie in the ground" in note for note in warning_messages(model)) == (
        off == 1
    )


def test_an_anchor_that_all_but_meets_a_wall_is_connected_to_it_and_has_no_plate():
    data = shipped("anchored_wall")
    data["structures"][1]["line"][0] = [0.002, 5.5]
    members = section_of(data).members
    assert not members.is_plate.any()
    assert np.intersect1d(*(members.nodes[members.member == k] for k in (0, 1))).size == 1


def test_a_line_load_at_a_crest_stays_on_the_level_and_keeps_its_force():
    model = section_of(two_layers(loads=[{"at": [30, 15], "force": 12}]))
    assert np.sort(model.frame.to_user(model.mended.load_ends[0]), axis=0) == pytest.approx(
        np.array([[30, 15], [31, 15]])
    )
    force = planar.lengths(model.boundary) @ model.steady_traction[:, :, 2] * model.frame.length
    assert force == pytest.approx([0, -12], abs=1e-6)
    assert any("Line load 1 is spread over 1," in note for note in warning_messages(model))
