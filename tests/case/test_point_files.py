"""Lines from CSV files: read rightly, or refused with the cause."""

import math
import random
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest

import limitfe
from limitfe.case import limits
from limitfe.gmsh.files.reading import drawing_of
from limitfe.model.building.steps import build_model
from tests.helpers import warning_messages

LINE = ((0.0, -1.5), (10.25, 2.0), (1250.5, 12.75))
CLEAN = "x,y\n0,-1.5\n10.25,2\n1250.5,12.75\n"
IN_ROWS = "ID;X1;Z1;C4;C5;C6;C7\nA;0;1;5;2;;\nB;0;-1.5;10.25;2;1250.5;12.75\n"
IN_BLOCKS = "name,x,y\nA,0,1\nA,900,2\nB,0,-1.5\nB,10.25,2\nB,1250.5,12.75\n"
SOIL = {"soil": {"unit_weight": 19, "cohesion": 10}}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(text, name="a.csv"):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return name


def case_of(surface, **tables):
    ground = {"surface": surface, "base": -20}
    return limitfe.from_dict({"ground": ground, "materials": SOIL, **tables})


def read(text, **headings):
    return case_of({"file": saved(text), **headings}).ground.surface


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN[4:],
        *(CLEAN.encode(name) for name in ("utf-16", "utf-16-be", "utf-32-le", "utf-32-be")),
        "x,y,note\n0,-1.5,a\0b\n10.25,2,\n1250.5,12.75,\n",
        "Chainage,Offset,Level\n300,0,-1.5\n300,10.25,2\n300,1250.5,12.75\n",
        "Chainage,Offset,Level\n0,0.1,-1.5\n10.25,0,2\n1250.5,-0.2,12.75\n",
        "Partial distance,Distance,Slope level\n0,0,-1.5\n10.25,10.25,2\n1240.25,1250.5,12.75\n",
        CLEAN.encode("utf-8-sig").replace(b"\n", b"\r\n"),
        "Böschung 3;2024;5\n\nAbstand;Höhe\n0;-1,5\n;\n10,25;2\n1.250,5;12,75\n".encode("cp1252"),
        "sep=;\nx;y\n0;\u22121,5\n10,25;2\n1\xa0250,5;12,75\n",
        'x,y\n"0","-1,5"\n"10,25","2"\n"1250,5","12,75"\n',
        'x,y\n0,-1.5\n10.25,2\n"1,250.5",12.75\nTotal,13.25\n',
        "0,0 -1,5\n10,25 2,0\n1250,5 12,75\n",
        "0, -1.5\n10.25, 2\n1250.5, 12.75\n",
        "# x (m)  y (m)\n  0  -1.5\n# 3 4\n 10.25  2\n 1.2505e3  12.75\n",
        "Name\tLevel\tChainage\nA\t-1.5\t0+000\nB\t2\t0+010.25\nSummit\t12.75\t1+250.5\n",
        "No,Chainage,RL,Depth\n,m,m,m\n1,0,-1.5,3\n2,10.25,2,\n3,1250.5,12.75,4\nDrawn in May\n",
        'x,y,note\n0,-1.5,"two\nlines"\n10.25,2,\n1250.5,12.75,a, b\n',
        'x,y,note\n0,-1.5,"\n10.25,2,"\n1250.5,12.75,"\n',
        "x|y\n0|-1.5\nx|y\n10.25|2\n1250.5|12.75",
        "Level survey at km 12\n" + CLEAN[4:],
        "vertex,x,y\n1,0,-1.5\n2,10.25,2\n4,1250.5,12.75\n",
        "elevation,s\n-1.5,0\n2,10.25\n12.75,1250.5\n",
        "X,Y,Z\n0,-1.5,0\n10.25,2,0\n1250.5,12.75,0\n",
        "X,Y,Z\n0,7,-1.5\n10.25,7,2\n1250.5,7,12.75\n",
        "Station,Offset,E,N,Dist,Level,Target height\n1,0,5,5,0,-1.5,2\n2,0,9,9,10.25,2,2\n"
        "3,0,900,900,1250.5,12.75,2\n",
    ],
)
@pytest.mark.filterwarnings("ignore:.*is left out as a note")
def test_forms_that_mean_the_same(text):
    assert read(text) == LINE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no row has 2 numbers"),
        ("x,y\n", "its only line is 'x,y'"),
        ("x,y\n0,1\n5,2\n\0\0\0\0\0\0\0", "damaged"),
        ("Ch,Offset,RL\n0,-5,1\n0,5,2\n20,-5,3\n20,5,4\n", "cross sections at 2 values of 'ch'"),
        ("Slope distance,Level\n0,1\n5,4\n", "needs horizontal ones"),
        ("Distance,Height difference\n0,0\n5,2\n9,1\n", "'height difference' seems to hold steps"),
        ("X,Y,Z\n-1.5001,52.1001,5\n-1.5004,52.1004,12\n", "not lengths"),
        (b"PK\x03\x04", "workbook"),
        ("x,y\n0,1\n", "only one point"),
        ("x,y\n0,1\n5,\n9,2\n", "line 3: column 2 is empty"),
        ("x,y\nO,1\n5,1\n9,2\n", "line 2: column 1 has 'o'"),
        ("0,l\n5,1\n9,2\n", "line 1: column 2 has 'l'"),
        ("x,y\n0,1\n5,1\n#N/A,2\n", "line 4: column 1 has '#n/a'"),
        ("x,y\n0,1\n5,1\n9 m,2 m\n", "line 4"),
        ("x,y\n0,1\n5,1\n\nx,level\n0,3\n5,3\n", "line 5"),
        ("x,y\n0,1\n5,5,1\n9,2\n", "line 3 has more cells"),
        ("x,y\n0,1\n5,1\n9;2\n", "line 4: column 1 has '9;2'"),
        ("x;y\n1;0;5\n2;9;7\n", "line 2 has more numbers than the header"),
        ("0,5,1,5\n5,5,1,5\n", "decimal commas"),
        ("1,0,5\n2,4,6\n3,9,7\n", "not clear which"),
        ("x\ty\n0\t1\n1,250\t2\n", "may be 1.250 or 1250"),
        ("x;y\n950;1\n1.250;2\n", "may be 1.250 or 1250"),
        ("x;y\n0,5;1\n1.5;2\n", "line 3: 1.5 does not fit"),
        ("x,y\n0,1\n5,1e999\n", "line 3: 1e999 is over the limit"),
        ("x,ground level,water level\n0,5,3\n9,6,4\n", "may mean the same"),
        ("chainage,depth\n0,1\n5,2\n", "depths"),
        ("x (m),level (mm)\n0,1000\n5,2000\n", "is in mm"),
        ("x,level\nft,m\n0,1\n5,2\n", "is in ft"),
        ("lat,lon,level\n51.1,4.2,3\n51.2,4.3,5\n", "not lengths"),
        ("easting,northing\n1,1\n5,2\n", "no levels"),
        ("e,n,z\n0,0,1\n30,40,5\n15,20,3\n60,80,5\n", "doubles back at easting 15, northing 20"),
        ("e,n,z\n5,5,1\n5,5,2\n", "the same easting"),
        ("Chainage,GL,Water level\n0,5,3\n9,6,4\n", "not seem to be the ground's level.*y = "),
        ("Chainage,Existing,Design level\n0,5,3\n9,6,4\n", "may each be the line's level.*y = "),
        ("Chainage,Ground level,Formation\n0,5,3\n9,6,4\n", "may each be the line's level"),
        ("x,level\n0,5\n9,-88.8\n12,-888\n15,6\n", "-888, which usually marks missing data"),
        ("x,level\n0,5\n9,6\nLevels in m below ground level\n", "depths, by the note"),
        ("x (km),level (ft)\n0,5\n9,6\n", r"length_scale = \[1000, 0\.3048\]"),
        ("x,y,Gelände\n0,5,3\n9,6,4\n", "may each be the line's level"),
        ("x,y,z\n0,5,3\n9,6,3\n", "z does not vary"),
        ("x,level (m bgl)\n0,5\n9,6\n", "depths"),
        ("Depths below the crest\nx,y\n0,5\n9,6\n", "depths"),
        ("x,level (chains)\n0,5\n9,6\n", "not understood.*length_scale"),
        ("x (ft),level (ft)\n0,5\n9,6\n", r"suits m.*length_scale = 0\.3048"),
        ("All dimensions in millimetres\n0,5\n9,6\n", r"length_scale = 0\.001"),
        ("Units: feet\nx (m),y (m)\n0,5\n9,6\n", "a note says ft"),
        ("Unidades: ft\nx (m),y (m)\n0,5\n9,6\n", "a note says ft"),
        ("x,level\n0,5\n9,-999\n12,6\n", "missing data"),
        ("Point,Level\n1,5\n2,6\n", "only to number the points"),
        ("x,level (0.01 m)\n0,5\n9,6\n", "not understood"),
        (IN_ROWS, "each of its 2 rows seems to be a whole section; choose one of 'a', 'b'"),
        (IN_BLOCKS, "'name' divides it into 2 sections.*where = "),
    ],
)
def test_what_is_ambiguous_is_refused(text, message):
    with pytest.raises(limitfe.CaseError, match=rf"^(ground\.surface: )?a\.csv: .*{message}"):
        read(text)


