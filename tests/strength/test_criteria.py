"""Curved and tabulated envelopes, and bedding, against their plain formulas."""

import numpy as np
import pytest
import shapely

from limitfe.case.tables.materials import Material
from limitfe.model.building.soil import GREATEST_OCR, shansep_curve
from limitfe.model.idealisation import PLANE_STRAIN, THREE_D, Idealisation
from limitfe.strength.cones import EXACT, EXACT_IN_SPACE
from limitfe.strength.criterion import Reduction
from limitfe.strength.friction import Friction
from limitfe.strength.lines import PressureRange
from limitfe.strength.lookup import criterion_of
from tests.strength.conic_power import COUNT, most_power

pytestmark = pytest.mark.quick


EVERY_DISC = pytest.mark.parametrize(
    ("idealisation", "disc"), [(PLANE_STRAIN, EXACT), (THREE_D, EXACT_IN_SPACE)]
)
ROCK = {"model": "hoek_brown", "intact_strength": 40, "gsi": 60, "mi": 12}
POWER = {"model": "power", "coefficient": 1.4, "exponent": 0.7}
TABLE = {"model": "envelope", "points": [[0, 1], [2, 3], [6, 5], [20, 8]]}
CURVED = [
    ROCK,
    ROCK | {"gsi": 10, "disturbance": 0.5},
    ROCK | {"tensile_strength": 0.02},
    POWER,
    POWER | {"exponent": 0.3, "offset": 0.5},
    POWER | {"offset": 0.5, "tensile_strength": 0},
]
TABLES = [
    TABLE,
    TABLE | {"tensile_strength": 0.2},
    TABLE | {"points": [[0, 0], [2, 2], [5, 2.1]]},
    TABLE | {"points": [[0, 2], [10, 2.3], [20, 2.4]]},
]


def criterion(keys, factor=1.0):
    soil = Material(unit_weight=1, **keys)
    return criterion_of([soil], np.zeros(COUNT, dtype=int), np.zeros(COUNT)).mobilised(factor)


def mohr_envelope(keys):
    """Normal pressures and shear strengths, from the definitions alone."""
    x = np.append(0, np.geomspace(1e-12, 1e4, 40_000))
    if keys["model"] == "power":
        return x - keys.get("offset", 0), keys["coefficient"] * x ** keys["exponent"]
    if keys["model"] == "envelope":
        (x0, y0), (x1, y1), *_ = points = np.array(keys["points"], dtype=float)
        ends = [[x0 - y0 * (x1 - x0) / (y1 - y0), 0], 1e3 * points[-1] - 999 * points[-2]]
        normal, shear = np.vstack([ends[0], points, ends[1]]).T
        return x + normal[0], np.interp(x + normal[0], normal, shear)
    (mb, s, a), intact = Material(unit_weight=1, **keys).hoek_brown, keys["intact_strength"]
    least, difference = x - s * intact / mb, intact * (mb * x / intact) ** a
    k = 1 + a * mb * (mb * x.clip(min=1e-99) / intact) ** (a - 1)
    return least + difference / (k + 1), difference * np.sqrt(k) / (k + 1)


def radius_by_search(keys, factor, centre):
    normal, shear = mohr_envelope(keys)
    nearest = shapely.linestrings(normal, shear / factor).distance(shapely.points(-centre, 0))
    return np.minimum(nearest, keys.get("tensile_strength", np.inf) / factor - centre)


def test_hoek_brown_constants_are_the_published_ones():
    rock = Material(unit_weight=25, **ROCK | {"gsi": 5, "mi": 2})
    assert rock.hoek_brown == pytest.approx((0.067225, 2.6048e-5, 0.61921), rel=1e-4)


@pytest.mark.parametrize("factor", [0.4, 1, 2.5])
@pytest.mark.parametrize("keys", CURVED + TABLES[:3])
def test_the_largest_circle_is_that_of_a_search_along_the_envelope(keys, factor):
    strength = criterion(keys, factor)
    centre = strength.apex - np.geomspace(1e-3, 300, COUNT)
    assert strength.radius(centre) == pytest.approx(radius_by_search(keys, factor, centre), 1e-4)


@pytest.mark.parametrize("idealisation", Idealisation)
@pytest.mark.parametrize("gsi", [10, 60, 100])
def test_hoek_brown_yields_where_its_principal_stresses_say(gsi, idealisation):
    keys, unit = ROCK | {"gsi": gsi}, idealisation.identity
    (mb, s, a), rng = Material(unit_weight=1, **keys).hoek_brown, np.random.default_rng(gsi)
    for scale in (0.1, 1, 10):
        stress = scale * (rng.normal(size=(COUNT, len(unit))) - 3 * unit)
        pressures = -np.linalg.eigvalsh(idealisation.as_matrices(stress))
        confined = mb * pressures[:, -1] / 40 + s
        stands = (confined > 0) & (np.ptp(pressures, axis=1) <= 40 * np.abs(confined) ** a)
        assert np.array_equal(criterion(keys).excess(stress, idealisation) <= 0, stands)


