"""[solve_for]: both of its values are proved, and it claims nothing else."""

import json
import math

import numpy as np
import pytest

import limitfe
from limitfe.adaptive.sought import Trial
from limitfe.adaptive.warm_start import WarmStart
from limitfe.analysis.solve_for import search
from limitfe.analysis.solve_for.steering import Steering, answer
from limitfe.case.diagnostics import key_warning
from limitfe.case.reading import trial_case
from limitfe.certify.tolerances import RejectedError
from limitfe.commands.main import main
from limitfe.mesh.generate import generate
from limitfe.results.verification.folder import examine
from tests.helpers import section_of, solve, warned
from tests.reference.sought import CANTILEVER, CUT, CUT_COHESION, cantilever_embedment

pytestmark = pytest.mark.usefixtures("no_pictures")

FACE = {
    "regions": [
        {"material": "clay", "polygon": [[-16, -6], [24, -6], [24, 8], [0, 8], [0, 0], [-16, 0]]}
    ],
    "materials": {"clay": {"unit_weight": 20, "cohesion": 32}},
    "loads": [{"name": "face", "from": [0, 0], "to": [0, 8], "pressure": 70}],
    "solve_for": {"key": "loads.face.pressure", "between": [0, 400]},
}


def searched(factor_at, between, gap=0.01, is_count=False):
    """Steer a search on a formula, whose brackets are as wide as the gap."""

    def trial(value):
        lower, upper = factor_at(value) * (1 - gap / 2), factor_at(value) * (1 + gap / 2)
        return Trial(value, lower, upper, True if lower >= 1 else False if upper <= 1 else None)

    steering, trials = Steering(1, gap, float(np.ptp(between)), is_count), [*map(trial, between)]
    while step := steering.next_step(trials):
        assert step.value not in [earlier.value for earlier in trials]
        trials.append(trial(step.value))
    return answer(trials)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("factor_at", "between", "root", "width", "most"),
    [
        (lambda c: c / 53, (20, 100), 53, 1.1, 4),
        (lambda kh: 1.3 / (1 + 3 * kh), (0, 0.5), 0.1, 0.009, 6),
        (lambda x: math.exp(x - 300), (297, 304), 300, 0.02, 12),
        (lambda d: min(d / 3, 1.007), (1, 12), 3, 0.1, 16),  # another slide governs beyond
        (lambda x: 0.5 + (x > 7.3), (0, 10), 7.3, 0.01, 22),
    ],
)
def test_a_search_closes_in_on_any_crossing_in_few_trials(factor_at, between, root, width, most):
    found = searched(factor_at, between)
    assert min(found.stands, found.collapses) <= root <= max(found.stands, found.collapses)
    assert abs(found.stands - found.collapses) <= width
    assert len(found.trials) <= most


@pytest.mark.quick
def test_a_count_stays_whole_and_seeded_searches_all_end():
    found = searched(lambda count: count / 6.5, (1, 20), is_count=True)
    assert (found.stands, found.collapses) == (7, 6)
    rng = np.random.default_rng(0)
    for _ in range(200):
        levels = np.concatenate([[0.5], rng.uniform(0.9, 1.1, 6), [1.5]])
        found = searched(lambda x, levels=levels: np.interp(x, np.arange(8), levels), (0, 7))
        assert len(found.trials) < 40
        assert (
            np.interp(found.collapses, np.arange(8), levels)
            < 1
            < np.interp(found.stands, np.arange(8), levels)
        )


@pytest.fixture(scope="module")
def cut():
    return solve(CUT, gap=2)


def test_a_vertical_cut_is_back_analysed_to_its_known_cohesion(cut):
    sought = cut.solve_for
    assert (
        0.95 * CUT_COHESION < sought.collapses < CUT_COHESION < sought.stands < 1.05 * CUT_COHESION
    )
    assert sought.at_collapses.upper <= 1 <= sought.at_stands.lower
    assert sought.at_stands.case.materials["clay"].cohesion == sought.stands
    assert cut.lower < 70 / CUT_COHESION < cut.upper  # its own bracket is for the case as written
    assert cut.warnings == ()


def test_only_at_a_factor_of_one_is_the_ground_said_to_stand_or_to_collapse(cut):
    assert "It stands at" in repr(cut.solve_for)
    low = solve(CUT | {"solve_for": CUT["solve_for"] | {"factor": 0.8}}, gap=10).solve_for
    assert low.collapses < 0.8 * CUT_COHESION < low.stands
    assert f"It reaches 0.8 at {low.stands:g}; it falls short at" in repr(low)


