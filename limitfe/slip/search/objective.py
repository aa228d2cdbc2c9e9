"""The function that a search minimises, and the state that one method's searches share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from limitfe.arrays import Floats
from limitfe.case.tables.slip_surface import Search
from limitfe.mesh.polynomials import Mechanism

BATCH = 400  # trials at a time: larger arrays fall out of the processor's cache
LARGEST_FACTOR = 1e4  # beyond this nothing but round-off drives the slide


@dataclass
class SearchRun:
    """One method's run: its options, the signal to stop, and the counts that it reports."""

    options: Search
    rng: np.random.Generator
    mechanism: Mechanism | None  # of the upper bound, to start from
    stop: Callable[[], bool]
    surfaces: int = 0
    iterations: int = 0  # of the optimiser: line searches, or steps of the simplex
    cut_short: bool = False

    def must_stop(self) -> bool:
        self.cut_short = self.cut_short or self.stop()
        return self.cut_short


@dataclass(frozen=True)
class Objective:
    """Maps trials (n, variables) to values (n,): infinite where a trial is inadmissible."""

    evaluate: Callable[[Floats], Floats]
    search: SearchRun

    def __call__(self, trials: Floats) -> Floats:
        values = np.full(len(trials), np.inf)
        for first in range(0, len(trials), BATCH):
            if first and self.search.must_stop():
                break
            batch = trials[first : first + BATCH]
            values[first : first + BATCH] = self.evaluate(batch)
            self.search.surfaces += len(batch)
        # Below zero the ground fails before the multiplied loading is applied at all.
        return np.where(np.isnan(values), np.inf, np.maximum(values, 0))

    def at(self, trial: Floats) -> float:
        return float(self(trial[None])[0])
