"""The slip-surface methods beside a bracket: input, outputs, and failures that cost nothing."""

import json
import re
import subprocess
import sys
import tomllib
from dataclasses import replace

import pytest

import limitfe
from limitfe.adaptive.result import Status
from limitfe.analysis.compare import with_comparisons
from limitfe.commands.main import main
from limitfe.gmsh.files.reading import drawing_of
from limitfe.model.building.steps import build_model
from limitfe.slip import methods
from tests.helpers import section_of, warned
from tests.reference.benchmarks import CASES
from tests.reference.slip import CIRCLE, shipped

QUICK = {"blocks": 4, "random_trials": 0, "slices": 24}


@pytest.fixture(scope="module")
def seam():
    """A coarse bracket on a slope over a seam, with no comparisons yet."""
    return limitfe.solve(shipped("slip_methods", analysis={"gap_percent": 10}))._analysis


def asking(result, *names, **tables):
    analysis = {"compare": names, "gap_percent": 10}
    case = shipped("slip_methods", analysis=analysis, **{"search": QUICK} | tables)
    return replace(result, model=build_model(case, drawing_of(case)))


def test_each_value_is_placed_drawn_and_reported(seam, tmp_path):
    result = limitfe.Result(with_comparisons(asking(seam, "bishop", "spencer", "wedges")))
    bishop, spencer, wedges = result.compare.values()
    assert (bishop.position, bishop.unconservative) == ("above", True)
    assert (
        result.warnings[-1] == "bishop: Its value is above the upper bound, and so unconservative."
    )
    assert spencer.value < result.upper
    assert result.lower < wedges.value < bishop.value
    assert not wedges.unconservative

    result.save(tmp_path)
    saved = json.loads((tmp_path / "result.json").read_text())["compare"]
    assert saved == json.loads(json.dumps({k: v.as_dict() for k, v in result.compare.items()}))
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "above the upper bound: unconservative" in page
    assert page.count('<img alt="The value of each method') == 1
    drawn = {line.get_label(): line.get_xydata() for line in result.plot().axes[0].lines}
    assert drawn[f"Spencer {spencer.value:.3f}"].tolist() == saved["spencer"]["surface"]
    assert main(["verify", str(tmp_path)]) == 0


def test_the_mechanism_starts_a_search_on_the_seam(seam):
    section, mechanism = asking(seam).model, seam.upper_proof.mechanism
    traced = methods.run(section, "spencer", lambda: False, mechanism)
    assert traced.search["start"] == "mechanism"
    assert traced.value < 1.085  # Bishop's circle has 1.31, and the true value is 1.095 to 1.116


def test_blocks_are_sub_divided_and_never_below_the_lower_bound(seam):
    surface = {"points": [[13, 0], [14.5, -0.85], [31, 0], [40, 10]]}
    wedges, blocks = with_comparisons(
        asking(seam, "wedges", "blocks", slip_surface=surface)
    ).comparisons
    assert seam.lower < blocks.value <= wedges.value * (1 + 1e-5)
    assert len(blocks.details["blocks"]) > len(wedges.interfaces) + 1


def test_a_search_repeats_with_its_seed():
    cases = [shipped("acads_1a", search=QUICK | {"blocks": 2, "seed": seed}) for seed in (1, 1, 2)]
    first, again, other = (limitfe.compare(case, "wedges") for case in cases)
    assert (first.value, first.surface, first.search) == (again.value, again.surface, again.search)
    assert first.surface != other.surface


@pytest.mark.parametrize(
    ("failure", "note", "last"),
    [(ZeroDivisionError, "it failed", True), (KeyboardInterrupt, "was interrupted", False)],
)
def test_a_failure_in_a_method_costs_nothing_else(seam, monkeypatch, failure, note, last):
    real = methods.run

    def run(section, method, *rest):
        if method == "wedges":
            raise failure
        return real(section, method, *rest)

    monkeypatch.setattr(methods, "run", run)
    surface = {"circle": {"centre": [20, 19], "radius": 19.7}}
    result = with_comparisons(asking(seam, "bishop", "wedges", "spencer", slip_surface=surface))
    assert [method.value is not None for method in result.comparisons] == [True, False, last]
    assert (result.lower, result.upper, result.status) == (seam.lower, seam.upper, seam.status)
    assert warned(result, note)


def test_an_interrupted_run_starts_no_method(seam):
    result = with_comparisons(replace(asking(seam, "bishop"), status=Status.INTERRUPTED))
    assert result.comparisons[0].value is None
    assert warned(result, "bishop: It was not run: the run was interrupted.")


@pytest.mark.parametrize("method", ["bishop", "spencer", "wedges", "blocks"])
def test_a_search_that_is_out_of_time_says_so(method):
    result = methods.run(section_of(shipped("acads_1a")), method, lambda: True)
    assert "time limit" in result.notes[0]
    assert result.value is None or result.search["surfaces"] < 3000


