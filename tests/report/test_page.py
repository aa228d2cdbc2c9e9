"""The page of a project: its verdicts, what its scenarios change, and users' text."""

import re
from dataclasses import replace

import pytest

import limitfe
from limitfe.adaptive.result import AnalysisResult, Status
from limitfe.analysis.project import ProjectResult
from limitfe.case.solving_for import format_value
from limitfe.report.figures import pictures
from limitfe.report.html import page
from limitfe.report.text import inventory, summary
from tests.helpers import solve
from tests.properties.contexts import CLAY, SAND, STRIP, layered
from tests.reference.benchmarks import slope
from tests.report.pages import EXPONENT, METRIC, lettering, page_of, rows_of, text_of

MARKUP = '</style><b>"$\\frac{_$'
SCOPE = "for slides between x = -4 and 14 m"


def staged(load="road", first="Dry", second="Wet"):
    changes = {"materials.lower.cohesion": 19.5, "design.required": 3.5}
    scenarios = [
        {"name": first, "without": [load]},
        {"name": second, "set": changes | {"analysis.within": [-4, 14]}},
        {"name": "Later"},
    ]
    data = layered(loads=[STRIP | {"name": load}], design={"required": 1.1}, scenarios=scenarios)
    return data | METRIC | {"materials": {"upper": SAND, "lower": CLAY}}


def solved(data):
    whole = limitfe.solve(limitfe.from_dict(data), gap_percent=40)._outcome
    return ProjectResult(whole.case, dict(list(whole.results.items())[:2]))


@pytest.fixture(scope="module")
def project():
    return solved(staged())


@pytest.mark.quick
def test_the_first_page_has_every_scenario_and_which_governs(project):
    html = page.project_page(project, {})
    _, dry, wet, later = rows_of(html, "Brackets and verdicts")
    assert (dry[0], dry[3:]) == ("Dry", ["F of 1.1", "Passes"])
    assert (wet[0], wet[3:]) == (f"Wet {SCOPE}", ["F of 3.5", "Fails governs"])
    assert (later[0], later[-1]) == ("Later", "Not run")
    assert wet[1] == summary.bracket(project.results["Wet"])
    text = text_of(html)
    assert text.index("Not run: 'Later'") < text.index("Assumptions") < text.index("Contents")
    assert not EXPONENT.search(text)


@pytest.mark.quick
def test_the_changes_are_tabulated_with_old_and_new_values(project):
    html = page.project_page(project, {})
    assert rows_of(html, "The inputs that differ between") == [
        ["Input", "Unit", "As written", "Dry", "Wet"],
        ["Material 'lower': Cohesion", "kPa", "24", "24", "19.5"],
        ["Load 'road'", "", "present", "absent", "present"],
        ["Requirement: Required factor of safety", "", "1.1", "1.1", "3.5"],
        ["Analysis: Range of x in which slides stay", "m", "not given", "not given", "-4 to 14"],
    ]
    assert html.count("</strong> Materials</caption>") == 1


def test_a_scenario_that_failed_has_no_bracket_and_no_verdict(project):
    failed = AnalysisResult(project.results["Dry"].model, Status.FAILED, (), None, None)
    broken = replace(project, results={"Dry": failed})
    html = page.project_page(broken, {"Dry": pictures.render(failed)})
    row = rows_of(html, "Brackets and verdicts")[1]
    assert (row[1], row[-1]) == ("not determined The analysis failed.", "Undecided governs")
    assert html.count("<img") == 2


