"""Invariants, on seeded random problems."""

import copy

import numpy as np
import pytest

from limitfe.mesh import move
from limitfe.mesh.generate import generate
from limitfe.mesh.polynomials import basis
from limitfe.mesh.refine import Fans, refine
from limitfe.strength.lookup import strength_at
from tests.helpers import overlap, prove, random_barycentric, section_of, solve, two_layers
from tests.reference.benchmarks import level_ground, pressure, slope

pytestmark = pytest.mark.usefixtures("no_deep")


def random_slope(rng):
    soil = {"cohesion": rng.uniform(10, 60), "friction_angle": rng.choice([0, rng.uniform(5, 40)])}
    extras = {
        "cohesion_gradient": rng.uniform(0, 3),
        "ru": rng.uniform(0, 0.3),
        "tensile_strength": rng.uniform(2, 20),
    }
    soil |= {key: value for key, value in extras.items() if rng.random() < 0.3}
    data = slope(rng.uniform(20, 90), rng.choice([1, rng.uniform(1.1, 3)]), **soil)
    if rng.random() < 0.3:
        data["seismic"] = {"kh": rng.uniform(0, 0.1), "direction": "-x"}
    if rng.random() < 0.3:
        data["water"] = {"table": [[0, rng.uniform(-2, 2)], [30, 4]], "unit_weight": 9.81}
    return data


def random_mesh(section, rng):
    mesh = generate(section, rng.uniform(0.7, 1.5))
    mesh = refine(mesh, rng.random(len(mesh.cells)) < 0.2, Fans(np.empty((0, 2))))
    free = move.freedoms(mesh, section, np.zeros(len(mesh.points), dtype=bool))
    return move.shift_nodes(mesh, free @ rng.normal(size=free.shape[1]))


@pytest.mark.parametrize("seed", range(16))
def test_lower_is_below_upper_and_yield_holds_inside_elements(seed):
    rng = np.random.default_rng(seed)
    section = section_of(random_slope(rng))
    lower, upper = (
        prove(section, is_lower, int(rng.integers(1, 5)), random_mesh(section, rng))
        for is_lower in (True, False)
    )
    assert 0.05 < lower.value <= upper.value

    field = lower.field
    spots = random_barycentric(rng, len(field.mesh.cells), 40)
    stress = basis(2, field.degree, spots) @ field.stress
    strength = strength_at(section, field.mesh.patch[:, None], spots @ field.mesh.corners)
    assert strength.reduced(lower.value).excess(stress, section.idealisation).max() <= 1e-10


@pytest.mark.quick
@pytest.mark.parametrize("degree", [1, 2, 3, 4, 5])
def test_exact_values_are_bracketed_on_a_coarse_mesh_at_any_degree(degree):
    section = section_of(level_ground([pressure(-1, 1, multiplied=True)], cohesion=1))
    assert (
        4 < prove(section, True, degree).value < 2 + np.pi < prove(section, False, degree).value < 7
    )


def busy_section():
    return two_layers(
        water={"table": [[0, 7], [14, 7], [50, 11]], "unit_weight": 9.81},
        seismic={"kh": 0.05, "direction": "-x"},
        loads=[{"from": [32, 15], "to": [40, 15], "pressure": [20, 40], "inclination": 10}],
        boundary={"left": "unbounded", "right": "roller"},
    )


def transformed(data, point, length=1.0, stress=1.0):
    data = copy.deepcopy(data)
    for region in data["regions"]:
        region["polygon"] = [point(*p) for p in region["polygon"]]
    data["water"]["table"] = [point(*p) for p in data["water"]["table"]]
    for table in (data["water"], *data["materials"].values()):
        table["unit_weight"] *= stress / length
    for soil in data["materials"].values():
        soil["cohesion"] *= stress
    for load in data["loads"]:
        load |= {end: point(*load[end]) for end in ("from", "to")}
        load["pressure"] = [value * stress for value in load["pressure"]]
    return data


