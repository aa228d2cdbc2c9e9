import math

import numpy as np
import pytest

import limitfe
from tests.importers.foreign import areas, imported, mentions, sli, write, zipped

pytestmark = pytest.mark.quick


WET = "type: 0 water: 1 wtable: {} c: 10 phi: 25 uw: 18 uwbwt: 20 hutype: {} withru: 0"
LINES = "water table:\n  vertices: [10,9]\npiezos:\n  1  vertices: [11,12]"


def model(folder, *arguments, **settings):
    return imported(write(folder / "a.sli", sli(*arguments, **settings)))


def test_cells_are_joined_and_each_soil_takes_its_own_water(tmp_path):
    report, data = model(tmp_path, [WET.format(1, 1), WET.format(2, 1)], LINES)
    assert areas(data) == {"Stiff clay": 300, "Gravel": 200}
    case = limitfe.load(report.path)
    assert case.soils[0] == limitfe.Material(
        unit_weight=18, saturated_unit_weight=20, cohesion=10, friction_angle=25
    )
    assert case.water.table == ((0, 4), (40, 8))
    assert case.water.lines[case.soils[1].head[0]] == ((0, 7), (40, 7))
    assert case.water.sloping
    _, data = model(tmp_path, [WET.format(1, 0), WET.format(0, 0)], LINES)
    assert data["materials"]["Gravel"]["ru"] == 0
    assert data["water"].keys() == {"table", "unit_weight"}


@pytest.mark.parametrize("option", [0, 1])
def test_a_load_s_design_option_is_marked(tmp_path, option):
    load = f"forces:\n  1 type: 1 x1: 28 y1: 10 angle: 270 load: 9 design_standard_option: {option}"
    assert mentions(model(tmp_path, more=load)[0].not_carried_over, "permanent") == bool(option)


def test_loads_keep_their_force_and_direction(tmp_path):
    forces = """forces:
  1 type: 0 x1: 35 y1: 10 x2: 30 y2: 10 angle: 240 load: 5 load2: 20
  2 type: 0 x1: 15 y1: 5 x2: 25 y2: 10 angle: 270 load: 7 load2: 7
  3 type: 1 x1: 28 y1: 10 angle: 290 load: 30
  4 type: 1 x1: 25 y1: 10 angle: 270 load: 9"""
    report, data = model(tmp_path, more=forces, seismic=0.1, direction="right to left")
    first, second, *_ = data["loads"]
    assert first == {"from": [30, 10], "to": [35, 10], "pressure": [20, 5], "inclination": 30}
    assert second["inclination"] == pytest.approx(math.degrees(math.atan(0.5)), abs=1e-4)
    third, *corner = limitfe.load(report.path).loads[2:]
    assert (third.at, third.force, third.inclination) == ((28, 10), 30, -20)
    force = sum(load.pressure[0] * math.dist(load.start, load.end) for load in corner)
    assert force == pytest.approx(9)
    assert data["seismic"] == {"kh": 0.1, "direction": "-x"}


def test_other_strength_models(tmp_path):
    rock = limitfe.Material(
        unit_weight=26, model="hoek_brown", intact_strength=5e4, gsi=45, mi=12, disturbance=0.5
    )
    soils = ["type: 5 uw: 20 name: My fn", "type: 8 uw: 26 sigc: 5e4 mb: {} s: {} a: {}"]
    soils[1] = soils[1].format(*rock.hoek_brown)
    table = (
        "strength functions:\n1  type: 5  num: 3  name: My fn\n n: 0 s: 0\n n: 9 s: 6\n n: 30 s: {}"
    )
    report, _ = model(tmp_path, soils, table.format(15))
    envelope, ours = limitfe.load(report.path).soils
    assert envelope.points == ((0, 0), (9, 6), (30, 15))
    assert np.allclose(ours.hoek_brown, rock.hoek_brown, rtol=1e-3)
    report, data = model(tmp_path, [soils[0], "type: 15 c: 8 phi: 15 uw: 22"], table.format(99))
    assert [soil["cohesion"] for soil in data["materials"].values()] == ["?", "?"]
    assert mentions(report.notes, "not concave")


