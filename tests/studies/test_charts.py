"""The stability charts: small ones solved, and the drawing and reading of made-up tables."""

import math
from dataclasses import replace
from pathlib import Path

import pytest

import limitfe
from limitfe.commands import progress
from limitfe.commands.main import main
from limitfe.report.figures import sweep_plots
from limitfe.studies.charts.definitions import CHARTS, UNIT_WEIGHT
from limitfe.studies.charts.sheets import sheets, stems
from limitfe.studies.charts.table import make_rows, read_rows, write_rows
from limitfe.studies.worker import VariantSummary
from scripts.charts import claims
from tests.reference.benchmarks import CASES


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def chart(name, options):
    assert main(["charts", name, "--quick", "--out", "o", "--jobs", "1", *options.split()]) == 0
    return read_rows(Path("o", f"{name}.csv"))


def made_up(chart):
    """N = 5 + 4 lambda to 1% more, times 1 + H / L in 3D. Bishop is 10% low."""
    points = []
    for study in chart.studies():
        for at in (point.values for point in study.points):
            factor = (5 + 4 * at["lambda"]) * (1 + 1 / at.get("width", math.inf)) / UNIT_WEIGHT
            compare = {"bishop": 0.9 * factor} if chart.bishop else {}
            points.append((at, VariantSummary("converged", factor, 1.01 * factor, compare=compare)))
    return make_rows(points)


@pytest.mark.parametrize(
    ("name", "case", "options"),
    [
        ("undrained", "yu1998_undrained", "--angle 60 --depth-factor 1.5 --lambda 0.45"),
        ("drained", "yu1998_beta45", "--angle 45 --depth-factor 2 --lambda 5.9868"),
    ],
)
@pytest.mark.usefixtures("here")
def test_a_chart_point_agrees_with_the_slope_that_it_stands_for(name, case, options):
    (row,) = chart(name, options)
    direct = limitfe.solve(limitfe.load(CASES / f"{case}.toml"), gap_percent=3).stability_number
    assert max(row.lower, direct["lower"]) <= min(row.upper, direct["upper"])
    assert row.gap_percent <= 3
    assert row.bishop == pytest.approx(row.upper, rel=0.05)
    assert "Bishop" in Path("o", f"{name}.svg").read_text("utf-8")


def test_a_seismic_point_agrees_with_totonchi_and_is_redrawn_from_its_table(monkeypatch):
    (row,) = chart("seismic-2d", "--angle 60 --kh 0.2 --lambda 2")
    assert row.gap_percent <= 3
    assert row.lower <= 6.6 < row.upper / 0.97  # their table 1 has upper bounds
    monkeypatch.setattr(progress, "Local", None)
    assert chart("seismic-2d", "--angle 60 --kh 0.2 --lambda 2") == [row]
    Path("clone").mkdir()
    Path("o/seismic-2d.csv").rename("clone/seismic-2d.csv")
    assert main(["charts", "--redraw", "--out", "clone"]) == 0
    for file in ("seismic-2d.png", "seismic-2d.svg"):
        assert Path("clone", file).read_bytes() == Path("o", file).read_bytes()


@pytest.mark.usefixtures("here")
def test_a_chart_s_table_and_pictures_are_replaced_together(monkeypatch):
    chart("seismic-2d", "--angle 60 --kh 0.2 --lambda 2")
    before = {file: file.read_bytes() for file in Path("o").glob("seismic-2d.*")}
    del before[Path("o/seismic-2d.svg")]
    Path("o/seismic-2d.svg").unlink()
    Path("o/seismic-2d.svg").mkdir()
    other = ["charts", "seismic-2d", "--quick", "--out", "o", "--angle", "90", "--kh", "0"]
    other += ["--lambda", "2"]
    assert main(other) == 1
    assert {file: file.read_bytes() for file in before} == before
    monkeypatch.setattr(sweep_plots, "render", lambda *_: 1 / 0)
    assert main(other) == 1
    assert read_rows(Path("o/seismic-2d.csv"))[0].angle == 90
    assert not Path("o/seismic-2d.png").exists()


def test_the_3d_chart_pairs_each_section_with_plane_strain():
    plane, solid = CHARTS["seismic-3d"].studies()
    assert (len(plane.cases), len(solid.cases)) == (20, 100)
    assert {(case.plan, case.analysis.gap_percent) for case in plane.cases} == {(None, 1)}
    for case, at in ((point.case, point.values) for point in solid.points):
        soil, height = case.materials["soil"], case.slope.height
        friction = math.tan(math.radians(soil.friction_angle))
        assert soil.unit_weight * height * friction / soil.cohesion == pytest.approx(2)
        assert (case.plan.width / height, case.analysis.gap_percent) == (at["width"], 2)
        assert (case.slope.angle, case.seismic.kh) == (at["angle"], at["kh"])


