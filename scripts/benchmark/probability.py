"""Time `limitfe probability` on its two shipped cases, and print the table of its page.

Each finished run is kept in results/probability-benchmark, and --fresh discards them. A run that
was cut short starts again, so that its time is whole.
"""

import argparse
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import limitfe
from limitfe.studies.probability.page import format_percent

ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "results" / "probability-benchmark"
RUNS = {"random_slope": 20_000, "cho_random_field": 1_000}  # samples


def measure(name: str, samples: int, jobs: int | None) -> dict[str, Any]:
    """Return a run's probability.json with its time, from the folder if it is there."""
    out = FOLDER / f"{name}-{samples}-{jobs or 'all'}"
    kept = out / "timed.json"
    if not kept.exists():
        shutil.rmtree(out, ignore_errors=True)
        case = ROOT / "cases" / f"{name}.toml"
        command = [sys.executable, "-m", "limitfe", "probability", str(case), "--json"]
        command += ["--samples", str(samples), "--out", str(out)]
        command += ["--jobs", str(jobs)] if jobs else []
        started = time.perf_counter()
        run = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True)
        seconds = time.perf_counter() - started
        kept.write_text(json.dumps(json.loads(run.stdout) | {"seconds": seconds}), "utf-8")
    return dict(json.loads(kept.read_text("utf-8")))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fresh", action="store_true", help="discard the finished runs")
    parser.add_argument("--share", type=float, default=1.0, help="of the samples, for a trial")
    parser.add_argument("--jobs", type=int, help="default: one a core")
    arguments = parser.parse_args()
    if arguments.fresh:
        shutil.rmtree(FOLDER, ignore_errors=True)
    steps = "Ranked, stored, solved, refined"
    print(f"| Case | Samples | Gap | Probability | Undecided | {steps} | Seconds |")
    print("| --- " * 7 + "|")
    for name, samples in RUNS.items():
        run = measure(name, max(round(arguments.share * samples), 1), arguments.jobs)
        gap = limitfe.load(ROOT / "cases" / f"{name}.toml").analysis.gap_percent
        counts = ", ".join(map(str, run["settled_by"].values()))
        print(
            f"| `{name}` | {run['samples']:,} | {gap:g}% | {format_percent(run['probability'])} | "
            f"{run['undecided'] / run['samples']:.2%} | {counts} | {run['seconds']:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