def test_a_tension_crack(tmp_path):
    more = "tension crack properties:\n  type: filled\ntension crack:\n  1 vertices: [13,14]"
    report, data = model(tmp_path, more=more)
    assert data["tension_crack"] == {"depth": 2, "water_depth": 2, "between": [25, 40]}
    assert not report.to_do


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"more": "anchors:\n  1 x1: 20 y1: 7.5 x2: 30 y2: 5"}, "1 support"),
        ({"more": "forces:\n 1 type: 1 x1: 30 y1: 4 angle: 270 load: 9"}, "off the ground"),
        ({"more": "forces:\n 1 type: 1 x1: 30 y1: 10 angle: 90 load: 9"}, "pulls on it"),
        ({"more": "drawdown line:\n  vertices: [9,10]"}, "drawdown line"),
        ({"more": "tension crack:\n  1 vertices: [9,10]"}, "shape of the tension crack"),
        ({"more": LINES, "soils": [WET.format(1, 0).replace("r: 1", "r: 0.5")]}, "Hu = 0.5"),
        ({"more": LINES, "soils": [WET.format(1, 0), WET.format(1, 1)]}, "automatic Hu"),
        ({"soils": [WET.format(1, 0)]}, "not in the file"),
        ({"water": "groundwater"}, "pore pressures"),
        ({"design_selection": 2}, "partial factors"),
    ],
)
def test_what_is_not_carried_over_is_marked(tmp_path, options, words):
    report, data = model(tmp_path, **options)
    assert mentions(data["imported"]["not_carried_over"], words)
    with pytest.raises(limitfe.CaseError, match=words):
        limitfe.load(report.path)


def test_scenarios_share_their_strengths(tmp_path):
    members = {
        "m.slmm": 'sc_name: "Wet"\nsc_filename: "{B}.slsc"\n'
        'sc_name: "Dry"\nsc_filename: "{A}.slsc"',
        "m.slsp": "material types:\n  soil1 = type: 0 wtable: 1 c: 3 phi: 31 uw: 17",
        "{A}.slsc": sli(["water: 1 wtable: 0, hutype: 0"]),
        "{B}.slsc": sli(["water: 1 wtable: 1, hutype: 0"], LINES),
    }
    path = write(tmp_path / "m.slmd", zipped(members))
    (report, wet), (_, dry) = imported(path, stage=1), imported(path, stage="dry")
    assert report.stages == ["1. Wet (imported)", "2. Dry"]
    assert ("water" in wet, "water" in dry) == (True, False)
    assert dry["materials"]["Stiff clay"] == {
        "unit_weight": 17,
        "cohesion": 3,
        "friction_angle": 31,
    }
    with pytest.raises(limitfe.CaseError, match=r"no stage is called '3'.*1\. Wet; 2\. Dry"):
        imported(path, stage=3)


@pytest.mark.parametrize(
    ("circle", "kept"), [("17 15 11 12.4 5 26.8 10", True), ("8 16 11.5 17 6 17.2 6.1", False)]
)
def test_the_stored_circle_is_kept_if_our_bishop_would_take_the_same_arc(tmp_path, circle, kept):
    results = (
        f"* Global Minimum FS (xc,yc,r,x1,y1,x2,y2,fs,name)\n{circle} 1.9 bishop simplified\n*"
    )
    path = write(tmp_path / "a.slim", zipped({"b.sli": sli(), "b.s01": results}))
    _, data = imported(path)
    assert data["imported"]["factors"] == [{"method": "Bishop simplified", "value": 1.9}]
    assert ("slip_surface" in data) == kept


def test_a_line_load_on_a_slope_stays_vertical(tmp_path):
    report, _ = model(tmp_path, more="forces:\n  1 type: 1 x1: 20 y1: 7.5 angle: 270 load: 30")
    (load,) = limitfe.load(report.path).loads
    assert (load.force, load.inclination) == (30, 0)


PLAIN = "type: 0 c: 10 phi: 25 uw: 18"
ROCK = "type: 8 sigc: 30000 mb: 1.67677 s: 0.00386592 a: 0.505734 uw: 26"
DEPTH = "material ghb {0} depth:\n  num: {1} {0}v: {2} {0}_top: 1"


@pytest.mark.parametrize(
    ("key", "cut_off"), [("", None), ("mat_tensile: 0", 0), ("mat_tensile: 4", 4)]
)
def test_a_tensile_strength_is_on_wherever_it_is_written(tmp_path, key, cut_off):
    report, _ = model(tmp_path, [f"{PLAIN} {key}", f"{ROCK} {key}"])
    assert [soil.tensile_strength for soil in limitfe.load(report.path).soils] == [cut_off] * 2


@pytest.mark.parametrize("soil", ["type: 2", "type: 0 c: 0 phi: 0", "type: 1 ctype: 0 c: 0"])
def test_a_material_with_no_strength_is_a_fluid(tmp_path, soil):
    report, _ = model(tmp_path, [f"{soil} uw: 9.81", PLAIN])
    assert [soil.is_fluid for soil in limitfe.load(report.path).soils] == [True, False]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"new_option": "yes"}, "project settings: new_option: yes"),
        ({"soils": [f"{PLAIN} softening: 0.7"]}, "material 'Stiff clay': softening: 0.7"),
        ({"soils": ["type: 1 ctype: 0 c: 30 phi: 5 uw: 18"]}, "phi: 5"),
        ({"soils": [WET.format(1, 2)], "more": LINES}, "hutype: 2"),
        ({"soils": [ROCK], "more": DEPTH.format("D", 1, 1)}, "varies with depth: Dv: 1"),
        ({"soils": [ROCK], "more": DEPTH.format("GSI", 1, 1)}, "varies with depth: GSIv: 1"),
        ({"more": "material ageing:\n  num: 1 rate: 2"}, "'material ageing': rate: 2"),
        ({"more": "water table:\n  offset: 2 vertices: [9,10]"}, "offset: 2"),
        ({"more": "water table:\n  vertices: [9,10]\n  vertices: [11,12]"}, "Every water table"),
        ({"more": "forces:\n 1 type: 1 x1: 30 y1: 10 angle: 270 load: 9 times: 2"}, "times: 2"),
        ({"more": "tension crack properties:\n type: dry angle_flag: 1"}, "angle_flag: 1"),
        ({"more": "3d effects:\n  0 1.5"}, "'3d effects': 0 1.5"),
        ({"more": "weak layers:\n  1 vertices: [9,10]"}, "weak layers"),
    ],
)
def test_a_key_that_is_not_understood_is_marked_if_it_is_set(tmp_path, options, words):
    assert mentions(model(tmp_path, **options)[0].not_carried_over, words)


