"""Pore pressures and heads from CSV files: read rightly, or refused with the key to give."""

import numpy as np
import pytest

import limitfe
from limitfe.case.design.combinations import combinations
from limitfe.studies.sweep.study import build

pytestmark = pytest.mark.quick


# Still water at level 4, and suction above it.
X, Y = np.array([0, 30, 0, 30, 15, 15.0]), np.array([-6, -6, 1, 1, -2, 6.0])
U = 9.81 * (4 - Y)
HEAD, TOTAL, FLAT = 4 - Y, 4 + 0 * Y, 0 * Y


def sheet(header, *columns, separator=","):
    rows = np.column_stack(columns if len(columns) > 1 else (X, Y, *columns))
    return header + "".join("\n" + separator.join(f"{n:.10g}" for n in row) for row in rows)


def data_of(folder, text, are=None, unit_weight=9.81, **keys):
    (folder / "u.csv").write_text(text, "utf-8")
    water = {"unit_weight": unit_weight, "pressures": {"file": "u.csv", **keys}}
    return {
        "regions": [{"material": "soil", "polygon": [[0, -6], [30, -6], [30, 6], [0, 1]]}],
        "materials": {
            "soil": {"unit_weight": 2 * unit_weight, "cohesion": 5, "friction_angle": 30}
        },
        "water": water | ({"pressures_are": are} if are else {}),
    }


def read(folder, text, **keys):
    return limitfe.from_dict(data_of(folder, text, **keys), folder)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (sheet("", U), {}),
        (sheet("x,y,u", U), {}),
        (sheet("Steady seepage\nX (m),Y (m),Pore-water pressure [kN/m²]", U), {}),
        (sheet("x,y,pwp\nm,m,kPa", U), {}),
        (sheet("x y Pore pressure (kPa)", U, separator=" "), {}),
        (sheet("X (m),Y (m),Pressure Head (m)", HEAD), {}),
        (sheet("x y Pressure Head", HEAD, separator=" "), {}),
        (sheet("x,y,Pore pressure (mH2O)", HEAD), {}),
        (sheet("x,y,Pore pressure,Day 30", X, Y, U, 2 * U), {"pressure": 3}),
        (sheet("x,y,total_head_m", TOTAL), {}),
        (sheet("x,z,Piezometric level (mAOD)", TOTAL), {}),
        (sheet("x,y,H (m)", TOTAL), {"are": "total_head"}),
        (sheet("x,y,head", TOTAL), {"are": "total_head"}),
        (sheet("x,y,u (m)", HEAD), {"are": "pressure_head"}),
        (sheet("x,y,value", U), {"are": "pressure"}),
        (sheet("value,x,y", U, X, Y), {"are": "pressure"}),
        (sheet("x,y,Total head,Pore pressure,Pressure head", X, Y, TOTAL, U, HEAD), {}),
        (sheet("x,y,Total head,Pore pressure", X, Y, TOTAL, -U), {"are": "total_head"}),
        (sheet("x,y,z,u", X, Y, FLAT, U), {}),
        (sheet("x,y,z,u", X, FLAT + 7, Y, U), {}),
        (sheet("x,y,z,u", X, X, Y, U), {"y": "z"}),
        (sheet("X [m],Y [m],p_active [kN/m2]", -U), {"scale": -1}),
        (sheet("x,y,u (Pa)", 1e3 * U), {"scale": 1e-3}),
        (sheet("x (mm),y (mm),u", 1e3 * X, 1e3 * Y, U), {"length_scale": 1e-3}),
        (sheet("x,depth,u", X, -Y, U), {"y": "depth", "length_scale": [1, -1]}),
        (sheet("", FLAT, U, Y, X), {"x": 4, "y": 3, "pressure": 2}),
        (
            sheet("day,x,y,u", FLAT, X, Y, 2 * U) + sheet("", FLAT + 1, X, Y, U),
            {"where": {"day": 1}},
        ),
    ],
    ids=lambda value: value.partition("\n")[0] if isinstance(value, str) else None,
)
def test_each_form_gives_the_same_pressures(tmp_path, text, keys):
    case = read(tmp_path, text, **keys)
    assert np.array(case.water.pressures) == pytest.approx(np.column_stack([X, Y, U]))
    assert case.file_warnings is None
    assert limitfe.from_dict(case.as_dict()) == case


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (sheet("x,y,head", TOTAL), {}, "pressures_are"),
        (sheet("x,y,h", TOTAL), {}, "pressures_are"),
        (sheet("x,y,Stijghoogte", TOTAL), {}, "pressures_are"),
        (sheet("x,y,Excess pore pressure", U), {}, "pressures_are"),
        (sheet("x,y,u (cmH2O)", HEAD), {}, "pressures_are"),
        (sheet("x,y,pressure\nm,m,m", HEAD), {}, "pressures_are"),
        (sheet("x,y,Pressure head (kPa)", U), {}, "pressures_are"),
        (sheet("Total heads\nx,y,u", TOTAL), {}, "pressures_are"),
        (sheet("# u in m of water, 2024", HEAD), {}, "pressures_are"),
        (sheet("x y Excess pressure", U, separator=" "), {}, "pressures_are"),
        (sheet("x,y,Total head", TOTAL), {"are": "pressure"}, "headed as 'total_head'"),
        (sheet("x,y,u (kPa)", U), {"are": "total_head"}, "headed as 'pressure'"),
        (sheet("x,y,u (atm)", U), {"are": "pressure"}, "unit of .* not understood.*scale"),
        (sheet("x,y,u (Pa)", U), {}, r"suits kPa.*scale = 0\.001"),
        (sheet("x,y,u_MPa", U), {}, "scale = 1000"),
        (sheet("Units: m, bar\nx,y,u", U), {}, "scale = 100"),
        (sheet("x,y,u (psf)", U), {}, r"scale = 0\.04788"),
        (sheet("x,y,u (kPa)", U), {"unit_weight": 62.4}, r"suits psf.*scale = 20\.88"),
        (sheet("All in psi\nx,y,u (kPa)", U), {}, "kPa and psi"),
        (sheet("x (ft),y (ft),u", U), {}, r"length_scale = 0\.3048"),
        (sheet("x (m),y (m),Total head (ft)", TOTAL), {}, "in ft and"),
        (sheet("x,y,u", -U.clip(0)), {}, "none of its pressures is positive.*scale = -1"),
        (sheet("x,y,u", -U), {}, "fall with depth.*scale = -1"),
        (sheet("x,depth,u", X, -Y, U), {}, "depths"),
        (sheet("x,y,z,u", X, X, Y, U), {}, "y and z both vary"),
        *(
            (sheet("x,y,u", [*U[:5], mark]), {}, "missing data; delete its row, line 7")
            for mark in (-9999, -999, 9999, -999.25)
        ),
    ],
    ids=lambda value: value.partition("\n")[0] if isinstance(value, str) else None,
)
def test_a_doubtful_file_is_refused(tmp_path, text, keys, message):
    with pytest.raises(limitfe.CaseError, match=message):
        read(tmp_path, text, **keys)


