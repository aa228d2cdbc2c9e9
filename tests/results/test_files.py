"""The files that a run leaves, read back; and `verify` on them, whole and tampered with."""

import json
import shutil
from html.parser import HTMLParser
from unittest.mock import Mock

import meshio
import numpy as np
import pytest
import pyvista

import limitfe
from limitfe.certify.tolerances import RejectedError
from limitfe.geometry import tolerance
from limitfe.geometry.boundary import supports
from limitfe.model.building import section
from limitfe.report.figures import pictures
from limitfe.report.html import page
from limitfe.report.saving import FILES
from limitfe.report.text import summary
from limitfe.results.verification.folder import verify
from tests.helpers import solve, two_layers, warned
from tests.reference.benchmarks import CASES, slope

SLIDE = {"value": 1.0, "direction": "-x"}
TITLE = r'<script>alert("x")</script> [bold] $\frac{$ & {{ 1 }} 斜面'


@pytest.fixture(scope="module")
def result():
    data = two_layers(
        title=TITLE,
        water={"table": [[0, 7], [50, 7]], "unit_weight": 10},
        seismic={"kh": 0.05},
        loads=[{"from": [32, 15], "to": [36, 15], "pressure": 30, "footing": "rough"}],
    )
    data["materials"]["<b>$\\x$"] = data["materials"].pop("clay")
    data["regions"][1]["material"] = "<b>$\\x$"
    return solve(data, 8)


@pytest.fixture(scope="module")
def saved(result, tmp_path_factory):
    return result.save(tmp_path_factory.mktemp("result"))


@pytest.fixture
def folder(saved, tmp_path):
    return shutil.copytree(saved, tmp_path / "copy")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.quick
def test_every_file_is_written_and_verifies(result, saved):
    assert set(contents(saved)) == set(FILES)
    assert contents(saved)["mechanism.png"].startswith(b"\x89PNG")
    verified = verify(saved)
    assert (verified.lower, verified.upper) == (result.lower, result.upper)


def test_result_json(result, saved):
    entries = json.loads((saved / "result.json").read_text())
    assert entries.items() >= {"format": 3, "find": "factor_of_safety", "certified": True}.items()
    assert entries["history"][-1]["upper"] == entries["upper"] == result.upper
    assert entries["case"]["title"] == TITLE
    assert "stability_number" not in entries
    assert "clarabel" in entries["versions"]


def test_the_stress_grid(result, saved):
    grid = pyvista.read(saved / "lower.vtu")
    x, y, _ = grid.points.T
    assert grid.area == pytest.approx(550)
    assert grid["stress"].shape == (grid.n_points, 6)
    assert grid["pore_pressure"] == pytest.approx(10 * (7 - y).clip(min=0), abs=1e-6)
    assert grid["yield_ratio"].min() >= 0
    in_fill = grid.threshold((0, 0), scalars="material")
    xx, yy, _, xy = in_fill["stress"].T[:4]
    phi = np.arctan(np.tan(np.radians(30)) / result.lower)
    limit = 6 / result.lower * np.cos(phi) - (xx + yy) / 2 * np.sin(phi)
    assert in_fill["yield_ratio"] * limit == pytest.approx(np.hypot((xx - yy) / 2, xy), abs=1e-6)
    assert set(grid.cell_data["material"]) == {0, 1}
    # Total stress, tension positive: the river bed carries 2 m of water, and no shear.
    on_bed = (np.abs(y - 5) < 1e-6) & (x > 1) & (x < 9)
    stress = grid["stress"][on_bed]
    assert np.median(stress[:, 1]) == pytest.approx(-20, abs=1e-4)
    assert np.median(stress[:, 3]) == pytest.approx(0, abs=1e-4)


def test_the_mechanism_grid(result, saved):
    grid = pyvista.read(saved / "upper.vtu")
    assert np.linalg.norm(grid["velocity"], axis=1).max() == pytest.approx(1)
    assert grid["velocity"][:, 0].mean() < 0
    assert grid.cell_data["dissipation"].min() >= 0 < grid.cell_data["dissipation"].max()
    assert len(np.unique(grid.points, axis=0)) < grid.n_points  # so jumps stay sharp
    assert grid.warp_by_vector("velocity").n_points == result.to_pyvista().n_points


