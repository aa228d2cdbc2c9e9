"""Gmsh's process: it can be stopped, it may die, and it serves every kind of caller."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

import limitfe
from limitfe.case import limits
from limitfe.gmsh import process
from limitfe.gmsh.files import extraction, reading
from limitfe.gmsh.files.reading import drawing_of
from limitfe.gmsh.process import CrashError, MeshingError, StoppedError
from limitfe.mesh.generate import generate
from tests.gmsh import inputs
from tests.gmsh.inputs import case_of, slope
from tests.helpers import section_of, two_layers

ROOT = Path(__file__).parents[2]
ENDLESS = "For i In {1:1e15}\n a = i;\nEndFor\n"
unix = pytest.mark.skipif(sys.platform == "win32", reason="Unix signals and forks")


def soon(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_gone(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


def script(folder, code, **options):
    """Start a program that has no main guard."""
    (folder / "program.py").write_text(
        f"import os, sys\nsys.path[:0] = {[str(ROOT)]}\nfrom tests.gmsh.inputs import *\n{code}"
    )
    command = [sys.executable, "-W", "error::ResourceWarning", "program.py"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return subprocess.Popen(command, cwd=folder, text=True, **pipes, **options)


def test_stop_kills_the_child(tmp_path):
    with pytest.raises(StoppedError):
        process.run(inputs.spin, tmp_path, stop=(tmp_path / "pid").exists)
    soon(lambda: is_gone(int((tmp_path / "pid").read_text())))


def test_reading_and_meshing_can_be_stopped(tmp_path):
    answers = iter([False] * 3)
    with pytest.raises(StoppedError):
        drawing_of(case_of(tmp_path / "a.geo", ENDLESS), lambda: next(answers, True))
    section, answers = section_of(two_layers()), iter([False] * 3)
    with pytest.raises(StoppedError):
        generate(section, 1000, lambda: next(answers, True))
    assert len(generate(section).cells)


def test_an_endless_script_ends_at_the_time_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "MIN_SECONDS", 0)
    with pytest.raises(limitfe.CaseError, match=r"after 0\.5 s.*time_limit"):
        drawing_of(case_of(tmp_path / "a.geo", ENDLESS, analysis={"time_limit": 0.5}))


def test_a_script_cannot_take_all_the_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "GMSH_BYTES", 1e6)
    with pytest.raises(limitfe.CaseError, match=r"a\.geo: Gmsh took over .* of memory"):
        drawing_of(case_of(tmp_path / "a.geo", ENDLESS, analysis={"time_limit": 60}))


@unix
def test_ctrl_c_reaches_the_parent_alone_and_it_kills_the_child(tmp_path):
    code = """
import psutil, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    process.run(spin, ".")
except KeyboardInterrupt:
    print("children:", psutil.Process().children())
"""
    with script(tmp_path, code, start_new_session=True) as parent:
        soon((tmp_path / "pid").exists)
        assert os.getpgid(int((tmp_path / "pid").read_text())) != parent.pid
        os.killpg(parent.pid, signal.SIGINT)
        assert parent.communicate(timeout=60)[0] == "children: []\n"


def test_a_busy_child_ends_with_its_parent(tmp_path):
    with script(tmp_path, "process.run(spin, '.')") as parent:
        soon((tmp_path / "pid").exists)
        parent.kill()
    soon(lambda: is_gone(int((tmp_path / "pid").read_text())))


@unix
def test_a_death_is_a_clear_error_and_the_next_job_runs():
    with pytest.raises(CrashError, match=r"crashed \(SIGSEGV\)"):
        process.run(inputs.die, signal.SIGSEGV)
    with pytest.raises(MeshingError, match=r"killed \(SIGKILL\)"):
        process.run(inputs.die, signal.SIGKILL)
    idle = process.run(inputs.pid)
    assert process.run(inputs.pid) == idle
    os.kill(idle, signal.SIGKILL)
    assert process.run(inputs.pid) != idle


@unix
def test_a_fork_has_a_child_of_its_own(tmp_path):
    code = """
first = process.run(pid)
if not os.fork():
    sys.exit(process.run(pid) == first)
print(os.wait()[1], process.run(pid) == first)
"""
    with script(tmp_path, code) as parent:
        assert parent.communicate(timeout=60)[0] == "0 True\n"


def test_a_plain_script_and_a_daemon_mesh_without_loading_gmsh(tmp_path):
    code = """
import multiprocessing
from limitfe.gmsh.files.reading import drawing_of
multiprocessing.current_process().daemon = True  # as in a Dask worker
print(len(drawing_of(case_of(Path("a.geo"), slope())).shapes), "gmsh" in sys.modules)
"""
    with script(tmp_path, code) as parent:
        assert parent.communicate(timeout=60)[0] == "1 False\n"


def test_threads_get_their_own_meshes():
    section, finenesses = section_of(two_layers()), [1, 2, 3]
    with ThreadPoolExecutor(3) as pool:
        meshes = list(pool.map(lambda fineness: generate(section, fineness), finenesses))
    for mesh, fineness in zip(meshes, finenesses, strict=True):
        assert np.array_equal(mesh.points, generate(section, fineness).points)


def test_nothing_passes_from_one_file_to_the_next(tmp_path):
    for scale in (1, 2):
        text = f"DefineConstant[s = {{{scale}, Name 's'}}];\nMacro Ground\n".replace("'", '"')
        text += slope("{0}, {1} * s, 0") + "Return\nCall Ground;"
        assert drawing_of(case_of(tmp_path / "a.geo", text)).vertices()[:, 1].max() == 12 * scale


def test_a_file_is_read_once_until_it_changes(tmp_path, monkeypatch):
    jobs, run = [], process.run
    monkeypatch.setattr(process, "run", lambda *a, **k: jobs.append(a[0]) or run(*a, **k))
    text = f"// {tmp_path}\n{slope()}"
    drawing_of(case_of(tmp_path / "a.geo", text))
    drawing_of(case_of(tmp_path / "copy.geo", text, ["sand"]))
    assert jobs == [extraction.read]
    moved = drawing_of(case_of(tmp_path / "a.geo", text.replace("12, 0}", "13, 0}")))
    assert moved.vertices()[:, 1].max() == 13
