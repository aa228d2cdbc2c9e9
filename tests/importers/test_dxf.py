import math
import tomllib
from itertools import pairwise

import pytest
import shapely
from ezdxf.xclip import XClip

import limitfe
from tests.helpers import CASES
from tests.importers.foreign import BASE, SLOPE, areas, drawing, imported, mentions, outline, saved

WHOLE = [(0, -5), (40, -5), *SLOPE[2:]]
SLOPE_AREA, BASE_AREA = 300, 200


def line(space, start, end, layer="0"):
    space.add_line(start, end, dxfattribs={"layer": layer})


def hatch(space, layer, *rings, pattern="ANSI31"):
    entity = space.add_hatch(dxfattribs={"layer": layer})
    entity.set_pattern_fill(pattern)
    for ring in rings:
        entity.paths.add_polyline_path(ring)


def two_soils(units=6, scale=1):
    document, space = drawing(units)
    for name, ring in (("Clay", SLOPE), ("Sand", BASE)):
        outline(space, [(scale * x, scale * y) for x, y in ring], name)
    return document, space


@pytest.mark.parametrize("style", ["polylines", "hatches", "lines"])
def test_acads_1c_from_a_drawing_is_the_shipped_case(tmp_path, style):
    shipped = tomllib.loads((CASES / "acads_1c.toml").read_text())
    document, space = drawing(units=4)
    for region in shipped["regions"]:
        name, ring = region["material"], [(1000 * x, 1000 * y) for x, y in region["polygon"]]
        if style == "lines":
            for start, end in pairwise([*ring, ring[0]]):
                line(space, start, end)
            space.add_text(name).set_placement(shapely.Polygon(ring).point_on_surface().coords[0])
        elif style == "hatches":
            hatch(space, name, ring)
        else:
            outline(space, ring, name)
    report, data = imported(saved(document, tmp_path))
    with pytest.raises(limitfe.CaseError, match=r'each "\?" in materials.soil_1 \(unit_weight'):
        limitfe.load(report.path)
    for ours, theirs in zip(data["regions"], shipped["regions"], strict=True):
        assert ours["material"] == theirs["material"]
        assert shapely.Polygon(ours["polygon"]).equals(shapely.Polygon(theirs["polygon"]))
    if style == "lines":
        cases = (data | {"materials": shipped["materials"]}, shipped)
        ours, theirs = (limitfe.solve(limitfe.from_dict(case), gap_percent=25) for case in cases)
        assert (ours.lower, ours.upper) == pytest.approx((theirs.lower, theirs.upper), rel=1e-3)


def test_loose_lines_that_fall_short_or_run_over_still_enclose(tmp_path):
    document, space = drawing()
    outline(space, [(0, 5), (15, 5), (25, 10), (39.99, 10)], "Clay", close=False)
    outline(space, [(0, 5), (0, -5), (40, -5), (40, 10)], "Edge", close=False)
    line(space, (0.02, 0), (41, 0), "Sand")
    report, data = imported(saved(document, tmp_path))
    assert areas(data) == pytest.approx({"Clay": SLOPE_AREA, "Sand": BASE_AREA})
    assert mentions(report.changes, "Closed 2 gaps")
    assert not report.not_carried_over


def test_a_layer_line_that_stops_well_short_is_marked(tmp_path):
    document, space = drawing()
    outline(space, WHOLE, "Ground")
    line(space, (0, 0), (38, 0), "Sand")
    report, _ = imported(saved(document, tmp_path))
    assert mentions(report.not_carried_over, "encloses nothing")


def test_an_outer_boundary_is_divided_by_open_lines_even_if_they_are_close(tmp_path):
    document, space = drawing()
    outline(space, WHOLE, "External")
    for y in (0, -0.02):
        line(space, (0, y), (40, y), "Material")
    _, data = imported(saved(document, tmp_path))
    assert areas(data) == pytest.approx({"External": 300, "Material": 0.8, "Material 2": 199.2})


