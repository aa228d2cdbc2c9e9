"""A fine 3D .msh, or one that is not of tetrahedra, is rebuilt coarsely as the same body."""

import meshio
import numpy as np
import pytest

from limitfe.geometry.boundary.supports import Contact
from limitfe.gmsh import jobs, process
from limitfe.gmsh.files.reading import drawing_of
from limitfe.model.building.volume import build_volume
from tests.gmsh.inputs import AREA, case_of, meshed, slope

SOILS = ["clay", "sand"]
# Sand lies on the clay, and a boulder of it within. A tunnel runs through, and there is a cave.
LAYERED = """SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 10, 6, 8}; Box(2) = {0, 6, 0, 5, 3, 8}; Box(3) = {1, 1, 1, 2, 2, 2};
Box(4) = {6, 2, 0, 2, 2, 8}; Box(5) = {1, 1, 5, 1, 1, 1};
BooleanDifference(6) = {Volume{1}; Delete;}{Volume{3, 4, 5};}; Recursive Delete {Volume{4, 5};}
BooleanFragments{Volume{2, 3, 6}; Delete;}{}
Physical Volume("clay") = {6}; Physical Volume("sand") = {2, 3};
Physical Surface("roller") = {Surface In BoundingBox{-1, 5.9, -1, 0.1, 10, 9}};
Mesh.MeshSizeMax = 0.7;
"""
PRISM = slope() + "Extrude {0, 0, 20} { Surface{1}; LAYERS } Mesh.MeshSizeMax = 2;"


def measured(case):
    """The drawing, the volume of each soil, and the area that is on rollers."""
    drawing = drawing_of(case)
    solid = build_volume(case, drawing)
    mesh = solid.tetrahedra
    volumes = np.bincount(solid.material[mesh.patch], mesh.volumes) * solid.frame.length**3
    rollers = sum(face.area for face in solid.segments.outline[solid.contact == Contact.ROLLER])
    return drawing, volumes, rollers * solid.frame.length**2


@pytest.mark.parametrize("options", [{}, {"MshFileVersion": 2.2, "ElementOrder": 2}], ids=str)
def test_layers_cavities_and_supports_are_kept(tmp_path, options):
    path = meshed(tmp_path / "a.msh", LAYERED, **options)
    drawing, volumes, rollers = measured(case_of(path, None, SOILS))
    assert len(drawing.tetrahedra.cells) < 1000
    assert volumes == pytest.approx([480 - 8 - 32 - 1, 120 + 8], rel=1e-12)
    assert rollers == pytest.approx(24, rel=1e-12)
    assert ["are the same" in note for note in drawing.notes] == [True]


@pytest.mark.parametrize("quads", ["", "Recombine Surface{1};"], ids=["prisms", "hexahedra"])
def test_other_elements_become_tetrahedra(tmp_path, quads):
    script = PRISM.replace("LAYERS", "Layers{3}; Recombine;") + quads
    drawing, volumes, _ = measured(case_of(meshed(tmp_path / "a.msh", script)))
    assert len(drawing.tetrahedra.cells) < 400
    assert volumes == pytest.approx([20 * AREA], rel=1e-12)


def rewritten(folder, change):
    """A fine mesh of the slope, as another program might write it, with its nodes changed."""
    mesh = meshio.read(meshed(folder / "a.msh", PRISM.replace("LAYERS", "")))
    cells = mesh.cells_dict["tetra"].copy()
    cells[::2] = cells[::2, [1, 0, 2, 3]]
    tags = {f"gmsh:{kind}": [np.zeros(len(cells), int)] for kind in ("physical", "geometrical")}
    changed = meshio.Mesh(change(mesh.points), [("tetra", cells)], cell_data=tags)
    meshio.write(folder / "b.msh", changed, "gmsh22")
    corners = changed.points[cells]
    volume = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 6
    return case_of(folder / "b.msh"), volume


def test_faces_in_single_precision_are_flattened_and_the_user_is_told(tmp_path):
    case, _ = rewritten(tmp_path, lambda points: points.astype(np.float32).astype(float))
    drawing, volumes, _ = measured(case)
    assert len(drawing.tetrahedra.cells) < 400
    assert volumes == pytest.approx([20 * AREA], rel=1e-12)
    assert "not quite flat" in drawing.notes[0]


@pytest.mark.parametrize("height", [1e-3, 1])
def test_a_gentle_hill_is_not_flattened(tmp_path, height):
    def lifted(points):
        x, y, z = points.T
        return np.column_stack([x, y * (1 + height / 12 * np.sin(x / 5) * np.sin(z / 6)), z])

    case, volume = rewritten(tmp_path, lifted)
    assert measured(case)[1] == pytest.approx([volume], rel=1e-11)


def test_a_rebuilt_mesh_of_another_body_is_not_used(tmp_path, monkeypatch):
    path, run = meshed(tmp_path / "a.msh", PRISM.replace("LAYERS", "")), process.run

    def swollen(job, *arguments, **options):
        meshes = run(job, *arguments, **options)
        if job is jobs.tetrahedralise:
            meshes[0][0][:] *= 1.0001
        return meshes

    monkeypatch.setattr(process, "run", swollen)
    drawing, volumes, _ = measured(case_of(path))
    assert volumes == pytest.approx([20 * AREA], rel=1e-12)
    assert "did not fill the same ground" in drawing.notes[0]
