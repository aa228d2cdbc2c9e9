"""A design's verdict. It passes only on lower bounds, and fails only on an upper bound."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from limitfe.adaptive.result import AnalysisResult
from limitfe.adaptive.sought import is_clear
from limitfe.case.design.combinations import Combination

CLOSE_GAP = 1 / 3  # of the gap asked: the narrowest, for a verdict that cannot change the design's
Verdict = Literal["passes", "fails", "undecided"]
VERDICTS: dict[bool | None, Verdict] = {True: "passes", False: "fails", None: "undecided"}


def _least(values: Iterable[float | None]) -> float | None:
    return min((value for value in values if value is not None), default=None)


@dataclass(frozen=True, eq=False)
class CheckedCombination:
    """A combination, with bounds on its over-design factor."""

    combination: Combination
    result: AnalysisResult | None = None  # None if the run ended first

    def over_design(self, factor: float | None) -> float | None:
        return None if factor is None else factor / self.combination.divisor

    @property
    def lower(self) -> float | None:
        return self.over_design(self.result.lower) if self.result else None

    @property
    def upper(self) -> float | None:
        return self.over_design(self.result.upper) if self.result else None

    @property
    def verdict(self) -> Verdict:
        return VERDICTS[self.result.side_of(self.combination.divisor) if self.result else None]


@dataclass(frozen=True, eq=False)
class DesignCheck:
    """All the combinations, with bounds on the least over-design factor."""

    checked: tuple[CheckedCombination, ...]

    @cached_property
    def lower(self) -> float | None:
        lowers = [checked.lower for checked in self.checked]
        return None if None in lowers else _least(lowers)

    @cached_property
    def upper(self) -> float | None:
        return _least(checked.upper for checked in self.checked)

    @cached_property
    def verdict(self) -> Verdict:
        verdicts = {checked.verdict for checked in self.checked}
        if "fails" in verdicts:
            return "fails"
        return "passes" if verdicts == {"passes"} else "undecided"

    @cached_property
    def governing(self) -> CheckedCombination | None:
        """The combination with the least upper bound, if any has one."""
        return next((each for each in self.checked if each.upper == self.upper is not None), None)

    @cached_property
    def cannot_stand(self) -> bool:
        """Whether some combination collapses at any strength, so that no other can matter."""
        return any(checked.result and checked.result.cannot_stand for checked in self.checked)

    def is_decided(self, checked: CheckedCombination) -> bool:
        """Check that refining a combination could not change the design's verdict."""
        return checked.verdict != "undecided" or self.verdict == "fails"

    def has_verdict_at_gap(self, checked: CheckedCombination) -> bool:
        """Check that a combination has its verdict, or lacks it even at the gap asked."""
        if not checked.result:
            return False
        return checked.verdict != "undecided" or checked.result.within_gap or self.cannot_stand

    def has_close_verdict(self, checked: CheckedCombination) -> bool:
        """Check that a combination has its verdict, or lacks it even well within that gap."""
        result = checked.result
        if not result or checked.verdict != "undecided" or self.cannot_stand:
            return bool(result)
        return (result.gap_percent or math.inf) <= CLOSE_GAP * result.case.analysis.gap_percent

    def is_roughly_decided(self, checked: CheckedCombination) -> bool:
        """Check that a combination is solved, and is either decided or within the gap asked."""
        return bool(checked.result) and (
            self.is_decided(checked) or self.has_verdict_at_gap(checked)
        )

    def is_clear(self, checked: CheckedCombination) -> bool:
        """Check that a combination is known well enough to steer a search for a design by."""
        if not (result := checked.result):
            return self.verdict == "fails"
        gap = result.case.analysis.gap_percent
        if any(
            each.verdict == "fails" and is_clear(each.lower, each.upper, 1, gap)
            for each in self.checked
        ):
            return True
        is_above = (checked.lower or 0) >= max(self.upper or math.inf, 1)
        return result.within_gap or is_above or is_clear(checked.lower, checked.upper, 1, gap)

    @cached_property
    def non_governing_lower(self) -> float | None:
        """The lower bound at which a combination does not widen the least over-design factor's."""
        # That is the governing one's, or any that is within the gap asked of its upper bound.
        if not (governing := self.governing) or governing.upper is None:
            return None
        half = governing.combination.case.analysis.gap_percent / 200
        return min(governing.lower or 0, governing.upper * (1 - half) / (1 + half))

    def is_narrow(self, checked: CheckedCombination) -> bool:
        """Check that a combination's bracket is as narrow as the least over-design factor needs."""
        # Only the one that governs must reach the gap; the rest, only be known not to govern.
        if self.cannot_stand:
            return True
        if checked is self.governing:
            return bool(checked.result and checked.result.within_gap)
        least = self.non_governing_lower
        return least is not None and checked.lower is not None and checked.lower >= least


def variant_name(number: int) -> str:
    """Name the variant of a combination, counted from 1. Its proofs are saved under this name."""
    return f"combination{number}"


def design_check(result: AnalysisResult) -> DesignCheck | None:
    """Read the design check, if there is one, off the results of its combinations."""
    given = result.without_design()
    checked = []
    for number, combination in enumerate(result.combinations, start=1):
        solved = given if combination.is_as_given else result.variants.get(variant_name(number))
        checked.append(CheckedCombination(combination, solved))
    return DesignCheck(tuple(checked)) if checked else None


def with_design(result: AnalysisResult, check: DesignCheck) -> AnalysisResult:
    """Add a check's combinations to the result of the case as given."""
    factored = {
        variant_name(number): checked.result
        for number, checked in enumerate(check.checked, start=1)
        if not checked.combination.is_as_given
    }
    combinations = tuple(checked.combination for checked in check.checked)
    return replace(result, combinations=combinations).with_variants(**factored)
