"""The sliding block, and the bracket on its displacement."""

import json
from dataclasses import replace

import numpy as np
import pytest

import limitfe
from limitfe.analysis import newmark
from limitfe.certify.tolerances import RejectedError
from limitfe.report.text import decisions
from limitfe.results.verification import folder
from tests.reference.benchmarks import slope

PULSE = [[0, 0.3], [0.5, 0.3]]


def of_pulse(critical, peak=0.3):
    """Newmark (1965), for a rectangular pulse of half a second."""
    return 9.81 * 0.5**2 / 2 * peak * (peak - critical) / critical


@pytest.mark.quick
@pytest.mark.parametrize("critical", [0.01, 0.1, 0.2, 0.2366, 0.3])
@pytest.mark.parametrize("record", [PULSE, [[-1, 0], [0, 0], *PULSE, [0.5, 0], [3, 0]]])
def test_a_rectangular_pulse_matches_its_closed_form(record, critical):
    moved = 9.81 * newmark.slide(*np.array(record, float).T, critical)[1][-1]
    assert moved == pytest.approx(of_pulse(critical), rel=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_a_rough_record_agrees_with_small_steps_and_slides_less_as_kh_rises(seed):
    rng = np.random.default_rng(seed)
    times = np.append(0, np.cumsum(rng.uniform(0.02, 0.1, 31)))
    values = np.append(rng.normal(0, 0.25, 26), np.zeros(6))
    times[-1] += 2
    speed = distance = 0.0
    for value in np.interp(np.arange(5e-5, times[-1], 1e-4), times, values).tolist():
        speed = max(speed + 1e-4 * (value - 0.1), 0)
        distance += 1e-4 * speed
    assert newmark.slide(times, values, 0.1)[1][-1] == pytest.approx(distance, rel=1e-4)
    totals = [newmark.slide(times, values, kh)[1][-1] for kh in np.linspace(0.01, 1, 100)]
    assert np.all(np.diff(totals) <= 0)
    assert totals[-1] == 0


@pytest.fixture(scope="module")
def shaken():
    """Only the reversed record moves the block."""
    seismic = {"record": [[0, -0.3], [0.5, -0.3]], "scale": 2, "gravity": 9.81, "direction": "-x"}
    data = slope(45, cohesion=15, friction_angle=30)
    case = limitfe.from_dict(data | {"seismic": seismic, "analysis": {"find": "critical_kh"}})
    return limitfe.solve(case, gap_percent=30)


def test_the_bracket_on_kh_brackets_the_worse_polarity(shaken):
    moved = shaken.displacement
    wanted = [of_pulse(kh, 0.6) for kh in (shaken.upper, shaken.lower)]
    assert [moved.lower, moved.upper] == pytest.approx(wanted)
    assert 0 < moved.lower < moved.upper
    assert moved.as_recorded == {"lower": 0, "upper": 0}


def test_no_displacement_is_bounded_without_a_proof_that_the_ground_stands(shaken):
    analysis = shaken._analysis
    for doubtful in (replace(analysis, lower_proofs=()), analysis.with_variants(as_given=None)):
        moved = newmark.displacement_of(doubtful)
        assert (moved.lower, moved.upper) == (shaken.displacement.lower, None)
    given = analysis.as_given
    failing = replace(given, lower_proofs=(), upper_proof=replace(given.upper_proof, value=0.9))
    assert list(decisions.displacements(analysis.with_variants(as_given=failing))) == [
        ("Newmark displacement", "unlimited")
    ]


def test_it_is_reported_and_verified(shaken, tmp_path):
    shaken.save(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "idealisation" in page
    assert 'alt="The record' in page
    folder.verify(tmp_path)
    text = (tmp_path / "result.json").read_text()
    for table, key in ((["displacement"], "upper"), (["case", "seismic"], "scale")):
        saved = entry = json.loads(text)
        for name in table:
            entry = entry[name]
        entry[key] *= 0.99
        (tmp_path / "result.json").write_text(json.dumps(saved))
        with pytest.raises(RejectedError, match=r"displacement\."):
            folder.verify(tmp_path)
