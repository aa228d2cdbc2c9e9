"""Both bounds of a [plan], on coarse meshes: against 2D, closed forms and invariants."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

import limitfe
from limitfe.adaptive.proofs import prove_extruded
from limitfe.adaptive.warm_start import WarmStart
from limitfe.arrays import affine
from limitfe.bounds.surficial import surficial_slide
from limitfe.certify.infinite_slab import infinite_slab_bound
from limitfe.certify.lower import check_lower
from limitfe.certify.tiling import check_mesh
from limitfe.certify.tolerances import RejectedError
from limitfe.certify.upper import PlasticFlow, check_upper
from limitfe.geometry.boundary.supports import Contact
from limitfe.geometry.simplex import Mesh
from limitfe.mesh import move
from limitfe.mesh.extrude import extrude
from limitfe.mesh.generate import generate
from limitfe.mesh.polynomials import Mechanism
from tests.helpers import altered, prove, section_of, seeking, two_layers, warning_messages
from tests.reference.benchmarks import level_ground, pressure, slope

CLAY = slope(60, 1, cohesion=40, friction_angle=15)
COARSE = 0.4
CURVES = [
    {"shape": "convex", "radius": 12},
    {"shape": "concave", "radius": 30},
]


def solid_of(data, width=20, **plan):
    return section_of(data | {"plan": {"width": width} | plan})


def mesh_of(solid, layers=1):
    flat = generate(solid.extrusion.section, COARSE)
    stations = np.linspace(0, 1, layers * solid.extrusion.sectors + 1)
    return extrude(
        flat, solid.extrusion, stations, np.ones((len(flat.points), len(stations)), bool)
    )[0]


def bounds(ground, mesh):
    return [prove(ground, is_lower, 1, mesh).value for is_lower in (True, False)]


WET = two_layers(
    water={"table": [[0, 7], [50, 7]], "unit_weight": 9.81},
    loads=[pressure(32, 40, [20, 40], 15, inclination=10)],
)
SETTINGS = {
    "layers, pond and load": WET,
    "rising strength": seeking(
        "gravity_multiplier", slope(60, 2, cohesion=20, cohesion_gradient=2)
    ),
    "ru and cut-off": slope(45, 1, cohesion=30, friction_angle=25, ru=0.2, tensile_strength=5),
    "earthquake": seeking("critical_kh", slope(45, 1, cohesion=60, friction_angle=25))
    | {"seismic": {"direction": "-x"}},
    "footing": level_ground([pressure(-2, 2, footing="rough", multiplied=True)], cohesion=1),
}


@pytest.mark.parametrize("data", SETTINGS.values(), ids=SETTINGS)
def test_smooth_ends_give_plane_strain(data):
    """The tetrahedra hold every plane field of their triangles, and no 3D field beats the truth."""
    section, solid = section_of(data), solid_of(data, ends="smooth")
    low, high = bounds(section, generate(section, COARSE))
    lower, upper = bounds(solid, mesh_of(solid))
    assert low * 0.997 <= lower <= upper <= high * 1.003
    close = limitfe.solve(section.case, gap_percent=3)
    assert lower <= close.upper
    assert close.lower <= upper


def test_rough_ends_strengthen_a_slope_and_more_so_a_narrow_one():
    plane = limitfe.solve(limitfe.from_dict(CLAY), gap_percent=3)
    narrow, wide = solid_of(CLAY, 3), solid_of(CLAY, 60)
    stands, falls = prove(narrow, True, 2, mesh_of(narrow, 2)), prove(wide, False, 2, mesh_of(wide))
    assert plane.lower <= falls.value < stands.value


@pytest.mark.quick
def test_the_wedge_between_rough_walls_gives_the_closed_form():
    """Its two triangular sides shear too: gamma H / c = 4 + 2 root 2 H / L."""
    block = {
        "regions": [{"material": "soil", "polygon": [[0, 0], [2, 0], [2, 1], [0, 1]]}],
        "materials": {"soil": {"unit_weight": 1, "cohesion": 1}},
        "boundary": {"left": "free"},
    }
    solid = solid_of(seeking("gravity_multiplier", block), 3)
    points = solid.extrusion.section.frame.to_model([[0, 0], [2, 0], [2, 1], [0, 1], [1, 1]])
    flat = Mesh(points, np.array([[0, 1, 2], [0, 2, 4], [0, 3, 4]]), np.zeros(3, dtype=int))
    mesh, triangle, _ = extrude(flat, solid.extrusion, np.array([0, 1.0]), np.ones((5, 2), bool))
    velocity = np.zeros((len(mesh.cells), 4, 3))
    velocity[triangle == 2] = [-1, -1, 0]
    between = velocity[mesh.cell_of(mesh.interior_faces[:, 0]), :3]
    flow = PlasticFlow.of(solid, "-x", Mechanism(mesh, 1, velocity, between))
    assert flow.least_value() == pytest.approx(4 + 2 * 2**0.5 / 3, rel=1e-6)


@pytest.mark.parametrize("plan", CURVES)
def test_a_curved_slope_has_the_volume_of_its_facets(plan):
    solid = solid_of(CLAY, **plan)
    extrusion, mesh = solid.extrusion, mesh_of(solid, 2)
    check_mesh(solid, mesh)
    body, angle = extrusion.section.body, 10 / plan["radius"]
    assert extrusion.sectors == np.ceil(np.degrees(angle) / 15)
    path = (
        abs(body.centroid.x - extrusion.axis)
        * extrusion.sectors
        * np.sin(angle / extrusion.sectors)
    )
    assert mesh.volumes.sum() == pytest.approx(body.area * path)
    crest = extrusion.section.frame.to_model([10 / np.tan(np.radians(60)), 10])[0]
    side = 1 if plan["shape"] == "convex" else -1
    assert (extrusion.axis - crest) * solid.frame.length == pytest.approx(side * plan["radius"])


def test_a_mirrored_section_curves_the_same_way():
    left, right = two_layers(), two_layers()
    for region in right["regions"]:
        region["polygon"] = [[-x, y] for x, y in region["polygon"]]
    volumes = [mesh_of(solid_of(data, **CURVES[0])).volumes.sum() for data in (left, right)]
    assert volumes[0] == pytest.approx(volumes[1])


def test_a_submerged_curved_slope_is_a_buoyant_dry_one():
    drowned = CLAY | {"water": {"table": [[-50, 14], [50, 14]], "unit_weight": 10}}
    buoyant = slope(60, 1, cohesion=40, friction_angle=15, unit_weight=10)
    wet, dry = (solid_of(data, 10, **CURVES[0]) for data in (drowned, buoyant))
    assert bounds(wet, mesh_of(dry)) == pytest.approx(bounds(dry, mesh_of(dry)), rel=3e-3)


@pytest.mark.parametrize("plan", [{}, *CURVES])
def test_a_load_on_a_face_keeps_its_pressure_and_inclination(plan):
    load = {"from": [12, 6], "to": [18, 9], "pressure": [10, 30], "inclination": 20}
    solid = solid_of(two_layers(loads=[load]), **plan)
    points, wall = solid.segment_corners
    on = solid.steady_traction[wall].any(axis=(1, 2))
    traction = affine(solid.steady_traction[wall[on]], points[on, None])
    size = 10 + 20 * (solid.frame.to_user(points[on])[:, 1] - 6) / 3
    assert np.linalg.norm(traction, axis=1) == pytest.approx(size)
    inwards = -np.sum(traction * solid.walls.normals[wall[on]], axis=1)
    assert inwards == pytest.approx(size * np.cos(np.radians(20)))


@pytest.mark.parametrize("seed", range(4))
def test_any_layers_and_any_node_moves_still_tile_the_ground(seed):
    rng = np.random.default_rng(seed)
    solid = solid_of(WET, **[{}, *CURVES][seed % 3])
    flat = generate(solid.extrusion.section, COARSE)
    stops = rng.random((len(flat.points), 3 * solid.extrusion.sectors + 1)) < 0.5
    stops[:, ::3] = True
    mesh = extrude(flat, solid.extrusion, np.linspace(0, 1, stops.shape[1]), stops)[0]
    free = move.freedoms(mesh, solid, np.zeros(len(mesh.points), bool))
    moved = move.shift_nodes(mesh, free @ rng.normal(size=free.shape[1]))
    assert np.abs(moved.points - mesh.points).max() > 1e-5
    assert np.array_equal(check_mesh(solid, moved), check_mesh(solid, mesh))


@pytest.fixture(scope="module")
def rough():
    solid = solid_of(slope(60, 2, cohesion=40, friction_angle=15), 10)
    return solid, prove(solid, True, 1, mesh_of(solid)), prove(solid, False, 1, mesh_of(solid))


@pytest.mark.quick
@pytest.mark.parametrize("part", ["stress", "extension"])
@pytest.mark.parametrize("component", range(6))
def test_a_perturbed_stress_is_rejected(rough, part, component):
    solid, lower, _ = rough
    field = altered(lower.field, np.copy, part)
    values = field.terms.get(part, field.stress)
    values[len(values) // 2, 1, component] += 0.01
    with pytest.raises(RejectedError):
        check_lower(solid, "-x", field, lower.value)


@pytest.mark.quick
def test_fields_prove_no_more_than_their_bounds(rough):
    solid, lower, upper = rough
    with pytest.raises(RejectedError, match="yield is exceeded"):
        check_lower(solid, "-x", lower.field, lower.value * 1.0001)
    with pytest.raises(RejectedError):
        check_upper(solid, "-x", upper.mechanism, upper.value * 0.9999)


def test_a_field_that_leans_on_the_end_wall_needs_it_rough(rough):
    solid, lower, _ = rough
    smooth = solid_of(solid.case.as_dict(), 10, ends="smooth")
    with pytest.raises(RejectedError, match="surface traction"):
        check_lower(smooth, "-x", lower.field, 0.5)


@pytest.mark.quick
def test_yield_is_checked_out_of_the_plane_too(rough):
    """A stress along the crest is in equilibrium between the walls, whatever its size."""
    solid, lower, _ = rough
    field = altered(lower.field, lambda stress: stress - 2000 * np.eye(6)[2], "stress", "extension")
    with pytest.raises(RejectedError, match="yield is exceeded"):
        check_lower(solid, "-x", field, lower.value)


def test_soil_may_not_pass_through_the_mirror_plane(rough):
    solid, _, upper = rough
    sideways = {
        name: 0 * getattr(upper.mechanism, name) + [0, 0, -1] for name in ("velocity", "between")
    }
    with pytest.raises(RejectedError, match="flow rule"):
        check_upper(solid, "-x", replace(upper.mechanism, **sideways), 1000)


def _hole(mesh):
    return Mesh(mesh.points, mesh.cells[1:], mesh.patch[1:])


def _narrower(mesh):
    return replace(mesh, points=mesh.points * [1, 1, 0.9999])


def _crack(mesh):
    cells = mesh.cells.copy()
    cells[5, 3] = len(mesh.points)
    return Mesh(np.vstack([mesh.points, mesh.points[mesh.cells[5, 3]]]), cells, mesh.patch)


def _twice(mesh):
    cells = np.vstack([mesh.cells, mesh.cells + len(mesh.points)])
    return Mesh(np.tile(mesh.points, (2, 1)), cells, np.tile(mesh.patch, 2))


def _wrong_soil(mesh):
    return replace(
        mesh, patch=np.where(np.arange(len(mesh.cells)) == 0, 1 - mesh.patch, mesh.patch)
    )


@pytest.mark.quick
@pytest.mark.parametrize("damage", [_hole, _narrower, _crack, _twice, _wrong_soil])
def test_a_mesh_that_does_not_tile_the_solid_is_rejected(damage):
    solid = solid_of(two_layers())
    with pytest.raises(RejectedError, match="mesh"):
        check_mesh(solid, damage(mesh_of(solid)))


def test_the_plane_stress_field_is_a_3d_one_only_on_a_straight_slope(rough):
    solid = rough[0]
    plane = prove(section_of(solid.case.in_plane()), True, 3)
    assert prove_extruded(solid, plane).value == pytest.approx(plane.value, rel=1e-5)
    assert prove_extruded(solid_of(solid.case.as_dict(), **CURVES[1]), plane) is None


def test_sand_fails_surficially_however_narrow():
    sand = solid_of(slope(30, friction_angle=35), 5)
    value = PlasticFlow.of(sand, "-x", surficial_slide(sand, mesh_of(sand), "-x")).least_value()
    assert 1 < value / (np.tan(np.radians(35)) / np.tan(np.radians(30))) < 1.001


def test_only_smooth_parallel_walls_let_level_ground_slide_as_a_slab():
    shaken = slope(30, cohesion=20, friction_angle=10) | {"seismic": {"kh": 0.4}}
    slab = infinite_slab_bound(section_of(shaken), "-x")
    assert infinite_slab_bound(solid_of(shaken, ends="smooth"), "-x") == slab < np.inf
    assert infinite_slab_bound(solid_of(shaken), "-x") == np.inf
    assert infinite_slab_bound(solid_of(shaken, ends="smooth", **CURVES[0]), "-x") == np.inf


def test_a_curved_slope_has_no_extension_elements():
    assert Contact.UNBOUNDED in solid_of(CLAY).contact
    assert Contact.UNBOUNDED not in solid_of(CLAY, **CURVES[1]).contact
    behind = solid_of(CLAY, **CURVES[0]).extrusion
    assert shapely.bounds(behind.section.body)[2] == pytest.approx(behind.axis)


def test_a_side_that_a_curve_overrides_is_warned_of():
    data = two_layers(boundary={"left": "unbounded", "right": "roller"})
    curved, straight = (solid_of(data, **plan) for plan in (CURVES[0], {}))
    left, right = warning_messages(curved)
    assert "ends at a fixed side" in left
    assert "boundary.right has no effect" in right
    assert not warning_messages(straight)


def test_a_neighbours_meshes_are_dropped_unless_they_fit():
    mesh = mesh_of(solid_of(CLAY, 10))
    start = WarmStart(1.0, mesh, mesh)
    assert start.usable_for(solid_of(CLAY, 10)).upper is mesh
    assert start.usable_for(solid_of(CLAY, 30)).upper is None
    assert start.usable_for(solid_of(slope(45, 1, cohesion=40), 10)).upper is None
    assert start.usable_for(section_of(CLAY)).upper is None


def test_the_default_gap_is_five_per_cent():
    case = limitfe.from_dict(CLAY | {"plan": {"width": 5}})
    assert case.analysis.gap_percent == limitfe.from_dict(case.as_dict()).analysis.gap_percent == 5
    given = CLAY | {"plan": {"width": 5}, "analysis": {"gap_percent": 1}}
    assert limitfe.from_dict(given).analysis.gap_percent == 1


@pytest.mark.parametrize(
    ("data", "plan", "message"),
    [
        (CLAY, {"shape": "convex"}, "needs the radius"),
        (CLAY, {"radius": 10}, "radius needs shape"),
        (CLAY, {"ends": "ruff"}, "plan.ends"),
        (CLAY, {"width": 0}, "plan.width"),
        (CLAY, {"width": 1e7}, "times the section's height"),
        (CLAY, {"shape": "convex", "radius": 3}, "more than a full circle"),
        (CLAY, {"shape": "concave", "radius": 5}, "must be at least 5.7735"),
        (WET, {"shape": "convex", "radius": 8}, "must be at least 10"),
        (SETTINGS["footing"], CURVES[0], "no crest"),
        (CLAY | {"analysis": {"formulation": "classic"}}, {}, "2D only"),
    ],
)
def test_an_impossible_plan_is_refused(data, plan, message):
    with pytest.raises(limitfe.CaseError, match=message):
        solid_of(data, **plan)
