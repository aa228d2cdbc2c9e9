"""Sheets of several sections, and sections that are drawn without sides or a base."""

from itertools import pairwise

import numpy as np
import pytest

import limitfe
from limitfe.case.tables.imported import for_drawing
from limitfe.commands.main import main
from limitfe.geometry.drawing.strata import cut_strata
from tests.importers.foreign import SLOPE, areas, drawing, imported, mentions, outline, saved

SURFACE = [(0, 18), (14, 18), (26, 12), (45, 12)]  # 660 above y = 0
TILL = [(0, 8), (45, 8)]


def draw(space, layer, points, shift=(0, 0), *, close=False):
    outline(space, (np.array(points) + shift).tolist(), layer, close=close)


def opened(folder, *lines, **options):
    """The import of some lines, and the area of each material above a base at y = 0."""
    document, space = drawing()
    for layer, points in lines:
        draw(space, layer, points)
    report, data = imported(saved(document, folder), **options)
    ground = limitfe.from_dict(for_drawing(data | {"ground": data["ground"] | {"base": 0}})).ground
    totals = {}
    for number, part in cut_strata(ground, list(range(len(ground.layers)))).parts:
        name = ground.layers[number].material
        totals[name] = totals.get(name, 0) + part.area
    return report, totals


def exploded(layer, points):
    return [(layer, ends[:: (-1) ** n]) for n, ends in enumerate(pairwise(points))]


def test_an_open_section_runs_once_its_base_is_filled_in(tmp_path):
    lines = ("Clay", SURFACE), ("Till", TILL), ("GWL", [(0, 14), (26, 10), (45, 10)])
    report, totals = opened(tmp_path, *lines)
    assert totals == {"Clay": 300, "Till": 360}
    with pytest.raises(limitfe.CaseError, match=r'"\?" in ground \(base\)'):
        limitfe.load(report.path)
    report.path.write_text(
        report.path.read_text().replace('base = "?"', "base = 0").replace('"?"', "9")
    )
    assert limitfe.load(report.path).water.table == ((0, 14), (26, 10), (45, 10))


BANK = [(30, 12), (32, 14), (36, 14), (38, 12)]
OPEN = {
    "in pieces": (
        [*exploded("Clay", SURFACE), ("Till", [(45, 8), (21, 8)]), ("Till", [(0, 8), (20, 8)])],
        {"Clay": 300, "Till": 360},
    ),
    "lapped and doubled": (
        [
            ("Clay", SURFACE),
            ("Clay", SURFACE[1:3]),
            ("Till", [(0, 8), (25, 8)]),
            ("Till", [(20, 8), (45, 8)]),
        ],
        {"Clay": 300, "Till": 360},
    ),
    "short of the sides": (
        [("Clay", SURFACE), ("Till", [(1, 8), (44, 8)])],
        {"Clay": 300, "Till": 360},
    ),
    "past the sides": (
        [("Clay", SURFACE), ("Till", [(-5, 8), (50, 8)])],
        {"Clay": 300, "Till": 360},
    ),
    "with sides": (
        [("Clay", [(0, 0), *SURFACE, (45, 0)]), ("Till", TILL)],
        {"Clay": 300, "Till": 360},
    ),
    "with one side": (
        [("Clay", [(0, 0), *SURFACE]), ("Till", [(0, 15), (20, 15)])],
        {"Clay": 51, "Till": 609},
    ),
    "forked on one layer": (
        [*exploded("0", [*SURFACE[:2], (20, 15), *SURFACE[2:]]), ("0", [(0, 15), (20, 15)])],
        {"soil": 51, "soil 2": 609},
    ),
    "ending on the next": (
        [("Fill", SURFACE[:3]), ("Clay", [(0, 12), (45, 12)])],
        {"Fill": 120, "Clay": 540},
    ),
    "with a vertical face": (
        [*exploded("0", [(0, 18), (20, 18), (20, 12), (45, 12)]), ("0", [(0, 12), (20, 12)])],
        {"soil": 120, "soil 2": 540},
    ),
    "with two banks": (
        [("Clay", SURFACE), ("Fill", BANK), ("Tip", [(4, 18.01), (6, 19), (8, 18)])],
        {"Clay": 660, "Fill": 12, "Tip": 2},
    ),
    "with a closed bank and a lens": (
        [
            ("Clay", SURFACE),
            ("Till", TILL),
            ("Fill", [*BANK, BANK[0]]),
            ("Peat", [(5, 4), (15, 5), (25, 4), (15, 3), (5, 4)]),
        ],
        {"Clay": 300, "Till": 340, "Fill": 12, "Peat": 20},
    ),
}


