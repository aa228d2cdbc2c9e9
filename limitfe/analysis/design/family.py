"""A case with its design combinations: what they prove together, and what each still lacks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from limitfe.adaptive.result import AnalysisResult
from limitfe.analysis.design.state import VariantState
from limitfe.analysis.design.verdict import CheckedCombination, DesignCheck
from limitfe.case.design.combinations import Combination, combinations

CLEAR_PASS = 1.02  # an over-design factor to aim at, whose proof still reaches 1
Need = Callable[[DesignCheck, CheckedCombination], bool]
NEEDS = (DesignCheck.has_own_verdict, DesignCheck.is_decided, DesignCheck.is_narrow)


@dataclass(frozen=True)
class Family:
    """The case as given or its deeper slide, with the combinations that inherit from it."""

    base: VariantState
    members: tuple[tuple[Combination, VariantState], ...]
    scope: str = ""  # what follows its combinations' names

    @classmethod
    def of(cls, base: VariantState, scope: str = "") -> "Family":
        """Make a case's combinations. Those that have the same case share one analysis."""
        made, shared = combinations(base.case), dict[str, VariantState]()
        states = [
            base
            if own.is_as_given
            else shared.setdefault(repr(own.case.as_dict()), VariantState(own.case, own))
            for own in made
        ]
        return cls(base, tuple(zip(made, states, strict=True)), scope)

    @cached_property
    def states(self) -> list[VariantState]:
        return list(dict.fromkeys([self.base, *(state for _, state in self.members)]))

    def check(self, latest: dict[VariantState, AnalysisResult] | None = None) -> DesignCheck:
        """Return what is proved, with the `latest` result of a turn that has not ended."""
        found = {state: state.result for state in self.states} | (latest or {})
        return DesignCheck(
            tuple(CheckedCombination(own, found[state]) for own, state in self.members)
        )

    def lacking(
        self, need: Need, latest: dict[VariantState, AnalysisResult] | None = None
    ) -> list[VariantState]:
        """List the cases that do not meet a need. The base's bracket must be narrow in itself."""
        check, base = self.check(latest), (latest or {}).get(self.base, self.base.result)
        is_wide = need is DesignCheck.is_narrow and not (base and base.within_gap)
        pairs = zip(self.members, check.checked, strict=True)
        lacking = [state for (_, state), checked in pairs if not need(check, checked)]
        return list(dict.fromkeys([self.base] * is_wide + lacking))

    def threshold(self, state: VariantState, need: Need) -> float | None:
        """Return the factor of safety whose proof would meet a need; None if it takes a gap."""
        divisor = self.divisor(state)
        if need is not DesignCheck.is_narrow:
            return divisor
        check, worst = self.check(), min((own for _, own in self.members), key=self.over_design)
        if state in (self.base, worst) or not (check.governing and check.harmless_lower):
            return None
        return None if check.governing.result is state.result else divisor * check.harmless_lower

    def ample(self, state: VariantState) -> float:
        """Estimate the factor of safety at which a case passes, and does not govern."""
        least = min(self.over_design(solved) for _, solved in self.members)
        return self.divisor(state) * max(least, CLEAR_PASS)

    def divisor(self, state: VariantState) -> float:
        """Return the greatest factor of safety that a case must have; zero if it need have none."""
        return max((own.divisor for own, solved in self.members if solved is state), default=0)

    def over_design(self, state: VariantState) -> float:
        """Estimate a case's least over-design factor; zero for a base that is no combination."""
        divisor = self.divisor(state)
        return state.guess(self.states) / divisor if divisor else 0.0

    def gap_needed(self, state: VariantState, need: Need) -> float:
        """Estimate the gap, in per cent, at which a case will meet a need."""
        asked = state.case.analysis.gap_percent
        if need is not DesignCheck.is_narrow:
            return max(asked, 200 * abs(1 - 1 / (self.over_design(state) or 1)))
        if state is self.base or not (least := self.check().upper):
            return asked
        return asked + 200 * max(1 - least / self.over_design(state), 0)
