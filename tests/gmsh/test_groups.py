"""`mesh.groups` and `mesh.up`: files that were made for other programs."""

import numpy as np
import pytest

import limitfe
from limitfe.geometry.frame import Frame
from limitfe.gmsh.files.reading import drawing_of
from limitfe.mesh.generate import generate
from limitfe.model.building.volume import build_volume
from limitfe.results.grid import grid_of
from tests.gmsh.inputs import case_of, meshed, slope
from tests.helpers import section_of
from tests.reference.benchmarks import pressure

NUMBERED = slope() + "Physical Surface(7) = {1};"
NUMBERED += "Physical Curve(7) = {1}; Physical Curve(8) = {2, 6};"
OVERLAPPING = (
    slope()
    + """Physical Surface("all") = {1}; Physical Surface("Soil A") = {1};
    Physical Curve("sides") = {2, 6}; Physical Curve("x0") = {6}; Physical Point("pin") = {1};"""
)
Y_UP = slope() + "Extrude {0, 0, 20} { Surface{1}; }"
Z_UP = slope("{0}, 0, {1}") + "Extrude {0, -20, 0} { Surface{1}; }"
BOX = 'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 9, 9, 9};'


def read(path, script=None, materials=("clay",), **mesh):
    return drawing_of(case_of(path, script, materials, mesh))


def supports(drawing):
    return {mark.label: mark.support for mark in drawing.marks}


def test_bare_numbers_take_the_defaults_with_a_warning(tmp_path):
    drawing = read(tmp_path / "a.geo", NUMBERED)
    assert not drawing.marks
    assert "physical surface 7, so the only material, 'clay'" in drawing.notes[0]
    assert "physical curve 7, physical curve 8, so the defaults apply" in drawing.notes[1]


def test_groups_by_number_tell_a_curve_from_a_surface(tmp_path):
    groups = {7: "Sand", "curve 7": "fixed", "8": "ROLLER"}
    drawing = read(tmp_path / "a.geo", NUMBERED, ["clay", "sand"], groups=groups)
    assert [shape.material for shape in drawing.shapes] == [1]
    assert supports(drawing) == {"physical curve 7": "fixed", "physical curve 8": "roller"}
    assert not drawing.notes


@pytest.mark.parametrize(
    "options",
    [{}, {"MshFileVersion": 2.2}, {"MshFileVersion": 2.2, "Binary": 1}, {"NbPartitions": 3}],
    ids=str,
)
@pytest.mark.parametrize("whole", ["ignore", "sand"])
def test_groups_may_overlap_if_they_agree(tmp_path, options, whole):
    groups = {"all": whole, "soil a": "sand", "sides": "roller", "x0": "ignore", "pin": "ignore"}
    path = meshed(tmp_path / "a.msh", OVERLAPPING, **options)
    drawing = read(path, None, ["clay", "sand"], groups=groups)
    assert [(shape.material, len(shape.outline)) for shape in drawing.shapes] == [(1, 7)]
    assert supports(drawing) == {"physical curve 'sides'": "roller"}
    assert not drawing.notes


def test_format_2_may_put_two_groups_in_one_entity(tmp_path):
    text = """$MeshFormat\n2.2 0 8\n$EndMeshFormat
$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 1 1 0\n900000000 0 1 0\n$EndNodes
$Elements\n2\n1 2 2 5 0 1 2 3\n2 2 2 6 0 1 3 900000000\n$EndElements\n"""
    drawing = read(tmp_path / "a.msh", text, ["clay", "sand"], groups={"5": "sand", "6": "clay"})
    assert {shape.material: (1, 0) in shape.outline for shape in drawing.shapes} == {1: 1, 0: 0}


@pytest.mark.parametrize(
    ("script", "groups", "message"),
    [
        (NUMBERED, {}, "physical surface 7 has no name; give it a material"),
        (NUMBERED, {"9": "clay"}, "no group '9'. The choices are: 7, 8"),
        (NUMBERED, {"7": "cly"}, "Did you mean 'clay'"),
        (NUMBERED, {"8": "clay"}, "needs a physical surface, but that is physical curve 8"),
        (NUMBERED, {"surface 7": "ignore"}, "removes no ground"),
        (NUMBERED, {"7": "clay", "surface 7": "sand"}, "both 'clay' and 'sand'"),
        (OVERLAPPING, {"all": "clay", "Soil A": "clay"}, "'sides' names no boundary.*'x0'"),
        (OVERLAPPING, {"all": "clay", "Soil A": "sand", "sides": "free", "x0": "free"}, "overlap"),
        (OVERLAPPING, {"all": "clay", "Soil A": "clay", "sides": "free", "x0": "fixed"}, "overlap"),
    ],
    ids=range(9),
)
def test_faulty_groups_are_refused(tmp_path, script, groups, message):
    with pytest.raises(limitfe.CaseError, match=message):
        read(tmp_path / "a.geo", script, ["clay", "sand"], groups=groups)


