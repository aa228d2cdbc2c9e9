"""Water, cracks and every kind of strength: each method honours them, or refuses by name."""

import math

import numpy as np
import pytest

import limitfe
from limitfe.slip.ground.section import SlipGround
from limitfe.slip.search import circles, given
from limitfe.slip.slices.equilibrium import bishop, generalised, normal_forces
from limitfe.slip.slices.nonlinear import solve_by_tangents
from tests.helpers import section_of, two_layers
from tests.reference.benchmarks import slope
from tests.reference.slip_features import ACADS_1B, HAMMAH, LOW, PUBLISHED, baker

SLICES = ("bishop", "spencer", "morgenstern_price")
ARC = {"circle": {"centre": [17, 24], "radius": 21}}
ROCK = {"unit_weight": 19, "model": "hoek_brown", "intact_strength": 9000, "gsi": 12, "mi": 4}
WATER = {"unit_weight": 10}


def compare(data, method):
    return limitfe.compare(limitfe.from_dict(data), method)


def value(data, method):
    return compare(data, method).value


def layered(fill=None, clay=None, **tables):
    data = two_layers(**{"slip_surface": ARC} | tables)
    for name, keys in (("fill", fill or {}), ("clay", clay or {})):
        data["materials"][name] = keys if "model" in keys else data["materials"][name] | keys
    return data


def mirrored(data):
    def flip(points):
        return [[-x, y] for x, y in points]

    regions = [region | {"polygon": flip(region["polygon"])} for region in data["regions"]]
    return data | {
        "regions": regions,
        "slip_surface": {"points": flip(data["slip_surface"]["points"])},
    }


def cut_with_plane(dip, **soil):
    """A vertical cut 10 high, and a plane through its toe."""
    outline = [[-10, -2], [40, -2], [40, 10], [0, 10], [0, 0], [-10, 0]]
    return {
        "regions": [{"material": "soil", "polygon": outline}],
        "materials": {"soil": {"unit_weight": 20} | soil},
        "slip_surface": {"points": [[0, 0], [10 / math.tan(math.radians(dip)), 10]]},
    }


def on_plane(dip, weight, cohesion, friction, push=0, uplift=0):
    """`cohesion` and `uplift` are forces, and `push` is horizontal."""
    sin, cos = math.sin(math.radians(dip)), math.cos(math.radians(dip))
    normal = weight * cos - push * sin - uplift
    return (cohesion + normal * math.tan(math.radians(friction))) / (weight * sin + push * cos)


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("ACADS 1(b), water-filled crack", "bishop"),
        ("Morgenstern, half drawdown", "spencer"),
        ("Hammah, Hoek-Brown", "bishop"),
        ("Baker 1, power law", "spencer"),
        ("Low, strength ratio", "bishop"),
    ],
)
def test_published_circles(name, method):
    data, published = PUBLISHED[name]
    result = value(data | {"search": {"shape": "circle"}}, method)
    assert result == pytest.approx(published[method][0], rel=0.005)


@pytest.mark.parametrize("direction", ["-x", "+x"])
def test_a_field_of_many_pieces_is_read_exactly(direction):
    rng = np.random.default_rng(0)
    readings = rng.uniform([-5, -5, 0], [55, 20, 80], (150, 3)).tolist()
    corners = [[x, y, 0] for x in (-6, 56) for y in (-6, 21)]
    section = section_of(two_layers(water=WATER | {"pressures": readings + corners}))
    field, ground = section.pore_from_water, SlipGround.of(section, direction, "-x")
    assert len(field.pieces.patch) > 100
    points = ground.from_user(rng.uniform([0, 0], [50, 15], (500, 2)))
    patch, _, inside = ground.probe(points)
    result = ground.sample(ground.pore[0], field.pieces, patch[inside], points[inside])
    assert result == pytest.approx(field.at(patch[inside], points[inside] * ground.mirror))


