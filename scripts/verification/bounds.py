"""Solve every benchmark and write docs/verification.md. Exits with 1 if any disagrees.

Brackets are kept in results/verification.json as they come, so a stopped run resumes. Pass
--fresh after a change to the engine.
"""

import argparse
import json
import sys
import time
from pathlib import Path

import limitfe
from limitfe.report.text import summary
from scripts.benchmark.page import table
from scripts.verification import robustness, seepage
from scripts.verification.properties import page as properties
from tests.reference import benchmarks, structures, water_and_strength
from tests.reference.benchmarks import Benchmark

ROOT = Path(__file__).parents[2]
TIME_LIMIT = 150  # seconds for each
CACHE = ROOT / "results" / "verification.json"
INTRODUCTION = """# Verification

`python -m scripts.verification.bounds --fresh` writes this page. Every bracket is certified, and
rounded outwards. Any row that fails its test, or misses the gap that was asked, is marked in bold.
"""
GROUPS = {
    "Exact solutions": (
        "The bracket must contain the value. Donald & Chen (1997) print q = 6228 for the inclined"
        " load at phi = 35; the slip lines give that for phi = 37.",
        benchmarks.EXACT,
    ),
    "Published brackets": ("The brackets must overlap.", benchmarks.BRACKETS),
    "Log-spiral upper bounds": (
        "gamma H / c at collapse. Our lower bound must not exceed the published upper bound. The"
        " depth factor is 2, or 4 for phi = 0 and beta = 45, whose published value is for deep"
        " soil.",
        benchmarks.LOG_SPIRALS,
    ),
    "Seismic stability numbers": (
        "gamma H F / c, for gamma H tan(phi) / c = 2 and depth factor 2. The published values are"
        " upper bounds. At kh = 0.3 and beta = 15, kh exceeds the mobilised tan(phi), so the answer"
        " depends on the depth of the base.",
        benchmarks.SEISMIC,
    ),
    "Published sections": (
        "Factors of safety of the files in `cases/`, at default settings. The published values come"
        " from limit equilibrium or strength reduction and are no bounds: they must be within 5% of"
        " the bracket. They and the coordinates are second-hand, by way of the verification suite"
        " of the open-source program xslope.",
        benchmarks.SECTIONS,
    ),
    "Exact solutions for other strength models": (
        "The bracket must contain the value.",
        water_and_strength.EXACT,
    ),
    "Footings on Hoek-Brown rock": (
        "Bearing pressure over the intact strength, without weight. The exact value is Prandtl's"
        " fan, integrated along the curved envelope.",
        water_and_strength.ROCK_FOOTINGS,
    ),
    "Published slopes with water, cracks or other strength models": (
        "Factors of safety, unless the name says otherwise. The sections and the published values"
        " are second-hand, as above, and must be within 5% of the bracket unless a remark says"
        " more. The log-spirals are upper bounds, which our lower bound must not exceed.",
        water_and_strength.ESTIMATES,
    ),
    "Exact solutions with walls, joints and anchors": (
        "The bracket must contain the value.",
        structures.EXACT,
    ),
    "Reinforcement that a log-spiral needs": (
        "The structure factor of a sand slope at 60 degrees, with phi = 30, whose layers have just"
        " the total strength that Michalowski's spiral needs. That need is no more than the true"
        " one, so our lower bound must not exceed 1. The reinforcement that we prove sufficient is"
        " his, divided by our lower bound.",
        structures.LOG_SPIRALS,
    ),
    "Published slopes with structures or joints": (
        "Factors of safety, second-hand as above. A published value must be within 5% of the"
        " bracket. Where its remark says that only some slides were tried, our lower bound must"
        " instead not exceed it.",
        structures.PUBLISHED,
    ),
}


def measure(benchmark: Benchmark) -> dict[str, float]:
    started = time.process_time()
    result = limitfe.solve(benchmark.load(), gap_percent=benchmark.gap, time_limit=TIME_LIMIT)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    if not result.certified:
        sys.exit(f"{benchmark.name}: no certified bracket: {result.warnings}")
    lower, upper = benchmark.bracket(result)
    seconds = time.process_time() - started
    return {"lower": lower, "upper": upper, "gap": result.gap_percent, "seconds": seconds}


def fault(benchmark: Benchmark, measured: dict[str, float]) -> str:
    """Return the mark of a row that fails, or nothing."""
    if not benchmark.agrees(measured["lower"], measured["upper"]):
        return ": **disagrees**"
    return "" if measured["gap"] <= benchmark.gap else f": **too wide** at {TIME_LIMIT} s"


def row(benchmark: Benchmark, measured: dict[str, float]) -> dict[str, str]:
    return {
        "Problem": benchmark.name,
        "Source": benchmark.source,
        "Published": " to ".join(dict.fromkeys(f"{value:.5g}" for value in benchmark.published)),
        "limitfe": summary.span(measured["lower"], measured["upper"]) + fault(benchmark, measured),
    }


def section(heading: str, explanation: str, rows: list[dict[str, str]]) -> list[str]:
    """Return a group's lines. A source that all its rows share is given once, above them."""
    columns = list(rows[0])
    if len({cells["Source"] for cells in rows}) == 1:
        explanation += f" Source: {rows[0]['Source'].rstrip('.')}."
        columns.remove("Source")
    body = [[cells[column] for column in columns] for cells in rows]
    return [f"## {heading}\n", f"{explanation}\n", table(columns, body)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fresh", action="store_true", help="forget the brackets found so far")
    fresh = parser.parse_args().fresh
    cache = {} if fresh or not CACHE.exists() else json.loads(CACHE.read_text())
    CACHE.parent.mkdir(exist_ok=True)
    lines, failures = [INTRODUCTION], 0
    for heading, (explanation, group) in GROUPS.items():
        rows = []
        for benchmark in group:
            if benchmark.name not in cache:
                cache[benchmark.name] = measure(benchmark)
                CACHE.write_text(json.dumps(cache))
            measured = cache[benchmark.name]
            rows.append(row(benchmark, measured))
            failures += bool(fault(benchmark, measured))
            print(*rows[-1].values(), f"{measured['seconds']:.1f} CPU s", sep=" | ", flush=True)
        lines += section(heading, explanation, rows)
        remarks = [f"- {entry.name}: {entry.remark}" for entry in group if entry.remark]
        lines += ["", *remarks, ""] if remarks else [""]
    flows, missed = seepage.table()
    lines, failures, page = lines + flows, failures + missed, robustness.PAGE
    for part in (robustness, properties) if page.exists() else ():
        if kept := part.marked(page.read_text("utf-8")):
            lines += [kept, ""]
    page.write_text("\n".join(lines), "utf-8")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
