"""Limits on cores, memory and address space: read from made-up trees, and met for real."""

import json
import math
import os
import subprocess
import sys
from contextlib import closing

import pytest

from limitfe.adaptive import memory
from limitfe.commands.main import main
from limitfe.runtime import machine
from limitfe.runtime.workers import Local
from tests.reference.benchmarks import CASES

MB = 10**6
CGROUP_V2 = "30 23 0:26 {} /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw\n"
CGROUP_V1 = (
    "33 32 0:30 {0} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
    "34 32 0:31 {0} /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset\n"
    "36 32 0:33 {0} /sys/fs/cgroup/the\\040memory rw - cgroup cgroup rw,memory\n"
)


@pytest.fixture
def tree(tmp_path, monkeypatch):
    """Makes a machine of 64 cores and 8 GB, with the given control groups."""
    available = machine.psutil.virtual_memory()._replace(available=8000 * MB)
    monkeypatch.setattr(machine.psutil, "virtual_memory", lambda: available)
    monkeypatch.setattr(machine, "ROOT", tmp_path)
    monkeypatch.setattr(machine, "free_address_space", lambda: math.inf)
    monkeypatch.setattr(machine, "share_one_heap", lambda: None)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)

    def make(membership, mounts, files):
        files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
        files |= {"proc/self/cgroup": membership, "proc/self/mountinfo": mounts}
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return make


unix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has its own affinity")


@unix
def test_version_2_takes_the_tightest_ancestor_less_what_is_in_use(tree):
    files = {
        "a/b/memory.max": "max",
        "a/b/memory.high": 1500 * MB,
        "a/b/memory.current": 100 * MB,
        "a/b/cpu.max": "max 100000",
        "a/memory.max": 2000 * MB,
        "a/memory.current": 1300 * MB,
        "a/memory.stat": f"anon 5\ninactive_file {200 * MB}\nactive_file {100 * MB}",
        "a/cpu.max": "350000 100000",
        "other/memory.max": 1,
    }
    tree("0::/a/b", CGROUP_V2.format("/"), files)
    assert (machine.free_memory(), machine.cores()) == (1000 * MB, 4)
    with closing(Local()) as workers:
        assert workers.jobs == 2  # four would not fit
    tree("0::/a/b", CGROUP_V2.format("/"), {"a/b/memory.current": 1600 * MB})
    assert memory.allowance(None) == 0


@unix
@pytest.mark.parametrize(("top", "own"), [("/", "docker/x/"), ("/docker/x", ""), ("/else", "")])
def test_version_1_on_a_host_and_inside_a_container(tree, top, own):
    files = {
        f"the memory/{own}memory.limit_in_bytes": 900 * MB,
        f"the memory/{own}memory.usage_in_bytes": 500 * MB,
        f"the memory/{own}memory.stat": f"inactive_file 7\ntotal_inactive_file {100 * MB}",
        f"cpu,cpuacct/{own}cpu.cfs_quota_us": 50000,
        f"cpu,cpuacct/{own}cpu.cfs_period_us": 100000,
    }
    tree(
        "4:memory:/docker/x\n3:cpuset:/\n1:cpu,cpuacct:/docker/x\n0::/",
        CGROUP_V1.format(top),
        files,
    )
    assert (machine.free_memory(), machine.cores()) == (500 * MB, 1)


@unix
def test_without_limits_the_machine_s_own_size_counts(tree):
    assert (machine.free_memory(), machine.cores()) == (8000 * MB, 64)
    files = {
        "the memory/memory.limit_in_bytes": 9223372036854771712,
        "cpu,cpuacct/cpu.cfs_quota_us": -1,
        "cpu,cpuacct/cpu.cfs_period_us": 100000,
    }
    tree("4:memory:/\n1:cpu,cpuacct:/\nnonsense", CGROUP_V1.format("/") + "nonsense", files)
    assert (machine.free_memory(), machine.cores()) == (8000 * MB, 64)


def test_sharers_divide_the_memory_but_not_the_addresses(tree, monkeypatch):
    for sharers in (1, 4):
        assert 6000 * MB < 2 * sharers * memory.allowance(None, sharers) < 6400 * MB
    assert memory.allowance(1, 4) == pytest.approx(300 * MB)
    monkeypatch.setattr(machine, "free_address_space", lambda: 500 * MB)
    assert 0 < memory.allowance(None, 4) == memory.allowance(None) < 200 * MB


# The limit leaves a fixed room above what the libraries take, which varies between machines.
LIMITED = """
import resource, sys
from limitfe.commands.main import main
from limitfe.commands.parser import _prepare_process
_prepare_process()
import psutil, limitfe.analysis.analyse, limitfe.commands.run
kind, used, *arguments = sys.argv[1:]
limit = getattr(psutil.Process().memory_info(), used) + 300_000_000
resource.setrlimit(getattr(resource, kind), (limit, limit))
sys.exit(main(arguments))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize("limit", [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_a_run_under_a_ulimit_stops_short_of_it_and_saves(tmp_path, limit):
    run = ["run", str(CASES / "yu1998_beta45.toml"), "--gap", "0.01", "--out", str(tmp_path)]
    subprocess.run([sys.executable, "-c", LIMITED, *limit, *run], check=True)
    saved = json.loads((tmp_path / "result.json").read_text())
    assert saved["status"] == "memory_limit"
    assert len(saved["history"]) > 2
    assert (tmp_path / "report.html").exists()
    assert main(["verify", str(tmp_path)]) == 0