def test_headings_choose_among_columns_and_a_line_may_stop_short():
    sheet = "Chainage,Ground level,Top of clay (m)\n0,5,\n10,6,3\n15,7,\n20,9,4\n30,9,\n"
    assert read(sheet, y="top of clay") == ((10, 3), (20, 4))
    assert len(read(sheet, x="Chainage", y="Ground level")) == 5
    with pytest.raises(limitfe.CaseError, match=r"no column is headed 'Ground levl'\. Did you"):
        read(sheet, y="Ground levl")


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (IN_ROWS, {"where": {"id": "B"}}),
        (IN_BLOCKS, {"where": {"1": "b"}}),
        (
            "Ch,Offset,RL\n0,0,1\n0,5,2\n20,0,-1.5\n20,10.25,2\n20,1250.5,12.75\n",
            {"where": {"Ch": 20}},
        ),
        ("1,-1.5,0\n2,2,10.25\n3,12.75,1250.5\n", {"x": 3, "y": 2}),
        ("x (m),level (mm)\n0,-1500\n10.25,2000\n1250.5,12750\n", {"length_scale": [1, 0.001]}),
        ("x,depth\n0,1.5\n10.25,-2\n1250.5,-12.75\n", {"y": "depth", "length_scale": [1, -1]}),
        (CLEAN.replace("x,y", "Расстояние,Отметка").encode("cp1251"), {"x": 1, "y": "Отметка"}),
    ],
)
@pytest.mark.filterwarnings("ignore::UnicodeWarning")
def test_a_key_settles_it(text, keys):
    case = case_of({"file": saved(text), **keys})
    assert (case.ground.surface, case.file_warnings) == (LINE, None)


