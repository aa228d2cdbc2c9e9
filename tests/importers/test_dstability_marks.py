"""What a D-Stability file holds that the case does not, and that must stop a run."""

import copy

import pytest

import limitfe
from tests.importers.foreign import imported, mentions, points, soil, stix, waternet, write, zipped

pytestmark = pytest.mark.quick


STATE = {"StatePoints": [{"LayerId": "1", "Point": {"X": 35, "Z": 3}, "Stress": {"Pop": 20}}]}
LOAD = {"Start": 33, "End": 37, "Magnitude": 10, "Consolidations": [{"LayerId": "2"}]}
# At (35, 2), under 4 of dry clay and 4 of wet.
TOTAL, PORE = 4 * 18 + 4 * 20, 4 * 9.81
EFFECTIVE = TOTAL - PORE
STORED = {
    "PiezometricPorePressure": PORE,
    "TotalPorePressure": PORE,
    "TotalStress": TOTAL,
    "EffectiveStress": EFFECTIVE,
    "YieldStress": EFFECTIVE + 20,
    "SuOutput": 0.3 * EFFECTIVE * (1 + 20 / EFFECTIVE) ** 0.8,
}


def read(folder, members, stage=None):
    return imported(write(folder / "a.stix", zipped(members)), stage=stage)[0]


def objects(value):
    """Yield every JSON object in a value."""
    if isinstance(value, dict):
        yield value
        value = list(value.values())
    for part in value if isinstance(value, list) else ():
        yield from objects(part)


def staged():
    first = {"states": STATE, "waternets": waternet(4, aquifer=4), "reinforcements": {}}
    first |= {"loads": {"UniformLoads": [LOAD], "Earthquake": {}}, "decorations": {}}
    return copy.deepcopy(stix(first, {"waternets": waternet(4)}) | {"projectinfo.json": {}})


def test_an_unknown_key_is_marked_wherever_it_is_set(tmp_path):
    members = staged()
    inputs = [document for name, document in members.items() if not name.startswith("results")]
    everywhere = list(objects(inputs))
    for number, record in enumerate(everywhere):
        record[f"Creep{number}"] = 0.5
    marks = read(tmp_path, members).not_carried_over
    assert [n for n in range(len(everywhere)) if not mentions(marks, f"Creep{n} = 0.5")] == []


def test_an_unknown_key_that_is_not_set_is_let_pass(tmp_path):
    members = staged()
    for record in list(objects(list(members.values()))):
        record |= {"A": 0.0, "B": False, "C": [], "D": "NaN", "E": {"Label": "e", "On": False}}
    members["scenarios/scenario.json"]["Stages"][0]["DrainsId"] = "77"
    members["drains/drains.json"] = {"Id": "77", "ContentVersion": "2", "Drains": []}
    assert not read(tmp_path, members).to_do
    members["drains/drains.json"]["Drains"] = [{"X": 3}]
    assert mentions(read(tmp_path, members).not_carried_over, "'drains/drains.json'")


def test_later_stages_and_unused_soils_cannot_matter(tmp_path):
    members = staged()
    members["waternets/2.json"]["ContentVersion"] = "3"
    members["calculationsettings/a.json"]["MinimumEffectiveStress"] = 5
    members["soils.json"]["Soils"].append(soil("peat") | {"Creep": 1})
    assert not read(tmp_path, members, stage=1).to_do
    assert read(tmp_path, members, stage=2).not_carried_over == [
        "ContentVersion = 3 in waternets/2.json, which limitfe does not know.",
        "MinimumEffectiveStress = 5 in calculationsettings/a.json, which limitfe does not know.",
    ]


@pytest.mark.parametrize("is_restated", [False, True])
def test_an_earlier_water_mesh_is_marked_if_it_sets_the_yield_stress(tmp_path, is_restated):
    members = stix({}, {"waternets": waternet(6)} | ({"states": STATE} if is_restated else {}))
    members["scenarios/scenario.json"]["Stages"][0]["WaterDefinitionType"] = "WaterMesh"
    report, data = imported(write(tmp_path / "a.stix", zipped(members)), stage=2)
    assert mentions(report.not_carried_over, "water mesh") != is_restated
    assert data["materials"]["clay"].get("pop", 0) == 20 * is_restated  # none from dry ground


@pytest.mark.parametrize(
    ("stage", "words"),
    [
        ({"waternets": waternet(4) | {"PhreaticLineId": None}}, "no phreatic line"),
        ({"waternets": waternet(4, 7) | {"HeadLines": waternet(4)["HeadLines"]}}, "is missing"),
        ({"waternets": waternet(1, aquifer=7, top=3)}, "A pressure head of 4 m"),
        ({"decorations": {"Elevations": [{"Points": points([(1, 5), (3, 6)])}]}}, "elevation"),
    ],
)
def test_water_or_ground_in_doubt_is_marked(tmp_path, stage, words):
    assert mentions(read(tmp_path, stix(stage)).not_carried_over, words)


def with_slice(stresses, *stages, z=2, **options):
    base = {"BottomLeft": {"X": 34.5, "Z": z}, "BottomRight": {"X": 35.5, "Z": z}}
    result = {"FactorOfSafety": 1.5, "Slices": [base | stresses]}
    return stix(*stages or [{"waternets": waternet(6), "states": STATE}], result=result, **options)


def test_a_result_that_agrees_is_listed(tmp_path):
    report = read(tmp_path, with_slice(STORED))
    assert (report.factors, report.to_do) == ([("Bishop on a given surface", 1.5)], [])


@pytest.mark.parametrize("key", STORED)
def test_a_stored_stress_that_disagrees_stops_the_run(tmp_path, key):
    report = read(tmp_path, with_slice(STORED | {key: STORED[key] + 16}))
    assert not report.factors
    values = f"is {STORED[key] + 16:.1f} kPa in the file and {STORED[key]:.1f} as imported"
    with pytest.raises(limitfe.CaseError, match=rf"at \(35, 2\) the [a-z ]+ {values}"):
        limitfe.load(report.path)


def test_a_design_result_has_its_own_strength_but_the_same_water(tmp_path):
    design = {"CalculationType": "Design"}
    report = read(tmp_path, with_slice(STORED | {"YieldStress": 113}, settings=design))
    assert not report.to_do
    assert mentions(report.changes, "are for design values")
    assert read(tmp_path, with_slice(STORED | {"TotalPorePressure": 60}, settings=design)).to_do


def test_a_slide_along_a_layers_base_agrees(tmp_path):
    stress = EFFECTIVE + 2 * (20 - 9.81)
    assert read(tmp_path, with_slice({"YieldStress": stress + 20}, z=0)).factors


def test_how_a_load_spreads_to_the_slices_is_no_disagreement(tmp_path):
    def stored(spread):
        stage = {"waternets": waternet(6)}
        stage["loads"] = {"UniformLoads": [LOAD | {"Magnitude": 50, "Spread": spread}]}
        return read(tmp_path, with_slice({"LoadStress": 25, "TotalStress": TOTAL + 25}, stage))

    assert stored(30).factors
    assert mentions(stored(0).not_carried_over, "total stress")


def test_wind_on_a_tree_in_an_earlier_stage_raises_the_yield_stress_under_its_lee(tmp_path):
    """The moment, 10 by 9, is that of pressures of 10 each way over 3."""
    tree = {"Force": 10, "RootZoneWidth": 6, "Location": {"X": 33, "Z": 19}}
    wet = {"waternets": waternet(6)}
    stages = (wet | {"loads": {"Trees": [tree]}}, wet)
    assert read(tmp_path, with_slice({"YieldStress": EFFECTIVE + 10}, *stages)).factors
