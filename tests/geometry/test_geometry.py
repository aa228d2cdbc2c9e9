"""Sections as people draw them, and the fields that are laid on them."""

import numpy as np
import pytest
import shapely

import limitfe
from limitfe.arrays import affine
from limitfe.certify.tiling import check_mesh
from limitfe.geometry import planar
from limitfe.geometry.boundary.supports import Contact
from limitfe.mesh.generate import generate
from limitfe.model.review.notes import input_warnings
from tests.helpers import section_of, solve, two_layers
from tests.reference.benchmarks import pressure, slope

FILL, CLAY = (region["polygon"] for region in two_layers()["regions"])


def drawn(fill=FILL, clay=CLAY, more=(), names=("fill", "clay"), **tables):
    regions = [{"material": names[0], "polygon": fill}, {"material": names[1], "polygon": clay}]
    regions += [{"material": "fill", "polygon": polygon} for polygon in more]
    return two_layers(**tables) | {"regions": regions}


def free_length(section):
    return planar.lengths(section.surface).sum() * section.frame.length


@pytest.mark.parametrize(
    "data",
    [
        drawn(fill=FILL[::-1]),
        drawn(clay=CLAY[2:] + CLAY[:2]),
        drawn(fill=[*FILL, FILL[0]]),
        drawn(fill=[FILL[0], *FILL]),
        drawn(fill=[FILL[0], [33.3, 10], *FILL[1:]]),
        drawn(fill=[[10, 5], [20, 10], *FILL[1:], [20, 10]]),
        drawn(names=("FILL ", "Clay")),
    ],
    ids=["winding", "start", "closed", "repeat", "on an edge", "pinched out", "letter case"],
)
def test_drawn_another_way_it_gives_the_very_same_mesh(data):
    clean, other = generate(section_of(drawn())), generate(section_of(data))
    assert np.array_equal(clean.points, other.points)
    assert np.array_equal(clean.cells, other.cells)


@pytest.mark.parametrize(
    "fill",
    [
        [[20, 10.004], [50, 10.004], [50, 15], [30, 15]],
        [[19.996, 9.995], [50, 9.995], [50, 15], [30, 15]],
        [[20, 10], [35, 10.005], [50, 10], [50, 15], [30, 15]],
        [[20, 10], [35, 9.995], [50.004, 10], [49.997, 15], [30, 15]],
        [*FILL, [20.001, 9.999]],
    ],
    ids=["gap", "overlap", "vertex above", "ragged", "closing point"],
)
def test_rounding_is_mended(fill):
    clean, mended = section_of(drawn()), section_of(drawn(fill))
    assert len(mended.patches) == 2
    assert not mended.body.interiors
    assert free_length(mended) == pytest.approx(free_length(clean), abs=0.03)
    assert check_mesh(mended, generate(mended)).size


def test_a_seam_thinner_than_the_rounding_survives():
    seam = [[20, 10], [50, 10], [50, 10.005], [20.01, 10.005]]
    section = section_of(drawn([seam[3], seam[2], *FILL[2:]], more=[seam]))
    thinnest = shapely.area(section.patches).min() * section.frame.length**2
    assert thinnest == pytest.approx(0.15, 1e-3)


def test_a_lens_drawn_through_a_keyhole():
    lens = [[25, 4], [35, 3], [40, 5], [32, 6]]
    host = [[0, 0], lens[0], *lens[:0:-1], lens[0], [0, 0], *CLAY[1:]]
    section = section_of(drawn(clay=host, more=[lens]))
    assert len(section.patches) == 3
    assert free_length(section) == pytest.approx(free_length(section_of(drawn())))


@pytest.mark.quick
@pytest.mark.parametrize(
    ("data", "message"),
    [
        (
            drawn([[20, 9], [50, 9], [50, 15], [30, 15]]),
            r"region 1 \(fill\) and region 2 \(clay\) overlap near \(\d",
        ),
        (
            drawn(more=[[[25, 4], [35, 3], [60, 6]]]),
            r"region 2 \(clay\) and region 3 \(fill\) overlap",
        ),
        (
            drawn([[20, 10], [35, 10.5], [50, 10], [50, 15], [30, 15]]),
            r"region 1 \(fill\) floats.*a gap opens from \(",
        ),
        (
            drawn([[20, 10], [30, 10], [35, 11], [40, 10], [50, 10], [50, 15], [30, 15]]),
            r"gap near \(35, .*region 1 \(fill\) and region 2",
        ),
        (drawn([[20, 10], [35, 10], [50, 10.2], [50, 15], [30, 15]]), r"gap near \(4"),
        (drawn([[20, 10], [35, 10], [50, 12], [50, 15], [30, 15]]), r"gap near \(3"),
        (
            drawn([[20, 10], [50, 10], [30, 15], [50, 15]]),
            r"region 1 \(fill\): the outline crosses itself at \(38, 13\)",
        ),
        (
            drawn([[20, 11], [50, 11], [50, 15], [30, 15]]),
            r"region 1 \(fill\) floats.*gap of 1 at \(",
        ),
        (drawn(more=[[[40, 15], [42, 17], [38, 17]]]), r"region 3 \(fill\) floats"),
        (drawn([[20, 10], [30, 10], [50, 10]]), "region 1 .* encloses no area"),
        (
            drawn(loads=[{"from": [32, 16], "to": [40, 15], "pressure": 5}]),
            r"loads\[1\]\.from: \(32, 16\) is off the ground surface.*\(32, 15\)",
        ),
        (drawn(loads=[pressure(32, 40, 5, 10)]), "off the ground surface"),
        (drawn(loads=[pressure(32, 32, 5, 15)]), "the same point"),
        (drawn(loads=[pressure(32, 40, 5, 15, footing="rough")] * 2), "overlaps that of"),
        (drawn(loads=[pressure(32, 40, 5, 15, footing="smooth", inclination=5)]), "would slide"),
        (
            drawn(water={"table": [[0, 5], [30, 8], [20, 9], [50, 9]], "unit_weight": 10}),
            r"turns back on itself at \(30, 8\)",
        ),
        (
            drawn(clay=[[0, 0], [50, 0], [50, 10], [20, 10]], boundary={"left": "roller"}),
            "no vertical left side",
        ),
        (drawn() | {"regions": [{"material": "cley", "polygon": CLAY}]}, "Did you mean 'clay'"),
        (drawn(more=[[[0, 0], [1, 1], [0, 1]] * 1000] * 2), "6010 vertices; the limit is 5000"),
    ],
)
def test_a_real_fault_is_refused_with_its_place(data, message):
    with pytest.raises(limitfe.CaseError, match=message):
        section_of(data)