def test_a_level_beside_a_column_that_is_not_understood_is_no_water_table():
    water = {"table": saved("Chainage,Level,GWS\n0,5,3\n9,6,4\n"), "unit_weight": 10}
    with pytest.raises(limitfe.CaseError, match="'level' and 'gws' may each be"):
        case_of(LINE, water=water)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Ch,Ground level,Depth to rock\n0,5,3\n9,6,4\n", "seems to be the ground's level"),
        ("Ch,Collar level,Depth to rock\n0,5,3\n9,6,4\n", "from which 'depth to rock' is measured"),
        ("Ch,Water level\n0,1\n9,2\n", "not seem to be a layer's level"),
        ("Ch,Level\n0,1\n5,-70\n9,2\n", "-70, far from the rest.*length_scale = 1"),
        ("Ch,Rock level,Depth to rock\n0,1,3\n5,-19,9\n9,2,4\n", None),
    ],
)
def test_a_layer_s_top_is_taken_only_if_it_is_beyond_doubt(text, message):
    def layered(**keys):
        layers = [{"material": "soil"}, {"material": "soil", "top": {"file": saved(text), **keys}}]
        ground = {"surface": LINE, "base": -20, "layers": layers}
        return limitfe.from_dict({"ground": ground, "materials": SOIL})

    if not message:
        assert layered().file_warnings is None
        return
    with pytest.raises(limitfe.CaseError, match=message):
        layered()
    with warnings.catch_warnings(action="ignore"):
        assert layered(y=2, length_scale=1).ground.layers[1].top[-1][0] == 9