def dilating(rng, idealisation, least):
    """Random strains whose dilation angles have sines from `least` up."""
    unit = idealisation.identity > 0
    strain = rng.normal(size=(COUNT, len(unit)))
    strain[:, unit] -= strain[:, unit].mean(axis=1, keepdims=True)
    radius = idealisation.strain_circle(strain)[1]
    return strain + np.outer(radius * rng.uniform(least, 1.1, COUNT), unit) * 2 / unit.sum()


@pytest.mark.parametrize("factor", [0.7, 2])
@pytest.mark.parametrize("keys", CURVED + TABLES[:3])
def test_dissipation_is_the_most_power_of_any_admissible_circle(keys, factor):
    strength = criterion(keys, factor)
    rates = PLANE_STRAIN.strain_circle(dilating(np.random.default_rng(1), PLANE_STRAIN, 0.35))
    centres = strength.apex - np.append(0, np.geomspace(1e-7, 3e3, 4000))[:, None]
    wide = strength[np.zeros(centres.shape, dtype=int)]
    most = 2 * np.max(centres * rates[0] + wide.radius(centres) * rates[1], axis=0)
    computed = strength.dissipation(rates, 1e6)
    assert np.all(computed >= most - 1e-8)
    assert computed == pytest.approx(most, rel=5e-3, abs=5e-3)


class Straightened:
    def __init__(self, lines):
        self.lines = lambda *_: lines


@EVERY_DISC
@pytest.mark.parametrize("keys", TABLES)
def test_the_cones_of_a_table_give_its_formulas(keys, idealisation, disc):
    strength, strain = criterion(keys, 1.3), dilating(np.random.default_rng(2), idealisation, 0.3)
    power, stress = most_power(strength, strain, disc, idealisation)
    assert power == pytest.approx(
        strength.dissipation(idealisation.strain_circle(strain), 1e6), 1e-4, 1e-4
    )
    assert strength.excess(stress, idealisation) == pytest.approx(0, abs=1e-4)


@EVERY_DISC
@pytest.mark.parametrize("keys", CURVED)
def test_the_cones_of_chords_and_tangents_enclose_a_curve_closely(keys, idealisation, disc):
    strength, strain = criterion(keys, 1.3), dilating(np.random.default_rng(2), idealisation, 0.3)
    true = strength.dissipation(rates := idealisation.strain_circle(strain), 1e6)
    normal, shear = mohr_envelope(keys)
    slope = 1.3 * np.tan(np.arcsin((rates[0] / rates[1]).clip(max=0.99)))
    pressure = normal[np.argmax(shear - slope[:, None] * normal, axis=1)]
    pressure = np.maximum(pressure, strength._corner - strength.tip)  # where a cut-off takes over
    near = PressureRange(pressure, np.full(COUNT, 0.2), np.full(COUNT, 1e-3))
    inner, stress = most_power(Straightened(strength.lines(True, near)), strain, disc, idealisation)
    outer, _ = most_power(Straightened(strength.lines(False, near)), strain, disc, idealisation)
    assert strength.excess(stress, idealisation).max() < 1e-5
    assert np.all((inner < true + 1e-5) & (true < outer + 1e-5))
    assert (outer - inner).sum() < 0.02 * true.sum()


@EVERY_DISC
def test_the_cones_of_bedding_give_coulombs_law(idealisation, disc):
    rng, strain = np.random.default_rng(5), np.zeros((COUNT, len(idealisation.components)))
    strength = Friction(np.full(COUNT, np.inf), np.full(COUNT, 2.0), np.full(COUNT, 0.6))
    shears = {PLANE_STRAIN: [2], THREE_D: [3, 5]}[idealisation]
    strain[:, shears] = rng.normal(size=(COUNT, len(shears)))
    slip = 2 * np.linalg.norm(strain, axis=1)
    strain[:, 0] = opening = 0.6 * slip + rng.exponential(size=COUNT)
    power, _ = most_power(strength, strain, disc, idealisation, slip_line=True)
    assert power == pytest.approx(2 / 0.6 * opening, rel=1e-5)
    assert strength.dissipation((opening / 2, slip / 2), 1e3) == pytest.approx(power, rel=1e-5)


def test_davis_takes_both_angles_as_they_are_mobilised():
    soil, factor = Material(unit_weight=1, friction_angle=40, dilation_angle=10), np.array([1, 1.7])
    phi, psi = np.arctan(np.tan(np.radians([[40], [10]])) / factor)
    share = np.cos(phi) * np.cos(psi) / (1 - np.sin(phi) * np.sin(psi))
    assert Reduction.of(soil).divisor(factor) == pytest.approx(factor / share)


@pytest.mark.parametrize("keys", [{"pop": 25}, {"pop": 25, "minimum_strength": 9}, {"ocr": 2}])
def test_the_chords_of_shansep_follow_its_formula(keys):
    soil = Material(unit_weight=1, model="shansep", strength_ratio=0.3, exponent=0.8, **keys)
    stress = np.geomspace(1e-3, 200, 500)
    ratio = np.minimum(keys.get("ocr", 1) + keys.get("pop", 0) / stress, GREATEST_OCR)
    true = np.maximum(0.3 * stress * ratio**0.8, keys.get("minimum_strength", 0))
    computed = np.interp(stress, *shansep_curve(soil, 200).T)
    assert computed == pytest.approx(true, abs=1e-3 * true.max())