def test_an_arc_in_a_mirrored_block_takes_the_layer_of_its_reference(tmp_path):
    document, space = two_soils()
    mound = document.blocks.new("mound")
    mound.add_lwpolyline([(0, 0, 0), (2, 0, 1)], format="xyb", close=True)
    document.blocks.new("outer").add_blockref("mound", (0, 0))
    space.add_blockref("outer", (36, 10), {"layer": "Fill", "xscale": -3, "yscale": 2})
    report, data = imported(saved(document, tmp_path, fmt="bin"))
    assert areas(data)["Fill"] == pytest.approx(math.pi * 3 * 2 / 2, rel=5e-3)
    assert shapely.Polygon(data["regions"][0]["polygon"]).bounds == pytest.approx((30, 10, 36, 12))
    assert mentions(report.changes, "Curves")
    assert len(report.to_do) == 1


def test_hatches_on_one_layer_differ_by_pattern_and_may_have_islands(tmp_path):
    document, space = drawing()
    lens = [(5, -3), (9, -3), (9, -2), (5, -2)]
    hatch(space, "H", SLOPE, pattern="EARTH")
    hatch(space, "H", BASE, lens, pattern="GRAVEL")
    outline(space, WHOLE, "0")
    report, data = imported(saved(document, tmp_path))
    assert areas(data) == pytest.approx({"H EARTH": 300, "H GRAVEL": 200, "soil": 4})
    assert len(report.to_do) == 1


@pytest.mark.parametrize("state", ["freeze", "off", "invisible"])
def test_a_block_is_hidden_as_a_cad_program_hides_it(tmp_path, state):
    document, space = two_soils()
    outline(document.blocks.new("Bank"), [(30, 10), (40, 10), (40, 12)], "Fill")
    layer = document.layers.add("Old")
    reference = space.add_blockref("Bank", (0, 0), dxfattribs={"layer": "Old"})
    if state == "invisible":
        reference.dxf.invisible = 1
    else:
        getattr(layer, state)()
    _, data = imported(saved(document, tmp_path))
    shown = {"Fill": 10} if state == "off" else {}
    assert areas(data) == {"Clay": SLOPE_AREA, "Sand": BASE_AREA, **shown}


def test_frames_legends_annotation_and_hidden_layers_are_left_out(tmp_path):
    document, space = two_soils()
    outline(space, [(-9, -15), (60, -15), (60, 20), (-9, 20)], "0")
    outline(space, [(50, 0), (52, 0), (52, 1), (50, 1)], "Clay")
    space.add_circle((15, 15), 14, dxfattribs={"layer": "SEARCH_CIRCLES"})
    document.layers.add("Old").freeze()
    line(space, (0, 2), (40, 2), "Old")
    outline(space, [(40, 8), (15, 4), (0, 4)], "Water table", close=False)
    report, data = imported(saved(document, tmp_path))
    assert areas(data) == {"Clay": SLOPE_AREA, "Sand": BASE_AREA}
    assert data["water"] == {"unit_weight": "?", "table": [[0, 4], [15, 4], [40, 8]]}
    assert not report.not_carried_over
    for words in ("'Old'", "'SEARCH_CIRCLES'", "apart from the main body", "as a frame"):
        assert mentions(report.notes + report.changes, words)
    _, data = imported(tmp_path / "section.dxf", layers=["sand"])
    assert areas(data) == {"Sand": BASE_AREA}
    with pytest.raises(limitfe.CaseError, match="Did you mean 'sand'"):
        imported(tmp_path / "section.dxf", layers=["Sands"])