def test_numbers_and_ratios_are_rounded_outwards_and_a_ratio_is_at_least_one():
    at = {"angle": 60, "depth_factor": 2, "kh": 0.1, "lambda": 2}
    plane, narrow, wide, failed = rows = make_rows(
        [
            (at, VariantSummary("converged", 0.6, 0.7)),
            (at | {"width": 1}, VariantSummary("converged", 0.8999999999, 1.0000000001)),
            (at | {"width": 5}, VariantSummary("time_limit", 0.65, 0.9)),
            (at | {"width": 9}, VariantSummary("failed")),
        ]
    )
    assert (narrow.lower, narrow.upper) == (8.99999, 10.0001)
    assert (narrow.ratio_lower, narrow.ratio_upper) == (1.28571, 1.66669)
    assert (wide.ratio_lower, wide.ratio_upper) == (1, 1.5)
    assert plane.ratio_lower is failed.ratio_lower is failed.ratio_upper is None
    write_rows(Path("seismic-3d.csv"), rows)
    assert read_rows(Path("seismic-3d.csv")) == rows
    assert main(["charts", "--redraw", "--out", "."]) == 0
    for name in ("seismic-3d", "seismic-3d-ratio"):
        picture = Path(f"{name}.svg").read_text("utf-8")
        assert "gap not reached" in picture
        assert "no result" in picture


@pytest.mark.parametrize("name", CHARTS)
def test_every_point_is_drawn_and_a_miss_is_marked(name):
    rows = made_up(CHARTS[name])
    rows[-1] = replace(rows[-1], status="stalled")
    bands = [band for panel in sheets(name, rows)[name].panels for band in panel.bands]
    assert sorted(value for band in bands for value in band.upper) == sorted(r.upper for r in rows)
    assert sum(sum(band.missed) for band in bands) == 1
    assert list(sheets(name, rows)) == stems(name)


def test_the_3d_chart_has_every_kh_in_one_panel_unless_their_bands_overlap():
    rows = made_up(CHARTS["seismic-3d"])  # whose ratios are the same for every kh
    rows = [
        replace(row, lower=row.lower - row.kh * 9, upper=row.upper - row.kh * 9) for row in rows
    ]
    numbers, ratios = sheets("seismic-3d", rows).values()
    assert [len(panel.bands) for panel in numbers.panels] == 5 * [4]
    assert [band.label for band in ratios.panels[1].bands] == ["kh = 0.1", "kh = 0.3"]
    band = numbers.panels[0].bands[0]
    assert [numbers.marks[x] for x in band.x[:4]] == ["1", "2", "3", "5"]
    assert (numbers.marks[band.x[-1]], band.lower[-1]) == ("2D", pytest.approx(13, abs=1e-3))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("undraind", "Did you mean 'undrained'"),
        ("drained --kh 0.1", "--kh does not apply"),
        ("--angle 120", "slope.angle"),
        ("seismic-3d --width 0", "plan.width"),
        ("--redraw", "no chart's CSV"),
        ("--redraw --quick", "only names"),
    ],
)
def test_bad_options_are_refused_before_any_solving(capsys, arguments, words):
    assert main(["charts", *arguments.split()]) == 2
    assert words in capsys.readouterr().err
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("\n30,", "\nthirty,", "line 2: angle"), (",", ";", "comma"), (",1\n", ",2\n", "format")],
)
def test_a_damaged_table_is_refused(capsys, old, new, words):
    path = Path("drained.csv")
    write_rows(path, made_up(CHARTS["drained"].coarse()))
    path.write_text(path.read_text().replace(old, new))
    assert main(["charts", "drained", "--redraw", "--out", "."]) == 2
    assert words in capsys.readouterr().err


def test_the_claims_script_reads_known_curves(capsys):
    assert claims.main(Path()) == 1
    for name, definition in CHARTS.items():
        write_rows(Path(f"{name}.csv"), made_up(definition))
    assert claims.main(Path()) == 0
    out = capsys.readouterr().out
    for line in (
        "error in N, and in our F: -10.9% to -",
        "at lambda 0.45: lower N 6.80 F 1.225",  # 5 + 4 * 0.45, over 5.55
        "on N = 12.33 lambda: lower N 7.40 F 1.333",  # 5 / (1 - 4 / 12.33)
        "At lambda 5.99: lower N 28.95",
        "middles by at most 0.0%",
        "a fall is proved at 0 of 20 points",
        "Of 20: 20 proved above 1.1",
        "as in the paper: lower N 16.25",  # 13 (1 + 1/4)
        "L/H 2: F3D / F2D is within 1.48",  # 1.5 less 1%
    ):
        assert line in out
