"""Check the six properties on mixed sections, and write their table into docs/verification.md.

Each section's outcomes are a line of a file in results/, so a stopped run resumes. Pass --fresh
after a change to the engine. With --folder or --break the table is only printed. Exits with 1 if
any property is violated.
"""

import argparse
import json
import multiprocessing
import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import nullcontext
from dataclasses import asdict, dataclass
from pathlib import Path

from limitfe import CaseError
from limitfe.case import reading
from scripts.benchmark.measure import machine
from scripts.verification.properties import page
from scripts.verification.properties.page import Record
from scripts.verification.robustness import read
from tests.properties.checks.faults import FAULTS
from tests.properties.checks.schedule import outcomes
from tests.properties.checks.sections import section
from tests.properties.checks.variant import Variant

ROOT = Path(__file__).parents[3]
RESULTS, PAGE = ROOT / "results", ROOT / "docs" / "verification.md"
GAP_PERCENT, ROUNDS = 5.0, 2


@dataclass(frozen=True)
class Job:
    """One section: that of a seed, or a case file, for which the seed only picks the checks."""

    seed: int
    file: Path | None = None
    fault: str | None = None

    @property
    def name(self) -> str:
        return str(self.file or f"seed {self.seed}")


def measure(job: Job) -> Record:
    started = time.process_time()
    try:
        data = reading.load(job.file).as_dict() if job.file else section(job.seed)
    except CaseError:
        data = {}  # which is counted as refused
    with FAULTS[job.fault]() if job.fault else nullcontext():
        checked = list(outcomes(Variant(data, GAP_PERCENT, ROUNDS), job.seed))
    return {
        "name": job.name,
        "title": data.get("title", ""),
        "seconds": round(time.process_time() - started, 1),
        "outcomes": [{"property": name} | asdict(outcome) for name, outcome in checked],
    }


def _measured(jobs: list[Job], processes: int) -> Iterator[Record]:
    if processes == 1:
        yield from map(measure, jobs)
        return
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"))
    try:
        for future in as_completed([pool.submit(measure, job) for job in jobs]):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _violations(record: Record) -> list[str]:
    return [
        f"{record['name']}: {row['property']}: {row['subject']}: {row['detail']}"
        for row in record["outcomes"]
        if row["verdict"] == "violated"
    ]


def _options(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m scripts.verification.properties", description=__doc__
    )
    add = parser.add_argument
    add("--seeds", type=int, default=200, metavar="N", help="how many sections")
    add("--first", type=int, default=1, metavar="SEED", help="the first seed")
    add("--folder", type=Path, help="check its .toml files instead")
    add("--break", dest="fault", choices=FAULTS, help="put a fault into the engine")
    add("--jobs", type=int, default=2, metavar="N", help="how many processes")
    add("--fresh", action="store_true", help="forget the outcomes so far")
    options = parser.parse_args(arguments)
    if min(options.seeds, options.jobs) < 1:
        parser.error("--seeds and --jobs must be at least 1")
    if options.folder and not any(options.folder.glob("*.toml")):
        parser.error(f"--folder: there is no .toml file in {options.folder}")
    return options


def main(arguments: list[str] | None = None) -> int:
    options = _options(arguments)
    seeds = range(options.first, options.first + options.seeds)
    files = sorted(options.folder.glob("*.toml")) if options.folder else [None] * len(seeds)
    jobs = [Job(seed, file, options.fault) for seed, file in enumerate(files, options.first)]
    words = ["properties", options.folder and "folder", options.fault]
    store = RESULTS / f"{'_'.join(filter(None, words))}.jsonl"
    known = {} if options.fresh else read(store, "name")
    RESULTS.mkdir(exist_ok=True)
    store.write_text("".join(json.dumps(record) + "\n" for record in known.values()), "utf-8")
    for record in _measured([job for job in jobs if job.name not in known], options.jobs):
        known[record["name"]] = record
        with store.open("a", encoding="utf-8") as file:
            file.write(json.dumps(record) + "\n")
        verdict = "VIOLATED" if _violations(record) else "holds"
        print(f"{record['name']}: {verdict}, {record['seconds']} s: {record['title']}", flush=True)
    records = [known[job.name] for job in jobs]
    if not (options.folder or options.fault):
        _write_page(records, options.first)
    violations = [line for record in records for line in _violations(record)]
    print(*violations, page.table(records), sep="\n")
    return int(bool(violations))


def _write_page(records: list[Record], first: int) -> None:
    text = page.INTRODUCTION.format(
        first=first,
        count=len(records),
        gap=GAP_PERCENT,
        rounds=ROUNDS,
        seconds=statistics.mean(record["seconds"] for record in records),
        machine=machine(),
        table=page.table(records),
    )
    PAGE.write_text(page.with_part(PAGE.read_text("utf-8"), text), "utf-8")
