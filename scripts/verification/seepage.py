"""Seepage against exact solutions. Run it to print its table, or to try it on random dams."""

import argparse
import time

from tests.reference.random_dams import random_dam
from tests.reference.seepage import DISCHARGE, EXIT, FLOWS, comparisons, solved


def table() -> tuple[list[str], int]:
    """The lines of the section, and how many of them disagree."""
    rows, failures = [], 0
    for flow in FLOWS:
        for name, exact, ours, allowed in comparisons(flow):
            agrees = abs(error := ours / exact - 1) <= allowed
            cells = f"{exact:.5g} | {ours:.5g} | {error:+.2%}{'' if agrees else ': **disagrees**'}"
            rows.append(f"| {flow.name} | {name} | {cells} |")
            failures += not agrees
    return [
        "## Seepage\n",
        f"Discharge must be right to within {DISCHARGE:.1%}, and the rest to within {EXIT:.0%}.\n",
        "| Problem | Quantity | Exact | limitfe | Error |",
        "| --- " * 5 + "|",
        *rows,
        "",
    ], failures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dams", type=int, nargs=2, metavar=("FIRST", "END"), help="their seeds")
    if not (seeds := parser.parse_args().dams):
        print("\n".join(table()[0]))
        return
    for seed in range(*seeds):
        start, computed = time.process_time(), solved(random_dam(seed))
        print(
            f"dam {seed}: discharge {computed['discharge']:.4g} to within "
            f"{computed['discharge_error_percent']:.1f}%, {computed['elements']} elements, "
            f"{time.process_time() - start:.1f} CPU seconds",
            flush=True,
        )


if __name__ == "__main__":
    main()