def test_a_method_without_a_value_says_why():
    assert "an opening" in limitfe.compare(shipped("culvert"), "bishop").notes[0]
    plane = shipped("acads_1a", slip_surface={"points": [[30, 25], [55, 35]]})
    assert "needs a circle" in limitfe.compare(plane, "bishop").notes[0]
    corner = shipped("strip_footing", slip_surface={"points": [[-2, 0], [-1, -1], [0, 0]]})
    assert "under a rigid footing" in limitfe.compare(corner, "blocks").notes[0]
    level = shipped("strip_footing", loads=[], analysis={}, search=QUICK)
    result = limitfe.compare(level, "spencer")
    assert result.value is None
    assert "nothing drives a slide" in result.notes[0]


def test_3d_cases_and_idle_tables_are_named(seam):
    with pytest.raises(limitfe.CaseError, match="2D only"):
        limitfe.compare(shipped("yu1998_beta45", plan={"width": 10}), "bishop")
    result = with_comparisons(asking(seam, "bishop", "blocks", plan={"width": 10}))
    assert warned(result, "bishop, blocks: It was not run: the slip-surface methods are 2D only")
    assert warned(with_comparisons(asking(seam)), "[search] is not used")


POINTS = [[30, 70], [80, 15], [130, 12], [170, 30]]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"analysis": {"compare": ["Bishop", "bishop"]}}, "names 'bishop' twice"),
        ({"analysis": {"compare": ["spenser"]}}, r"compare\[1\].*Did you mean 'spencer'"),
        ({"search": {"slices": 20.5}}, "search.slices: must be a whole number"),
        ({"search": {"optimizer": "dfp"}}, "Did you mean 'optimiser'"),
        ({"slip_surface": {}}, "either a circle or points"),
        ({"slip_surface": CIRCLE | {"moves": "free"}}, "moves needs points"),
        ({"slip_surface": {"points": POINTS, "moves": ["free", 0]}}, "one word or 4 entries"),
        ({"slip_surface": {"points": POINTS, "moves": "loose"}}, "'free', 'fixed' or an angle"),
        ({"slip_surface": {"points": [*POINTS, [100, 60]]}}, "from one side to the other"),
        ({"slip_surface": {"points": [[30, 50], *POINTS[1:]]}}, r"ends at \(30, 50\), below"),
        ({"slip_surface": {"points": [[30, 70], [99, -9], [150, 20]]}}, "below the firm base"),
        ({"slip_surface": {"points": [[30, 70], [150, 80]]}}, "misses the soil"),
        (
            {"slip_surface": {"points": [[9, 60], [50, 40], [99, 50], [130, 9], [170, 20]]}},
            "breaks",
        ),
        ({"slip_surface": {"circle": {"centre": [120, 90], "radius": 8}}}, "does not cut"),
        ({"slip_surface": {"circle": {"centre": [120, 90], "radius": 130}}}, "by its side"),
        ({"slip_surface": {"circle": {"centre": [80, 40], "radius": 30}}}, "above its centre"),
    ],
)
def test_bad_input_is_refused_before_solving(tables, message):
    with pytest.raises(limitfe.CaseError, match=message):
        limitfe.solve(shipped("fredlund_krahn_dry", **tables))


@pytest.mark.parametrize(
    ("surface", "key", "points"),
    [
        ({"points": [[30, 50], *POINTS[1:]]}, "points", ((30, 50), (30, 60))),
        ({"points": [[30, 70], [99, -9], [150, 20]]}, "points", ((99, -9),)),
        ({"points": [[30, 70], [150, 80]]}, "points", ()),
        ({"circle": {"centre": [120, 90], "radius": 130}}, "circle", ((0, 60),)),
    ],
)
def test_a_misplaced_surface_is_refused_with_its_key_and_points(surface, key, points):
    with pytest.raises(limitfe.CaseError) as caught:
        limitfe.compare(shipped("fredlund_krahn_dry", slip_surface=surface), "spencer")
    (error,) = caught.value.diagnostics
    assert (error.code, error.key, error.points) == ("misplaced", f"slip_surface.{key}", points)


def test_the_main_case_shows_bishop(tmp_path, capsys):
    case = str(CASES / "yu1998_beta45.toml")
    assert main(["run", case, "--gap", "20", "--out", str(tmp_path)]) == 0
    # It is a shade above the true value, so its place depends on how narrow the bracket came out.
    saved = json.loads((tmp_path / "result.json").read_text())
    within = saved["compare"]["bishop"]["value"] <= saved["upper"]
    place = "within the bracket" if within else r"\S+ above the upper bound"
    assert re.search(rf"Bishop {{13}}1\.904   {place}", capsys.readouterr().out)


def test_importing_limitfe_does_not_load_the_methods():
    code = "import sys, limitfe; sys.exit('limitfe.slip.methods' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_documented_surface_starts_a_search():
    page = (CASES.parent / "docs/slip-surfaces.md").read_text("utf-8")
    tables = tomllib.loads(re.findall(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    result = limitfe.compare(shipped("chen_shao_seam", **tables), "spencer")
    assert (result.search["start"], result.notes) == ("given", ())
    assert result.value < 1.025
