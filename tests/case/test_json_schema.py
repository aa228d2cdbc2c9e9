"""The JSON Schema agrees with the program on what users type."""

import json
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

import limitfe
from limitfe.case import reading
from limitfe.case.json_schema import as_text
from limitfe.commands.main import main
from tests.helpers import two_layers

pytestmark = pytest.mark.quick


ROOT = Path(__file__).parents[2]
SCHEMA = Draft7Validator(json.loads(as_text()))
LOAD = {"from": [30, 15], "to": [40, 15], "pressure": 5}


def test_the_shipped_copy_is_current(tmp_path):
    assert main(["schema", "--out", str(tmp_path / "a.json")]) == 0
    written = json.loads((tmp_path / "a.json").read_text())
    Draft7Validator.check_schema(written)
    shipped = json.loads((ROOT / "docs/case.schema.json").read_text())
    assert written == shipped, "run: limitfe schema --out docs/case.schema.json"
    assert main(["schema", "--out", str(tmp_path / "case.toml")]) == 2


def test_every_shipped_case_fits():
    for path in (ROOT / "cases").glob("*.toml"):
        SCHEMA.validate(tomllib.loads(path.read_text("utf-8")))
        SCHEMA.validate(reading.load(path).as_dict())


def soil(**keys):
    return {
        "materials": two_layers()["materials"] | {"a": {"unit_weight": 9, "cohesion": 1} | keys}
    }


@pytest.mark.parametrize(
    ("tables", "is_valid"),
    [
        ({"loads": [LOAD]}, True),
        ({"loads": [LOAD | {"pressure": [5, 0]}]}, True),
        ({"loads": [{"start": [30, 15], "end": [40, 15], "pressure": 5}]}, True),
        ({"water": {"table": "a.csv", "unit_weight": 10}}, True),
        ({"water": {"table": {"file": "a.csv", "y": "y"}, "unit_weight": 10}}, True),
        (soil(head=["table"]) | {"water": {"table": "a.csv", "unit_weight": 10}}, True),
        ({"loads": [{"at": [35, 15], "force": 5}]}, True),
        ({"loads": [{"at": [35, 15]}]}, False),
        (soil(permeability=1e-8), True),
        ({"slip_surface": {"points": [[0, 9], [5, 0], [40, 20]], "moves": "free"}}, True),
        ({"loads": [LOAD | {"start": [30, 15]}]}, False),
        ({"loads": [{"to": [40, 15], "pressure": 5}]}, False),
        ({"loads": [LOAD | {"pressure": -1}]}, False),
        ({"loads": [LOAD | {"pressure": [1, 5, 0]}]}, False),
        ({"loads": [LOAD | {"to": [40, 15, 5]}]}, False),
        ({"loads": [LOAD | {"to": 40}]}, False),
        ({"water": {"table": 3, "unit_weight": 10}}, False),
        ({"water": {"table": "a.csv", "unit_weight": 0}}, False),
        (soil(friction_angle=90), False),
        (soil(cohesoin=1), False),
        (soil(cohesion="5"), False),
        ({"analysis": {"compare": ["bishops"]}}, False),
    ],
)
def test_it_accepts_what_the_program_accepts(tables, is_valid, tmp_path):
    (tmp_path / "a.csv").write_text("x,y\n0,3\n50,4\n")
    data = two_layers(**tables)
    assert SCHEMA.is_valid(data) is is_valid
    if is_valid:
        limitfe.from_dict(data, tmp_path)
    else:
        with pytest.raises(limitfe.CaseError):
            limitfe.from_dict(data, tmp_path)
