"""The function that a search minimises, with the counts that it reports."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from limitfe.arrays import Floats

BATCH = 400  # trials at a time: larger arrays fall out of the processor's cache


@dataclass
class Tally:
    """The work that one method has done, and the signal to leave off."""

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
    tally: Tally

    def __call__(self, trials: Floats) -> Floats:
        values = np.full(len(trials), np.inf)
        for first in range(0, len(trials), BATCH):
            if first and self.must_stop():
                break
            part = trials[first : first + BATCH]
            values[first : first + BATCH] = self.evaluate(part)
            self.tally.surfaces += len(part)
        # Below zero the ground fails before the multiplied loading is applied at all.
        return np.where(np.isnan(values), np.inf, np.maximum(values, 0))

    def one(self, trial: Floats) -> float:
        return float(self(trial[None])[0])

    def must_stop(self) -> bool:
        return self.tally.must_stop()