def test_level_seepage_is_a_water_table():
    heads = [
        {"from": [0, 0], "to": [14, 7], "level": 7},
        {"from": [50, 0], "to": [50, 7], "level": 7},
    ]
    seeping, still = (
        layered(water=WATER | w) for w in ({"heads": heads}, {"table": [[0, 7], [50, 7]]})
    )
    assert value(seeping, "spencer") == pytest.approx(value(still, "spencer"), rel=1e-4)
    assert value(still, "spencer") < 0.99 * value(layered(), "spencer")


@pytest.mark.parametrize("method", SLICES)
def test_a_straight_envelope_is_mohr_coulomb(method):
    points = [[0, 12], [100, 12 + 100 * math.tan(math.radians(20))]]
    data = layered(clay={"unit_weight": 18, "model": "envelope", "points": points})
    assert value(data, method) == pytest.approx(value(layered(), method), rel=1e-4)


@pytest.mark.parametrize("assumption", [None, 1, 2])
def test_the_bases_balance_the_slide_at_the_strength_of_the_curve_itself(assumption):
    circle = {"circle": {"centre": [-0.5, 9], "radius": 9.1}}
    section = section_of(baker(3.4, 0.6, 0.15) | {"slip_surface": circle})
    ground = SlipGround.of(section, "-x", "-x")
    centre, radius, ends = given.fit_circle(ground, section.case.slip_surface.circle)

    def solve(batch, *_):
        result = generalised(batch, assumption) if assumption else bishop(batch, centre)
        return result, normal_forces(batch, result, assumption)

    with np.errstate(all="ignore"):
        slices = circles.slice_circles(ground, centre, radius, ends, 50)
        solved, slices = solve_by_tangents(ground, slices, solve)
        (normal,) = normal_forces(slices, solved, assumption)
    (x,), (y,), (cos,), (sin,) = slices.x, slices.y, slices.cos, slices.sin
    length, weight = np.hypot(np.diff(x), np.diff(y)), -slices.forces[1, 0, 0]
    stress = np.divide(normal, length, out=0 * length, where=length > 0)
    shear = 3.4 * np.maximum(stress + 0.15, 0) ** 0.6 * length / solved.value[0]
    fx, fy = shear * cos - normal * sin, shear * sin + normal * cos - weight
    moment = (x[1:] + x[:-1] - 2 * centre[0, 0]) @ fy - (y[1:] + y[:-1] - 2 * centre[0, 1]) @ fx
    left_over = [fy.sum(), moment / radius[0], fx.sum() if assumption else 0]
    assert left_over == pytest.approx([0, 0, 0], abs=1e-6 * weight.sum())


@pytest.mark.parametrize("method", SLICES)
def test_a_factor_leaves_alone_what_is_not_reduced(method):
    factor = value(layered(fill={"reduced": False}), method)
    friction = math.degrees(math.atan(factor * math.tan(math.radians(30))))
    stronger = layered(fill={"cohesion": 6 * factor, "friction_angle": friction})
    assert value(stronger, method) == pytest.approx(factor, rel=1e-4)
    assert factor > 1.02 * value(layered(), method)


@pytest.mark.parametrize("method", SLICES)
def test_davis_s_reduction_takes_the_angles_as_they_are_mobilised(method):
    arc = {"slip_surface": {"circle": {"centre": [-2, 16], "radius": 16.2}}}
    associated, factor = (
        value(slope(45, cohesion=6, friction_angle=45, **keys) | arc, method)
        for keys in ({}, {"dilation_angle": 0})
    )
    assert factor / math.cos(math.atan(1 / factor)) == pytest.approx(associated, rel=1e-6)


@pytest.mark.parametrize("method", SLICES)
@pytest.mark.parametrize("find", ["critical_kh", "load_multiplier", "gravity_multiplier"])
def test_a_multiplier_brings_the_factor_of_safety_to_one_with_everything(method, find):
    load = {"from": [31, 15], "to": [33, 15], "pressure": 10, "multiplied": True}
    bedding = {"dip": 10, "cohesion": 20, "friction_angle": 9}
    clay = {"cohesion": 25, "friction_angle": 10, "dilation_angle": 0, "bedding": bedding}
    data = layered(
        dict(ROCK),
        clay,
        loads=[load],
        water=WATER | {"table": [[0, 3], [50, 5]]},
        tension_crack={"depth": 1.5, "water_depth": 1},
    )
    result = value(data | {"analysis": {"find": find}}, method)
    if find == "critical_kh":
        data["seismic"] = {"kh": result}
    elif find == "load_multiplier":
        load["pressure"] *= result
    else:
        for soil in data["materials"].values():
            soil["unit_weight"] *= result
    assert value(data, method) == pytest.approx(1, abs=1e-5)


