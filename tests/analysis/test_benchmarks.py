"""Closed forms and published values. scripts/verification runs them all at full accuracy."""

import math

import pytest

import limitfe
from limitfe.studies.charts.table import read_rows
from tests.helpers import shipped, solve
from tests.reference import benchmarks
from tests.reference.benchmarks import crest_load, level_ground, pressure, slope

pytestmark = pytest.mark.usefixtures("no_deep", "loose_plane")

# Uncertified brackets from an independent prototype of the method, good to 0.3%.
PROTOTYPE = {
    "acads_1a": (0.9789, 0.9834),
    "acads_1c": (1.3533, 1.3567),
    "acads_1d": (0.9703, 0.974),
    "acads_3a": (1.2588, 1.2684),
    "arai_tagyo_3": (1.1163, 1.1191),
    "chen_shao_seam": (1.0053, 1.0085),
    "chen_shao_weightless": (0.9938, 1.0004),
    "duncan_wright_embankment": (1.0565, 1.0586),
    "fredlund_krahn_dry": (1.9854, 1.9907),
    "fredlund_krahn_ru": (1.6922, 1.6959),
    "fredlund_krahn_seam": (1.3246, 1.3338),
    "griffiths_lane_1": (1.3752, 1.3812),
    "griffiths_lane_3_thin_layer": (0.488, 0.5056),
    "griffiths_lane_5_drawdown": (1.2984, 1.305),
    "loukidis_dry": (0.9959, 0.9981),
    "talbingo_dam": (1.6687, 1.7473),
    "yu1998_beta45": (1.900, 1.908),
    "yu1998_undrained": (1.207, 1.210),
}
# Left to the script: each differs from one that is tested in a number, or by having less.
TWINS = (
    "Smooth footing, phi = 0",
    "Ngamma, rough, phi = 30",
    "Weightless slope, beta = 35, c = 750, phi = 37",
)
SIMPLER_SECTIONS = ("acads_1c", "chen_shao_weightless", "fredlund_krahn_dry", "griffiths_lane_1")


def agrees_with_prototype(benchmark_, result):
    low, high = PROTOTYPE[benchmark_.case]
    return result.lower <= high and low <= result.upper


def assert_the_chart_holds(number):
    """Totonchi et al.'s slope has L / H = 4, and a little more friction than the chart's."""
    rows = read_rows(benchmarks.CASES.parent / "docs/charts/seismic-3d.csv")
    chart = {row.width: row for row in rows if row.section == (60, 2, 0.2, 2)}
    gain = 17 * 4 * math.tan(math.radians(17)) / 10 / 2
    assert chart[5].lower <= number["upper"]
    assert number["lower"] <= gain * chart[3].upper


def named(entries):
    return pytest.mark.parametrize("benchmark_", entries, ids=lambda entry: entry.name)


@pytest.mark.quick
def test_the_closed_forms_give_the_published_figures():
    assert crest_load(49, 0, 60) == pytest.approx(149.31, abs=0.005)
    assert crest_load(1, 30, 0) == pytest.approx(30.14, abs=0.005)
    assert crest_load(750, 35, 35, 24) == pytest.approx(5675, abs=1)
    assert crest_load(750, 37, 35, 24) == pytest.approx(6230, abs=1)


@named([entry for entry in benchmarks.EXACT if not entry.name.startswith(TWINS)])
def test_exact_values_are_bracketed(benchmark_):
    result = limitfe.solve(benchmark_.load(), gap_percent=8 * benchmark_.gap)
    assert result.converged
    assert benchmark_.agrees(result.lower, result.upper)


@named(benchmarks.BRACKETS)
def test_published_brackets(benchmark_):
    result = limitfe.solve(benchmark_.load())
    assert result.certified
    assert result.gap_percent <= benchmark_.gap
    if benchmark_.case in PROTOTYPE and not benchmark_.find:
        assert agrees_with_prototype(benchmark_, result)
    assert benchmark_.agrees(result.lower, result.upper)
    if benchmark_.case == "yu1998_beta45":  # the main case is ten times narrower than the paper's
        assert 1.80 < result.lower < result.upper < 2.05
        assert result.upper - result.lower < (2.05 - 1.80) / 10
        assert result.stability_number["lower"] == pytest.approx(19 * 9 / 20 * result.lower)
    if benchmark_.case == "totonchi2014_3d":
        assert_the_chart_holds(result.stability_number)