@pytest.mark.parametrize(
    ("layer", "ring", "words"),
    [
        ("DLOADS", [(28, 10), (30, 10), (30, 11)], "named like loads"),
        ("Peat", [(5, -1), (9, -1), (9, 1), (5, 1)], "overlap"),
        ("Water", [(0, 5), (15, 5), (17, 6), (0, 6)], "not one line"),
        ("Rock", [(50, 0), (70, 0), (70, 9)], "2 sections"),
    ],
)
def test_what_could_matter_is_marked(tmp_path, layer, ring, words):
    document, space = two_soils()
    outline(space, ring, layer)
    assert mentions(imported(saved(document, tmp_path))[0].not_carried_over, words)


@pytest.mark.parametrize(
    ("code", "scale", "given", "width", "doubted"),
    [
        (4, 1000, None, 40, False),
        (2, 1, None, 40, False),
        (1, 12, None, 40, True),
        (4, 1, None, 40, True),
        (0, 1000, None, 40_000, True),
        (6, 100, "cm", 40, False),
        (14, 10, None, 40, False),
        (15, 0.1, None, 40, False),
        (13, 1e6, None, 40, False),
        (9, 12_000, None, 40, False),
        (10, 1 / 3, None, 40, False),
        (24, 1 / 5280, None, 40, False),
        (7, 1, None, 40, True),
        (20, 1, None, 40, True),
    ],
)
def test_units(tmp_path, code, scale, given, width, doubted):
    report, data = imported(saved(two_soils(code, scale)[0], tmp_path), units=given)
    assert max(x for x, _ in data["regions"][0]["polygon"]) == pytest.approx(width)
    assert mentions(report.not_carried_over, "--units") == doubted


def test_a_section_in_x_and_z_far_from_the_origin(tmp_path):
    document, space = drawing()
    space.add_polyline3d([(x + 512_345.678, 7, z) for x, z in SLOPE], close=True)
    _, data = imported(saved(document, tmp_path))
    assert areas(data) == pytest.approx({"soil": SLOPE_AREA})


def test_outlines_drawn_by_hand_are_made_to_fit(tmp_path):
    document, space = drawing()
    outline(space, [(0, 0.002), (40, -0.003), (40.01, 10), *SLOPE[3:]], "Clay")
    outline(space, BASE, "Sand")
    report, data = imported(saved(document, tmp_path))
    assert areas(data) == pytest.approx({"Clay": SLOPE_AREA, "Sand": BASE_AREA}, rel=1e-3)
    assert {x for region in data["regions"] for x, _ in region["polygon"] if x > 39} == {40.01}
    assert mentions(report.changes, "right side leant by 0.01")
    assert len(report.to_do) == 1


def test_refusals(tmp_path):
    document, space = drawing()
    with pytest.raises(limitfe.CaseError, match="no lines, outlines or hatches"):
        imported(saved(document, tmp_path))
    outline(space, [(40, 10), (15, 10), (20, 5), (0, 5)], "Overhang", close=False)
    with pytest.raises(limitfe.CaseError, match=r"enclose no area.*\(40, 10\).*turns back"):
        imported(saved(document, tmp_path))
    block = document.blocks.new("loop")
    space.add_blockref("loop", (0, 0), {"row_count": 999, "column_count": 999, "row_spacing": 1})
    with pytest.raises(limitfe.CaseError, match="over 50000 entities"):
        imported(saved(document, tmp_path))
    space[-1].dxf.row_count = space[-1].dxf.column_count = 1
    block.add_blockref("loop", (1, 0))
    with pytest.raises(limitfe.CaseError, match="contains itself"):
        imported(saved(document, tmp_path))
    assert not list(tmp_path.glob("*.toml"))


@pytest.mark.parametrize("kind", ["add_polyline2d", "add_polyline3d"])
def test_the_frame_of_a_splined_polyline_is_not_drawn(tmp_path, kind):
    document, space = drawing()
    outline(space, WHOLE, "Clay")
    boundary = getattr(space, kind)([(0, 0), (20, 0), (40, 0)], dxfattribs={"layer": "Sand"})
    boundary.append_vertices([(0, 0), (12, -3), (28, 7), (40, 0)], dxfattribs={"flags": 16})
    _, data = imported(saved(document, tmp_path))
    assert areas(data) == {"Clay": SLOPE_AREA, "Sand": BASE_AREA}