def test_a_case_in_feet_takes_psf(tmp_path):
    case = read(tmp_path, sheet("x (ft),y (ft),u (psf)", 62.4 * HEAD), unit_weight=62.4)
    assert case.water.pressures[0] == (0, -6, 624)


@pytest.mark.parametrize("values", [HEAD, TOTAL, 1e3 * U])
def test_values_without_a_unit_that_are_far_from_hydrostatic_are_warned_of(tmp_path, values):
    with pytest.warns(UserWarning, match="still water gains 9.81"):
        read(tmp_path, sheet("x,y,u", values))


@pytest.mark.parametrize(("are", "values"), [("total_head", TOTAL), ("pressure_head", HEAD)])
def test_heads_are_converted_once(tmp_path, are, values):
    data = data_of(tmp_path, sheet("", values), are) | {"design": {"approach": "DA1"}}
    case = limitfe.from_dict(data, tmp_path)
    assert [row[2] for row in case.as_dict()["water"]["pressures"]] == list(values)
    assert limitfe.Case(**dict(case)).water == case.water
    heavier = 0
    for combination in combinations(case):
        water = limitfe.from_dict(combination.case.as_dict()).water
        heavier += water.unit_weight != 9.81
        for pressures in (water.pressures, combination.case.water.pressures):
            assert np.array(pressures)[:, 2] == pytest.approx(water.unit_weight * HEAD)
    assert heavier
    for swept in build(case.as_dict(), {"water.unit_weight": [9, 10]}).cases:
        assert np.array(swept.water.pressures)[:, 2] == pytest.approx(
            swept.water.unit_weight * HEAD
        )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (sheet("x,y,u (kPa),Day 30", X, Y, U / 2, U), "'day 30' may each be.*pressure = "),
        (sheet("x,y,p'", U), "not clear what"),
        (sheet("x,Ground level,u", U), "the ground's level"),
        (sheet("x,y,u", np.where(Y == -2, -99, U)), "-99, which usually marks missing data"),
        (sheet("x,y,Total head", np.where(Y == -2, -50, TOTAL)), "far from the rest.*scale = 1"),
        (sheet("x,y,Total head", TOTAL - 100), "same datum"),
    ],
    ids=["rival", "effective", "ground", "mark", "outlier", "datum"],
)
def test_values_that_may_be_something_else_are_refused(tmp_path, text, message):
    with pytest.raises(limitfe.CaseError, match=message):
        read(tmp_path, text)


def test_an_excess_pressure_is_warned_of_whatever_the_keys(tmp_path):
    with pytest.warns(UserWarning, match="steady part"):
        assert read(tmp_path, sheet("x,y,Excess pore pressure", U), are="pressure").file_warnings