LABELLED = "Label,x,y\nfield,0,-1.5\ncrest,10.25,2\n{},1250.5,12.75\n"


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (LABELLED.format("Mean low water"), "line 4, 'Mean low water.* is read as a point"),
        (LABELLED.format("toe") + "Mean,420,4.4\n", "line 5, 'Mean,420,4.4', has numbers, but"),
        (LABELLED.format("toe") + "Total,,13\n", "line 5"),
        ("no,x,y\n1,0,-1.5\n2,10.25,2\n3,1250.5,12.75\n4,,\n", "line 5"),
        (CLEAN + "# 1300,13\n", "line 5"),
        ("-5,-2\n" + CLEAN, "line 1"),
        ("x,level,t\n0,-1.5,900\n10.25,2,901\n1250.5,12.75,903\n", "the first of these is taken"),
        (CLEAN.replace("x,y", "x,cover"), "'cover' is taken as the level"),
    ],
)
def test_a_doubtful_row_or_column_is_warned_of_for_as_long_as_the_case_lasts(text, warning):
    with pytest.warns(UserWarning, match=warning) as caught:
        case = case_of(saved(text))
    assert case.ground.surface == LINE
    stored = limitfe.from_dict(case.as_dict())
    assert warning_messages(build_model(stored, drawing_of(stored))) == [str(caught[0].message)]


def traverse(name, points, aside=0.0):
    rows = [
        (5e5 + 0.6 * x - 0.8 * off, 6e6 + 0.8 * x + 0.6 * off, y)
        for (x, y), off in zip(points, np.broadcast_to(aside, len(points)), strict=True)
    ]
    return saved("Easting,Northing,Level\n" + "".join("%.3f,%.3f,%g\n" % r for r in rows), name)  # noqa: UP031


SURFACE = ((0, 5), (10, 5), (20, 10), (50, 10))


def test_traverses_in_different_files_share_the_surface_s_chainage():
    table = ((55, 8), (30, 7), (12, 4))
    water = {"table": traverse("w.csv", table, 0.2), "unit_weight": 10}
    case = case_of(traverse("s.csv", SURFACE), water=water)
    assert (case.ground.surface, case.water.table) == (SURFACE, table)
    assert limitfe.Ground(surface="s.csv", base="w.csv").base == table
    saved("Ch,E,N,Z\n100,500000,6000000,5\n150,500030,6000040,10\n", "both.csv")
    assert [x for x, _ in case_of("both.csv", water=water).water.table] == [155, 130, 112]
    with pytest.raises(limitfe.CaseError, match=r"water\.table: .* share no chainage"):
        case_of(SURFACE, water=water)
    traverse("w.csv", table, 2)
    with pytest.warns(UserWarning, match="up to 2 to one side"):
        case_of("s.csv", water=water)
    traverse("w.csv", table, 30)
    with pytest.raises(limitfe.CaseError, match="30 to one side"):
        case_of("s.csv", water=water)


def test_scatter_in_plan_does_not_flatten_the_slope_but_a_bend_is_unrolled():
    points = [(x, x / 2) for x in range(51)]
    surface = case_of(traverse("s.csv", points, [0, *[0.3, -0.3] * 24, 0.3, 0])).ground.surface
    assert np.allclose(surface, points, atol=1e-3)
    with pytest.warns(UserWarning, match="1 bend in plan"):
        assert read("e,n,z\n0,0,1\n10,0,2\n13,4,3\n16,8,4\n") == ((0, 1), (10, 2), (15, 3), (20, 4))