@pytest.mark.quick
def test_the_report_is_self_contained_and_markup_stays_text(saved):
    tags, sources, text = [], [], []

    class Reader(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.append(tag)
            sources.extend(value for name, value in attributes if name in ("src", "href"))

        def handle_data(self, data):
            text.append(data)

    Reader().feed((saved / "report.html").read_text("utf-8"))
    assert not {"script", "b"} & set(tags)
    assert TITLE in text
    assert tags.count("img") >= 7
    assert all(source.startswith(("data:image/png", "#")) for source in sources)


@pytest.mark.quick
def test_printed_bounds_are_rounded_outwards():
    assert summary.rounded_bounds(1.899999, 1.900001) == ("1.89999", "1.90001")
    assert summary.rounded_bounds(0.123499, 5678.01) == ("0.12", "5700")
    assert summary.gap(1.001) == "1.1%"


def _edit_json(change):
    def edit(folder):
        entries = json.loads((folder / "result.json").read_text())
        change(entries)
        (folder / "result.json").write_text(json.dumps(entries))

    return edit


def _edit_bound(name, factor):
    """Change a bound everywhere that it stands, so that only the field can give it away."""

    def change(entries):
        proofs = entries["certificates"][name]
        for proof in proofs if name == "lower" else [proofs]:
            proof["value"] *= factor
        entries[name] *= factor
        lower, upper = entries["lower"], entries["upper"]
        entries["gap_percent"] = 100 * (2 * (upper - lower) / (upper + lower))

    return _edit_json(change)


def _edit_array(name, change):
    def edit(folder):
        with np.load(folder / "certificate.npz") as file:
            arrays = dict(file)
        np.savez(folder / "certificate.npz", **arrays | {name: change(arrays[name])})

    return edit


def _edit_grid(file, name, change):
    def edit(folder):
        grid = meshio.read(folder / file)
        data, key = (grid.point_data, name) if name == "stress" else (grid.cell_data[name], 0)
        data[key] = change(data[key])
        grid.write(folder / file)

    return edit


def _without(name, status):
    def change(entries):
        entries["certificates"][name] = [] if name == "lower" else None
        entries |= {name: None, "gap_percent": None, "converged": False, "status": status}
        entries["stands_as_given"] = True if name == "upper" and entries["lower"] >= 1 else None

    def edit(folder):
        _edit_json(change)(folder)
        (folder / f"{name}.vtu").unlink()

    return edit


@pytest.mark.quick
@pytest.mark.parametrize(
    ("tamper", "message"),
    [
        (_edit_json(lambda e: e.update(lower=e["lower"] + 0.001)), "the fields prove"),
        (_edit_json(lambda e: e.update(gap_percent=0.1)), "gap_percent"),
        (_edit_bound("lower", 1.001), "yield"),
        (_edit_bound("upper", 0.999), "flow rule|less work"),
        (_edit_json(lambda e: e["case"]["materials"]["fill"].update(cohesion=1)), "cohesion"),
        (_edit_json(lambda e: e["case"]["analysis"].update(gap_percent=0.01)), "says converged"),
        (_edit_json(lambda e: e["certificates"]["lower"].pop(0)), "every direction"),
        (_edit_json(lambda e: e["certificates"].update(level_slide=SLIDE)), "does not slide"),
        (_edit_json(lambda e: e.pop("case")), "damaged"),
        (_edit_array("lower+x.stress", lambda a: a * 1.0001), "is out by"),
        (_edit_array("upper.velocity", lambda a: a * [1, 1.1]), "flow rule"),
        (_edit_array("upper.footings", lambda a: a + 0.1), "flow rule|less work"),
        (_edit_array("upper.cells", lambda a: a[1:]), "has shape"),
        (_edit_grid("lower.vtu", "stress", lambda a: a * 1.01), "lower.vtu"),
        (lambda folder: (folder / "certificate.npz").write_bytes(b"PK\3\4"), "damaged"),
        (lambda folder: (folder / "certificate.npz").unlink(), "damaged"),
        (_without("upper", "cannot_collapse"), "says cannot_collapse"),
        (_without("upper", "collapses_as_given"), "says collapses_as_given"),
        (_without("lower", "cannot_stand"), "says cannot_stand"),
        (_edit_grid("upper.vtu", "dissipation", lambda a: 0 * a), "upper.vtu"),
        (_edit_grid("upper.vtu", "dissipation", lambda a: a * (a == a.max())), "upper.vtu"),
        (_edit_json(lambda e: e["history"][0].update(upper=0.1)), "round 1"),
        (_edit_json(lambda e: e.update(stands_as_given=not e["stands_as_given"])), "as_given"),
        (_edit_json(lambda e: e["certificates"]["lower"][1].update(value=0.5)), "fields prove"),
        (_edit_json(lambda e: e["case"]["loads"][0].update(pressure=300)), "model's load"),
        (_edit_json(lambda e: e["case"]["water"].update(table=[[0, 8], [50, 8]])), "further from"),
        (_edit_array("model.weight", lambda a: a / 2), "model's weight"),
        (_edit_array("model.contact", lambda a: np.where(a == 0, 1, a)), "model's support"),
        (_edit_array("model.pore_from_water", lambda a: 0 * a), "model's pore pressure"),
        (_edit_array("model.patches.points", lambda a: a * [1, 0.99]), "model's outline"),
    ],
)
def test_tampering_is_rejected(folder, tamper, message):
    tamper(folder)
    with pytest.raises(RejectedError, match=message):
        verify(folder)


def test_a_failed_save_leaves_the_earlier_result_whole(result, folder, monkeypatch):
    before = contents(folder)
    monkeypatch.setattr(pictures, "render", lambda _: {})
    monkeypatch.setattr(page, "page", Mock(side_effect=OSError("no space left")))
    with pytest.raises(OSError, match="no space"):
        solve(slope(60, cohesion=30), 50).save(folder)
    assert contents(folder) == before


@pytest.mark.parametrize(
    ("data", "absent"),
    [
        (slope(45, unit_weight=0, cohesion=10), {"upper.vtu"}),
        (slope(90, friction_angle=30), {"lower.vtu"}),
        (slope(30, cohesion=50) | {"seismic": {"kh": 0.2}}, set()),
    ],
    ids=["cannot collapse", "cannot stand", "level slide"],
)
def test_unusual_results_save_strict_json_and_verify(folder, data, absent):
    result = solve(data)
    result.save(folder)
    assert not warned(result, "pictures failed")
    assert set(contents(folder)) == set(FILES) - absent
    entries = json.loads((folder / "result.json").read_text(), parse_constant=pytest.fail)
    assert (entries["lower"], entries["upper"]) == (result.lower, result.upper)
    assert verify(folder).certified


@pytest.mark.usefixtures("no_pictures")
def test_a_result_outlives_a_change_in_how_drawings_are_mended_and_cut(tmp_path, monkeypatch):
    data = two_layers(water={"table": [[0, 5.004], [10, 5.004], [50, 9]], "unit_weight": 10})
    result = solve(data, 30)
    assert result.as_dict()["mends"]
    result.save(tmp_path)
    monkeypatch.setattr(tolerance, "LOCAL_ROUNDING", 1e-6)
    monkeypatch.setattr(supports, "STATIC_EXTENSION", 1)
    monkeypatch.setattr(section, "FEW_KINKS", 0)
    assert not solve(data, 30).as_dict()["mends"]
    assert verify(tmp_path).lower == result.lower


@pytest.mark.usefixtures("no_deep")
def test_no_file_holds_the_path_of_a_mesh_file(tmp_path):
    case = limitfe.load(CASES / "culvert.toml")
    for data in contents(limitfe.solve(case, gap_percent=50).save(tmp_path)).values():
        assert str(CASES.parent).encode() not in data
