import math

import numpy as np
import pytest
import shapely

import limitfe
from limitfe.importers.dstability import zones
from tests.importers.foreign import (
    BASE,
    SLOPE,
    areas,
    imported,
    mentions,
    points,
    soil,
    stix,
    waternet,
    write,
    zipped,
)

ALL_SU = [soil("clay", "Su"), soil("sand", below="MohrCoulombAdvanced")]
CIRCLE = {"Circle": {"Center": {"X": 17, "Z": 15}, "Radius": 11}, "FactorOfSafety": 1.7}


def model(folder, *stages, stage=None, **documents):
    """Import one stage: by default, the last."""
    path = write(folder / "a.stix", zipped(stix(*stages, **documents)))
    return imported(path, stage=stage or len(stages) or None)


def state(**stress):
    point = {"LayerId": "1", "Point": {"X": 35, "Z": 8}, "Stress": stress}
    return {"StatePoints": [point]}


def at(data, x, z):
    """Return the material at a point, and its region."""
    for region in data["regions"]:
        if shapely.intersects_xy(shape := shapely.Polygon(region["polygon"]), x, z):
            return data["materials"][region["material"]], shape
    raise AssertionError("outside the ground")


def head_at(data, x, z):
    material, shape = at(data, x, z)
    lines = data["water"].get("lines", {}) | {"table": data["water"]["table"]}
    names = np.broadcast_to(material.get("head", "table"), 2)
    _, bottom, _, top = shape.intersection(shapely.LineString([(x, -99), (x, 99)])).bounds
    heads = [np.interp(x, *np.transpose(lines[name])) for name in names[::-1]]
    return np.interp(z, [bottom, top], heads)


def test_a_soil_has_two_strengths_and_dilatancy_reduces_the_drained_one(tmp_path):
    soils = [soil("clay", dilatancy=0), ALL_SU[1]]
    stage = {"waternets": waternet(6), "states": state(StateType="Ocr", Ocr=1.5)}
    report, data = model(tmp_path, stage, soils=soils)
    assert not report.to_do
    materials = limitfe.load(report.path).materials
    clay, dry = materials["clay"], materials[materials["clay"].above_water]
    assert (clay.kind, clay.strength_ratio, clay.exponent, clay.ocr) == ("shansep", 0.3, 0.8, 1.5)
    assert (clay.unit_weight, clay.saturated_unit_weight) == (18, 20)
    assert dry.cohesion == pytest.approx(8 * math.cos(math.pi / 6), rel=1e-5)
    assert math.tan(math.radians(dry.friction_angle)) == pytest.approx(0.5, rel=1e-5)
    assert materials["sand"].friction_angle == 30
    assert data["water"]["table"] == [[0, 6], [10, 6], [40, 6]]


def test_a_state_line_divides_a_layer(tmp_path):
    value = {"X": 9, "Above": {"Pop": 10}, "Below": {"StateType": "Ocr", "Ocr": 2}}
    states = {"StateLines": [{"Points": points([(0, 3), (40, 3)]), "Values": [value]}]}
    report, data = model(tmp_path, {"states": states}, soils=ALL_SU)
    assert (at(data, 30, 4)[0]["pop"], at(data, 30, 2)[0]["ocr"]) == (10, 2)
    assert not mentions(report.changes, "yield stress varies")
    assert at(data, 30, 4)[0]["minimum_strength"] == pytest.approx(0.3 * 0.5 * 21**0.8, rel=1e-2)
    assert "minimum_strength" not in at(data, 30, 2)[0]


@pytest.mark.parametrize("top", [0, -2, 2])
def test_the_head_is_linear_from_the_table_to_a_reference_line(tmp_path, top):
    report, data = model(tmp_path, {"waternets": waternet(4, aquifer=7, top=top)})
    assert not report.to_do
    for x in (3, 20, 33):
        for z in (-4.5, -1, 1, 3.5):
            assert head_at(data, x, z) == pytest.approx(np.interp(z, [top, 4], [7, 4]), abs=0.02)


def test_under_open_water_the_head_is_exactly_the_tables(tmp_path):
    report, data = model(tmp_path, {"waternets": waternet(6.3, aquifer=7.7, top=-2)})
    assert at(data, 5, 4.9)[0]["head"][0] == "table"
    assert "head" not in at(data, 30, 9)[0]
    assert head_at(data, 30, 1) == pytest.approx(np.interp(1, [-2, 6.3], [7.7, 6.3]), abs=0.02)
    assert not report.to_do