def test_strong_rock_has_a_gravity_multiplier_though_its_curve_starts_steeper_than_the_face():
    arc = {"slip_surface": {"circle": {"centre": [-2, 16], "radius": 16.2}}}
    rock = ROCK | {"intact_strength": 50000, "gsi": 70, "mi": 25}
    result = value(slope(45, **rock) | arc | {"analysis": {"find": "gravity_multiplier"}}, "bishop")
    heavy = slope(45, **rock | {"unit_weight": 19 * result})
    assert value(heavy | arc, "bishop") == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("method", ["spencer", "morgenstern_price"])
@pytest.mark.parametrize(
    ("crack", "depth", "wet"),
    [
        ({"depth": 3}, 3, 0),
        ({"depth": 3, "water_depth": 2}, 3, 2),
        ({"depth": 3, "water_depth": 2, "between": [8, 40]}, 2, 1),
        ({"depth": 3, "water_depth": 2, "between": [1, 5]}, 0, 0),
    ],
)
def test_a_plane_with_a_crack_has_hoek_and_bray_s_factor(method, crack, depth, wet):
    data = cut_with_plane(45, cohesion=15, friction_angle=35) | {"water": WATER}
    result = compare(data | {"tension_crack": crack}, method)
    weight, thrust = 20 * (10**2 - depth**2) / 2, 10 * wet**2 / 2
    exact = on_plane(45, weight, 15 * (10 - depth) * 2**0.5, 35, thrust)
    assert result.value == pytest.approx(exact, rel=1e-6)
    assert result.surface[-1] == pytest.approx((10 - depth, 10))
    if depth:
        assert result.details["crack"]["line"][0] == pytest.approx([10 - depth, 10 - depth])
        assert result.details["crack"]["thrust"] == pytest.approx(thrust)
    if "between" in crack:
        crack = crack | {"between": [-x for x in crack["between"]]}
    assert value(mirrored(data) | {"tension_crack": crack}, method) == pytest.approx(exact, 1e-6)


def test_the_pore_water_presses_on_a_crack_that_has_none_of_its_own():
    data = cut_with_plane(45, cohesion=30, friction_angle=35, ru=0.25)
    result = compare(data | {"tension_crack": {"depth": 3}}, "spencer")
    weight, thrust = 20 * (10**2 - 3**2) / 2, 0.25 * 20 * 3**2 / 2
    exact = on_plane(45, weight, 30 * 7 * 2**0.5, 35, thrust, 0.25 * weight * 2**0.5)
    assert (result.value, result.details["crack"]["thrust"]) == pytest.approx((exact, thrust), 1e-5)


def test_a_crack_never_makes_a_slope_safer():
    """So deep a crack would take away soil that drives the slide."""
    data = ACADS_1B | {"tension_crack": {"depth": 9}, "search": {"slices": 20}}
    whole = {key: table for key, table in data.items() if key not in ("water", "tension_crack")}
    assert value(data, "bishop") <= value(whole, "bishop") * (1 + 1e-4)


@pytest.mark.parametrize(("dip", "share"), [(44, 1), (-140, 1), (50, 0.5), (56, 0), (-40, 0)])
def test_a_base_has_the_bedding_s_strength_near_its_dip(dip, share):
    weight, length = 1000 / math.tan(math.radians(40)), 10 / math.sin(math.radians(40))
    weak, rock = on_plane(40, weight, 5 * length, 25), on_plane(40, weight, 50 * length, 35)
    for way, turned in ((1, dict), (-1, mirrored)):
        bedding = {"dip": way * dip, "cohesion": 5, "friction_angle": 25}
        data = cut_with_plane(40, cohesion=50, friction_angle=35, bedding=bedding)
        result = compare(turned(data), "spencer")
        assert result.value == pytest.approx(share * weak + (1 - share) * rock, rel=1e-6)
        assert "within 5 degrees of the dip" in result.notes[0]


