"""Sweeps that are solved: in local processes, killed and resumed, and on a Dask cluster."""

import csv
import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import psutil
import pytest
from distributed import LocalCluster

from limitfe.adaptive import memory
from limitfe.analysis import analyse as analysing
from limitfe.analysis.variant import Variant
from limitfe.commands import progress as command
from limitfe.commands.main import main
from limitfe.runtime import workers
from limitfe.studies.store import Store
from limitfe.studies.sweep.jobs import Sweep
from limitfe.studies.sweep.study import build, load
from limitfe.studies.worker import WorkerSetup, pack_start, solve_variant, unpack_start
from tests.helpers import shipped
from tests.in_process import Here
from tests.reference.benchmarks import CASES, slope

CASE = """
slope = { height = 10, angle = 90, depth_factor = 1 }
materials.clay = { unit_weight = 20, cohesion = 50 }
analysis = { gap_percent = 5, compare = ["bishop"] }
"""
STUDY = 'case = "cut.toml"\n[vary]\n"slope.angle" = [90, 60]\n"materials.clay.cohesion" = {}\n'
unix = pytest.mark.skipif(sys.platform == "win32", reason="sends a Unix signal")


def write_study(folder, cohesions=(40, 50, 60)):
    (folder / "cut.toml").write_text(CASE)
    (folder / "s.toml").write_text(STUDY.format(list(cohesions)))
    return str(folder / "s.toml")


def table(folder, name="results.csv"):
    return list(csv.DictReader(Path(folder, name).read_text().splitlines()))


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_study(tmp_path)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """The folder of an undisturbed run on two cores."""
    folder = tmp_path_factory.mktemp("whole")
    assert main(["sweep", write_study(folder), "--out", str(folder / "o"), "--jobs", "2"]) == 0
    return folder / "o"


def test_the_table_brackets_the_vertical_cut(whole):
    rows = table(whole)
    keys = ["slope.angle", "materials.clay.cohesion"]
    assert list(rows[0]) == [*keys, "lower", "upper", "gap_percent", "status", "bishop"]
    assert [[row[key] for key in keys] for row in rows] == [
        [angle, cohesion] for angle in ("90", "60") for cohesion in ("40", "50", "60")
    ]
    assert all(row["status"] == "converged" and float(row["gap_percent"]) <= 5 for row in rows)
    for row in rows[:3]:
        number = 200 / float(row[keys[1]])
        assert number * float(row["lower"]) <= 3.7776
        assert number * float(row["upper"]) >= 3.7752
        assert number * float(row["bishop"]) == pytest.approx(3.83, rel=0.01)  # Taylor's circle
    assert (whole / "results.png").read_bytes().startswith(b"\x89PNG")


# The command, held up for good once one point is saved and a worker has the next.
HELD_UP = """
import sys, time
from pathlib import Path
from limitfe.commands.main import main
from limitfe.studies import scheduler

def wait(*arguments, wait=scheduler.wait):
    if any(Path("results/s/points").glob("*.json")):
        print("held up", file=sys.stderr, flush=True)
        while True:
            time.sleep(0.05)
    wait(*arguments)

scheduler.wait = wait
sys.exit(main(["sweep", "s.toml", "--jobs", "1"]))
"""