def test_ground_remembers_the_stage_before_it_was_dug(tmp_path):
    pit = {"Excavations": [{"Points": points([(21, 8), (40, 8)])}]}
    stages = ({"states": state(Pop=5)}, {"decorations": pit})
    report, data = model(tmp_path, *stages, soils=ALL_SU)
    assert report.stages == ["1. Dike / Stage 1", "2. Dike / Stage 2 (imported)"]
    assert sum(areas(data).values()) == pytest.approx(500 - 2 * 15 - 4)
    for x, z, now, before in ((35, 4, 4, 6), (28, 7, 1, 3), (5, 2, 3, 3)):  # depths
        ours = 18 * now + at(data, x, z)[0]["pop"]
        assert ours == pytest.approx(18 * before + 5, rel=zones.TARGET_ERROR)
    assert mentions(report.changes, "yield stress varies")
    _, first = model(tmp_path, *stages, soils=ALL_SU, stage="stage 1")
    assert (areas(first)["clay"], first["materials"]["clay"]["pop"]) == (300, 5)


def test_a_layer_inside_another_is_cut_out_of_it(tmp_path):
    lens = [(30, 6), (38, 6), (38, 9), (30, 9)]
    layers = [{"Id": str(n), "Points": points(xz)} for n, xz in enumerate((SLOPE, BASE, lens), 1)]
    filling = [{"LayerId": n, "SoilId": "clay" if n == "1" else "sand"} for n in "123"]
    stage = {"geometries": {"Layers": layers}, "soillayers": {"SoilLayers": filling}}
    stage["states"] = state(StateType="YieldStress", YieldStress=200)
    stage["states"]["StatePoints"][0]["Point"]["Z"] = 5
    report, data = model(tmp_path, stage, soils=ALL_SU)
    assert data["materials"]["clay"]["pop"] == 200 - 5 * 18
    assert not report.to_do


def test_a_load_is_vertical_and_per_unit_of_plan(tmp_path):
    load = {"Start": 20, "End": 30, "Magnitude": 12}
    quake = {"IsEnabled": True, "HorizontalFactor": 0.1}
    _, data = model(
        tmp_path, {"loads": {"UniformLoads": [load], "Earthquake": quake}}, soils=ALL_SU
    )
    force = 0
    for entry in data["loads"]:
        run = complex(*entry["to"]) - complex(*entry["from"])
        turn = np.exp(-1j * np.radians(entry.get("inclination", 0)))
        force += -1j * run * entry["pressure"] * turn
        assert entry["consolidated"]
    assert force == pytest.approx(-120j, abs=1e-3)
    assert data["seismic"] == {"kh": 0.1}


def lagging(layer):
    return {"Consolidations": [{"LayerId": layer, "Degree": 20}]}


def test_a_new_layer_takes_the_least_degree_of_the_undrained_soil(tmp_path):
    fill = {"LayerId": "1"} | lagging("1")
    report, data = model(tmp_path, {"loads": {"LayerLoads": [fill]}}, soils=ALL_SU)
    assert {region["consolidated"] for region in data["regions"]} == {0.2, True}
    assert not report.to_do


def test_a_load_that_has_not_consolidated_the_clay_says_so(tmp_path):
    load = {"Start": 30, "End": 35, "Magnitude": 10} | lagging("1")
    report, data = model(tmp_path, {"loads": {"UniformLoads": [load]}, "waternets": waternet(6)})
    assert "consolidated" not in data["loads"][0]
    assert not report.to_do


@pytest.mark.parametrize(
    ("stage", "words"),
    [
        ({"reinforcements": {"Nails": [{}, {}]}}, "2 nails"),
        ({"loads": {"Trees": [{}]}}, "1 tree"),
        ({"loads": {"LayerLoads": [{"LayerId": "1"} | lagging("2")]}}, "under the weight of"),
        (
            {"loads": {"UniformLoads": [{"Start": 1, "End": 5, "Magnitude": 9} | lagging("2")]}},
            "in 'sand'",
        ),
        ({"loads": {"Earthquake": {"IsEnabled": True, "FreeWaterFactor": 0.1}}}, "free water"),
    ],
)
def test_what_is_not_carried_over_is_marked(tmp_path, stage, words):
    report, _ = model(tmp_path, stage | {"waternets": waternet(4)})
    assert mentions(report.not_carried_over, words)


def test_a_strength_without_a_counterpart_is_blank_only_where_it_is_needed(tmp_path):
    soils = [soil("clay", below="SuTable"), ALL_SU[1]]
    assert not model(tmp_path, soils=soils)[0].to_do
    _, data = model(tmp_path, {"waternets": waternet(4)}, soils=soils)
    assert data["materials"]["clay"]["cohesion"] == "?"