@pytest.mark.parametrize("name", OPEN)
def test_ways_to_draw_an_open_section(tmp_path, name):
    lines, expected = OPEN[name]
    report, totals = opened(tmp_path, *lines)
    assert totals == pytest.approx(expected, rel=1e-3)
    assert not report.not_carried_over


@pytest.mark.parametrize(
    ("points", "words"),
    [
        ([(0, 10), (25, 10)], "continued level"),
        ([(0, 10), (45, 5)], "crosses"),
        ([(0, 15), (45, 15)], "rises above the surface"),
        ([(30, 20), (40, 20)], "above the surface or beside it"),
        ([(9, 18), (9, 3)], "vertical"),
    ],
)
def test_a_line_whose_meaning_is_in_doubt_is_marked(tmp_path, points, words):
    report, _ = opened(tmp_path, ("Clay", SURFACE), ("Till", TILL), ("Sand", points))
    assert mentions(report.not_carried_over, words)


def sheet(folder, shifts, *, close, titled=True, till="Till"):
    """A framed sheet. Each section's crest and water table are 1 higher than the last's."""
    document, space = drawing()
    for n, (x, y) in enumerate(shifts):
        surface = [(0, 18 + n), (14, 18 + n), *SURFACE[2:]]
        draw(space, "Clay", surface + [(45, 0), (0, 0)] * close, (x, y), close=close)
        draw(space, till, TILL, (x, y))
        draw(space, "Water", [(0, 9 + n), (45, 9)], (x, y))
        if titled:
            space.add_text(f"Section {'ABC'[n]}").set_placement((x + 5, y + 22))
    for layer, points in exploded("A1", [(-9, -80), (170, -80), (170, 40), (-9, 40), (-9, -80)]):
        draw(space, layer, points)
    draw(space, "A1", [(130, -80), (130, -70), (170, -70)])
    draw(space, "Key", [(120, -60), (160, -60), (160, -50), (120, -50)], close=True)
    return saved(document, folder)


@pytest.mark.parametrize(
    "options",
    [
        {"close": True},
        {"close": False},
        {"close": False, "titled": False},
        {"close": False, "till": "Clay"},
    ],
)
@pytest.mark.parametrize("shifts", [[(0, 0), (55, 0), (0, -35)], [(0, 0), (0, -30), (0, -60)]])
def test_each_section_on_a_sheet_can_be_chosen_with_its_own_water(tmp_path, shifts, options):
    path = sheet(tmp_path, shifts, **options)
    report, _ = imported(path)
    assert [" (imported)" in line for line in report.stages] == [False, False, True, False]
    assert mentions(report.not_carried_over, "--section")
    report, data = imported(path, stage="section b" if options.get("titled", True) else 2)
    assert data["water"]["table"] == (np.array([(0, 10), (45, 9)]) + shifts[1]).tolist()
    assert len(data["materials"]) == 2
    assert not report.not_carried_over


def test_the_command_lists_the_sections(tmp_path, capsys):
    path = str(sheet(tmp_path, [(0, 0), (55, 0)], close=True))
    assert main(["import", path, "--section", "1", "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert "choose with --section" in printed
    assert "2. 45 by 19 at (55, 0), as drawn / Section B" in printed
    assert main(["import", path, "--section", "7"]) == 2
    assert "no section is called '7'" in capsys.readouterr().err


def test_sections_that_share_a_datum_line_or_a_hatch_are_told_apart(tmp_path):
    document, space = drawing()
    draw(space, "Clay", SLOPE, close=True)
    draw(space, "Sand", SLOPE, (60, 0), close=True)
    draw(space, "0", [(0, 0), (100, 0)])
    assert areas(imported(saved(document, tmp_path), stage=2)[1]) == {"Sand": 300}
    hatch = space.add_hatch(dxfattribs={"layer": "Fill"})
    for shift in (0, 60):
        hatch.paths.add_polyline_path([(x + shift, y) for x, y in SLOPE])
    for number, left in ((1, 0), (2, 60)):
        (region,) = imported(saved(document, tmp_path), stage=number)[1]["regions"]
        assert (region["material"], min(region["polygon"])) == ("Fill", [left, 0])


def test_a_line_under_a_closed_section_is_marked(tmp_path):
    document, space = drawing()
    draw(space, "Clay", SLOPE, close=True)
    draw(space, "Rock", [(0, -4), (40, -4)])
    assert mentions(imported(saved(document, tmp_path))[0].not_carried_over, "at level -4")


def test_a_frame_that_the_ground_line_runs_into_is_marked(tmp_path):
    document, space = drawing()
    draw(space, "0", [(0, 0), (45, 0), (45, 25), (0, 25)], close=True)
    draw(space, "Clay", SURFACE)
    assert mentions(imported(saved(document, tmp_path))[0].not_carried_over, "regions that are air")
