"""The committed charts: whole, and in agreement with slopes that are solved afresh."""

import itertools
import math

import pytest

import limitfe
from limitfe.studies.charts.definitions import CHARTS
from limitfe.studies.charts.table import read_rows
from tests.reference.benchmarks import CASES, slope

FOLDER = CASES.parent / "docs" / "charts"


@pytest.mark.parametrize("name", CHARTS)
def test_a_committed_chart_has_a_bracket_at_every_point_of_its_grid(name):
    rows = read_rows(FOLDER / f"{name}.csv")
    assert [(*row.section, row.width) for row in rows] == [
        (at["angle"], at["depth_factor"], at.get("kh", 0), at["lambda"], at.get("width"))
        for study in CHARTS[name].studies()
        for at in (point.values for point in study.points)
    ]
    for row in rows:
        assert 0 < row.lower <= row.upper
        assert not row.width or 1 <= row.ratio_lower <= row.ratio_upper
        assert row.missed or row.gap_percent <= (3 if row.width else 1)


@pytest.mark.parametrize(
    ("name", "section"),
    [
        ("undrained", (60, 1.5, 0, 0.5)),
        ("drained", (45, 2, 0, 6)),
        ("seismic-2d", (30, 2, 0.2, 5)),
        ("seismic-3d", (60, 2, 0.2, 2)),
    ],
)
def test_a_committed_point_overlaps_a_fresh_bracket(name, section):
    """The slope has other dimensions than the chart's, and it is shaken both ways.

    The points in 3D are set against Totonchi et al.'s example, in test_benchmarks.py.
    """
    rows = read_rows(FOLDER / f"{name}.csv")
    (row,) = [row for row in rows if (row.section, row.width) == (section, None)]
    height, weight, cohesion = 8, 20, 25
    if name == "undrained":
        soil = {"cohesion_gradient": row.lambda_ * cohesion / height}
    else:
        soil = {"friction_angle": math.degrees(math.atan(row.lambda_ * cohesion / weight / height))}
    data = slope(row.angle, row.depth_factor, height, unit_weight=weight, cohesion=cohesion, **soil)
    data["seismic"] = {"kh": row.kh}
    result = limitfe.solve(limitfe.from_dict(data), gap_percent=2)
    assert result.converged
    fresh = result.stability_number
    assert max(row.lower, fresh["lower"]) <= min(row.upper, fresh["upper"])


def test_the_3d_chart_never_contradicts_the_laws_of_width():
    """No slope is proved weaker than in plane strain, or stronger than a narrower one."""
    rows = read_rows(FOLDER / "seismic-3d.csv")
    for section in {row.section for row in rows}:
        curve = sorted((r for r in rows if r.section == section), key=lambda r: r.width or math.inf)
        assert len(curve) == 6
        assert all(narrow.upper >= wide.lower for narrow, wide in itertools.combinations(curve, 2))
