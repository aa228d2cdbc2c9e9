"""The command line and the Python API, as users meet them."""

import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest

import limitfe
from limitfe.adaptive import schedule
from limitfe.commands.main import main
from tests.reference.benchmarks import CASES, slope

ROOT = CASES.parent
MAIN = str(CASES / "yu1998_beta45.toml")


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def python(*arguments, cwd=None):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, cwd=cwd)


def test_run_then_verify():
    run = python("-m", "limitfe.run", MAIN, "--json", "--gap", "5")
    assert run.returncode == 0
    assert run.stdout == Path("results/yu1998_beta45/result.json").read_text()
    assert len(run.stderr.splitlines()) == len(json.loads(run.stdout)["history"])
    check = python("-m", "limitfe.verify", "results/yu1998_beta45")
    assert (check.returncode, check.stderr) == (0, "")
    assert "Verified" in check.stdout


@pytest.mark.quick
def test_the_summary_explains_the_bracket_and_a_title_stays_text(capsys):
    Path("a.toml").write_text(Path(MAIN).read_text().replace("Drained", r"[red]:smile:\u001b[2J"))
    assert main(["run", "a.toml", "--gap", "20"]) == 0
    out = capsys.readouterr().out
    assert "[red]:smile: [2J" in out
    lower = json.loads(Path("results/a/result.json").read_text())["lower"]
    printed = re.search(r"It stands with its strength divided by (\d\.\d+)", out)
    assert lower - 0.01 < float(printed[1]) <= lower


def test_a_missed_gap_is_a_warning_even_when_quiet(capsys, monkeypatch):
    monkeypatch.setattr(schedule, "CLASSIC", replace(schedule.CLASSIC, fineness=2))
    unrefined = str(CASES / "yu1998_classic.toml")
    flags = ["--quiet", "--gap", "0.001", "--time-limit", "5000", "--out", "o"]
    assert main(["run", unrefined, *flags]) == 0
    out, err = capsys.readouterr()
    assert out == ""
    assert re.fullmatch("limitfe: warning: The gap .* not reached.*\n", err)
    entries = json.loads(Path("o/result.json").read_text())
    assert entries["case"]["analysis"]["time_limit"] == 5000
    Path("o/result.json").write_text(json.dumps(entries | {"upper": 1.89}))
    assert main(["verify", "o"]) == 1


@pytest.mark.quick
@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "absent.toml"],
        ["run", "bad.toml"],
        ["run", MAIN, "--out", "bad.toml/results"],
        ["verify", "absent"],
        ["example", "absent"],
    ],
)
def test_bad_input_gets_one_line_and_status_2(capsys, arguments):
    Path("bad.toml").write_text("[slope")
    assert main(arguments) == 2
    out, err = capsys.readouterr()
    assert (out, len(err.splitlines())) == ("", 1)
    assert [path.name for path in Path().iterdir()] == ["bad.toml"]


@pytest.mark.parametrize("gap", ["0", "-1", "nan", "0,5"])
def test_a_bad_flag_gets_status_2(gap):
    with pytest.raises(SystemExit, match="2"):
        main(["run", MAIN, "--gap", gap])


def test_examples_are_listed_and_written_but_overwrite_nothing(capsys):
    assert main(["example"]) == 0
    assert len(capsys.readouterr().out.splitlines()) == len(list(CASES.rglob("*.toml")))
    assert main(["example", "benched_pit"]) == 0
    assert limitfe.load("benched_pit.toml").mesh.file == str(Path("benched_pit.geo").absolute())
    Path("benched_pit.toml").write_text("mine")
    assert main(["example", "benched_pit"]) == 2
    assert Path("benched_pit.toml").read_text() == "mine"


def test_solving_in_threads_prints_and_writes_nothing(capfd):
    case = limitfe.from_dict(slope(60, cohesion=40))
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: limitfe.solve(case, gap_percent=10), range(2))
    assert (first.lower, first.upper) == (second.lower, second.upper)
    assert capfd.readouterr() == ("", "")
    assert not list(Path().iterdir())


def test_an_altered_case_is_validated_again():
    case = limitfe.load(MAIN)
    steep = case.model_copy(update={"slope": case.slope.model_copy(update={"angle": 120})})
    with pytest.raises(limitfe.CaseError, match=r"slope\.angle"):
        limitfe.solve(steep)


def test_the_documented_python_runs_as_a_script_without_a_main_guard():
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    Path("script.py").write_text("\n".join(blocks).replace('"cases/', f'"{CASES.as_posix()}/'))
    run = python("script.py")
    assert (run.returncode, run.stderr) == (0, "")
    assert Path("out/report.html").exists()


def test_every_key_is_in_the_case_file_reference_or_a_page_that_it_links():
    page = (ROOT / "docs/case-file.md").read_text()
    linked = set(re.findall(r"\]\(([\w-]+\.md)", page))
    page += "".join((ROOT / "docs" / name).read_text() for name in linked)
    tables = [getattr(limitfe, name) for name in limitfe.__all__]
    for table in filter(lambda public: hasattr(public, "model_fields"), tables):
        for name, field in table.model_fields.items():
            assert re.search(rf"`\[*{field.alias or name}\b", page), name


def test_the_how_to_builds_the_shipped_case():
    blocks = re.findall(r"(?s)```toml\n(.*?)```", (ROOT / "docs/layered-slope.md").read_text())
    Path("a.toml").write_text("\n".join(blocks))
    case = limitfe.load("a.toml")
    assert case == limitfe.load(CASES / "layered_wet_slope.toml")
    result = limitfe.solve(case, gap_percent=3)
    assert result.converged
    assert max(result.lower, 1.3141) <= min(result.upper, 1.3199)  # certified at a gap of 0.5%


def test_importing_the_package_loads_no_numerical_library():
    code = "import limitfe.commands.parser, sys; sys.exit('numpy' in sys.modules)"
    assert python("-c", code, cwd=ROOT).returncode == 0
    assert set(limitfe.__all__) <= set(dir(limitfe))
    assert not hasattr(limitfe, "solv")


@pytest.mark.quick
def test_a_stored_format_1_result_verifies_without_loading_a_solver():
    code = """
import sys
from limitfe.commands.main import main
sys.exit(main(["verify", "tests/results/format1"]) or "cvxpy" in sys.modules)
"""
    assert python("-c", code, cwd=ROOT).returncode == 0


@pytest.mark.skipif(sys.platform == "win32", reason="a Unix signal")
def test_a_broken_pipe_is_still_an_exception_after_meshing():
    code = """
import os, limitfe
limitfe.load("cases/culvert.toml")
reader, writer = os.pipe()
os.close(reader)
os.write(writer, b"x")
"""
    assert "BrokenPipeError" in python("-c", code, cwd=ROOT).stderr


def test_the_dam_tutorial_builds_the_shipped_project_and_check_draws_each_scenario():
    blocks = re.findall(r"(?s)```toml\n(.*?)```", (ROOT / "docs/earth-dam.md").read_text())
    Path("a.toml").write_text("\n".join(blocks))
    assert limitfe.load("a.toml") == limitfe.load(CASES / "earth_dam_scenarios.toml")
    assert main(["check", str(CASES / "embankment_lifts.toml"), "--out", "stage.png"]) == 0
    assert sorted(map(str, Path().glob("*.png"))) == ["stage-2.png", "stage-3.png", "stage.png"]
