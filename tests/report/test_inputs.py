"""Every input of a case is in the report's tables, with its unit."""

import pytest

import limitfe
from limitfe.report.html import input_tables
from limitfe.report.html.blocks import MAX_COLUMNS, Table
from limitfe.report.text import inputs
from limitfe.report.text.headings import GROUPS, SHOWN_ELSEWHERE
from limitfe.report.text.units import LENGTH, STRESS
from tests.helpers import two_layers
from tests.properties.checks.keys import schema_keys
from tests.properties.contexts import CONTEXTS, ROCK, SHANSEP, STRIP, layered, slope
from tests.report.pages import EXPONENT, METRIC, page_of, rows_of, text_of

pytestmark = pytest.mark.quick


def test_every_key_of_the_schema_has_a_heading_and_every_heading_a_key():
    headed = {f"{name}.{key}" for name, group in GROUPS.items() for key in group.headings}
    keys = {key.name for key in schema_keys() if key.leaf != "name"}
    assert {key for key in keys if key.partition(".")[0] not in SHOWN_ELSEWHERE} == headed


def _leaves(node):
    if isinstance(node, dict | list | tuple):
        for inner in node.values() if isinstance(node, dict) else node:
            yield from _leaves(inner)
    else:
        yield node


@pytest.mark.parametrize("name", CONTEXTS)
def test_every_number_that_was_typed_is_in_a_table_that_fits_a_page(name):
    data = CONTEXTS[name][0]
    case = limitfe.from_dict(data)
    tables = [block for block in input_tables.tables(case, ()) if isinstance(block, Table)]
    assert max(len(table.header) for table in tables) <= MAX_COLUMNS
    cells = " ".join(cell for table in tables for row in table.rows for cell in row)
    assert not EXPONENT.search(cells)
    words = set(cells.translate(str.maketrans("(),%", "    ")).split())
    typed = [item for item in _leaves(data) if type(item) in (int, float) and item]
    assert [x for x in typed if abs(x) > 1e-4 and not {f"{x:.12g}", f"{100 * x:g}"} & words] == []


def test_what_has_no_table_of_its_own_is_on_the_page_too():
    source = {"program": "Other", "file": "a.sli", "changes": ["A line was moved."]}
    source["factors"] = [{"method": "Janbu", "value": 1.234}]
    job = {
        "number": "N17",
        "client": "Client Ltd",
        "author": "The author",
        "checker": "The checker",
    }
    job |= {"date": "May 2026", "revision": "P03"}
    text = text_of(page_of(slope(title="A bank", imported=source, project=job) | METRIC))
    for words in ("A bank", "Other a.sli", "A line was moved.", "Janbu is 1.234", *job.values()):
        assert words in text
    assert "lengths in m, forces in kN" in text
    assert "from Other a.sli" in page_of(slope(imported={"program": "Other", "file": "a.sli"}))


def test_a_key_without_a_heading_is_still_shown(monkeypatch):
    monkeypatch.delitem(GROUPS["analysis"].headings, "gap_percent")
    assert "Gap percent" in page_of(slope())


def test_capacities_are_per_member_only_with_a_spacing():
    wall = {"kind": "wall", "name": "piles", "line": [[3, 2], [3, -2]], "moment_capacity": 160}
    nail = {"kind": "nail", "line": [[4.5, 3], [10, 2]], "spacing": 2, "bond": [10, 20]}
    members = [wall | {"tensile_capacity": 50}, nail | {"tensile_capacity": 1800}]
    rows = rows_of(page_of(layered(structures=members) | METRIC), "Structures")
    assert rows[0] == ["Input", "Unit", "piles", "Structure 2"]
    for row in (
        ["Axial capacity", "kN/m", "50", ""],
        ["Axial capacity", "kN", "", "1800"],
        ["Moment capacity", "kNm/m", "160", ""],
        ["Bond", "kN/m", "", "10 at head, 20 at tip"],
    ):
        assert row in rows


def test_a_strength_model_shows_only_its_own_keys():
    rows = rows_of(page_of(layered(ROCK, SHANSEP) | METRIC), "Materials")
    assert ["Strength model", "", "Hoek-Brown", "SHANSEP"] in rows
    assert "Cohesion" not in [row[0] for row in rows]


def test_without_units_the_dimensions_are_named_and_that_is_said_once():
    html = page_of(two_layers())
    assert "Cohesion force/length²" in rows_of(html, "Materials")[0]
    assert (html.count("names no unit"), html.count("kPa")) == (1, 0)


@pytest.mark.parametrize(
    ("key", "name", "dimension"),
    [
        ("loads.road.pressure", "road: Pressure", STRESS),
        ("GROUND.base", "Ground: Base, as a level or (x, y)", LENGTH),
        ("loads[1].from[1]", "loads[1].from[1]", LENGTH),
    ],
)
def test_a_key_that_is_varied_has_the_unit_of_its_value(key, name, dimension):
    case = limitfe.from_dict(slope(loads=[STRIP | {"name": "road"}]))
    assert inputs.name_keys(case, (key,)) == name
    assert inputs.shared_dimension(case, (key,)) == dimension
