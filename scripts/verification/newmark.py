"""Print the figures of docs/newmark.md: the sliding block against pySLAMMER's.

    pip install --no-deps --target /some/folder pyslammer
    PYTHONPATH=/some/folder python -m scripts.verification.newmark RECORDS

RECORDS is a folder of evenly sampled records, such as pySLAMMER's sample_ground_motions. That
program is under the GPL, so limitfe does not depend on it.
"""

import argparse
import importlib
from pathlib import Path

import numpy as np

from limitfe.analysis.newmark import slide
from limitfe.case.tables.actions import record_from

GRAVITY = 9.80665
SHARES = (0.1, 0.25, 0.5)  # the critical accelerations, as shares of a record's peak
FINER = 20  # pySLAMMER starts and stops the block only at samples, so it is also given more of them


def main(folder: Path) -> None:
    peer = importlib.import_module("pyslammer")

    def theirs(accelerations: np.ndarray, step: float, critical: float) -> float:
        motion = peer.GroundMotion(accelerations, step)
        return float(peer.RigidAnalysis(critical, motion).max_sliding_disp)

    differences = []
    print("| Record | Step, s | Greatest difference | Resampled |\n| --- | --- | --- | --- |")
    for path in sorted(
        file for file in folder.iterdir() if file.suffix.lower() in (".csv", ".at2")
    ):
        times, values = np.array(record_from(path)).T
        step, own = (times[-1] - times[0]) / (len(times) - 1), []
        fine = np.linspace(times[0], times[-1], FINER * (len(times) - 1) + 1)
        for motion in (values, -values):
            for critical in np.multiply(SHARES, motion.max()):
                ours = GRAVITY * slide(times, motion, critical)[1][-1]
                resampled = theirs(np.interp(fine, times, motion), step / FINER, critical)
                own.append(100 * np.abs(ours / [theirs(motion, step, critical), resampled] - 1))
        worst = np.max(own, axis=0)
        print(f"| {path.stem} | {step:.3g} | {worst[0]:.2f}% | {worst[1]:.3f}% |")
        differences += own
    for name, column in zip(("As sampled", "Resampled"), np.transpose(differences), strict=True):
        print(
            f"{name}: {np.sum(column <= 1)} of {len(column)} within 1%; "
            f"median {np.median(column):.4f}%, greatest {column.max():.3f}%"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("records", type=Path, metavar="RECORDS")
    main(parser.parse_args().records)
