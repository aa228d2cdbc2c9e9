"""3D Gmsh files: what is read from them, and problems whose 3D answers are known."""

import gmsh
import meshio
import numpy as np
import pytest

import limitfe
from limitfe.arrays import affine
from limitfe.certify.tiling import check_mesh
from limitfe.geometry.boundary.supports import Contact
from limitfe.gmsh.files.reading import drawing_of
from limitfe.mesh.fans import seed_edge_fans
from limitfe.model.building.volume import build_volume
from limitfe.results.verification.folder import verify
from tests.gmsh.inputs import meshed
from tests.helpers import prove, section_of, start_gmsh
from tests.reference.benchmarks import CASES, pressure

BOX = 'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 2, 1};\n'
# A sample in a press. Surfaces 1, 2, 5 and 6 are its sides, and 3 its foot.
SAMPLE = BOX + 'Physical Surface("free") = {1, 2, 5, 6}; Physical Surface("roller") = {3};'
STACK = BOX + "Box(2) = {0, 2, 0, 1, 1, 1}; Coherence;"
SOIL = {"unit_weight": 0, "cohesion": 1, "friction_angle": 30}


def case_of(folder, script, soil=SOIL, **tables):
    (folder / "a.geo").write_text(script)
    data = {"mesh": {"file": str(folder / "a.geo")}, "materials": {"soil": soil}}
    return limitfe.from_dict(data | tables)


def built(case):
    solid = build_volume(case, drawing_of(case))
    return solid, solid.tetrahedra


@pytest.mark.parametrize("footing", [{}, {"footing": "smooth"}])
@pytest.mark.parametrize("angle", [0, 30])
def test_unconfined_compression_is_exact(tmp_path, angle, footing):
    """A Drucker-Prager cone fitted to plane strain would give less."""
    loads = [pressure(0, 1, level=2, multiplied=True, **footing)]
    soil, find = SOIL | {"friction_angle": angle}, {"find": "load_multiplier", "gap_percent": 0.1}
    solid, mesh = built(case_of(tmp_path, SAMPLE, soil, loads=loads, analysis=find))
    lower, upper = (prove(solid, is_lower, 1, mesh).value for is_lower in (True, False))
    exact = 2 * np.tan(np.radians(45 + angle / 2))
    assert 0.999 * exact <= lower <= exact <= upper <= 1.001 * exact


def test_the_mesh_is_cut_where_water_strength_and_loads_change(tmp_path):
    soil = SOIL | {"cohesion_gradient": 2, "cohesion_datum": 1.3, "saturated_unit_weight": 21}
    table = [[0, 0.4], [0.6, 1.5], [1, 1.7]]
    water, loads = {"table": table, "unit_weight": 10}, [pressure(0.2, 0.7, [1, 3], 2)]
    solid, mesh = built(case_of(tmp_path, BOX, soil, water=water, loads=loads))
    segment = check_mesh(solid, seed_edge_fans(mesh, solid, at_toes=True))
    assert segment.min() == 0

    x, y, _ = np.moveaxis(solid.frame.to_user(mesh.corners), -1, 0)
    pore = solid.pore_from_water.at(mesh.patch[:, None], mesh.corners)
    head = (np.interp(x, *np.transpose(table)) - y).clip(min=0)
    assert pore == pytest.approx(10 * head, abs=1e-8)
    cohesion = solid.cohesion.at(mesh.patch[:, None], mesh.corners)
    assert cohesion == pytest.approx(1 + 2 * (1.3 - y).clip(min=0))
    faces, segment = mesh.boundary_faces, check_mesh(solid, mesh)
    traction = affine(solid.steady_traction[segment], mesh.face_middles[faces, None])
    force = mesh.face_areas[faces] @ traction * solid.frame.length**2
    assert force == pytest.approx([0, -1, 0])


