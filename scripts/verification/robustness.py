"""Solve random sections at default settings, and write their table into docs/verification.md.

Each seed's outcome is a line of results/robustness.jsonl, so a stopped run resumes. Pass --fresh
after a change to the engine. Exits with 1 if any section lacks a bound.
"""

import argparse
import json
import statistics
import sys
import time
from pathlib import Path
from typing import Any

import limitfe
from scripts.benchmark.measure import machine
from tests.reference.random_sections import KINDS, kind_of, section

ROOT = Path(__file__).parents[2]
RECORDS = ROOT / "results" / "robustness.jsonl"
PAGE = ROOT / "docs" / "verification.md"
START, END = "<!-- robustness -->", "<!-- /robustness -->"
TIME_LIMIT = 30
Record = dict[str, Any]
INTRODUCTION = """## Random sections

`python -m scripts.verification.robustness --first {first} --seeds {count} --fresh` writes this
table, from sections that `random_sections.py` draws to the centimetre. They have up to five
layers, with sands, seams and soil without tension, and may have a water table, a pond, ru, an
earthquake, a surcharge and open sides. Settings are the defaults, with a limit of {limit} s.
Seconds are those of `limitfe.solve`, any `deep` bracket included, on {machine}.
"""


def measure(seed: int) -> Record:
    """A refusal or an error is an outcome too."""
    started = time.perf_counter()
    record: Record = {"seed": seed, "kind": kind_of(seed), "lower": None, "upper": None}
    try:
        result = limitfe.solve(limitfe.from_dict(section(seed)), time_limit=TIME_LIMIT)
    except Exception as error:
        record |= {"status": "error", "warnings": [repr(error)]}
    else:
        if "interrupted" in (result.status, result.deep and result.deep.status):
            raise KeyboardInterrupt
        record |= _outcome(result) | {"warnings": list(result.warnings)}
        record["bracket_seconds"] = result.history[-1].seconds if result.history else None
        if result.deep:
            record["deep"] = _outcome(result.deep)
    return record | {"seconds": round(time.perf_counter() - started, 2)}


def _outcome(result: limitfe.Result) -> Record:
    return {key: getattr(result, key) for key in ("lower", "upper", "gap_percent", "status")}


def read(path: Path, key: str = "seed") -> dict[Any, Record]:
    """Read the records so far, by a key. A line that a kill cut short is left out."""
    records = {}
    for line in path.read_text("utf-8").splitlines() if path.exists() else ():
        try:
            record = json.loads(line)
        except ValueError:
            continue
        records[record[key]] = record
    return records


def _has_both(record: Record) -> bool:
    return None not in (record["lower"], record["upper"])


def table(records: list[Record]) -> str:
    lines = [
        f"| Ground | Sections | Both bounds | 1% within {TIME_LIMIT} s | With `deep` "
        "| Median seconds | Worst seconds |",
        "| --- " * 7 + "|",
    ]
    groups = {kind: [record for record in records if record["kind"] == kind] for kind in KINDS}
    for kind, group in (groups | {"all": records}).items():
        if not group:
            continue
        seconds = [record["seconds"] for record in group]
        cells = [
            kind.capitalize(),
            len(group),
            sum(map(_has_both, group)),
            sum(
                record["status"] == "converged" and record["bracket_seconds"] <= TIME_LIMIT
                for record in group
            ),
            sum("deep" in record for record in group),
            f"{statistics.median(seconds):.1f}",
            f"{max(seconds):.1f}",
        ]
        lines.append(f"| {' | '.join(map(str, cells))} |")
    return "\n".join(lines)


def marked(page: str) -> str:
    """This script's part of the page, with its marks. scripts/verification/bounds.py keeps it."""
    return page[page.index(START) : page.index(END) + len(END)] if START in page else ""


def with_part(page: str, text: str) -> str:
    part = f"{START}\n\n{text}\n\n{END}"
    return page.replace(marked(page), part) if marked(page) else f"{page.rstrip()}\n\n{part}\n"


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200, metavar="N", help="how many sections")
    parser.add_argument("--first", type=int, default=1, metavar="SEED", help="the first seed")
    parser.add_argument("--fresh", action="store_true", help="forget the outcomes so far")
    options = parser.parse_args(arguments)
    if options.seeds < 1:
        parser.error("--seeds must be at least 1")
    known = {} if options.fresh else read(RECORDS)
    RECORDS.parent.mkdir(exist_ok=True)
    RECORDS.write_text("".join(json.dumps(record) + "\n" for record in known.values()), "utf-8")
    seeds = range(options.first, options.first + options.seeds)
    for seed in (seed for seed in seeds if seed not in known):
        record = known[seed] = measure(seed)
        with RECORDS.open("a", encoding="utf-8") as file:
            file.write(json.dumps(record) + "\n")
        print(
            f"{seed:5} {record['kind']:16} {record['status']:16} {record['seconds']:5.1f} s",
            flush=True,
        )
    records = [known[seed] for seed in seeds]
    text = INTRODUCTION.format(
        first=options.first, count=options.seeds, limit=TIME_LIMIT, machine=machine()
    )
    PAGE.write_text(with_part(PAGE.read_text("utf-8"), f"{text}\n{table(records)}"), "utf-8")
    print(table(records))
    return int(not all(map(_has_both, records)))


if __name__ == "__main__":
    sys.exit(main())
