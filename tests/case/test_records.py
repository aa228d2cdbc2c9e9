"""Acceleration records, as databases and spreadsheets save them."""

import numpy as np
import pytest

import limitfe
from limitfe.studies.sweep.study import build
from tests.reference.benchmarks import slope

pytestmark = pytest.mark.quick


WANTED = [[0, 0.1], [0.01, -0.25], [0.02, 0.05]]
PEER = "PEER RECORD\nA made-up event, 1/2/2003, 90\nACCELERATION TIME SERIES IN UNITS OF G\n"
METRIC = "0,.980665\n0.01,-2.4516625\n0.02,.4903325\n"
PLAIN = "0,0.1\n0.01,-0.25\n0.02,0.05\n"
AT2 = PEER + "NPTS=    3, DT=   .0100 SEC\n  .1000E+00 -.2500E+00\n  .5000E-01\n"
CHANNEL = (
    "Chan  1:  90 Deg\n 1 5 7\n 3 points of accel data equally spaced at .010 sec, in g. (8f9.3)\n"
    " 0.1 -0.25 0.05\n 3 points of veloc data equally spaced at .010 sec, in cm/sec.\n 1 2 3\n"
)
WRAPPED = "0.1 0.2 0.1\n-0.1 -0.3 -0.2\n0.2 0.1 0.3\n0.1\n"


def read(tmp_path, text, name="motion.csv", find="critical_kh", **seismic):
    (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    seismic = {"record": name, "gravity": 9.81} | seismic
    data = slope(45, cohesion=40) | {"seismic": seismic, "analysis": {"find": find}}
    return limitfe.from_dict(data, tmp_path)


@pytest.mark.parametrize(
    "text",
    [
        "0,0.1\n0.01,-0.25\n0.02,0.05\n",
        "# Event of 1994\n# Time (s),Acceleration (g's)\n0,0.1\n0.01,-0.25\n0.02,5e-2\n",
        "Zeit;Beschleunigung\r\n0;0,1\r\n0,01;-0,25\r\n0,02;0,05\r\n".encode("utf-16"),
        "accel\tvelocity (m/s)\tt\n0.1\t0\t0\n-0.25\t1\t0.01\n0.05\t2\t0.02\n",
        "time (ms),acceleration (cm/s²)\n0,98.0665\n10,-245.16625\n20,49.03325\n",
        "t [s],a [m/s^2]\n0,.980665\n0.01,-2.4516625\n0.02,.4903325\n",
        "# Time (s),Acc (gal)\n0,98.0665\n0.01,-245.16625\n0.02,49.03325\n",
        "Units: s and m/s2\nTime,Acceleration\n" + METRIC,
        "# Ms 7.1, PGA = 0.25 g, 5% damping\n# units: m s-2\n" + METRIC,
        "time,acc\ns,m/s/s\n" + METRIC,
        *(f"time_s,{name}\n{METRIC}" for name in ("acc_m_s2", "accel_mps2", "a_ms2", "a (m·s⁻²)")),
        "Time (milliseconds),acc (g/10)\n0,1\n10,-2.5\n20,0.5\n",
        "Time in ms\n0 0.1\n10 -0.25\n20 0.5D-01\n",
        "3 0.01\n0 0.1\n0.01 -0.25\n0.02 0.05\n",
        "3;0,01\n0;0,1\n0,01;-0,25\n0,02;0,05\n",
        "0.01 3\n0.1\n-0.25\n0.05\n",
        "3,0.01\n0.1 -0.25 0.05\n",
        "dt = 10 ms\nacc (g)\n0.1\n-0.25\n0.05\n",
        "NPTS=3, DT=0.01\ntime,acc\n0,0.1\n0.01,-0.25\n0.02,0.05\n",
        PEER + "NPTS= 3, DT= 1.000E-002 SEC\n1.0E-001-2.5E-001 5.0E-002\n",
        PEER + "NPTS= 3, DT= .01\n1.0E-01-2.5E-01+5.0E-02\n",
        "Number of points: 3\nTime step: 0.01 s\nUnits: g\n0.1 -0.25\n0.05\n",
        "SAMPLING_INTERVAL_S: 0.01\nNDATA: 3\nUNITS: %g\nUSER1:\n10\n-25\n5\n",
        "Time Increment (s) : 0.01\nNumber of Data : 3\nSeries in g\n1.0E-01-2.5E-01 5.0E-02\n",
        CHANNEL,
        "Point,Step,Dynamic time [s],a_x [g]\n1,5,0,0.1\n2,6,0.01,-0.25\n3,7,0.02,0.05\n",
        f"Time [day],acc\n0,0.1\n{0.01 / 86400},-0.25\n{0.02 / 86400},0.05\n",
        "T,El Centro 180 (g)\n" + PLAIN,
        "Acceleration in metres per second squared\n" + METRIC,
        AT2.replace("OF G", "OF G. FILTER POINTS: HP=0.1 Hz").replace(", 90", ", Gal Unit 1, 90"),
        AT2,
        PEER + "   3   0.0100   NPTS, DT\n.1000E+00-.2500E+00 .5000D-01 0.0 0.0\n",
    ],
)
def test_each_form_gives_the_same_record(tmp_path, text):
    case = read(tmp_path, text)
    assert np.array(case.seismic.record) == pytest.approx(np.array(WANTED))
    assert case.file_warnings is None
    assert limitfe.from_dict(case.as_dict()) == case  # it no longer needs the file


def table(**keys):
    return {"record": {"file": "motion.csv", **keys}}


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (METRIC, {"unit": "m/s²"}),
        ("t,a (m/s2)\n" + METRIC, {"unit": "m/s2"}),
        ("t,Ivme\n" + METRIC, {"unit": "m/s2"}),
        ("Converted from g\nt,a (m/s2)\n" + METRIC, {"unit": "m/s2"}),
        ("", {"record": [[0, 10], [0.01, -25], [0.02, 5]], "unit": "%g"}),
        ("t,NS,EW\n0,9,0.1\n0.01,9,-0.25\n0.02,9,0.05\n", table(acceleration="EW")),
        ("0.1,9,0\n-0.25,9,10\n0.05,9,20\n", table(time=3, acceleration=1, time_unit="ms")),
        ("0.1\n-0.25\n0.05\n", table(time_step=0.01)),
        ("Station 4\n0.1, -0.25\n0.05\n", table(time_step=0.01, across=True)),
        ("3 acceleration pts, approx 0 secs, units=g\n0.1 -0.25 0.05\n", table(time_step=0.01)),
        (CHANNEL.replace("0.05", "0.5") + CHANNEL, table(component=2)),
        ("t,acc,Matched (g)\n0,9,0.1\n0.01,8,-0.25\n0.02,9,0.05\n", table(acceleration="Matched")),
        ("0,1\n-0,25\n0,05\n", table(time_step=0.01)),
        ("9,0.1\n9,-0.25\n9,0.05\n", table(time_step=0.01, acceleration=2)),
        (AT2.replace(".1000E", ".3000E").replace(", 90", ", UP") + AT2, table(component=2)),
    ],
)
def test_a_key_settles_it_and_converts_once(tmp_path, text, keys):
    case = read(tmp_path, text, **keys)
    assert np.array(case.seismic.record) == pytest.approx(np.array(WANTED))
    assert case.file_warnings is None
    assert limitfe.from_dict(case.as_dict()) == case
    assert limitfe.Case(**dict(case)) == case


