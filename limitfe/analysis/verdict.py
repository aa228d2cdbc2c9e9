"""What the combinations' proofs say of a design. It passes only on lower bounds, and fails only on
an upper bound.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from limitfe.analysis.findings import Findings, gap_percent
from limitfe.case.combinations import Combination

Verdict = Literal["passes", "fails", "undecided"]
_VERDICTS: dict[bool | None, Verdict] = {True: "passes", False: "fails", None: "undecided"}


def _least(values: Iterable[float | None]) -> float | None:
    return min((one for one in values if one is not None), default=None)


@dataclass(frozen=True, eq=False)
class Checked:
    """A combination, with bounds on its over-design factor."""

    combination: Combination
    found: Findings | None = None  # None if the run ended first

    def over_design(self, factor: float | None) -> float | None:
        return None if factor is None else factor / self.combination.divisor

    @property
    def lower(self) -> float | None:
        return self.over_design(self.found.lower) if self.found else None

    @property
    def upper(self) -> float | None:
        return self.over_design(self.found.upper) if self.found else None

    @property
    def verdict(self) -> Verdict:
        return _VERDICTS[self.found.side_of(self.combination.divisor) if self.found else None]


@dataclass(frozen=True, eq=False)
class DesignCheck:
    """All the combinations, with bounds on the least over-design factor."""

    checked: tuple[Checked, ...]

    @property
    def lower(self) -> float | None:
        lowers = [one.lower for one in self.checked]
        return None if None in lowers else _least(lowers)

    @property
    def upper(self) -> float | None:
        return _least(one.upper for one in self.checked)

    @property
    def verdict(self) -> Verdict:
        verdicts = {one.verdict for one in self.checked}
        if "fails" in verdicts:
            return "fails"
        return "passes" if verdicts == {"passes"} else "undecided"

    @property
    def governing(self) -> Checked | None:
        """That with the least upper bound, if any has one."""
        return next((one for one in self.checked if one.upper == self.upper is not None), None)

    @property
    def cannot_stand(self) -> bool:
        """Whether some combination collapses at any strength, so that no other can matter."""
        return any(checked.found and checked.found.cannot_stand for checked in self.checked)

    def with_found(self, index: int, found: Findings) -> "DesignCheck":
        own = Checked(self.checked[index].combination, found)
        return DesignCheck((*self.checked[:index], own, *self.checked[index + 1 :]))

    def is_settled(self, index: int) -> bool:
        """Whether refining a combination could neither change the verdict nor is owed to the gap.

        So one that is proved to be no worse than another needs no narrow bracket of its own.
        """
        one = self.checked[index]
        if not one.found or (one.verdict == "undecided" and self.verdict != "fails"):
            return False
        if one.combination.is_as_given:
            return one.found.within_gap
        if self.cannot_stand:
            return True
        gap = gap_percent(one.lower, self.upper)
        return gap is not None and gap <= one.found.case.analysis.gap_percent
