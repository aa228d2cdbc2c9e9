"""A .geo file gives its geometry, whatever mesh it asks for."""

import numpy as np
import pytest
import shapely

from limitfe.gmsh.files.reading import drawing_of
from tests.gmsh.inputs import AREA, case_of, slope

OCC = 'SetFactory("OpenCASCADE");\n'


def read(folder, script):
    return drawing_of(case_of(folder / "a.geo", script, analysis={"time_limit": 30}))


def volume(drawing):
    corners = drawing.vertices()[np.array(drawing.tetrahedra.cells)]
    return np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 6


@pytest.mark.parametrize(
    "extra",
    [
        'Field[1] = MathEval; Field[1].F = "1e-3"; Background Field = 1; Recombine Surface{1};',
        "Field[1] = BoundaryLayer; Field[1].CurvesList = {4}; Field[1].Size = 1e-4;"
        "Field[1].Thickness = 1; Field[1].Quads = 1; BoundaryLayer Field = 1;",
        "Transfinite Curve{:} = 5000; Transfinite Surface{1} = {1, 2, 3, 6};",
        "Periodic Curve{2} = {-6}; Compound Curve{3, 4, 5};",
        "Point(9) = {5, 5, 0, 1e-6}; Point{9} In Surface{1}; Point(10) = {0, 0, 7};",
        "Mesh.MeshSizeMax = 1e-3; Mesh 2; RefineMesh; SetOrder 2; Coherence Mesh;",
        "Mesh.MinimumLineNodes = 1e6; Mesh.RecombineAll = 1; Mesh.Algorithm = 11; // Mesh",
        'a = GetValue("Size?", 1); General.Terminal = 1; Printf("Mesh 2; %g", a);',
    ],
    ids=["field", "layer", "transfinite", "periodic", "embedded", "mesh", "options", "talk"],
)
def test_meshing_commands_leave_the_outline_alone(tmp_path, extra):
    drawing = read(tmp_path, slope() + extra)
    assert shapely.Polygon(drawing.shapes[0].outline).area == pytest.approx(AREA)
    assert not drawing.notes


@pytest.mark.parametrize("kernel", ["", OCC], ids=["built-in", "occ"])
@pytest.mark.parametrize(
    ("face", "bulge"),
    [
        ("Point(7) = {18, 12, 0}; Circle(4) = {4, 7, 5};", 32 - 16 * np.pi),
        ("Point(7) = {18, 12, 0}; Ellipse(4) = {4, 7, 4, 5};", 32 - 16 * np.pi),
        ("Point(7) = {18, 12, 0}; Bezier(4) = {4, 7, 5};", 64 / 3),
        ("Point(7) = {14, 8, 0}; BSpline(4) = {4, 7, 5};", 0),
        ("Point(7) = {15, 10, 0}; Spline(4) = {4, 7, 5};", None),
    ],
    ids=["circle", "ellipse", "bezier", "straight", "spline"],
)
def test_curves_are_followed_and_the_user_is_told_how_closely(tmp_path, kernel, face, bulge):
    drawing = read(tmp_path, kernel + slope(face=face))
    body = shapely.Polygon(drawing.shapes[0].outline)
    if bulge is None:
        assert body.boundary.distance(shapely.Point(15, 10)) < 0.02
    else:
        assert body.area == pytest.approx(AREA + bulge, abs=0.2)
    assert len(drawing.vertices()) < 80
    assert any("straight pieces" in note for note in drawing.notes) == (bulge != 0)


def test_a_line_through_many_points_keeps_its_corners(tmp_path):
    face = "Point(7) = {17, 9, 0}; Point(8) = {12, 9, 0}; Line(4) = {4, 7, 8, 5};"
    outline = shapely.LineString(read(tmp_path, slope(face=face)).shapes[0].outline)
    assert outline.distance(shapely.points([[17, 9], [12, 9]])).max() < 0.02


@pytest.mark.parametrize("kernel", ["", OCC], ids=["built-in", "occ"])
@pytest.mark.parametrize(
    ("within", "after"),
    [
        ("Layers{150};", ""),
        ("Layers{{90, 90}, {0.5, 1}}; Recombine;", "Recombine Surface{1};"),
        ("", "Mesh.SubdivisionAlgorithm = 2; Mesh.ElementOrder = 2; MeshSize{:} = 0.01;"),
        ("", "Mesh.CharacteristicLengthMax = 0.01; Mesh 3;"),
    ],
    ids=["layers", "prisms", "hexahedra", "fine"],
)
def test_a_volume_starts_coarse(tmp_path, kernel, within, after):
    extruded = f"Extrude {{0, 0, 60}} {{ Surface{{1}}; {within} }}"
    drawing = read(tmp_path, kernel + slope() + extruded + after)
    assert len(drawing.tetrahedra.cells) < 500
    assert volume(drawing) == pytest.approx(60 * AREA)
    assert ["not applied" in note for note in drawing.notes] == [True] * ("Max" in after)


def test_a_modest_size_is_honoured_in_a_volume(tmp_path):
    box = OCC + "Box(1) = {0, 0, 0, 1, 1, 1};"
    coarse, fine = (read(tmp_path, box + size) for size in ("", "Mesh.MeshSizeMax = 0.15;"))
    assert len(fine.tetrahedra.cells) > 4 * len(coarse.tetrahedra.cells)


def test_a_curved_volume_of_the_built_in_kernel(tmp_path):
    turned = "Extrude {{0, 1, 0}, {-10, 0, 0}, Pi / 2} { Surface{1}; Layers{99}; }"
    drawing = read(tmp_path, slope() + turned)
    centre = shapely.Polygon([(0, 0), (30, 0), (30, 4), (18, 4), (10, 12), (0, 12)]).centroid.x
    assert volume(drawing) == pytest.approx(AREA * (centre + 10) * np.pi / 2, rel=0.04)
    assert ["straight pieces" in note for note in drawing.notes] == [True]