@pytest.fixture(scope="module")
def original():
    return solve(busy_section(), 2)


def test_mirroring_changes_nothing(original):
    data = transformed(busy_section(), lambda x, y: [-x, y])
    data["seismic"]["direction"] = "+x"
    data["loads"][0]["inclination"] *= -1
    data["boundary"] = {"left": "roller", "right": "unbounded"}
    mirrored = solve(data, 2)
    assert mirrored.converged
    assert overlap(original, mirrored)


@pytest.mark.parametrize(
    ("shift", "length", "stress"),
    [((500_000.1, 6_200_000.7), 1 / 0.3048, 20885.4), ((0, 0), 1000, 1e-3)],
)
def test_moving_and_changing_units_change_nothing(original, shift, length, stress):
    data = transformed(
        busy_section(), lambda x, y: [x * length + shift[0], y * length + shift[1]], length, stress
    )
    other = solve(data, 2)
    assert other.converged
    assert overlap(original, other)


def test_a_submerged_slope_is_the_dry_one_at_buoyant_weight():
    soil = {"cohesion": 8, "friction_angle": 28}
    wet = slope(40, unit_weight=17, saturated_unit_weight=21, **soil)
    results = [solve(slope(40, unit_weight=11, **soil), 2)]
    for level in (10, 25):
        water = {"table": [[0, level], [1, level]], "unit_weight": 10}
        results.append(solve(wet | {"water": water}, 2))
    assert all(result.converged for result in results)
    assert overlap(*results)


@pytest.mark.parametrize("seed", range(2))
def test_more_strength_raises_the_bracket_in_proportion(seed):
    rng = np.random.default_rng(100 + seed)
    weak = random_slope(rng)
    strong = copy.deepcopy(weak)
    soil, gain = strong["materials"]["soil"], rng.uniform(1.2, 1.5)
    soil["friction_angle"] = np.degrees(
        np.arctan(gain * np.tan(np.radians(soil["friction_angle"])))
    )
    for key in {"cohesion", "cohesion_gradient", "tensile_strength"} & set(soil):
        soil[key] *= gain
    weak, strong = solve(weak), solve(strong)
    assert weak.upper < strong.lower
    assert max(gain * weak.lower, strong.lower) <= min(gain * weak.upper, strong.upper)


def test_kv_is_extra_weight():
    soil = {"cohesion": 20, "friction_angle": 20}
    shaken = slope(50, **soil) | {"seismic": {"kh": 0.15, "kv": 0.5, "direction": "-x"}}
    heavy = slope(50, unit_weight=30, **soil) | {"seismic": {"kh": 0.1, "direction": "-x"}}
    assert overlap(solve(shaken, 3), solve(heavy, 3))


@pytest.mark.parametrize("find", ["gravity_multiplier", "critical_kh"])
def test_the_factor_of_safety_is_one_at_the_collapse_multiplier(find):
    data = slope(50, cohesion=30, friction_angle=20, ru=0.2) | {"seismic": {"direction": "-x"}}
    collapse = solve(data | {"analysis": {"find": find}}, 3)

    def at(value):
        if find == "critical_kh":
            return solve(data | {"seismic": {"kh": value, "direction": "-x"}}, 3)
        return solve(slope(50, cohesion=30, friction_angle=20, ru=0.2, unit_weight=20 * value), 3)

    assert at(collapse.upper).lower <= 1 <= at(collapse.lower).upper


def test_the_factor_divides_cohesion_gradient_friction_and_tension():
    def soil(factor):
        friction = np.degrees(np.arctan(0.3 * factor))
        strengths = {"cohesion": 20, "cohesion_gradient": 2, "tensile_strength": 3}
        return slope(75, friction_angle=friction, **{k: v * factor for k, v in strengths.items()})

    weak, strong = solve(soil(1), 3), solve(soil(2), 3)
    assert max(2 * weak.lower, strong.lower) <= min(2 * weak.upper, strong.upper)