@pytest.mark.parametrize(
    "options",
    [
        {"new_option": "no", "maxiter": 75, "max_lambda": 6, "time_units": "days"},
        {"soils": [f"{PLAIN} softening: 0.000 guid: {{A1}}"]},
        {"soils": [PLAIN, f"{PLAIN} softening: 0.7", PLAIN]},
        {"soils": [ROCK], "more": DEPTH.format("D", 1, 0)},
        {"soils": [ROCK], "more": DEPTH.format("D", 2, 1)},
        {"more": DEPTH.format("D", 1, 1)},
        {"more": "new things:\n  num: 0\nswarm search:\n  particles: 50"},
        {"more": "anchor types:\n  anchor1 = type: 9 grip: 3\nanchors:"},
    ],
)
def test_a_key_that_is_off_or_cannot_matter_is_not_marked(tmp_path, options):
    assert not model(tmp_path, **options)[0].to_do


def test_the_shared_part_of_a_scenario_is_checked_too(tmp_path):
    shared = "shared model description:\n  novel: 1\nmaterial types:\n  soil1 = creep: 2"
    report, _ = imported(write(tmp_path / "m.slmd", zipped({"m.slsp": shared, "a.slsc": sli()})))
    assert mentions(report.not_carried_over, "novel: 1")
    assert mentions(report.not_carried_over, "creep: 2")


def test_each_scenario_finds_its_own_results_in_the_folder_beside_the_file(tmp_path):
    path = write(tmp_path / "m.slmd", zipped({"{A}.slsc": sli(), "{B}.slsc": sli()}))
    (tmp_path / "m").mkdir()
    write(tmp_path / "m" / "{B}.s01", "* Global Minimum FS (fs,name)\n1.49 spencer\n*")
    assert [imported(path, stage=n)[0].factors for n in (1, 2)] == [[], [("Spencer", 1.49)]]


@pytest.mark.parametrize(
    ("weight", "pressure", "words"),
    [(180, 19.62, None), (200, 19.62, "weights"), (180, 30, "pore pressures")],
)
def test_stored_slices_that_disagree_are_marked(tmp_path, weight, pressure, words):
    """Two slices, 2 wide and 5 deep, with 2 of water over their bases."""
    write(
        tmp_path / "a.s01",
        "* minimum slice info(x,yt,yb loc.) method=spencer\n30 10 5 1\n32 10 5 1\n34 10 5 1\n"
        f"* #data\n2\n* name\nSlice Weight\n* type\n2 1\n* data\n{weight} 7\n{weight} 7\n"
        f"* name\nPore Pressure\n* type\n2 3\n* data\n{pressure}\n* bolt data\n",
    )
    report, _ = model(tmp_path, [f"{PLAIN} wtable: 1"], "water table:\n  vertices: [11,12]")
    assert [f"The {words} on" in line for line in report.not_carried_over] == [True] * bool(words)


@pytest.mark.parametrize(
    ("table", "weight", "deepest"),
    [("", 12, 36), ("1,2", 12, 36), ("15,16", 12, 6), ("15,16", 10, 0)],
)
def test_a_pond_of_no_strength_is_its_pressure_on_the_bed(tmp_path, table, weight, deepest):
    water = f"water table:\n  vertices: [{table}]"
    text = sli([PLAIN, f"type: 2 uw: {weight}", PLAIN], water, gammaw=10)
    pond = " 15 x: 0 y: 8\n 16 x: 21 y: 8\ncells:\n 9 vertices: [6,5,16,15] material: soil2"
    report, data = imported(write(tmp_path / "a.sli", text.replace("cells:", pond)))
    assert sum(areas(data).values()) == 500
    loads = [(load.start, load.end, load.pressure) for load in limitfe.load(report.path).loads]
    bed = [((0, 5), (15, 5), (deepest, deepest)), ((15, 5), (21, 8), (deepest, 0))]
    assert sorted(loads) == (bed if deepest else [])
