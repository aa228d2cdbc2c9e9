"""Time whole runs and measure their memory, then write docs/performance.md. Needs Unix.

Measurements are kept in results/benchmark.json as they come, so a stopped run resumes. Pass
--fresh after a change to the engine. XSLOPE_PYTHON names an interpreter that has xslope.
"""

import argparse
import compileall
import io
import json
import os
import platform
import re
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from scripts.benchmark import page, slip
from scripts.benchmark.page import (
    AGAINST_RELEASE,
    MESH_SIZES,
    PLANE,
    RELEASE,
    REPEATS,
    SOLID,
    SURVEYS,
)
from scripts.benchmark.survey import survey

ROOT = Path(__file__).parents[2]
CACHE = ROOT / "results" / "benchmark.json"
NARROW = """
slope = {{ height = 4, angle = 60, depth_factor = 2 }}
plan = {{ width = 4 }}
materials.soil = {{ unit_weight = 17, cohesion = 10, friction_angle = {} }}
"""


def machine() -> str:
    details = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", details.read_text()) if details.exists() else None
    processor = model[1] if model else platform.machine()
    return f"{os.cpu_count()} cores ({processor}), Python {platform.python_version()}"


def process(folder: Path, *arguments: object) -> dict:
    """What timed_run.py records, with the whole process's seconds and megabytes."""
    stages = folder / "stages.json"
    command = [
        sys.executable,
        ROOT / "scripts/benchmark/timed_run.py",
        stages,
        *map(str, arguments),
    ]
    started = time.time()
    usage = os.wait4(subprocess.Popen(command, stderr=subprocess.DEVNULL).pid, 0)[2]
    seconds, found = time.time() - started, json.loads(stages.read_text())
    return found | {
        "seconds": seconds,
        "ready": found["ready"] - started,
        "cpu_seconds": usage.ru_utime + usage.ru_stime,
        "megabytes": usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3),
    }


def case_file(name: str, folder: Path, classic: bool) -> Path:
    path = ROOT / "cases" / f"{name}.toml"
    if name.startswith("survey"):
        text = survey(int(name.removeprefix("survey")))
    elif name.startswith("narrow"):
        text = NARROW.format(name.removeprefix("narrow"))
    elif classic:
        text = path.read_text("utf-8")
        text += "" if "[analysis]" in text else "\n[analysis]\n"
        text = text.replace("[analysis]", '[analysis]\nformulation = "classic"')
    else:
        return path
    (folder / "case.toml").write_text(text, "utf-8")
    return folder / "case.toml"


def run(name: str, gap: float | None, *, classic: bool = False, repeats: int = 1) -> dict:
    """The run of median time."""
    runs = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            options = ["--quiet", "--out", folder, *(["--gap", gap] if gap else [])]
            found = process(folder, "run", case_file(name, folder, classic), *options)
            result = json.loads((folder / "result.json").read_text())
        if found["exit"]:
            sys.exit(f"{name} has no certified bracket: {result['warnings']}")
        runs.append(
            found | {key: result[key] for key in ("lower", "upper", "gap_percent", "history")}
        )
    if len({(one["lower"], one["upper"]) for one in runs}) > 1:
        sys.exit(f"{name} gave different brackets on different runs")
    return sorted(runs, key=lambda one: one["seconds"])[repeats // 2]


def released(name: str, gap: float) -> dict | None:
    """The same run by the last release, which git supplies. None outside a clone."""
    tree = CACHE.parent / f"release-{RELEASE}"
    if not tree.exists():
        archive = subprocess.run(
            ["git", "archive", RELEASE, "limitfe"], cwd=ROOT, capture_output=True
        )
        if archive.returncode:
            return None
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(tree, filter="data")
        compileall.compile_dir(tree, quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        options = [ROOT / "cases" / f"{name}.toml", "--quiet", "--out", folder, "--gap", str(gap)]
        started = time.time()
        subprocess.run(
            [sys.executable, "-m", "limitfe.run", *options],
            cwd=tree,
            capture_output=True,
            check=True,
        )
        seconds, result = time.time() - started, json.loads(Path(folder, "result.json").read_text())
    return {"seconds": seconds, "lower": result["lower"], "upper": result["upper"]}


def one_mesh(elements: int) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        return process(Path(folder), "mesh", ROOT / "cases" / "vertical_cut.toml", elements)


def jobs() -> Iterator[tuple[str, Callable[[], object]]]:
    for name in PLANE:
        yield f"{name} 1", partial(run, name, 1, repeats=REPEATS)
        yield f"{name} 0.1", partial(run, name, 0.1)
        yield f"{name} classic", partial(run, name, 1, classic=True)
    yield "record", partial(run, "vertical_cut_record", None)
    for name, gap in SOLID:
        yield f"{name} {gap}", partial(run, name, gap)
    for elements in MESH_SIZES:
        yield f"mesh {elements}", partial(one_mesh, elements)
    for points in SURVEYS:
        yield f"survey{points}", partial(run, f"survey{points}", 1)
    for name, gap in AGAINST_RELEASE:
        yield f"release {name} {gap}", partial(released, name, gap)
    yield "xslope", partial(slip.xslope, "ssrm")
    yield "searches", slip.table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fresh", action="store_true", help="forget the measurements so far")
    fresh = parser.parse_args().fresh
    cache = {} if fresh or not CACHE.exists() else json.loads(CACHE.read_text())
    CACHE.parent.mkdir(exist_ok=True)
    for key, job in jobs():
        if key not in cache:
            print(key, file=sys.stderr, flush=True)
            cache[key] = job()
            CACHE.write_text(json.dumps(cache))
    page.plot(cache, ROOT / "docs" / "images" / "gap_against_time.png")
    (ROOT / "docs" / "performance.md").write_text(page.page(cache, machine()), "utf-8")


if __name__ == "__main__":
    main()
