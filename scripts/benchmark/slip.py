"""Time the Bishop and Spencer searches on ACADS 1(a) against xslope's, and print a table.

XSLOPE_PYTHON names an interpreter that has xslope; by default it is this one. Without xslope, its
columns stay empty. Neither program's imports are timed.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

import limitfe

SCRIPTS = Path(__file__).parent
REPEATS = 3
SEARCHES = [
    ("Bishop, circles", "bishop", "circle"),
    ("Spencer, circles", "spencer", "circle"),
    ("Spencer, circles and then any shape", "spencer", "any"),
]


def time_xslope(method: str) -> dict | None:
    """Return what peer_xslope.py prints: value, seconds and version. None without xslope."""
    python = os.environ.get("XSLOPE_PYTHON", sys.executable)
    probe = "import importlib.util, sys; sys.exit(not importlib.util.find_spec('xslope'))"
    if subprocess.run([python, "-c", probe]).returncode:
        return None
    run = subprocess.run(
        [python, SCRIPTS / "peer_xslope.py", method], capture_output=True, text=True
    )
    if run.returncode:
        raise RuntimeError(f"xslope failed:\n{run.stderr[-2000:]}")
    return json.loads(run.stdout.splitlines()[-1])


def time_limitfe(method: str, shape: str) -> tuple[float, float]:
    """Return the value and the median seconds. The first run also loads the modules."""
    data = limitfe.load(SCRIPTS.parents[1] / "cases" / "acads_1a.toml").as_dict()
    case, seconds = limitfe.from_dict(data | {"search": {"shape": shape}}), []
    for _ in range(REPEATS):
        started = time.perf_counter()
        value = limitfe.compare(case, method).value
        seconds.append(time.perf_counter() - started)
    return value, statistics.median(seconds)


def make_table() -> list[str]:
    """Return the table as lines of Markdown."""
    peers = {method: time_xslope(method) for method in ("bishop", "spencer")}
    name = f"xslope {peers['bishop']['version']}" if peers["bishop"] else "xslope"
    lines = [
        f"| Search on ACADS 1(a) | F | Seconds | {name} circles: F | Seconds | Times faster |",
        "| --- | --- | --- | --- | --- | --- |",
    ]
    for label, method, shape in SEARCHES:
        value, seconds = time_limitfe(method, shape)
        theirs = "not installed | |"
        if peer := peers[method]:
            theirs = (
                f"{peer['value']:.4f} | {peer['seconds']:.1f} | {peer['seconds'] / seconds:.1f}"
            )
        lines.append(f"| {label} | {value:.4f} | {seconds:.2f} | {theirs} |")
    return lines


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    print("\n".join(make_table()))