def test_a_ditch_between_two_regions_is_no_gap():
    bank = [[4, 5], [10, 5], [7, 7]]
    assert len(section_of(drawn(more=[bank])).patches) == 3


def test_default_supports_on_a_stepped_and_inclined_base():
    section = section_of(drawn(clay=[[0, 0], [20, 0], [20, 2], [50, 4], *CLAY[2:]]))
    fixed = planar.lengths(section.boundary[section.contact == Contact.FIXED]).sum()
    assert fixed * section.frame.length == pytest.approx(5 + 20 + 2 + np.hypot(30, 2) + 11)


@pytest.mark.quick
def test_fields_match_their_definitions_at_random_points():
    table = np.array([[0, 7], [14, 7], [28, 11], [50, 12.5]])
    data = drawn(water={"table": table.tolist(), "unit_weight": 10})
    data["materials"]["fill"] |= {"saturated_unit_weight": 21}
    data["materials"]["clay"] |= {"ru": 0.3, "cohesion_gradient": 2, "cohesion_datum": 6}
    section = section_of(data)
    spots = np.random.default_rng(0).uniform([0, 0], [50, 15], (2000, 2))
    patch = planar.containing(section.patches, section.frame.to_model(spots))
    spots, patch = spots[patch >= 0], patch[patch >= 0]
    (x, y), points = spots.T, section.frame.to_model(spots)

    ground, water = np.interp(x, [10, 30], [5, 15]), np.interp(x, *table.T)
    wet_fill = (np.minimum(water, ground) - 10).clip(min=0)
    overburden = 18 * (ground.clip(max=10) - y) + 19 * (ground - 10).clip(min=0) + 2 * wet_fill
    overburden += 10 * (water - ground).clip(min=0)
    loading = section.state("-x", 1)[0]
    pore = np.where(y < 10, 0.3 * overburden, 10 * (water - y).clip(min=0))
    assert loading.pore.at(patch, points) == pytest.approx(pore, abs=1e-6)
    cohesion = np.where(y < 10, 12 + 2 * (6 - y).clip(min=0), 6)
    assert section.cohesion.at(patch, points) == pytest.approx(cohesion, abs=1e-6)
    weight = np.where(y < 10, 18, np.where(y < water, 21, 19))
    assert section.weight[patch] / section.frame.length == pytest.approx(weight)


def test_a_load_varies_from_its_first_point_and_leans_towards_minus_x():
    load = {"from": [40, 15], "to": [32, 15], "pressure": [10, 30], "inclination": 30}
    section = section_of(drawn(loads=[load]))
    point = section.frame.to_model([[38, 15]])
    traction = affine(section.steady_traction[planar.nearest(section.boundary, point)[0]], point)
    assert traction[0] == pytest.approx([-15 / 2, -15 * np.sqrt(3) / 2])


def test_keys_without_effect_are_mentioned():
    water = {"table": [[10, 4], [30, 6]], "unit_weight": 10}
    data = drawn(seismic={"direction": "+x"}, water=water)
    data["materials"]["peat"] = {"unit_weight": 11, "cohesion": 5}
    data["materials"]["clay"] = data["materials"]["clay"] | {"cohesion_datum": 3}
    notes = " ".join(solve(data, 20).warnings)
    assert "'peat' is not used" in notes
    for words in ("cohesion_datum", "direction has no effect", "continued level"):
        assert words in notes


@pytest.mark.parametrize(("start", "is_idle"), [(0, True), (4, False)])
def test_a_ramp_on_a_load_from_side_to_side_is_mentioned(start, is_idle):
    block = {"material": "clay", "polygon": [[0, 0], [10, 0], [10, 5], [0, 5]]}
    data = drawn(loads=[pressure(start, 10, 20, 5, ramp=1)]) | {"regions": [block]}
    text = " ".join(item.message for item in input_warnings(section_of(data)))
    assert ("loads[1].ramp has no effect" in text) == is_idle


def test_a_wide_opening_between_regions_is_warned_of_as_an_overhang():
    data = drawn([[20, 10], [46, 10], [50, 14], [50, 15], [30, 15]])
    assert "overhangs near (48, 12)" in " ".join(solve(data, 50).warnings)


def test_a_left_side_that_a_slope_does_not_have_is_mentioned():
    data = slope(45, 1, cohesion=30) | {"boundary": {"left": "unbounded"}}
    assert "boundary.left has no effect" in " ".join(solve(data, 50).warnings)