@pytest.mark.parametrize(
    ("flags", "style", "island"), [(8, 0, 0), (26, 1, 0), (0, 2, 0), (0, 1, 12), (16, 0, 12)]
)
def test_a_hatch_has_no_island_for_a_text_box_or_where_its_style_ignores_them(
    tmp_path, flags, style, island
):
    document, space = drawing()
    hatch(space, "Clay")
    space[-1].dxf.hatch_style = style
    space[-1].paths.add_polyline_path(SLOPE, is_closed=False)
    space[-1].paths.add_polyline_path([(28, 3), (34, 3), (34, 5), (28, 5)], flags=flags)
    _, data = imported(saved(document, tmp_path))
    assert areas(data).get("soil", 0) == island


@pytest.mark.parametrize("nested", [False, True])
def test_a_clipped_block_is_only_what_shows(tmp_path, nested):
    document, space = drawing()
    block, outer = document.blocks.new("site", base_point=(1, 0)), document.blocks.new("outer")
    hatch(block, "Clay", SLOPE)
    outline(block, BASE, "Sand")
    line(block, (0, 3), (40, 3), "Water")
    reference = (outer if nested else space).add_blockref("site", (100, 0), {"xscale": -2})
    clip = XClip(reference)
    clip.set_block_clipping_path([(10, -2), (30, 20)])
    space.add_blockref("outer", (0, 0), {"yscale": 3})
    report, data = imported(saved(document, tmp_path))
    stretch = 2 * (3 if nested else 1)
    assert areas(data) == pytest.approx({"Clay": 150 * stretch, "Sand": 40 * stretch})
    assert [x for x, _ in data["water"]["table"]] == [42, 82]
    assert not report.not_carried_over
    clip.invert_clipping_path(ignore_acad_compatibility=True)
    assert mentions(imported(saved(document, tmp_path))[0].not_carried_over, "inverted")
    clip.disable_clipping()
    assert areas(imported(saved(document, tmp_path))[1])["Sand"] == BASE_AREA * stretch


def test_water_that_is_switched_off_is_marked(tmp_path):
    document, space = two_soils()
    document.layers.add("Water").off()
    line(space, (0, -1), (40, 4), "Water")
    assert mentions(imported(saved(document, tmp_path))[0].not_carried_over, "off or frozen")


def test_a_turned_block_in_a_stretched_one_keeps_its_layer(tmp_path):
    document, space = two_soils()
    hatch(document.blocks.new("stone"), "0", [(0, 0), (1, 0), (1, 1), (0, 1)])
    document.blocks.new("outer").add_blockref("stone", (0, 0), {"rotation": 30, "layer": "Rock"})
    space.add_blockref("outer", (30, 3), {"xscale": 3, "column_count": 2, "column_spacing": 5})
    assert areas(imported(saved(document, tmp_path))[1])["Rock"] == pytest.approx(6)


@pytest.mark.parametrize(
    ("note", "marked"),
    [
        *((note, True) for note in ("H 1:500 V 1:100", "1:200 Horiz 1:100 Vert", "1:500H 1:100V")),
        *(
            (note, True)
            for note in ("V.E. = 2", "M 1:500/100", "Exaggeration 10x", "5x exaggerated")
        ),
        *(
            (note, False)
            for note in ("Horiz. scale 1:200, vert. 1:200", "V.E. = 1", "1:3 H, 1:2 V")
        ),
        ("No vertical exaggeration", False),
    ],
)
def test_a_note_of_two_scales_is_marked(tmp_path, note, marked):
    document, space = two_soils()
    space.add_text(note).set_placement((0, -9))
    assert mentions(imported(saved(document, tmp_path))[0].not_carried_over, "stretched") == marked
