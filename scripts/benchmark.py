"""Time whole runs and measure their memory, and write docs/performance.md. Needs Unix."""

import json
import os
import platform
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
REPEATS = 3
RUNS = [
    ("yu1998_beta45", 1.0),
    ("yu1998_beta45", 0.1),
    ("yu1998_classic", 1.0),
    ("layered_wet_slope", 1.0),
    ("chen_shao_seam", 1.0),
    ("strip_footing", 1.0),
]
INTRODUCTION = """# Performance

`python scripts/benchmark.py` writes this page. Each row is the median of {repeats} runs of
`python -m limitfe.run` as a whole process, pictures and report included, on {machine}.
[Verification](verification.md) has the solving time of every benchmark.

| Case | Asked | Gap | Elements, lower + upper | Solving, s | Whole process, s | Peak memory, MB |
| --- | --- | --- | --- | --- | --- | --- |
"""


def machine() -> str:
    details = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", details.read_text()) if details.exists() else None
    processor = model[1] if model else platform.machine()
    return f"{os.cpu_count()} cores ({processor}), Python {platform.python_version()}"


def measure(name: str, gap: float) -> tuple[dict, float, float]:
    """The result, the seconds and the megabytes of one run."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "limitfe.run", str(ROOT / "cases" / f"{name}.toml")]
        started = time.perf_counter()
        process = subprocess.Popen([*command, "--gap", str(gap), "--quiet", "--out", folder])
        usage = os.wait4(process.pid, 0)[2]
        seconds = time.perf_counter() - started
        megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        return json.loads(Path(folder, "result.json").read_text()), seconds, megabytes


def main() -> None:
    page = INTRODUCTION.format(repeats=REPEATS, machine=machine())
    for name, gap in RUNS:
        results, seconds, megabytes = zip(
            *(measure(name, gap) for _ in range(REPEATS)), strict=True
        )
        last = results[0]["history"][-1]
        page += (
            f"| {name} | {gap:g}% | {last['gap_percent']:.2f}% "
            f"| {last['lower_elements']} + {last['upper_elements']} "
            f"| {statistics.median(result['seconds'] for result in results):.1f} "
            f"| {statistics.median(seconds):.1f} | {statistics.median(megabytes):.0f} |\n"
        )
    (ROOT / "docs" / "performance.md").write_text(page, "utf-8")
    print(page)


if __name__ == "__main__":
    main()