@named(benchmarks.LOG_SPIRALS[::5] + benchmarks.SEISMIC[6::6])
def test_published_upper_bounds(benchmark_):
    result = limitfe.solve(benchmark_.load(), gap_percent=2)
    lower, upper = benchmark_.bracket(result)
    assert result.converged
    assert lower <= benchmark_.published[1] <= 1.06 * upper


@named([entry for entry in benchmarks.SECTIONS if entry.case not in SIMPLER_SECTIONS])
def test_published_sections(benchmark_):
    result = limitfe.solve(benchmark_.load())
    assert result.converged
    assert agrees_with_prototype(benchmark_, result)
    assert benchmark_.agrees(result.lower, result.upper)


def test_yu_s_own_undrained_factor_falls_in_their_bracket():
    """Their F divides the strength at the crest, and leaves the gradient as it is."""

    def with_their_factor(factor):
        data = shipped("yu1998_undrained")
        data["materials"]["clay"]["cohesion"] /= factor
        return solve(data, 2)

    assert with_their_factor(1.23).lower > 1 > with_their_factor(1.41).upper


@pytest.mark.quick
@pytest.mark.parametrize("depth_factor", [1, 1.5])
def test_a_vertical_face_is_free_at_any_depth_factor(depth_factor):
    number = solve(slope(90, depth_factor, cohesion=50), 3).stability_number
    assert number["lower"] <= 3.7776
    assert 3.7752 <= number["upper"] < 3.95


@pytest.mark.quick
@pytest.mark.parametrize("friction", [0, 20])
def test_a_cut_without_tension_stands_half_as_high(friction):
    """Drucker's toppling slab: gamma H / c = 2 tan(45 + phi / 2)."""
    data = slope(90, cohesion=100, friction_angle=friction, tensile_strength=0)
    number = solve(data | {"analysis": {"find": "gravity_multiplier"}}, 10).stability_number
    assert number["lower"] <= 2 * math.tan(math.radians(45 + friction / 2)) <= number["upper"]


@pytest.mark.quick
def test_refining_a_cut_without_tension_never_lifts_the_lower_bound_past_two():
    """On fine meshes a residual within tolerance holds up a thin slab, unless it is penalised."""
    result = solve(slope(90, cohesion=100, tensile_strength=0), 4)
    assert 0.998 < result.lower <= 1 <= result.upper


@pytest.mark.quick
def test_an_inclined_footing_follows_green():
    """V = 1 + pi - asin(H) + sqrt(1 - H^2), in units of c B. Here H = 0.8."""
    vertical = 1 + math.pi - math.asin(0.8) + 0.6
    angle = math.degrees(math.atan2(0.8, vertical))
    load = pressure(-1, 1, footing="rough", inclination=angle, multiplied=True)
    result = solve(level_ground([load], cohesion=1), 3)
    assert result.lower <= math.hypot(0.8, vertical) <= result.upper


def test_a_footing_at_a_roller_is_half_of_a_symmetric_one():
    data = level_ground([pressure(-8, -7, footing="rough", multiplied=True)], cohesion=1)
    result = solve(data | {"boundary": {"left": "roller"}}, 2)
    assert result.lower <= 2 + math.pi <= result.upper


def test_an_eccentric_footing_tilts_and_carries_less():
    load = pressure(-1, 1, [0, 2], footing="rough", multiplied=True)
    result = solve(level_ground([load], cohesion=1, tensile_strength=0), 4)
    meyerhof = (2 + math.pi) * (1 - 2 / 6)  # the effective width, at an eccentricity of B / 6
    assert 0.95 * meyerhof < result.lower < result.upper < 1.1 * meyerhof


@pytest.mark.quick
def test_seepage_along_a_sand_face():
    beta, phi = math.radians(15), math.radians(35)
    data = slope(15, friction_angle=35)
    data["water"] = {"table": [[0, 0], [37.32, 10]], "unit_weight": 10}
    result = solve(data, 1)
    exact = math.tan(phi) / math.tan(beta) * (1 - 0.5 / math.cos(beta) ** 2)
    assert result.lower <= exact <= result.upper


@pytest.mark.quick
def test_critical_kh_of_a_sand_face():
    result = solve(slope(20, friction_angle=35) | {"analysis": {"find": "critical_kh"}}, 1)
    assert result.lower <= math.tan(math.radians(35 - 20)) <= result.upper