def with_rigid(data, polygon, weight=25):
    regions = [*data["regions"], {"material": "rock", "polygon": polygon}]
    rock = {"rock": {"unit_weight": weight, "model": "rigid"}}
    return data | {"regions": regions, "materials": data["materials"] | rock}


@pytest.mark.parametrize("method", ["bishop", "spencer", "wedges", "blocks"])
def test_rigid_bedrock_is_the_firm_base(method):
    surface = {"points": [[4, 5], [13, 0], [27, 0], [42, 15]]}
    if method == "bishop":
        surface = {"circle": {"centre": [20, 20], "radius": 22}}
    data = layered(clay={"cohesion": 30, "friction_angle": 25}, slip_surface=surface)
    on_rock = with_rigid(data, [[0, -5], [50, -5], [50, 0], [0, 0]])
    assert value(on_rock, method) == pytest.approx(value(data, method), rel=1e-3)


def test_rigid_material_rides_on_a_slide_but_is_never_cut():
    def wall(foot):
        outline = [[25, foot], [25.05, foot], [25.05, 9], [25, 9]]
        return with_rigid(layered(), outline, weight=18)

    assert value(wall(6), "spencer") == pytest.approx(value(layered(), "spencer"), rel=1e-4)
    assert "rigid material" in compare(wall(6), "wedges").notes[0]
    for foot in (2, 0):  # thinner than a slice; the second is rooted in the base
        result = compare(wall(foot), "bishop")
        assert (result.value, "cuts rigid material" in result.notes[0]) == (None, True)


def test_slurry_presses_on_the_wall_of_its_trench():
    """On a plane at 45 degrees, F = 4 c / (gamma - gamma of the slurry) H."""
    data = cut_with_plane(45, cohesion=30)
    data["regions"].append({"material": "mud", "polygon": [[-10, 0], [0, 0], [0, 10], [-10, 10]]})
    data["materials"]["mud"] = {"unit_weight": 12}
    exact = 4 * 30 / (8 * 10)
    assert value(data, "spencer") == pytest.approx(exact, rel=1e-6)
    heavier = data | {"analysis": {"find": "gravity_multiplier"}}
    assert value(heavier, "spencer") == pytest.approx(exact, rel=1e-6)
    del data["slip_surface"]
    assert value(data, "bishop") == pytest.approx(3.83 / 4 * exact, rel=0.003)  # Taylor's circle
    assert "shaken" in compare(data | {"seismic": {"kh": 0.1}}, "bishop").notes[0]


READINGS = [[x, y, 40 - 2 * y + x / 9] for x in (-1, 20, 51) for y in (-1, 16)]


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (ACADS_1B, "[tension_crack]"),
        (HAMMAH, "model = 'hoek_brown'"),
        (LOW, "model = 'shansep'"),
        (layered(water=WATER | {"pressures": READINGS}), "water.pressures"),
        (layered(clay={"bedding": {"dip": 0, "cohesion": 1}}), "bedding"),
        (layered(clay={"dilation_angle": 0}), "dilation_angle"),
        (layered(clay={"reduced": False}), "reduced = false"),
        (layered(clay={"cohesion": 0, "friction_angle": 0}), "a material with no strength"),
    ],
)
def test_wedges_and_blocks_name_what_they_cannot_honour(data, name):
    for method in ("wedges", "blocks"):
        result = compare(data, method)
        assert (result.value, result.is_upper_bound) == (None, False)
        assert result.notes == (f"It has no value: it cannot honour {name}.",)


def test_no_method_ignores_a_joint():
    result = compare(layered(joints=[{"line": [[5, 2], [30, 4]]}]), "bishop")
    assert result.notes == ("It has no value: it cannot honour [[joints]].",)