def test_only_a_result_for_the_same_ground_and_strengths_is_compared(tmp_path):
    def result(stress):
        ends = {"BottomLeft": {"X": 24, "Z": 6}, "BottomRight": {"X": 26, "Z": 8}}
        return CIRCLE | {"Slices": [ends | {"EffectiveStress": stress, "YieldStress": "NaN"}]}

    limit = {"IsSizeConstraintsEnabled": True, "MinimumSlipPlaneDepth": 1.5}
    search = {
        "AnalysisType": "BishopBruteForce",
        "BishopBruteForce": {"SlipPlaneConstraints": limit},
    }
    report, data = model(tmp_path, result=result(3 * 18), settings=search)
    assert report.factors == [("Bishop Brute Force", 1.7)]
    assert data["analysis"] == {"minimum_depth": 1.5, "compare": ["bishop"]}
    assert data["slip_surface"]["circle"] == {"centre": [17, 15], "radius": 11}
    assert not model(tmp_path, result=result(50))[0].factors
    assert not model(tmp_path, result=CIRCLE, settings={"CalculationType": "Design"})[0].factors
    assert not model(tmp_path, {}, {}, stage=1, result=result(54))[0].factors


@pytest.mark.parametrize(("other", "depth"), [("SpencerGenetic", None), ("Spencer", 4)])
def test_a_search_with_no_minimum_depth_lifts_that_of_another(tmp_path, other, depth):
    limit = {"IsSizeConstraintsEnabled": True, "MinimumSlipPlaneDepth": 4}
    search = {"SlipPlaneConstraints": limit}
    members = stix(settings={"AnalysisType": "BishopBruteForce", "BishopBruteForce": search})
    members["calculationsettings/b.json"] = {"Id": "other", "AnalysisType": other}
    (scenario,) = (text for name, text in members.items() if name.startswith("scenarios/"))
    scenario["Calculations"].append({"CalculationSettingsId": "other"})
    data = imported(write(tmp_path / "a.stix", zipped(members)))[1]
    assert data.get("analysis", {}).get("minimum_depth") == depth


def test_a_file_from_before_scenarios(tmp_path):
    members = stix(result=CIRCLE)
    scenario = members.pop("scenarios/scenario.json")
    members["stages/stage.json"] = scenario["Stages"][0] | scenario["Calculations"][0]
    for record in members["soils.json"]["Soils"]:
        record |= record.pop("MohrCoulombAdvancedShearStrengthModel")
        record |= record.pop("SuShearStrengthModel")
        record["ShearStrengthModelTypeAbovePhreaticLevel"] = "CPhi"
    report, data = imported(write(tmp_path / "a.stix", zipped(members)))
    assert data["materials"]["clay"]["cohesion"] == 8
    assert report.factors == [("Bishop on a given surface", 1.7)]


def reference(line, head="a"):
    return {"TopHeadLineId": head, "BottomHeadLineId": head, "Points": points(line)}


@pytest.mark.parametrize("line", [[(0, -2)], [(40, -2)], [(12, -2), (20, -2)], [(9, -2), (0, -2)]])
def test_a_reference_line_runs_on_level_beyond_its_ends(tmp_path, line):
    net = waternet(4, aquifer=7) | {"ReferenceLines": [reference(line)]}
    report, data = model(tmp_path, {"waternets": net})
    assert [head_at(data, x, 1) for x in (2, 16, 38)] == pytest.approx([5.5] * 3, abs=0.02)
    assert not report.to_do


@pytest.mark.parametrize(
    ("lines", "heads"),
    [
        ([reference([(5, -4), (20, -4), (20, 1)])], {(19.9, -1): 4 + 3 * 5 / 8, (20.1, -1): 7}),
        ([reference([(0, -2)]), reference([(0, 2), (40, -6)], "p")], {(19, -4): 7, (21, -4): 4}),
        ([reference([(0, -2)], "p"), reference([(0, -2)])], {(9, 1): 5.5, (9, -4): 7}),
    ],
    ids=["step", "crossing", "coinciding"],
)
def test_the_head_on_each_side_of_a_jump(tmp_path, lines, heads):
    report, data = model(
        tmp_path, {"waternets": waternet(4, aquifer=7) | {"ReferenceLines": lines}}
    )
    assert {point: head_at(data, *point) for point in heads} == pytest.approx(heads, abs=0.02)
    assert not report.to_do


def with_layer(outline, name="sand"):
    """Make a stage with a third layer."""
    shapes = enumerate((SLOPE, BASE, outline), start=1)
    filling = zip("123", ("clay", "sand", name), strict=True)
    return {
        "geometries": {"Layers": [{"Id": n, "Points": points(shape)} for n, shape in shapes]},
        "soillayers": {"SoilLayers": [{"LayerId": n, "SoilId": soil} for n, soil in filling]},
    }


