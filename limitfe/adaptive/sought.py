"""The trials of a [solve_for], and the two among them that are its answer."""

import math
from dataclasses import dataclass

SIDES = {True: "stands", False: "collapses"}  # the names of the variants that hold their proofs
# A bracket is clear of a factor by this share of its own width, or else by this of the factor.
CLEAR_WIDTH, CLEAR_FACTOR = 1 / 3, 0.15
CLOSE = 1.25  # of the gap: a value whose factor is so near the one sought is not bettered


@dataclass(frozen=True)
class Trial:
    """A value of the sought key, with bounds there on the factor, or on the over-design factor."""

    value: float
    lower: float | None
    upper: float | None
    side: bool | None  # whether the factor sought is proved to be reached, or proved not to be


@dataclass(frozen=True)
class Sought:
    """A value that is proved to reach the factor, and one proved not to. Either may be lacking."""

    stands: float | None
    collapses: float | None
    trials: tuple[Trial, ...] = ()  # in the order in which they were tried
    is_cut_short: bool = False  # more time would have given more trials
    scenarios: tuple[str, ...] = ()  # those that a project's answer is for

    @property
    def is_found(self) -> bool:
        return self.stands is not None and self.collapses is not None

    def value(self, side: bool) -> float | None:
        return self.stands if side else self.collapses


def is_clear(lower: float | None, upper: float | None, factor: float, gap_percent: float) -> bool:
    """Tell whether a bracket is to one side of a factor: close to it, or far enough to steer by."""
    margin = max((lower or 0) - factor, factor - (math.inf if upper is None else upper))
    width = math.inf if lower is None or upper is None else upper - lower
    is_close = margin >= 0 and margin + width / 2 <= CLOSE * gap_percent / 100 * factor
    return is_close or margin >= min(CLEAR_WIDTH * width, CLEAR_FACTOR * factor)
