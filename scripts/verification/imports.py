"""Import every stage of some files, solve each, and print the table of docs/importing.md.

python -m scripts.verification.imports FILE... [--seconds 300] [--keep DIR]

Each scenario of a whole file's import must first be the case that its stage gives alone.
A stage whose row is in DIR is not solved again. With --seconds 0, only Bishop's method is run.
"""

import argparse
import tempfile
import time
import tomllib
from pathlib import Path

import limitfe
from limitfe.importers.importing import import_file
from limitfe.report.text import summary
from tests.importers.staged import compare_with_stages


def count_stages(file: Path) -> int:
    """Count a file's stages, and check that its scenarios are those stages."""
    with tempfile.TemporaryDirectory() as folder:
        stages = import_file(file, folder).stages
    if stages:
        compare_with_stages(file)
    return len(stages) or 1


def load_without_ramps(path: Path) -> limitfe.Case:
    """Load a case without the ramps that limitfe adds by itself, which the other program lacks."""
    data = tomllib.loads(path.read_text("utf-8"))
    for load in data.get("loads", ()):
        if "pressure" in load:
            load.setdefault("ramp", 0)
    return limitfe.from_dict(data)


def table_row(file: Path, stage: int, out: Path, seconds: float) -> str:
    out.unlink(missing_ok=True)
    report = import_file(file, out, stage=stage)
    cells = [", ".join(f"{method} {value:.3f}" for method, value in report.factors)]
    if report.to_do:
        return " | ".join([*cells, "", " ".join(report.not_carried_over or report.to_do), ""])
    case = limitfe.load(out)
    bishop = limitfe.compare(load_without_ramps(out), "bishop").value if case.slip_surface else None
    cells.append(f"{bishop:.3f}" if bishop else "")
    if seconds:
        start = time.process_time()
        result = limitfe.solve(case, gap_percent=2, time_limit=seconds)
        cells.append(
            f"{summary.span(result.lower, result.upper)} ({summary.gap(result.gap_percent)})"
        )
        cells.append(f"{time.process_time() - start:.0f}")
    return " | ".join(cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--seconds", type=float, default=300)
    parser.add_argument("--keep", type=Path, default=Path("results/imports"))
    arguments = parser.parse_args()
    arguments.keep.mkdir(parents=True, exist_ok=True)
    print("| File | Stage | Stored | Our Bishop on its circle | Bracket | CPU seconds |")
    print("| --- " * 6 + "|")
    for file in arguments.files:
        try:
            for stage in range(1, count_stages(file) + 1):
                saved = arguments.keep / f"{file.stem}_{stage}.txt"
                if not saved.exists():
                    text = table_row(file, stage, saved.with_suffix(".toml"), arguments.seconds)
                    saved.write_text(text, "utf-8")
                print(f"| {file.name} | {stage} | {saved.read_text('utf-8')} |", flush=True)
        except limitfe.CaseError as error:
            print(f"| {file.name} | | | | Refused: {error} | |")


if __name__ == "__main__":
    main()
