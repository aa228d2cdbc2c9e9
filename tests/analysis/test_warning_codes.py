"""A warning has a code, the key that it is about, and the points that it names."""

import pytest

from limitfe.analysis.advice.general import model_warnings
from limitfe.analysis.runner import Runner
from limitfe.case.diagnostics import CaseError, Diagnostic
from limitfe.runtime.clock import Clock
from tests.helpers import section_of, two_layers

pytestmark = pytest.mark.quick


LOAD = {"from": [34, 15], "to": [40, 15], "pressure": 10}
TABLE = [[0, 2], [50, 2]]
WALL = {"kind": "wall", "line": [[44, 15], [44, 3]], "reduced": True}
SOIL = {"unit_weight": 19, "cohesion": 10, "friction_angle": 30}
OVERHANG = [[0, 0], [30, 0], [30, 10], [8, 10], [10, 4], [0, 4]]


def with_clay(**keys):
    data = two_layers()
    data["materials"]["clay"] |= keys
    return data


CASES = {
    "seismic": (two_layers(seismic={"direction": "+x"}), "no_effect", "seismic.direction", ()),
    "material": (with_clay(b_bar=1), "no_effect", "materials.clay.b_bar", ()),
    "one load": (
        two_layers(loads=[LOAD, LOAD | {"multiplied": True}]),
        *("no_effect", "loads[2].multiplied", ()),
    ),
    "consolidated": (
        two_layers(loads=[LOAD | {"consolidated": True}]),
        *("no_effect", "loads[1].consolidated", ()),
    ),
    "one wall": (two_layers(structures=[WALL]), "no_effect", "structures[1].reduced", ((44, 15),)),
    "two walls": (
        two_layers(structures=[WALL, WALL | {"line": [[40, 15], [40, 3]]}]),
        *("no_effect", None, ((44, 15), (40, 15))),
    ),
    "units": (
        with_clay(saturated_unit_weight=120) | {"water": {"unit_weight": 10, "table": TABLE}},
        *("doubtful_value", "materials.clay.saturated_unit_weight", ()),
    ),
    "overhang": (
        {"regions": [{"material": "soil", "polygon": OVERHANG}], "materials": {"soil": SOIL}},
        *("doubtful_geometry", None, ((9, 7),)),
    ),
    "file": (two_layers(file_warnings=["a.csv: odd."] * 2), "doubtful_file", None, ()),
    "design": (
        two_layers(design={"approach": "DA3"}, seismic={"kh": 0.1}),
        *("design_scope", "design.approach", ()),
    ),
}


@pytest.mark.parametrize(("data", "code", "key", "points"), CASES.values(), ids=CASES)
def test_a_warning_before_solving_says_what_and_where(data, code, key, points):
    (warning,) = model_warnings(section_of(data))
    assert warning == Diagnostic("warning", code, key, points, warning.message)


def test_a_step_that_fails_keeps_the_key_and_the_points_of_its_error():
    runner = Runner(Clock(10))
    with runner.optional_step("A step"):
        raise CaseError("it is loose", "misplaced", "loads[1]", ((1.0, 2.0),))
    message = "A step failed: it is loose."
    assert runner.failures == [Diagnostic("warning", "step_failed", "loads[1]", ((1, 2),), message)]