def test_the_new_keys_survive_saving_and_leave_an_old_case_as_it_was(tmp_path):
    case = case_of(tmp_path / "a.geo", mesh={"up": "Z", "groups": {"7": "clay"}})
    assert limitfe.from_dict(case.as_dict()).mesh == case.mesh
    assert set(case_of(tmp_path / "a.geo").as_dict()["mesh"]) == {"file"}


@pytest.mark.parametrize(
    ("script", "up", "looks"),
    [
        (Z_UP, "y", "z"),
        (Y_UP, "z", "y"),
        (Z_UP, "z", None),
        (Y_UP, "y", None),
        (BOX, "y", None),
        (BOX + 'Physical Surface("top") = {6};', "y", "z"),
        (BOX + "Cylinder(2) = {4, 4, 0, 0, 0, 9, 2}; CUT", "y", None),  # a tunnel
        (BOX + "Box(2) = {3, 2, 3, 2, 7, 2}; CUT", "y", None),  # a shaft
        (BOX + "Box(2) = {0, 0, 5, 4, 9, 4}; CUT", "y", "z"),  # a vertical cut
    ],
    ids=range(9),
)
def test_a_body_on_its_side_is_noticed(tmp_path, script, up, looks):
    script = script.replace("CUT", "BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}")
    notes = [note for note in read(tmp_path / "a.geo", script, up=up).notes if "mesh.up" in note]
    assert [f'set mesh.up = "{looks}"' in note for note in notes] == [True] * bool(looks)


def test_z_up_is_the_same_ground_shown_in_the_files_axes(tmp_path):
    water = {"table": [[0, 8], [30, 3]], "unit_weight": 10}
    tables = {"water": water, "loads": [pressure(2, 6, 5, 12)]}
    case = case_of(tmp_path / "z.geo", Z_UP, mesh={"up": "z"}, **tables)
    solid = build_volume(case, drawing_of(case))
    mesh = solid.tetrahedra
    same = section_of(case_of(tmp_path / "y.geo", Y_UP, **tables))
    assert set(map(tuple, solid.frame.to_model(drawing_of(case).vertices()))) >= set(
        map(tuple, same.frame.to_model([[30, 4, 0], [10, 12, 20], [0, 0, 20]]))
    )
    assert solid.frame.format_point(solid.frame.to_model([10, 12, 20])) == "(10, -20, 12)"

    shape = (len(mesh.cells), 4, 1)
    data = {"velocity": np.tile([1.0, 2, 3], shape), "stress": np.tile(np.arange(1.0, 7), shape)}
    grid = grid_of(solid, mesh, 1, data, {})
    assert grid.points.min(axis=0) == pytest.approx([0, -20, 0])
    assert grid.points.max(axis=0) == pytest.approx([30, 0, 12])
    assert list(grid.point_data["velocity"][0]) == [1, -3, 2]
    assert list(grid.point_data["stress"][0]) == [1, 3, 2, -6, -5, 4]  # xx yy zz xy yz xz
    corners = grid.points[grid.cells[0].data]
    assert np.linalg.det(corners[:, 1:] - corners[:, :1]).min() > 0


def test_a_section_may_lie_in_the_x_z_plane(tmp_path):
    case = case_of(tmp_path / "z.geo", slope("{0}, 5, {1}"), mesh={"up": "z"})
    section, same = section_of(case), section_of(case_of(tmp_path / "y.geo", slope()))
    assert section.boundary == pytest.approx(same.boundary)
    points = grid_of(section, generate(section), 1, {}, {}).points
    assert [*points.min(axis=0), *points.max(axis=0)] == pytest.approx([0, 5, 0, 30, 5, 12])
    assert Frame.around(drawing_of(case)).in_space().format_point([0, 0, 0]) == "(0, 0, 0)"
    for name, up, other in (("z.geo", "y", "z"), ("y.geo", "z", "y")):
        with pytest.raises(limitfe.CaseError, match=f'set mesh.up = "{other}"'):
            read(tmp_path / name, up=up)