def test_the_head_is_followed_over_and_under_a_lens(tmp_path):
    lens = [(10, 1), (30, 1), (30, 2), (10, 2)]
    _, data = model(tmp_path, with_layer(lens) | {"waternets": waternet(4, aquifer=8)})
    assert [head_at(data, 20, z) for z in (0.5, 2.5)] == pytest.approx([7.5, 5.5], abs=0.02)


@pytest.mark.parametrize("degree", [0, 40])
def test_a_preload_sets_the_yield_stress_as_far_as_it_consolidated(tmp_path, degree):
    fill = with_layer([*SLOPE[:1:-1], (40, 12), (25, 12), (15, 7), (0, 7)])
    lag = {"LayerId": "3", "Consolidations": [{"LayerId": "1", "Degree": degree}]}
    report, data = model(tmp_path, fill | {"loads": {"LayerLoads": [lag]}}, {}, soils=ALL_SU)
    assert data["materials"]["clay"].get("pop", 0) == pytest.approx(2 * 18 * degree / 100)
    assert not report.to_do


def test_a_short_state_line_counts_beyond_its_ends_only_where_it_weakens(tmp_path):
    def line(pop):
        value = {"X": 9, "Above": {"Pop": pop}, "Below": {"Pop": pop}}
        return {
            "states": {"StateLines": [{"Points": points([(0, 3), (20, 3)]), "Values": [value]}]}
        }

    for pop, beyond in ((5, 5), (60, 30)):
        report, data = model(tmp_path, {"states": state(Pop=30)}, line(pop), soils=ALL_SU)
        assert [at(data, x, 2)[0]["pop"] for x in (10, 30)] == pytest.approx([pop, beyond])
        assert mentions(report.changes, "a state line ends inside the section")


def test_a_sigma_tau_table_takes_the_weaker_reading_beyond_its_ends(tmp_path):
    rows = [{"EffectiveStress": s, "ShearStrength": t} for s, t in ((10, 8), (40, 20))]
    clay = soil("clay", "SigmaTauTable") | {"SigmaTauTable": {"SigmaTauTablePoints": rows}}
    report, data = model(tmp_path, soils=[clay, ALL_SU[1]])
    assert data["materials"]["clay"]["points"] == [[0, 0], [10, 8], [40, 20], [80, 20]]
    assert mentions(report.changes, "level beyond its last point")


def without_strength(kind, weight=12):
    rows = [{"EffectiveStress": s} for s in (0, 50)]
    return soil("mud", kind, kind) | {
        "VolumetricWeightAbovePhreaticLevel": weight,
        "VolumetricWeightBelowPhreaticLevel": weight,
        "MohrCoulombAdvancedShearStrengthModel": {"Cohesion": 0, "FrictionAngle": 0},
        "SuShearStrengthModel": {"ShearStrengthRatio": 0},
        "SigmaTauTable": {"SigmaTauTablePoints": [row | {"ShearStrength": 0} for row in rows]},
        "SuTable": {"SuTablePoints": [row | {"Su": 0} for row in rows]},
    }


POOL = with_layer([(0, 5), (15, 5), (19, 7), (0, 7)], "mud")


@pytest.mark.parametrize("kind", ["MohrCoulombAdvanced", "Su", "SigmaTauTable", "SuTable"])
def test_a_soil_without_strength_is_a_fluid(tmp_path, kind):
    report, _ = model(tmp_path, POOL, soils=[soil("clay"), ALL_SU[1], without_strength(kind)])
    mud = limitfe.load(report.path).materials["mud"]
    assert (mud.is_fluid, mud.unit_weight) == (True, 12)
    assert not mentions(report.changes, "cannot stand")


def test_a_pool_of_fluid_has_a_lower_bound(tmp_path):
    report, _ = model(tmp_path, POOL, soils=[soil("clay"), ALL_SU[1], without_strength("Su", 9.81)])
    result = limitfe.solve(limitfe.load(report.path), gap_percent=25)
    assert 0.75 * result.upper < result.lower <= result.upper


def test_a_heap_of_fluid_is_named_and_one_without_weight_is_left_out(tmp_path):
    heap, soils = with_layer([(2, 5), (8, 5), (4, 6)], "mud"), [soil("clay"), ALL_SU[1]]
    report, _ = model(tmp_path, heap, soils=[*soils, without_strength("Su")])
    assert mentions(report.changes, "'mud' has no strength, and its surface slopes at (3, 5.5)")
    report, data = model(tmp_path, heap, soils=[*soils, without_strength("Su", 0)])
    assert (areas(data), report.to_do) == ({"clay": 300, "sand": 200}, [])
