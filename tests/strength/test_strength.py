"""The cones against the plain formulas, on random strain rates."""

import numpy as np
import pytest

from limitfe.model.idealisation import PLANE_STRAIN, THREE_D
from limitfe.strength.cones import EXACT, EXACT_IN_SPACE, polygon
from limitfe.strength.mohr_coulomb import MohrCoulomb
from tests.strength.conic_power import COUNT, most_power

pytestmark = pytest.mark.quick


SOILS = [
    (2, 0.7, np.inf),
    (2, 0.01, np.inf),
    (2, 0, np.inf),
    (2, 0.7, 0.5),
    (2, 0.7, 0),
    (2, 0, 1),
    (2, 0.7, 9),
]


def uniform(soil):
    cohesion, tan_friction, tensile = (np.full(COUNT, float(value)) for value in soil)
    return MohrCoulomb(tensile, cohesion, tan_friction)


def admissible_strains(strength, rng, slip_line=False):
    """Random strains that obey the flow rule. A slip line does not stretch along itself."""
    extra = rng.exponential(size=COUNT) * np.isfinite(strength.apex)
    a, shear = rng.normal(size=(2, COUNT))
    if slip_line:
        return np.stack([2 * strength.tan_friction * np.abs(shear) + extra, 0 * a, shear], axis=1)
    mean = strength.sin * np.hypot(a, shear) + extra
    return np.stack([mean + a, mean - a, shear], axis=1)


@pytest.mark.parametrize("slip_line", [False, True])
@pytest.mark.parametrize("soil", SOILS)
def test_cones_give_the_dissipation_formula(soil, slip_line):
    strength = uniform(soil)
    strain = admissible_strains(strength, np.random.default_rng(3), slip_line)
    assert strength.flow_error(PLANE_STRAIN.strain_circle(strain)) == pytest.approx(0, abs=1e-12)
    power, _ = most_power(strength, strain, EXACT, slip_line=slip_line)
    assert power == pytest.approx(
        strength.dissipation(PLANE_STRAIN.strain_circle(strain), 1e3), rel=1e-5, abs=1e-5
    )


@pytest.mark.parametrize("soil", SOILS)
def test_dissipation_of_an_admissible_strain_does_not_depend_on_the_penalty(soil):
    strength = uniform(soil)
    strain = admissible_strains(strength, np.random.default_rng(4))
    assert strength.dissipation(PLANE_STRAIN.strain_circle(strain), 0) == pytest.approx(
        strength.dissipation(PLANE_STRAIN.strain_circle(strain), 1e3)
    )


def test_missing_dilation_is_penalised():
    strength, shear = uniform((2, 0.75, np.inf)), np.tile([0, 0, 0.5], (COUNT, 1))
    assert strength.flow_error(PLANE_STRAIN.strain_circle(shear)) == pytest.approx(0.6)
    assert strength.dissipation(PLANE_STRAIN.strain_circle(shear), 100) == pytest.approx(
        2 * 0.8 + 100 * 0.6
    )


def test_polygons_lie_inside_and_outside_the_circle():
    strength = uniform((2, 0, np.inf))
    strain = admissible_strains(strength, np.random.default_rng(5))
    exact, shrink = (
        strength.dissipation(PLANE_STRAIN.strain_circle(strain), 1e3),
        np.cos(np.pi / 12),
    )
    inner, stress = most_power(strength, strain, polygon(12, outer=False))
    outer, _ = most_power(strength, strain, polygon(12, outer=True))
    assert strength.excess(stress, PLANE_STRAIN).max() < 1e-7
    assert np.all((inner > shrink * exact - 1e-6) & (inner < exact + 1e-6))
    assert np.all((outer > exact - 1e-6) & (outer < exact / shrink + 1e-6))


@pytest.mark.parametrize("soil", SOILS)
def test_yield_matches_principal_stresses_and_the_return_to_yield_reaches_it(soil):
    strength, stress = uniform(soil), 4 * np.random.default_rng(6).normal(size=(COUNT, 3))
    minor, major = np.linalg.eigvalsh(stress[:, [[0, 2], [2, 1]]]).T
    phi = np.arctan(soil[1])
    inside = major - minor <= 2 * soil[0] * np.cos(phi) - (major + minor) * np.sin(phi)
    inside &= major <= soil[2]
    assert np.array_equal(strength.excess(stress, PLANE_STRAIN) <= 0, inside)
    pulled = strength.return_to_yield(stress, PLANE_STRAIN)
    assert pulled[inside] == pytest.approx(stress[inside])
    assert strength.excess(pulled, PLANE_STRAIN)[~inside] == pytest.approx(0, abs=1e-12)


def turned(principal, rng):
    """Tensors with these principal values, and random axes."""
    axes = np.linalg.qr(rng.normal(size=(COUNT, 3, 3)))[0]
    return (axes * principal[:, None] @ axes.transpose(0, 2, 1))[:, *THREE_D.components.T]


@pytest.mark.parametrize("soil", SOILS)
def test_semidefinite_cones_give_the_dissipation_formula(soil):
    strength, rng = uniform(soil), np.random.default_rng(7)
    principal = rng.exponential(size=(COUNT, 3)) * [1, 1, -1]
    principal[::2, 1] *= -1  # so that both kinds of edge of the pyramid flow
    stretching, shortening = principal.clip(min=0), principal.clip(max=0)
    dilation = (1 + strength.sin) / (1 - strength.sin)
    dilation += rng.exponential(size=COUNT) * np.isfinite(strength.apex)
    stretching *= (-dilation * shortening.sum(axis=1) / stretching.sum(axis=1))[:, None]
    strain = turned(stretching + shortening, rng)
    rates = THREE_D.strain_circle(strain)
    assert strength.flow_error(rates) == pytest.approx(0, abs=1e-12)
    power, stress = most_power(strength, strain, EXACT_IN_SPACE, THREE_D)
    assert power == pytest.approx(strength.dissipation(rates, 1e3), rel=1e-5, abs=1e-5)
    assert strength.excess(stress, THREE_D).max() < 1e-6


@pytest.mark.parametrize("soil", SOILS)
def test_yield_in_space_ignores_the_middle_principal_stress(soil):
    strength, rng = uniform(soil), np.random.default_rng(8)
    principal = np.sort(4 * rng.normal(size=(COUNT, 3)))
    stress = turned(principal, rng)
    in_plane = np.column_stack([principal[:, [0, 2]], np.zeros(COUNT)])
    assert strength.excess(stress, THREE_D) == pytest.approx(
        strength.excess(in_plane, PLANE_STRAIN)
    )
    assert strength.excess(strength.return_to_yield(stress, THREE_D), THREE_D).max() < 1e-12
