import math

import numpy as np
import pytest

import limitfe
from limitfe.case.tables.imported import for_drawing
from tests.importers.foreign import imported, mentions, sli, write

LINE = "x1: 21 y1: 8 x2: 33 y2: 3"  # from the face, 13 long
LEVEL = "x1: 21 y1: 8 x2: 33 y2: 8"
TIEBACK = "type: 2 fa: 0 sp: 2 cap: 100 pc: 80 bst: 0 bs: 15 bt: 1 bl: 50"
SHEET = "type: 4 fa: 1 ts: 50 cov_perc: 50 po_type: 1 po_adh: 4 po_fric: 45"


def supported(folder, support, *lines, more="", **options):
    rows = [f"  {n} {line} material: anchor1" for n, line in enumerate(lines or [LINE], start=1)]
    text = "\n".join([f"anchor types:\n  anchor1 = {support}\nanchors:", *rows, more])
    return imported(write(folder / "a.sli", sli(more=text, **options)))


def member(folder, *arguments, **options):
    (structure,) = limitfe.load(supported(folder, *arguments, **options)[0].path).structures
    return structure


@pytest.mark.parametrize(("bonded", "free"), [("bt: 1 bl: 50", 6.5), ("bt: 0 bl: 4", 9)])
def test_a_tieback(tmp_path, bonded, free):
    tie = member(tmp_path, TIEBACK.replace("bt: 1 bl: 50", bonded))
    assert (tie.kind, tie.line, tie.spacing) == ("anchor", ((21, 8), (33, 3)), 2)
    assert (tie.tensile_capacity, tie.head_capacity, tie.bond) == (100, 80, (15, 15))
    assert (tie.free_length, tie.reduced) == (free, None)


def test_a_passive_nail_is_factored_bonded_throughout_and_takes_no_compression(tmp_path):
    nail = member(tmp_path, "type: 3 fa: 1 sp: 1.5 cap: 120 pc: 0 bst: 0 bs: 20")
    assert (nail.kind, nail.reduced, nail.free_length) == ("anchor", True, None)
    assert (nail.head_capacity, nail.bond) == (0, (20, 20))


def test_an_end_anchor_gives_its_capacity_and_no_more(tmp_path):
    bolt = member(tmp_path, "type: 1 fa: 0 sp: 1 cap: 100")
    assert bolt.tensile_capacity == 100
    assert bolt.bond[0] * (13 - bolt.free_length) == pytest.approx(100, rel=1e-5)


def test_the_bond_stays_where_it_was_when_a_tie_sticks_out_at_both_ends(tmp_path):
    tie = member(tmp_path, TIEBACK, "x1: 11 y1: 8 x2: 51 y2: 8")
    (head, _), (tip, _) = tie.line
    assert (head, head + tie.free_length) == (21, 31)
    assert 39.8 < tip < 40  # the side must not hold it


@pytest.mark.parametrize("head", [0, 2])
def test_a_geosynthetic_has_no_more_bond_than_its_pull_out_resistance(tmp_path, head):
    soil = f"type: 0 water: 1 wtable: {int(head > 0)} c: 5 phi: 30 uw: 18 uwbwt: 20"
    water = "water table:\n  vertices: [11,12]"
    level = 7 - head
    line = f"x1: {5 + 2 * level} y1: {level} x2: 33 y2: {level}"
    sheet = member(tmp_path, SHEET, line, soils=[soil], more=water)
    assert (sheet.kind, sheet.tensile_capacity, sheet.bearing) == ("geogrid", 25, 0)
    x = np.linspace(5 + 2 * level, 33, 50)
    surface = np.minimum(10, (x - 5) / 2)
    stress = 18 * np.maximum(surface - 7, 0) + (20 - 9.81) * (np.minimum(surface, 7) - level)
    resistance = 2 * 0.5 * (4 + stress * math.tan(math.radians(45)))
    assert (np.linspace(*sheet.bond, 50) <= resistance + 1e-3).all()
    assert sheet.bond == pytest.approx(resistance[[0, -1]], rel=1e-4)


def test_a_geosynthetic_anchored_at_the_face_has_its_connection(tmp_path):
    sheet = member(tmp_path, f"{SHEET} anch: 2 conn_strength: 40", LEVEL)
    assert (sheet.head_capacity, sheet.reduced) == (20, True)
    assert sheet.bearing > 0


def test_a_pattern_is_one_entry_and_leaves_the_face_between_its_heads_bare(tmp_path):
    lines = [f"x1: {17 + 2 * n} y1: {6 + n} x2: {29 + 2 * n} y2: {1 + n}" for n in range(4)]
    pattern = member(tmp_path, TIEBACK, *lines)
    assert pattern.lines == [((17 + 2 * n, 6 + n), (29 + 2 * n, 1 + n)) for n in range(4)]
    assert pattern.bearing < math.hypot(2, 1) / 3
    _, data = supported(tmp_path, TIEBACK, *lines[:2], lines[3])
    assert ["repeat" in table for table in data["structures"]] == [True, False]


@pytest.mark.parametrize(
    ("support", "blank"),
    [
        (TIEBACK.replace("bst: 0", "bst: 1"), "bond"),
        (SHEET.replace("po_type: 1", "po_type: 2"), "bond"),
        ("type: 5 fa: 1 sp: 2 shear: 90", "moment_capacity, lateral_capacity"),
    ],
)
def test_a_capacity_that_has_no_equal_is_left_to_fill_in(tmp_path, support, blank):
    report, data = supported(tmp_path, support)
    with pytest.raises(limitfe.CaseError, match=rf"structures.Gravel \({blank}\)"):
        limitfe.load(report.path)
    assert len(limitfe.from_dict(for_drawing(data)).structures) == 1


@pytest.mark.parametrize(
    ("support", "line", "words"),
    [
        (f"{TIEBACK} rf_creep: 1.6", LINE, "rf_creep: 1.6"),
        (TIEBACK.replace("fa: 0", "fa: 2"), LINE, "fa: 2"),
        (f"{TIEBACK} fo_flag: 3", LINE, "fo_flag: 3"),
        (TIEBACK.replace(" bt: 1", ""), LINE, "bonded length"),
        ("type: 6 fa: 0 sp: 1", LINE, "of type 6"),
        (TIEBACK, f"{LINE} factor: 0.5", "factor: 0.5"),
        (TIEBACK, "x1: 33 y1: 3 x2: 21 y2: 8", "which is its head"),
        (TIEBACK, "x1: 1 y1: 8 x2: 9 y2: 8", "not in the ground"),
    ],
)
def test_what_is_in_doubt_is_marked(tmp_path, support, line, words):
    assert mentions(supported(tmp_path, support, line)[0].not_carried_over, words)
