"""Users' own Gmsh files."""

import shutil

import pytest

import limitfe
from limitfe.geometry.boundary.supports import Contact
from limitfe.results.verification.folder import verify
from tests.gmsh.inputs import meshed
from tests.helpers import overlap, section_of, shipped, solve
from tests.reference.benchmarks import CASES

PIT = (CASES.parent / "meshes" / "benched_pit.geo").read_text()


def pit(path, script=None):
    if script is not None:
        path.write_text(script)
    return shipped("benched_pit") | {"mesh": {"file": str(path)}}


def test_a_geo_file_is_the_same_ground_as_its_regions():
    mudstone = [[0, -10], [70, -10], [70, 12], [25, 12], [20, 0], [0, 0]]
    polygons = {"mudstone": mudstone, "overburden": [[29, 12], [70, 12], [70, 20], [37, 20]]}
    regions = [{"material": name, "polygon": polygon} for name, polygon in polygons.items()]
    drawn = {key: value for key, value in shipped("benched_pit").items() if key != "mesh"}
    from_file = limitfe.solve(limitfe.load(CASES / "benched_pit.toml"), gap_percent=3)
    assert from_file.converged
    assert overlap(from_file, solve(drawn | {"regions": regions}, 3))


@pytest.mark.parametrize(
    "options",
    [{}, {"MshFileVersion": 2.2}, {"Binary": 1}, {"ElementOrder": 2}, {"RecombineAll": 1}],
    ids=str,
)
def test_every_kind_of_msh_gives_the_same_section(tmp_path, options):
    expected = section_of(pit(tmp_path / "pit.geo", PIT))
    section = section_of(pit(meshed(tmp_path / "pit.msh", PIT, **options)))
    assert section.boundary == pytest.approx(expected.boundary, abs=1e-9)
    assert list(section.contact) == list(expected.contact)


@pytest.mark.usefixtures("no_pictures", "no_deep")
def test_a_result_with_an_opening_verifies_without_its_mesh_file(tmp_path):
    mesh = shutil.copy(CASES.parent / "meshes" / "culvert.msh", tmp_path / "c.msh")
    result = solve(shipped("culvert") | {"mesh": {"file": str(mesh)}}, 10)
    result.save(tmp_path / "out")
    mesh.unlink()
    verified = verify(tmp_path / "out")
    assert len(verified.model.body.interiors) == 1
    assert (verified.lower, verified.upper) == (result.lower, result.upper)


@pytest.mark.quick
def test_named_curves_set_supports(tmp_path):
    section = section_of(pit(tmp_path / "a.geo", PIT.replace('"base"', '"Roller"')))
    assert {Contact.ROLLER, Contact.UNBOUNDED} <= set(section.contact)


@pytest.mark.parametrize(
    ("name", "script", "message"),
    [
        ("a.geo", PIT.replace('"mudstone"', '"mudston"'), "Did you mean 'mudstone'"),
        ("a.geo", PIT.replace('Physical Surface("mudstone") = {1};', ""), "1 is in no physical"),
        ("a.geo", PIT + 'Physical Surface("overburden") += {1};', "overlap"),
        ("a.geo", PIT.replace('"base"', '"bse"'), "Did you mean 'base'"),
        ("a.geo", PIT.replace('"base"', '"unbounded"'), "only a whole outermost vertical side"),
        ("a.geo", PIT.replace('"left"', '"roller"'), "says otherwise"),
        ("a.geo", PIT + "Extrude {0, 0, 1} { Surface{1}; }", "in no physical group"),
        ("a.geo", PIT + "Point(", "Gmsh cannot read it"),
        ("a.geo", PIT + 'SystemCall "true";', "'SystemCall' is not allowed"),
        ("a.geo", "Point(1) = {0, 0, 0};", "no surface elements"),
        ("a.msh", PIT, "not a Gmsh mesh"),
        ("a.msh", "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 2", "a.msh"),
        ("a.stl", "", "neither a .geo nor a .msh"),
        ("absent.msh", None, "cannot read the file"),
    ],
    ids=range(14),
)
def test_a_faulty_file_is_refused(tmp_path, name, script, message):
    with pytest.raises(limitfe.CaseError, match=message):
        section_of(pit(tmp_path / name, script))


def test_one_material_needs_no_groups(tmp_path):
    data = pit(tmp_path / "a.geo", PIT[: PIT.index("Physical")])
    del data["materials"]["overburden"]
    assert set(section_of(data).material) == {0}
