"""The checker accepts true fields, and can fail in each of its conditions."""

from dataclasses import replace

import numpy as np
import pytest

from limitfe.bounds.surficial import surficial_slide
from limitfe.certify.infinite_slab import infinite_slab_bound
from limitfe.certify.lower import PENALTY, check_lower
from limitfe.certify.tolerances import RejectedError
from limitfe.certify.upper import PlasticFlow, check_upper
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.generate import generate
from limitfe.mesh.polynomials import Mechanism, StressField, lattice
from tests.helpers import altered, prove, section_of
from tests.reference.benchmarks import level_ground, pressure, slope

pytestmark = pytest.mark.quick


@pytest.fixture(scope="module")
def section():
    return section_of(slope(45, cohesion=20, friction_angle=30))


@pytest.fixture(scope="module")
def lower(section):
    return prove(section, True)


@pytest.fixture(scope="module")
def upper(section):
    return prove(section, False)


def test_true_fields_pass(section, lower, upper):
    errors = check_lower(section, "-x", lower.field, lower.value)
    assert errors.pop(PENALTY) > 0
    assert max(errors.values()) <= 1e-8
    assert check_upper(section, "-x", upper.mechanism, upper.value)["dissipation / work"] < 1


@pytest.mark.parametrize("part", ["stress", "extension"])
@pytest.mark.parametrize("seed", range(4))
def test_a_perturbed_stress_is_rejected(section, lower, part, seed):
    field = altered(lower.field, np.copy, part)
    values = field.terms.get(part, field.stress)
    values.flat[np.random.default_rng(seed).integers(values.size)] += 0.01
    with pytest.raises(RejectedError, match="is out by"):
        check_lower(section, "-x", field, lower.value)


def test_a_field_that_ignores_the_free_surface_is_rejected(section, lower):
    field = altered(lower.field, lambda stress: stress - np.array([1, 1, 0]), "stress", "extension")
    with pytest.raises(RejectedError, match="surface traction"):
        check_lower(section, "-x", field, lower.value)


def test_a_raised_lower_bound_is_rejected(section, lower):
    with pytest.raises(RejectedError, match="yield is exceeded"):
        check_lower(section, "-x", lower.field, lower.value * 1.0001)


def test_a_lowered_upper_bound_is_rejected(section, upper):
    with pytest.raises(RejectedError):
        check_upper(section, "-x", upper.mechanism, upper.value * 0.9999)


def test_a_violated_flow_rule_is_rejected(section, upper):
    flattened = {
        name: getattr(upper.mechanism, name) * [1, 1.05] for name in ("velocity", "between")
    }
    with pytest.raises(RejectedError, match="flow rule"):
        check_upper(section, "-x", replace(upper.mechanism, **flattened), upper.value)


def test_soil_may_not_pass_through_its_supports(section, upper):
    falling = {
        name: getattr(upper.mechanism, name) * 0 + [0, -1] for name in ("velocity", "between")
    }
    with pytest.raises(RejectedError, match="flow rule"):
        check_upper(section, "-x", replace(upper.mechanism, **falling), 1000)


@pytest.mark.parametrize("factor", [0, np.nan, np.inf])
def test_empty_and_non_finite_fields_are_rejected(section, lower, upper, factor):
    stress, velocity = (
        np.full_like(a, factor) for a in (lower.field.stress, upper.mechanism.velocity)
    )
    with pytest.raises(RejectedError):
        check_lower(section, "-x", replace(lower.field, stress=stress), lower.value)
    still = replace(upper.mechanism, velocity=velocity, between=0 * upper.mechanism.between)
    with pytest.raises(RejectedError):
        check_upper(section, "-x", still, upper.value)


def test_fields_prove_nothing_of_a_heavier_or_stronger_soil(lower, upper):
    heavier = section_of(slope(45, cohesion=20, friction_angle=30, unit_weight=20.01))
    with pytest.raises(RejectedError, match="equilibrium"):
        check_lower(heavier, "-x", lower.field, lower.value)
    stronger = section_of(slope(45, cohesion=20.1, friction_angle=30))
    with pytest.raises(RejectedError, match="less work"):
        check_upper(stronger, "-x", upper.mechanism, upper.value)


def _inner_node(mesh):
    return np.setdiff1d(mesh.cells, mesh.face_vertices[mesh.boundary_faces])[0]


def _hole(mesh):
    return Mesh(mesh.points, mesh.cells[1:], mesh.patch[1:])


