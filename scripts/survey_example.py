"""Generate cases/valley_road.csv: an invented survey, with the scatter of a real one.

python -m scripts.survey_example
"""

import argparse
from itertools import pairwise
from pathlib import Path

import numpy as np

# Chainage, level and code of each break of slope. Only natural ground gets points in between.
BREAKS = (
    (0.0, 41.3, "field"),
    (7.5, 41.1, "top of bank"),
    (10.0, 39.7, "stream bed"),
    (13.0, 39.6, "stream bed"),
    (16.5, 41.6, "top of bank"),
    (29.0, 44.0, "toe of fill"),
    (45.0, 52.0, "verge"),
    (46.5, 52.1, "road edge"),
    (53.5, 52.1, "road edge"),
    (55.0, 51.6, "ditch"),
    (57.0, 52.6, "top of ditch"),
    (68.0, 56.2, "fence"),
    (80.0, 58.0, "field"),
)
ORIGIN, BEARING = 412_350.0 + 287_140.0j, np.radians(62)


def main() -> None:
    rng = np.random.default_rng(3)
    rows = [BREAKS[0]]
    for (x0, y0, _), last in pairwise(BREAKS):
        count = round((last[0] - x0) / 3.2) if last[0] - x0 > 7 else 1
        scatter = 0.05 if last[2] == "verge" else 0.16
        for share in (np.arange(1, count) + rng.uniform(-0.2, 0.2, count - 1)) / count:
            level = y0 + share * (last[1] - y0) + rng.normal(0, scatter)
            rows.append((x0 + share * (last[0] - x0), level, "spot level"))
        rows.append(last)
    lines = ["Valley road: an invented section. Generated, not surveyed.", ""]
    lines.append("Point,Easting (m),Northing (m),Level (m),Code")
    for number, (x, level, code) in enumerate(rows):
        aside = rng.normal(0, 0.05) if 0 < number < len(rows) - 1 else 0
        plan = ORIGIN + (x + 1j * aside) * np.exp(1j * (np.pi / 2 - BEARING))
        lines.append(f"{101 + number},{plan.real:.3f},{plan.imag:.3f},{level:.2f},{code}")
    file = Path(__file__).parents[1] / "cases" / "valley_road.csv"
    file.write_text("\n".join(lines) + "\n", "utf-8")


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    main()