@unix
@pytest.mark.parametrize("name", ["SIGKILL", "SIGTERM"])
def test_a_sweep_stopped_midway_and_resumed_gives_the_same_table(whole, name, here):
    with subprocess.Popen(
        [sys.executable, "-c", HELD_UP],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        assert "6 points, 6 to solve" in process.stderr.readline()
        assert " left " in process.stderr.readline()
        assert process.stderr.readline() == "held up\n"
        # A scheduler's signal reaches the workers too. After a kill they must end by themselves.
        (os.killpg if name == "SIGTERM" else os.kill)(process.pid, getattr(signal, name))
        rest = process.communicate()[1]  # waits for all that hold the pipe
    saved = len(list(Path("results/s/points").glob("*.json")))
    assert saved == 1
    if name == "SIGTERM":
        assert (process.returncode, "Traceback" in rest) == (1, False)
        assert sum(row["status"] == "not_run" for row in table("results/s")) == 5
        assert (main(["sweep", "s.toml"]), len(here.solved)) == (0, 5)
    else:
        command = [sys.executable, "-m", "limitfe.sweep", "s.toml", "--jobs", "1"]
        resumed = subprocess.run(command, capture_output=True, text=True, check=True)
        assert "6 points, 5 to solve" in resumed.stderr
    assert table("results/s") == table(whole)


def test_a_dask_cluster_that_loses_a_worker_gives_the_local_table(whole, monkeypatch):
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    quiet = {"scheduler_kwargs": {"dashboard": False}, "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback, **quiet) as cluster:
        save, victims = Store.save, [cluster.workers[0].pid]

        def save_and_kill(*arguments):
            save(*arguments)
            if victims:
                psutil.Process(victims.pop()).kill()

        monkeypatch.setattr(Store, "save", save_and_kill)
        monkeypatch.setattr(command, "Local", None)
        assert main(["sweep", "s.toml", "--scheduler", cluster.scheduler_address]) == 0
    assert not victims
    assert table("results/s") == table(whole)


def test_a_scheduler_that_is_not_there_is_named(monkeypatch, capsys):
    monkeypatch.setattr("limitfe.studies.cluster.CONNECT_SECONDS", 0.2)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        assert main(["sweep", "s.toml", "--scheduler", address]) == 1
        assert f"no Dask scheduler answers at {address}" in capsys.readouterr().err
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert main(["sweep", "s.toml", "--scheduler", address]) == 2
        assert "limitfe[dask]" in capsys.readouterr().err


def test_a_dead_worker_costs_only_its_own_point_and_only_until_the_next_run(whole):
    class Mortal(workers.Local):
        def submit(self, function, variant, setup):
            doomed = variant.name == "slope.angle = 60, materials.clay.cohesion = 60"
            return super().submit(*((os._exit, 1) if doomed else (function, variant, setup)))

    study, folder = load(Path("s.toml"))[1], Path("points")
    folder.mkdir()
    for point in study.points[:3]:
        shutil.copy(whole / f"points/{point.key}.json", "points")
    sweep = Sweep(study, folder)
    with closing(Mortal(2)) as pool:
        assert len(list(sweep.run(pool))) == 3
    expected = [float(row["lower"]) for row in table(whole)]
    assert [result.lower for result in sweep.results.values()] == [*expected[:5], None]
    assert sweep.results[study.points[5].name].status == "failed"
    assert Sweep(study, folder).unsolved == [study.points[5]]


def test_only_new_and_changed_points_are_solved(whole, here, tmp_path):
    shutil.copytree(whole, "results/s")
    assert (main(["sweep", "s.toml"]), here.solved) == (0, [])
    assert Path("results/s/results.svg").read_bytes() == (whole / "results.svg").read_bytes()
    assert main(["sweep", write_study(tmp_path, [50, 70])]) == 0
    assert [case.materials["clay"].cohesion for case in here.solved] == [70, 70]
    before = table("results/s")
    write_study(tmp_path, [50])
    Path("cut.toml").write_text(CASE.replace("height = 10", "height = 5"))
    assert main(["sweep", "s.toml"]) == 0
    assert float(table("results/s")[0]["lower"]) > 1.8 * float(before[0]["lower"])


def test_part_of_a_table_does_not_replace_a_whole_one(whole, here, tmp_path):
    shutil.copytree(whole, "results/s")
    here.submit = lambda *_: signal.default_int_handler(signal.SIGINT, None)
    assert main(["sweep", write_study(tmp_path, [70])]) == 1
    assert table("results/s") == table(whole)


def test_an_impossible_or_failing_point_is_a_row_and_the_rest_are_solved(here, monkeypatch, capsys):
    analyse = analysing.analyse

    def fragile(variant, runner):
        if variant.case.materials["clay"].friction_angle:
            raise MemoryError("no room")
        return analyse(variant, runner)

    monkeypatch.setattr(analysing, "analyse", fragile)
    vary = "materials.clay = { cohesion = [0, 50], friction_angle = [0, 30] }"
    Path("s.toml").write_text(f'case = "cut.toml"\n[vary]\n{vary}')
    assert main(["sweep", "s.toml"]) == 1
    rows = table("results/s")
    assert [row["status"] for row in rows] == ["invalid", "failed", "converged", "failed"]
    assert [bool(row["lower"]) for row in rows] == [False, False, True, False]
    assert "has no strength" in table("results/s", "details.csv")[0]["warnings"]
    assert "friction_angle = 30: failed: MemoryError: no room" in capsys.readouterr().err


def test_neighbours_get_the_saved_warm_start(monkeypatch):
    analyse, starts, results = analysing.analyse, [], []

    def watched(variant, runner):
        starts.append(variant.start)
        results.append(analyse(variant, runner))
        return results[-1]

    monkeypatch.setattr(analysing, "analyse", watched)
    data = slope(90, 1) | {"analysis": {"gap_percent": 10}}
    study, folder = build(data, {"materials.soil.cohesion": [40, 50]}), Path("points")
    (head, _), _ = Sweep(study, folder).run(Here())
    assert starts[0] is None
    assert starts[1].estimate == results[0].warm_starts[-1].estimate
    saved = (folder / f"{head.key}.npz").read_bytes()
    assert pack_start(starts[1]) == saved
    assert unpack_start(saved[:-30]) is None


def test_a_worker_needs_the_same_version_but_no_mesh_file_and_stores_no_folder(tmp_path):
    shutil.copy(CASES.parent / "meshes/benched_pit.geo", "pit.geo")
    data = shipped("benched_pit") | {"mesh": {"file": "pit.geo"}}
    (point,) = build(data, {"analysis.gap_percent": [50]}).points
    Path("pit.geo").unlink()
    variant = Variant(point.name, point.case)
    record = solve_variant(variant, WorkerSetup(point.mesh_data))
    assert record.data["answer"]["certified"]
    assert record.data["case"]["mesh"]["file"] == "pit.geo"
    assert tmp_path.name not in str(record.data)
    refusal = solve_variant(variant, WorkerSetup(point.mesh_data, version="0.0")).data["answer"]
    assert (refusal["status"], refusal["lower"]) == ("failed", None)
    (error,) = solve_variant(variant, WorkerSetup(b"Point(1) = {")).data["answer"]["warnings"]
    assert "pit.geo" in error
    assert f"{os.sep}pit.geo" not in error


def test_points_share_the_memory_and_one_that_starved_is_tried_again(monkeypatch):
    asked, pool = [], Here()
    pool.jobs = 3
    monkeypatch.setattr(memory, "allowance", lambda _, sharers: asked.append(sharers) or 0)
    study = build(slope(45, cohesion=20), {"slope.angle": [30, 40, 50, 60, 70]})
    folder = Path("points")
    assert {result.status for _, result in Sweep(study, folder).run(pool)} == {"memory_limit"}
    assert asked == [3, 3, 3, 2, 2]
    assert len(Sweep(study, folder).unsolved) == 5


def test_a_table_that_cannot_be_replaced_leaves_all_the_earlier_files(whole, tmp_path, capsys):
    shutil.copytree(whole, "results/s")
    Path("results/s/details.csv").unlink()
    Path("results/s/details.csv").mkdir()
    Path("results/s/points/.writing-0123").touch()
    assert main(["sweep", write_study(tmp_path, [50])]) == 1
    assert "details.csv" in capsys.readouterr().err
    for name in ("results.csv", "results.png", "results.svg"):
        assert Path("results/s", name).read_bytes() == (whole / name).read_bytes()
    assert not list(Path("results").rglob(".writing-*"))