def test_the_pit_has_its_layers_and_supports():
    case = limitfe.load(CASES / "pit_corner.toml")
    solid, mesh = built(case)
    assert len(seed_edge_fans(mesh, solid, at_toes=True).cells) > len(mesh.cells)
    volumes = np.bincount(solid.material[mesh.patch], mesh.volumes) * solid.frame.length**3
    sides = 5 + np.array([6, 3, 0]) / 3**0.5
    assert volumes == pytest.approx(18**2 * np.array([3, 6]) + np.diff(sides**3) * 3**0.5 / 3)
    normals = solid.segments.normals
    assert np.array_equal(solid.contact == Contact.ROLLER, normals[:, [0, 2]].min(axis=1) < -0.99)
    assert np.array_equal(solid.contact == Contact.FREE, normals[:, 1] > 0.1)


@pytest.mark.quick
@pytest.mark.usefixtures("no_pictures")
def test_a_msh_file_keeps_its_elements_and_its_result_outlives_it(tmp_path):
    script = SAMPLE + 'Physical Volume("soil") = {1}; Mesh.MeshSizeMin = 2;'
    path = meshed(tmp_path / "a.msh", script, ElementOrder=2)
    count = len(meshio.read(path).cells_dict["tetra10"])
    data = {"mesh": {"file": str(tmp_path / "a.msh")}, "materials": {"soil": SOIL}}
    result = limitfe.solve(limitfe.from_dict(data | {"loads": [pressure(0, 1, 12**0.5, 2)]}))
    assert len(drawing_of(result.case).tetrahedra.cells) == count
    assert result.case.analysis.gap_percent == 5
    assert result.lower <= 1 <= result.upper
    assert result.plane is None
    result.save(tmp_path / "out")
    (tmp_path / "a.msh").unlink()
    assert verify(tmp_path / "out").lower == result.lower
    assert not result.warnings


@pytest.mark.parametrize(
    ("script", "tables", "message"),
    [
        (BOX + 'Physical Volume("sol") = {1};', {}, "Did you mean 'soil'"),
        (BOX + 'Physical Surface("rollr") = {1};', {}, "Did you mean 'roller'"),
        (BOX + 'Physical Surface("unbounded") = {1};', {}, "no unbounded sides"),
        (BOX + 'Physical Surface("fixed") = {4};', {}, "no free surface"),
        (BOX + "Box(2) = {1, 0, 0, 1, 1, 1};", {}, "without sharing their nodes"),
        (STACK + 'Physical Surface("fixed") = {4};', {}, "is inside the ground"),
        (SAMPLE + 'Physical Surface("fixed") = {3};', {}, "has two names"),
        (SAMPLE, {"boundary": {"left": "roller"}}, "says otherwise"),
        (BOX, {"plan": {"width": 3}}, "already 3D"),
        (BOX, {"soil": SOIL | {"ru": 0.2}}, r"soil\.ru: is not supported"),
        (BOX, {"loads": [pressure(0, 1, level=1.5)]}, "no flat strip"),
        (BOX, {"loads": [pressure(0.5, 1.5, level=2)]}, "no flat strip"),
    ],
    ids=range(12),
)
def test_a_faulty_volume_is_refused(tmp_path, script, tables, message):
    with pytest.raises(limitfe.CaseError, match=message):
        section_of(case_of(tmp_path, script, **tables))


def test_a_script_and_the_callers_gmsh_know_nothing_of_each_other(tmp_path):
    """The script sets options that limitfe has no reason to know of, and reads the caller's."""
    script = """
        DefineConstant[tall = 2]; Mesh.Smoothing = 7; Geometry.OCCScaling = 1;
        SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, Mesh.AnisoMax > 9 ? 1 : 9, tall, 1};
    """
    ours, calls = {"Mesh.Smoothing": 3, "Geometry.OCCScaling": 2, "Mesh.AnisoMax": 5}, []
    start_gmsh()
    try:
        for name, value in ours.items():
            gmsh.option.setNumber(name, value)
        gmsh.parser.setNumber("tall", [5])
        gmsh.model.mesh.setSizeCallback(lambda *_: calls.append(1) or 0.5)
        drawing = drawing_of(case_of(tmp_path, script))
        assert {name: gmsh.option.getNumber(name) for name in ours} == ours
        assert list(gmsh.parser.getNumber("tall")) == [5]
        assert not calls
        gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.generate(2)
        assert calls
    finally:
        gmsh.finalize()
    assert np.ptp(drawing.vertices(), axis=0) == pytest.approx([1, 2, 1])
