"""Switch off each heuristic of the adaptive loop in turn, and print what that costs.

A figure is the geometric mean, over a set of cases, of the time without the heuristic over the time
with it; the worst case follows. A run that misses its gap counts as slower in proportion. No
second bracket is sought. Name heuristics to measure only those.
"""

import argparse
import statistics
import tempfile
import time
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import limitfe
from limitfe.adaptive import adaptation, schedule, settings
from limitfe.adaptive.attempt import Attempt
from limitfe.adaptive.bracket import Bracket
from limitfe.analysis.depth import shallow
from limitfe.conic.frontal import compilation
from scripts.benchmark.measure import case_file
from tests.reference.random_sections import section

TIME_LIMIT = 15
_PLAIN = "yu1998_beta45 acads_1c chen_shao_seam vertical_cut strip_footing loukidis_dry"
_HARD = "dike_on_peat nailed_cut anchored_wall reinforced_embankment rock_slope layered_wet_slope"
SETS = {  # the gap, and the cases or seeds
    "plain, 0.1%": (0.1, _PLAIN.split()),
    "narrow, 0.02%": (0.02, ["yu1998_beta45", "vertical_cut"]),
    "footings on sand, 1%": (1, ["ngamma30", "ngamma40"]),
    "hard, 1.5%": (1.5, _HARD.split()),
    "random, 1%": (1, range(1, 13)),
    "3D, 5%": (5, ["totonchi2014_3d", "convex_slope"]),
}


def _nothing(owner: type, name: str) -> object:
    return patch.object(owner, name, lambda *_: None)


def _schedule(bound: str, **changes: object) -> object:
    changed = replace(getattr(schedule.IN_PLANE, bound), **changes)
    return patch.object(schedule, "IN_PLANE", replace(schedule.IN_PLANE, **{bound: changed}))


WITHOUT = {
    "lower moves": _schedule("lower", radii=()),
    "upper moves": _schedule("upper", radii=(), fine_radii=()),
    "catching up": patch.object(settings, "MAX_CATCH_UP", 1),
    "skipping": patch.object(settings, "SKIP_WORK_RATIO", float("inf")),
    "forecast": patch.object(settings, "FORECAST_WEIGHT", 0),
    "slender cells": _nothing(Attempt, "corner_values"),
    "weak cells": _nothing(Bracket, "_weak_cell_factor"),
    "missed cells": patch.object(adaptation, "refine_like", lambda mesh, _: mesh),
    "local mechanism": _nothing(adaptation, "_try_local_mechanism"),
}


def seconds(name: str | int, gap: float, switch: object = None) -> float:
    if isinstance(name, int):
        case = limitfe.from_dict(section(name))
    else:
        with tempfile.TemporaryDirectory() as folder:
            case = limitfe.load(case_file(name, Path(folder), classic=False))
    started = time.perf_counter()
    with switch or nullcontext(), _nothing(shallow, "needs_second_bracket"):
        result = limitfe.solve(case, gap_percent=gap, time_limit=TIME_LIMIT)
    return (time.perf_counter() - started) * max((result.gap_percent or 200) / gap, 1)


def ratios(name: str | int, gap: float, heuristics: list[str]) -> list[float]:
    """Time a case without each heuristic, between two runs with all, so that drift cancels."""
    seconds(name, gap)  # fills the caches, from which later runs would gain
    before = seconds(name, gap)
    without = [seconds(name, gap, WITHOUT[heuristic]) for heuristic in heuristics]
    whole = (before + seconds(name, gap)) / 2
    return [taken / whole for taken in without]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="HEURISTIC", help=", ".join(WITHOUT))
    names = parser.parse_args().names or list(WITHOUT)
    if unknown := set(names) - WITHOUT.keys():
        parser.error(f"no heuristic is called {min(unknown)!r}")
    compilation.load(lambda: False)
    print(f"| Without | {' | '.join(names)} |", "| --- " * (len(names) + 1) + "|", sep="\n")
    for heading, (gap, cases) in SETS.items():
        columns = zip(*(ratios(case, gap, names) for case in cases), strict=True)
        cells = [f"{statistics.geometric_mean(found):.2f} ({max(found):.1f})" for found in columns]
        print(f"| {heading} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