def test_no_bracket_is_shown_without_its_range_of_x(project):
    result = project.results["Wet"]
    assert SCOPE in summary.caption(result).splitlines()[0]
    assert summary.verdict(result).lower().startswith(SCOPE)
    assert SCOPE.removeprefix("for slides ") in inventory.conditions(result.model)
    statements = re.findall(
        r"<(?:p|tr|figcaption)[ >].*?</(?:p|tr|figcaption)>", page.page(result, {}), re.S
    )
    stated = [text_of(s) for s in statements if summary.bracket(result) in s or "The design" in s]
    assert len(stated) >= 4
    assert [text for text in stated if SCOPE.removeprefix("for s") not in text] == []
    (axes,) = pictures.draw(result, "mechanism")["mechanism"].axes
    assert axes.get_xlim()[0] < -8 < 18 < axes.get_xlim()[1]
    assert "cannot fail" in [text.get_text() for text in axes.texts]


def test_users_text_stays_text_in_the_page_and_its_pictures():
    data = staged(f"load {MARKUP}", f"a {MARKUP}", f"b {MARKUP}")
    data |= {"title": MARKUP, "units": {"length": "$\\m_{$", "force": "<b>$\\k_$"}}
    data["project"] = dict.fromkeys(("number", "client", "author", "revision"), MARKUP)
    data["ground"]["layers"][0]["name"] = f"layer {MARKUP}"
    data["structures"] = [{"kind": "wall", "name": MARKUP, "line": [[3, 2], [3, -1]]}]
    data["water"] = {"unit_weight": 10, "table": [[-8, -1], [18, -1]]}
    project = solved(data)
    result = project.results[f"b {MARKUP}"]
    html = page.project_page(project, {f"b {MARKUP}": pictures.render(result)})
    assert (html.count("</style>"), html.count("<b>")) == (1, 0)
    assert f"Scenario: a {MARKUP}" in text_of(html)
    assert re.search(r'@bottom-left { content: "[\w\\]+";', html)
    texts = lettering(pictures.draw(result, "model")["model"])
    assert {MARKUP, f"layer {MARKUP}"} <= {text.get_text() for text in texts}
    assert not any(text.get_parse_math() for text in texts if "$" in text.get_text())


@pytest.mark.quick
def test_the_heading_has_places_to_sign_and_invents_nothing():
    html = page_of(slope(45, cohesion=10) | {"project": {"author": "The author"}})
    heading = text_of(html.partition("</h1>")[2].partition("<h2")[0])
    signatures = "Author The author Signed and dated Checker Checked, signed and dated"
    assert heading == f"Project number Client Date Revision {signatures}"


def test_the_deep_slide_has_a_row_figures_combinations_and_checks_of_its_own():
    data = slope(25, friction_angle=35) | METRIC | {"design": {"approach": "DA3"}}
    result = solve(data, 30)._analysis
    html = page.page(result, pictures.render(result))
    scope = summary.scope(result.deep)
    _, shallow, deep = rows_of(html, "Brackets and verdicts")
    assert (shallow[1], deep[1]) == (summary.bracket(result), summary.bracket(result.deep))
    assert scope.startswith(", for slides deeper than 1")
    for caption in (
        "The collapse mechanism",
        "The collapse mechanism of the governing combination",
    ):
        assert f'alt="{caption}{scope}' in html
    assert 'alt="The collapse mechanism. ' in html
    assert rows_of(html, f"Design combinations{scope}")[1][1] == deep[4]
    assert html.count("Checks of the proofs") == 2


def test_the_values_of_a_solve_for_are_in_full_with_their_trials():
    sought = {"key": "slope.height", "between": [2.123456789, 40]}
    result = solve(slope(60, cohesion=30) | METRIC | {"solve_for": sought}, 20)._analysis
    html = page.page(result, pictures.render(result))
    stands, collapses = map(format_value, (result.sought.stands, result.sought.collapses))
    first_page = text_of(html).partition("Contents")[0]
    assert f"slope.height (m). It stands at {stands}; it collapses at {collapses}." in first_page
    header, *trials = rows_of(html, "The trials")
    assert (header[1], trials[0][1]) == ("Slope: Height m", "2.123456789")
    assert len(trials) == len(result.sought.trials)
    assert f'alt="The mechanism at the value {collapses}' in html
    assert 'alt="The bracket of each trial' in html