def _fold(mesh):
    points = mesh.points.copy()
    points[_inner_node(mesh), 0] += 2
    return replace(mesh, points=points)


def _crack(mesh):
    cells, node = mesh.cells.copy(), _inner_node(mesh)
    cells[tuple(np.argwhere(cells == node)[0])] = len(mesh.points)
    return Mesh(np.vstack([mesh.points, mesh.points[node]]), np.sort(cells), mesh.patch)


def _shrunk(mesh):
    return replace(mesh, points=mesh.points * [1, 0.999])


@pytest.mark.parametrize("damage", [_hole, _fold, _crack, _shrunk])
def test_a_mesh_that_does_not_tile_the_section_is_rejected(section, lower, damage):
    with pytest.raises(RejectedError, match="mesh"):
        check_lower(section, "-x", replace(lower.field, mesh=damage(lower.field.mesh)), 1)


def test_a_footing_must_carry_its_load():
    data = level_ground([pressure(-1, 1, footing="rough", multiplied=True)], cohesion=1)
    footing = section_of(data)
    proof = prove(footing, True)
    with pytest.raises(RejectedError, match="footing load"):
        check_lower(footing, "-x", proof.field, proof.value * 1.00001)


def _cut(**soil):
    """A free-standing block, 1 high and 2 wide, in two triangles and a third for the wedge."""
    data = {
        "regions": [{"material": "soil", "polygon": [[0, 0], [2, 0], [2, 1], [0, 1]]}],
        "materials": {"soil": {"unit_weight": 1, "cohesion": 1} | soil},
        "boundary": {"left": "free"},
        "analysis": {"find": "gravity_multiplier"},
    }
    block = section_of(data)
    points = block.frame.to_model([[0, 0], [2, 0], [2, 1], [0, 1], [1, 1]])
    return block, Mesh(points, np.array([[0, 1, 2], [0, 2, 4], [0, 3, 4]]), np.zeros(3, dtype=int))


def test_the_textbook_wedge_gives_four():
    block, mesh = _cut()
    velocity = np.zeros((3, 3, 2))
    velocity[2] = -1
    wedge = Mechanism(mesh, 1, velocity, np.zeros((2, 2, 2)))
    assert PlasticFlow.of(block, "-x", wedge).least_value() == pytest.approx(4, rel=1e-6)


def test_the_textbook_column_gives_two():
    block, mesh = _cut()
    depth = 1 - block.frame.to_user(lattice(2, 1) @ mesh.corners)[..., 1:]

    def check(value):
        column = StressField(mesh, 1, value * depth * [0, -1, 0])
        return check_lower(block, "-x", column, value)

    assert check(1.9999)["yield"] == 0
    with pytest.raises(RejectedError, match="yield"):
        check(2.0001)


@pytest.mark.parametrize(("soil", "cost"), [({}, 1e-6), ({"tensile_strength": 0}, 6e-3)])
def test_a_residual_costs_the_column_strength_and_far_more_without_tension(soil, cost):
    block, mesh = _cut(**soil)
    depth = 1 - block.frame.to_user(lattice(2, 1) @ mesh.corners)[..., 1:]

    def check(shortfall, residual):
        value = 2 * (1 - shortfall)
        stress = value * depth * [0, -1, 0] - residual * np.array([1, 1, 0])
        return check_lower(block, "-x", StressField(mesh, 1, stress), value)

    assert check(cost / 20, 0)["yield"] <= 1e-13
    assert check(cost, 1e-8)["yield"] <= 1e-13
    with pytest.raises(RejectedError, match="yield"):
        check(cost / 20, 1e-8)


def test_the_surficial_slide_is_just_above_the_closed_form():
    sand = section_of(slope(30, friction_angle=35))
    value = PlasticFlow.of(sand, "-x", surficial_slide(sand, generate(sand), "-x")).least_value()
    assert 1 < value / (np.tan(np.radians(35)) / np.tan(np.radians(30))) < 1.001


def test_the_level_slide_is_the_infinite_slab():
    shaken = slope(30, cohesion=20, friction_angle=10) | {"seismic": {"kh": 0.4, "kv": 0.1}}
    weight = 20 * 20  # on the base, behind the crest
    expected = (20 + 1.1 * weight * np.tan(np.radians(10))) / (0.4 * weight)
    assert infinite_slab_bound(section_of(shaken), "-x") == pytest.approx(expected)
    assert infinite_slab_bound(section_of(slope(30, cohesion=20)), "-x") == np.inf
