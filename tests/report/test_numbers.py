"""Bounds keep the digits that their gap supports, and stay on their own side of a requirement."""

import numpy as np
import pytest

import limitfe
from limitfe.report.text import messages, numbers, units
from limitfe.report.text.units import Units
from tests.reference.benchmarks import slope

pytestmark = pytest.mark.quick
TIMES = "\xa0\N{MULTIPLICATION SIGN}\xa0"


@pytest.mark.parametrize(
    ("lower", "upper", "required", "text"),
    [
        (1.59304, 1.60677, [], "1.593 to 1.607"),
        (1.4321, 1.5876, [], "1.43 to 1.59"),
        (1.899999, 1.900001, [], "1.89999 to 1.90001"),
        (0.123499, 5678.01, [], "0.12 to 5700"),
        (1812.3, 1846.2, [], "1812 to 1847"),
        (-518.2, -507.6, [], "-519 to -507"),
        (0, 0.2345, [], "0 to 0.24"),
        (1.4872, 1.61, [], "1.48 to 1.61"),
        (1.4872, 1.61, [1.35 * 1.1], "1.487 to 1.610"),
        (1.3, 1.4996, [1.5], "1.3000 to 1.4996"),
        (0.9, 0.99996, [], "0.90000 to 0.99996"),
        (1.5, 1.62, [1.5], "1.50 to 1.62"),
        (1.48599, None, [1.485], "at least 1.485"),
        (None, 0.8432, [], "at most 0.844"),
        (None, None, [], "not determined"),
    ],
)
def test_a_bracket_has_the_digits_of_its_gap(lower, upper, required, text):
    assert numbers.span(lower, upper, required) == text


def test_rounding_is_outwards_and_never_crosses_a_requirement():
    rng = np.random.default_rng(0)
    for middle, width, share in rng.uniform([-4, -6, -0.1], [5, 0, 1.1], (500, 3)):
        lower, upper = 10**middle, 10**middle * (1 + 10**width)
        required = float(f"{lower + share * (upper - lower):.9g}")
        low, high = map(float, numbers.rounded_bounds(lower, upper, [required]))
        assert low <= lower < upper <= high
        assert (low >= required, high >= required) == (lower >= required, upper >= required)
        assert high - low <= 1.4 * (upper - lower) + 2e-5 * upper


@pytest.mark.parametrize(
    ("value", "text"),
    [(1800.0, "1800"), (5812345.25, "5812345.25"), (2e-7, f"2{TIMES}10⁻⁷"), (-0.0, "0")],
)
def test_no_number_has_an_exponent(value, text):
    assert numbers.number(value) == text


def test_a_message_loses_its_exponents_but_a_name_keeps_its_own():
    data = slope(45, cohesion=10)
    data["materials"] = {"fill 1e+03": {"unit_weight": 20, "cohesion": 10}}
    text = "'fill 1e+03' has 1.8e+03, at (-1e+03, 2.5e-07) of B1e+03."
    expected = f"'fill 1e+03' has 1800, at (-1000, 2.5{TIMES}10⁻⁷) of B1e+03."
    assert messages.readable(text, limitfe.from_dict(data)) == expected


@pytest.mark.parametrize(
    ("length", "force", "labels"),
    [
        ("m", "kN", "kPa kN/m³ kN/m kNm/m m/time"),
        ("ft", "lb", "psf pcf lb/ft lb·ft/ft ft/time"),
        ("m", "tf", "tf/m² tf/m³ tf/m tf·m/m m/time"),
        ("m", "mN", "mN/m² mN/m³ mN/m mN·m/m m/time"),
        ("10m", "kN", "kN/(10m)² kN/(10m)³ kN/(10m) kN·(10m)/(10m) (10m)/time"),
        ("m", "", "force/m² force/m³ force/m force·m/m m/time"),
        ("", "", "force/length² force/length³ force/length force·length/length length/time"),
    ],
)
def test_units_are_derived_and_never_guessed(length, force, labels):
    given = Units(length, force)
    kinds = units.STRESS, units.UNIT_WEIGHT, units.LINE_FORCE, units.MOMENT.per_run()
    assert [*map(given.label, kinds), given.label(units.PERMEABILITY)] == labels.split()
    assert given.quantity(5, units.STRESS) == (f"5 {labels.split()[0]}" if force else "5")
    assert ("names no unit" in given.note) == (not force)