def test_a_sweep_over_the_unit_starts_from_the_numbers_as_written(tmp_path):
    with pytest.warns(UserWarning, match="peaks at only 0.0025 g"):
        case = read(tmp_path, METRIC, unit="cm/s2")
    study = build(case.as_dict(), {"seismic.unit": ["m/s2", "g"]})
    assert [case.seismic.record[0][1] for case in study.cases] == pytest.approx([0.1, 0.980665])


def test_fixed_columns_that_run_together_and_exponents_without_a_letter(tmp_path):
    case = read(tmp_path, PEER + "NPTS= 4, DT= .01\n1.50E-012.50E-01 0.1234-101-0.5\n")
    assert [value for _, value in case.seismic.record] == [0.15, 0.25, 0.1234e-101, -0.5]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        *((AT2.replace(", 90", end), "a.AT2") for end in (", UP", ", DWN", ", HNZ", " vertical")),
        (CHANNEL.replace("90 Deg", "Up"), "a.V2"),
        ("STREAM: HGZ\n" + PLAIN, "a.asc"),
        (AT2, "RSN6_ELC-UP.AT2"),
        ("t,acc_z\n" + PLAIN, "a.csv"),
    ],
)
def test_a_vertical_component_is_warned_of(tmp_path, text, name):
    with pytest.warns(UserWarning, match="vertical component"):
        assert read(tmp_path, text, name).file_warnings


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (AT2.replace("   3,", "   4,"), {}, "NPTS = 4, but it has 3"),
        (AT2.replace("   3,", "   2,"), {}, "NPTS = 2, but it has 3"),
        (AT2.replace("ACCELERATION", "VELOCITY"), {}, "velocities"),
        (AT2.replace(".5000E-01", "*****"), {}, "line 6"),
        (AT2.replace(".0100", "0"), {}, "DT must be above zero"),
        (PEER + "0.1 0.2\n0.3 0.1\n", {"name": "a.AT2"}, "NPTS"),
        ("0,98\n0.01,-245\n", {}, "not in g"),
        ("0.1,0\n-0.25,0.01\n", {}, "time goes back"),
        ("0,0.1\n0,0.2\n0,0.1\n0.1,0\n", {}, "time stays"),
        ("0,0.1,0.2\n0.01,0.1,0.3\n", {}, "which of its columns"),
        ("time,acc x,acc y\n0,0.1,0.2\n0.01,0.1,0.3\n", {}, "may mean the same.*acceleration ="),
        ("t,acc (furlongs)\n" + PLAIN, {}, r"not understood.*seismic\.unit"),
        ("t,acc x 100\n" + PLAIN, {}, r"seismic\.unit"),
        ("t,acc (0.01 g)\n" + PLAIN, {}, r"seismic\.unit"),
        ("t,acc (m/s)\n" + PLAIN, {}, r"seismic\.unit"),
        ("Period,Sa\n" + PLAIN, {}, "not understood as a time.*time_unit"),
        ("Acceleration in hundredths of g\n" + PLAIN, {}, r"seismic\.unit"),
        ("Time (weeks),acc\n" + PLAIN, {}, "time_unit"),
        ("Units: SI\n" + PLAIN, {}, r"seismic\.unit"),
        ("PGA = 245 cm/s2\n" + PLAIN, {}, r"seismic\.unit"),
        ("Scale factor 2000/8388608\n" + PLAIN, {}, r"seismic\.unit"),
        (AT2.replace("OF G", "OF .001 G"), {}, r"seismic\.unit"),
        ("Units: g\nt,a (m/s2)\n" + PLAIN, {}, "m/s2 and g"),
        ("t,a (m/s2)\n" + PLAIN, {"unit": "g"}, r"in m/s2, but seismic\.unit is 'g'"),
        (PLAIN, {"unit": "m/s"}, r"seismic\.unit: must be"),
        ("Velocity record\n" + PLAIN, {}, "velocities"),
        ("t,v (cm/s)\n" + PLAIN, {"unit": "g"}, "unit of a velocity"),
        (WRAPPED, table(time_step=0.01, acceleration=1), "across = true"),
        (WRAPPED, {}, "across = true, time_step"),
        ("0 0.1 0.01 0.3\n0.02 0.2\n", table(time_step=0.01, across=True), "value is a time"),
        (CHANNEL, table(time_step=0.005), "its time step is 0.01"),
        ("Scale Factor  3920(gal)/6182761\n 1 2 3\n", {}, "instrument's counts"),
        ("T (s),Sa (g)\n0.1,0.5\n0.2,0.9\n0.3,0.4\n", {}, "spectrum"),
        ("Ouro Preto (MG)\n" + PLAIN, {}, r"seismic\.unit"),
        ("t,Acc (g),Crest (g)\n0,0.1,0.2\n0.01,-0.1,-0.2\n", {}, "may each be.*acceleration ="),
        (AT2, {"name": "a.VT2"}, "velocities"),
        (AT2 + AT2, {}, "2 components.*component = 1"),
        (AT2 + "end\n0.3 0.1\n", {}, "NPTS = 3, but it has 5"),
        (AT2.replace(" -.2500E+00", "2.5E-1"), {}, "not a number"),
        ("4 0.01\n" + PLAIN.replace(",", " "), {}, "4 samples, but it has 3"),
        ("3 0.02\n" + PLAIN.replace(",", " "), {}, "time step is given as 0.02"),
        ("".join(f"{k},0.1\n" for k in range(30)), {}, "too far for seconds.*time_unit"),
        ("0,0.1\n0.01,-999\n0.02,0.2\n", {"unit": "gal"}, "missing data"),
        ("time,displacement\n0,0.1\n0.01,0.1\n", {}, "displacements"),
        ("time,acc\n0,n/a\n0.01,0.1\n0.02,0.1\n", {}, "line 2: column 2 has 'n/a'"),
        ("0.1\n0.2\n", {}, "no row has 2 numbers.*time_step"),
        (AT2, {"record": "absent.csv"}, r"seismic\.record: .*absent\.csv"),
        (AT2, {"gravity": None}, r"needs seismic\.gravity"),
        (AT2, {"record": None}, "only for a record"),
        (AT2, {"find": "factor_of_safety"}, "critical_kh"),
    ],
)
def test_a_doubtful_record_is_refused(tmp_path, text, keys, message):
    with pytest.raises(limitfe.CaseError, match=message):
        read(tmp_path, text, **keys)