def test_verify_checks_both_values(cut, tmp_path):
    cut.save(tmp_path)
    assert examine(tmp_path).result.sought.stands == cut.solve_for.stands
    assert {"stands_lower.vtu", "collapses_upper.vtu"} < {path.name for path in tmp_path.iterdir()}
    saved = json.loads((tmp_path / "result.json").read_text())
    stands, collapses = (saved["solve_for"][side] for side in ("stands", "collapses"))
    lenient = saved["case"] | {"solve_for": saved["case"]["solve_for"] | {"factor": 1.2}}
    for change in (
        {"solve_for": saved["solve_for"] | {"stands": collapses}},
        {"solve_for": saved["solve_for"] | {"collapses": stands}},
        {"solve_for": saved["solve_for"] | {"factor": 1.2}},
        {"solve_for": saved["solve_for"] | {"factor": 1.2}, "case": lenient},
    ):
        (tmp_path / "result.json").write_text(json.dumps(saved | change))
        with pytest.raises(RejectedError):
            examine(tmp_path)


def test_a_cantilever_needs_about_the_embedment_of_rankines_pressures():
    """Those pressures are admissible, so no deeper wall can be proved to collapse."""
    sought, by_hand = solve(CANTILEVER, gap=4).solve_for, cantilever_embedment()
    assert -sought.collapses < by_hand
    assert -sought.stands == pytest.approx(by_hand, rel=0.12)


def test_a_pressure_that_stands_only_within_the_range_is_found_and_the_other_crossing_is_told():
    result = solve(FACE)
    assert 0 < result.solve_for.collapses < result.solve_for.stands < 40
    assert warned(result, "crossed more than once")


def test_with_a_design_the_value_that_passes_is_sought(tmp_path):
    result = solve(CUT | {"design": {"approach": "DA3"}})
    sought = result.solve_for
    assert sought.collapses < 1.4 * CUT_COHESION < sought.stands < 1.12 * sought.collapses
    assert (sought.at_stands.design.verdict, sought.at_collapses.design.verdict) == (
        "passes",
        "fails",
    )
    result.save(tmp_path)
    assert main(["verify", str(tmp_path)]) == 0
    assert main(["verify", str(tmp_path), "--require-pass"]) == 1  # 70 is what is written


def test_several_keys_take_one_value_and_the_assumptions_of_a_trial_are_listed():
    load = {"name": "rail", "at": [6, 8], "force": 100}
    sought = {"key": ["regions[1].polygon[5][2]", "regions[1].polygon[6][2]"], "between": [0, 5]}
    case = limitfe.from_dict(FACE | {"loads": [load], "solve_for": sought})
    assert [y for _, y in trial_case(case, 2.5).regions[0].polygon[4:]] == [2.5, 2.5]
    along = {"key": "loads.rail.at[1]", "between": [1, 20]}
    clay = {"clay": {"unit_weight": 20, "cohesion": 48}}
    result = solve(FACE | {"loads": [load], "solve_for": along, "materials": clay}, 10)
    prefix = f"With loads.rail.at[1] = {result.solve_for.stands:g}: Line load 'rail'"
    assert any(assumption.message.startswith(prefix) for assumption in result.assumptions)


def test_a_trials_warning_is_not_hidden_by_one_of_its_kind_about_another_key(monkeypatch):
    doubts = [key_warning(key, "doubtful_value", "odd") for key in ("slope.angle", "slope.height")]
    solve_trial, conclude = search.solve_trial, search.Search._conclude
    monkeypatch.setattr(search, "solve_trial", lambda *a: solve_trial(*a).with_warnings(*doubts))
    monkeypatch.setattr(
        search.Search, "_conclude", lambda self, own: conclude(self, own.with_warnings(doubts[0]))
    )
    keys = [item.key for item in solve(CUT, 10).diagnostics if item.message.endswith("odd")]
    assert keys == ["slope.angle", "slope.height"]


def test_a_range_that_holds_no_answer_is_an_error_that_says_what_was_found():
    data = CUT | {"solve_for": CUT["solve_for"] | {"between": [80, 100]}}
    with pytest.raises(
        limitfe.CaseError, match=r"no answer.*at 80 the factor of safety is at least 1\."
    ) as error:
        solve(data)
    assert error.value.diagnostics[0].key == "solve_for.between"


def test_an_interrupt_keeps_what_is_proved():
    def interrupt(step):
        if getattr(step, "trial", "") and step.number == 3:
            raise KeyboardInterrupt

    result = limitfe.solve(limitfe.from_dict(CUT), gap_percent=3, progress=interrupt)
    assert result.solve_for.collapses < CUT_COHESION < result.solve_for.stands
    assert warned(result, "as the run was interrupted")


@pytest.mark.quick
def test_a_mesh_is_morphed_to_a_nearby_geometry_and_dropped_for_a_distant_one():
    case = limitfe.from_dict(CANTILEVER)
    source, near, far = (section_of(trial_case(case, toe)) for toe in (-5, -5.1, -11))
    mesh = generate(source)
    start = WarmStart(1.0, mesh, mesh, section=source)
    assert not start.fits(near)
    assert start.usable_for(near).lower.cells is mesh.cells
    assert start.usable_for(near).fits(near)
    assert start.usable_for(far).lower is None
