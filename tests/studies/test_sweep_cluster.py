"""A Dask cluster whose workers die, and the memory that a point has on one."""

import asyncio
import os
import threading
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

import limitfe
from limitfe.adaptive import memory
from limitfe.commands.main import main
from limitfe.studies import cluster
from limitfe.studies.store import JobRecord
from limitfe.studies.sweep.jobs import Sweep
from limitfe.studies.sweep.study import build
from limitfe.studies.worker import VariantSummary
from tests.reference.benchmarks import slope


@contextmanager
def local_cluster(workers, threads=1, **options):
    with LocalCluster(
        n_workers=workers,
        threads_per_worker=threads,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        **options,
    ) as running:
        yield running


@pytest.mark.parametrize(("workers", "threads"), [(2, 1), (1, 3)])
def test_a_fatal_point_kills_two_workers_and_no_other_point(tmp_path, workers, threads):
    deaths = tmp_path / "deaths"

    def solve(case):
        if case.slope.angle == 30:
            with deaths.open("a") as file:
                file.write("x")
            os._exit(1)
        return JobRecord(VariantSummary("converged", 1, 2, certified=True).encode())

    class Mortal(cluster.Cluster):
        def submit(self, function, variant, setup):
            return super().submit(solve, variant.case)

    study = build(slope(45, cohesion=20), {"slope.angle": [30, 40, 50, 60]})
    sweep = Sweep(study, tmp_path / "points")
    with local_cluster(workers, threads) as dask, closing(Mortal(dask.scheduler_address)) as pool:
        list(sweep.run(pool))
    assert [result.status for result in sweep.results.values()] == ["failed", *["converged"] * 3]
    assert deaths.read_text() == "xx"


def test_a_sweep_says_that_it_has_no_workers_and_ends_if_it_loses_all(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cluster, "POLL_SECONDS", 0)
    monkeypatch.setattr(cluster, "ABANDON_SECONDS", 0)
    Path("c.toml").write_text(
        "slope = { height = 9, depth_factor = 1 }\nmaterials.a = { unit_weight = 20, cohesion = 5 }"
    )
    Path("s.toml").write_text('case = "c.toml"\n[vary]\n"slope.angle" = [60]')
    statuses, news = cluster.Cluster._statuses, iter([None, ["running"], ["paused"], ["running"]])
    monkeypatch.setattr(
        cluster.Cluster, "_statuses", lambda self: next(news, None) or statuses(self)
    )
    with local_cluster(0) as empty:
        assert main(["sweep", "s.toml", "--quiet", "--scheduler", empty.scheduler_address]) == 1
    lines = [line for line in capsys.readouterr().err.splitlines() if line.startswith("limitfe")]
    expected = ["no workers yet", "paused", "no workers left; waiting", "same command resumes"]
    assert all(words in line for words, line in zip(expected, lines, strict=True))
    assert "not_run" in Path("results/s/results.csv").read_text()


def test_a_point_has_its_part_of_its_worker_and_of_its_host():
    case = limitfe.from_dict(slope(45, cohesion=20))
    assert cluster.within_worker(case, 100) == (case, 100)
    with (
        local_cluster(2, threads=2, memory_limit=1e9) as dask,
        closing(cluster.Cluster(dask.scheduler_address)) as pool,
    ):
        held, sharers = pool.submit(cluster.within_worker, case, 100).result(timeout=300)
        assert pool._statuses() == ["running"] * 2
    assert sharers == 4
    assert 0.3e9 < 2 * (held.analysis.memory_limit * 1e9 - memory.BASE) < 0.7e9


def test_a_result_that_is_lost_as_it_is_fetched_ends_its_future(monkeypatch):
    async def lose(*_, **__):
        raise OSError("lost on the way")

    with local_cluster(1) as dask, closing(cluster.Cluster(dask.scheduler_address)) as pool:
        monkeypatch.setattr(Client, "_gather", lose)
        assert "lost on the way" in str(pool.submit(abs, -1).exception(timeout=300))


def test_a_client_that_closes_while_it_fetches_holds_up_no_later_one(monkeypatch):
    fetching = threading.Event()

    async def stall(*_, **__):
        fetching.set()
        await asyncio.Event().wait()

    with local_cluster(1) as dask:
        with (
            closing(cluster.Cluster(dask.scheduler_address)) as pool,
            monkeypatch.context() as patch,
        ):
            patch.setattr(Client, "_gather", stall)
            pool.submit(abs, -1)
            assert fetching.wait(300)
        with closing(cluster.Cluster(dask.scheduler_address)) as pool:
            assert pool.submit(abs, -2).result(timeout=300) == 2