def test_a_distance_that_is_no_chainage_is_not_taken_for_one_in_silence():
    rows = "0,0,0,5\n10,6,8,9\n15,15,20,9\n"
    assert read("Slope distance,E,N,Level\n" + rows) == ((0, 5), (10, 9), (25, 9))
    with pytest.warns(UserWarning, match="differ by up to 10 from those between its eastings"):
        read("Distance,E,N,Level\n" + rows)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert read("Distance,E,N,Level\n" + rows, x="Distance")[-1] == (15, 9)
        assert read("Ch,E,N,Level\n30,0,0,5\n20,10,0,9\n10,16,8,9\n")[-1] == (10, 9)


def test_every_kind_of_line_may_be_a_file():
    Path("site").mkdir()
    saved("x,y\n0,0\n9,0\n9,5\n", "site/a.csv")
    saved("x;y;u (kPa)\n0;0;9,5\n9;0;9\n9;5;0\n", "site/u.csv")
    saved("x,y\n0,0\n5,1\n9,5\n", "site/s.csv")
    data = {
        "regions": [{"material": "soil", "polygon": "a.csv"}],
        "materials": SOIL,
        "water": {"pressures": "u.csv", "lines": {"deep": "s.csv"}, "unit_weight": 10},
        "slip_surface": {"points": "s.csv"},
    }
    case = limitfe.from_dict(data, "site")
    assert case.regions[0].polygon == ((0, 0), (9, 0), (9, 5))
    assert case.water.pressures[0] == (0, 0, 9.5)
    assert case.slip_surface.points == case.water.lines["deep"] == ((0, 0), (5, 1), (9, 5))


SEEDS = (
    CLEAN,
    "Title\n\nPoint;Easting;Northing;Level\n1;10,5;20;3\n2;13,5;24;4,25\n3;16,5;28;6\n",
    'ch\te\tn\trl\tnote\nm\tm\tm\tm\n0\t1\t1\t2\t"a"\n5\t4\t5\t3\n10\t7\t9\t3\n',
    "X Y Z\n0 7 1\n5 7 2\n9 7 2\n",
)
SCRAPS = (*",;\t \"'\n\r#.-+e09\0\xa0\u0663\u00b2(", "nan", "1e308", "1e-320", "x", "z", "9" * 400)


def damaged(seed):
    rng = random.Random(seed)
    text = rng.choice(SEEDS)
    for _ in range(rng.choice((1, 1, 2, 3, 8))):
        at, far = rng.randrange(len(text) + 1), rng.choice((0, 0, 1, 1, 2, 9))
        other = rng.randrange(len(text) + 1)
        text = text[:at] + rng.choice((*SCRAPS, "", "", text[other:][:20])) + text[at + far :]
    data = bytearray(text.encode(rng.choice(("utf-8",) * 5 + ("utf-16", "utf-32-le"))))
    if data and rng.random() < 0.15:
        data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data)


def outcome(data):
    """The points, or None for a refusal that names the file and is in limitfe's own words."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            warnings.simplefilter("ignore", UnicodeWarning)
            points = read(data)
    except limitfe.CaseError as error:
        message = str(error)
    else:
        assert all(math.isfinite(number) for point in points for number in point), data
        return points
    assert message.startswith("ground.surface: a.csv: "), (data, message)
    assert len(message) < 400, data
    return None


def test_a_damaged_file_is_read_or_clearly_refused():
    refused = [outcome(damaged(seed)) is None for seed in range(600)]
    assert 30 < sum(refused) < 570


@pytest.mark.parametrize("piece", ["1,1\n", "1,", '"', "1"])
def test_a_runaway_file_is_refused_in_little_memory(piece):
    data = (piece * (limits.CSV_FILE_BYTES // len(piece))).encode()
    tracemalloc.start()
    try:
        assert outcome(data) is None
        assert tracemalloc.get_traced_memory()[1] < 10 * limits.CSV_FILE_BYTES
    finally:
        tracemalloc.stop()


def test_a_mark_for_missing_data_is_no_level(tmp_path):
    (tmp_path / "survey.csv").write_text("x,level\n0,5\n10,-9999\n20,9\n")
    data = {
        "ground": {"surface": "survey.csv", "base": 0},
        "materials": {"clay": {"unit_weight": 18, "cohesion": 9}},
    }
    with pytest.raises(limitfe.CaseError, match="point 2 has the level -9999"):
        limitfe.from_dict(data, tmp_path)
