"""A design check: the case as given, each combination roughly, and then those that matter."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from limitfe.analysis.clock import Clock
from limitfe.analysis.findings import CrossedBoundsError, Findings, Round, Status, gap_percent
from limitfe.analysis.start import Start
from limitfe.analysis.verdict import Checked, DesignCheck
from limitfe.case.combinations import combinations
from limitfe.case.design_warnings import design_warnings
from limitfe.case.errors import CaseError
from limitfe.case.schema import Case
from limitfe.geometry.crust import CrustExtent
from limitfe.geometry.ramps import Ramps

AS_GIVEN_SHARES = (0.25, 0.4)  # of the time limit, least and most, if other cases are to be solved
ROUGH_SHARE = 0.5  # of the time that is left then, for all the rough brackets
DEEP_SHARE = 0.5  # of the time that is left then: kept for the check of a deeper slide, at first
TURNS = 2  # a combination that used up its share of the time has another, if the rest left some
Enough = Callable[[Findings], bool]


@dataclass(frozen=True)
class CombinationRound(Round):
    """A round whose bounds are on a combination's over-design factor."""

    combination: str


@dataclass(frozen=True)
class Job:
    """One case to bracket."""

    case: Case
    clock: Clock
    progress: Callable[[Round], None] | None = None
    start: Start | None = None
    is_enough: Enough | None = None  # in place of the gap
    seeks_deep: bool = True
    # A combination inherits both from the case as given.
    ramps: Ramps | None = None
    crust: CrustExtent | None = None


@dataclass
class Designer:
    whole: Job
    bracket: Callable[[Job], Findings]
    failures: list[str] = field(default_factory=list)
    spent: set[int] = field(default_factory=set)  # combinations that more time would not help

    def __post_init__(self) -> None:
        self.check = DesignCheck(tuple(map(Checked, combinations(self.whole.case))))
        self.indices = range(len(self.check.checked))

    def run(self) -> Findings:
        """The findings of the case as given, with the check; and likewise of any deeper slide."""
        given = self._as_given()
        self._inherit(given)
        given = self._checked(DEEP_SHARE if given.deep else 1) or self._finished(given)
        warnings = (*self._warnings(given), *given.warnings, *self._others_warnings(given))
        deep = given.deep and Designer(self.whole, self.bracket)._with_check(given.deep)
        return replace(given, design=self.check, deep=deep, warnings=warnings)

    def _with_check(self, deep: Findings) -> Findings:
        """Return a second bracket with a check of its own, in which every case has its crust."""
        self._inherit(deep)
        self._share(deep)
        shared = self._checked(1)
        return replace(shared or deep, floor=deep.floor, design=self.check)

    def _inherit(self, given: Findings) -> None:
        if section := given.model.section:
            crust = section.crust.extent if section.crust else None
            self.whole = replace(self.whole, ramps=section.mended.ramps, crust=crust)

    def _checked(self, share: float) -> Findings | None:
        """Solve the combinations, at first within a share of the time that is left.

        Returns the case's own findings, if one of the combinations is the case as given.
        """
        for left, index in self._queue(lambda index: not self.check.checked[index].found, least=2):
            self._solve(index, share * ROUGH_SHARE / left, self._is_rough_enough)
        for turn in range(TURNS):
            for left, index in self._queue(self._is_wanted):
                self._solve(index, (1 if turn else share) / left, self._settles(index))
        shared = (one.found for one in self.check.checked if one.combination.is_as_given)
        return next(filter(None, shared), None)

    def _is_rough_enough(self, found: Findings) -> bool:
        return found.lower is not None or self.check.cannot_stand

    def _share(self, given: Findings) -> None:
        for index, checked in enumerate(self.check.checked):
            if checked.combination.is_as_given:
                self.check = self.check.with_found(index, given)

    def _as_given(self) -> Findings:
        checked = self.check.checked
        if len(checked) == 1 and checked[0].combination.is_as_given:
            found = self.bracket(replace(self.whole, is_enough=self._settles(0)))
        else:
            clock = self._clock(min(max(1 / len(checked), AS_GIVEN_SHARES[0]), AS_GIVEN_SHARES[1]))
            found = self.bracket(replace(self.whole, clock=clock))
        self._share(found)
        return found

    def _finished(self, given: Findings) -> Findings:
        """The case as given has whatever time the verdict has left."""
        clock = self.whole.clock
        if given.status is not Status.TIME_LIMIT or clock.is_late() or clock.is_up():
            return given
        start = given.starts[-1] if given.starts else None
        try:
            job = replace(self.whole, clock=self._clock(DEEP_SHARE if given.deep else 1))
            again = self.bracket(replace(job, start=start, seeks_deep=not given.deep))
        except KeyboardInterrupt:
            return given
        return max(given, _with_companions(again, given), key=_narrowness)

    def _clock(self, share: float) -> Clock:
        clock = self.whole.clock
        return Clock(share * max(clock.limit - clock.seconds, 0), interrupted=clock.interrupted)

    def _settles(self, index: int) -> Enough:
        return lambda found: self.check.with_found(index, found).is_settled(index)

    def _is_wanted(self, index: int) -> bool:
        found = self.check.checked[index].found
        if index in self.spent or self.check.is_settled(index):
            return False
        hopeless = (Status.CANNOT_STAND, Status.CANNOT_COLLAPSE, Status.UNREFINED)
        return not found or not (found.status in hopeless or self.whole.clock.is_late())

    def _queue(self, is_due: Callable[[int], bool], least: int = 1) -> Iterator[tuple[int, int]]:
        """Each combination that is still due when its turn comes, the worst first; with how many
        are left. There are none if fewer than `least` are due.
        """
        due = sorted(filter(is_due, self.indices), key=self._urgency)
        due *= len(due) >= least
        while (due := list(filter(is_due, due))) and not self.whole.clock.is_up():
            yield len(due), due.pop(0)

    def _urgency(self, index: int) -> tuple[float, int]:
        """Until there are upper bounds to go by, the sets of factors take turns."""
        one, before = self.check.checked[index], self.check.checked[:index]
        place = sum(other.combination.chosen == one.combination.chosen for other in before)
        return one.upper or math.inf, place

    def _solve(self, index: int, share: float, is_enough: Enough) -> None:
        """Whatever befalls one combination, the others' proofs stand."""
        one = self.check.checked[index]
        name, before = one.combination.name, one.found
        job = Job(one.combination.case, self._clock(share), self._progress(one), None, is_enough)
        seeks_deep = one.combination.is_as_given and not (before and before.deep)
        job = replace(job, seeks_deep=seeks_deep, ramps=self.whole.ramps, crust=self.whole.crust)
        if one.combination.is_as_given:
            job = replace(job, case=self.whole.case)
        if before and before.model.crust:  # it may have had to grow
            job = replace(job, crust=before.model.crust.extent)
        if before and before.starts:
            last = before.starts[-1]
            job = replace(job, start=last if len(before.starts) > 1 else Start(last.estimate))
        try:
            found = _with_companions(self.bracket(job), before)
        except KeyboardInterrupt:
            self.whole.clock.interrupted.set()
            return
        except (CrossedBoundsError, CallersError):
            raise
        except Exception as error:
            cause = str(error) if isinstance(error, CaseError) else repr(error)
            self.failures.append(f"{name}: its analysis failed: {cause}.")
            self.spent.add(index)
            return
        if not is_enough(found) and not job.clock.is_late():
            self.spent.add(index)
        if not before or is_enough(found) or _worth(one, found) >= _worth(one, before):
            self.check = self.check.with_found(index, found)

    def _progress(self, one: Checked) -> Callable[[Round], None] | None:
        if not (progress := self.whole.progress):
            return None

        def told(step: Round) -> None:
            own = {"lower": one.over_design(step.lower), "upper": one.over_design(step.upper)}
            entries: dict[str, Any] = (
                vars(step) | own | {"seconds": round(self.whole.clock.seconds, 3)}
            )
            try:
                progress(CombinationRound(**entries, combination=one.combination.name))
            except Exception as error:
                raise CallersError from error

        return told

    def _warnings(self, given: Findings) -> Iterator[str]:
        check, clock, case = self.check, self.whole.clock, given.case
        if check.verdict == "undecided":
            cause = "refinement could take it no further"
            if clock.interrupted.is_set():
                cause = "the run was interrupted"
            elif clock.is_late() or any(map(self._is_wanted, self.indices)):
                cause = "the time limit came first; raise it to go on"
            yield f"The design is not proved to pass or to fail: {cause}."
        elif (gap_percent(check.lower, check.upper) or 0) > case.analysis.gap_percent:
            yield "The verdict is proved, but the over-design factor's gap is wider than was asked."
        yield from self.failures
        yield from design_warnings(case)

    def _others_warnings(self, given: Findings) -> Iterator[str]:
        """Each once, after the first of the combinations that it concerns."""
        names: dict[str, list[str]] = {}
        told = {warning.partition(". ")[0] for warning in given.warnings}  # whatever they advise
        for one in self.check.checked:
            # Level ground without its load cannot collapse, and that is no news. Nor is a bracket
            # that was left wide, once another combination cannot stand.
            if not one.found or one.found.cannot_collapse:
                continue
            if self.check.cannot_stand and one.verdict != "fails":
                continue
            for warning in one.found.warnings:
                if warning.partition(". ")[0] not in told:
                    names.setdefault(warning, []).append(one.combination.name)
        for warning, (first, *rest) in names.items():
            yield f"{first}{f' (and {len(rest)} more)' if rest else ''}: {warning}"


def _with_companions(found: Findings, before: Findings | None) -> Findings:
    """Carry over an earlier run's second bracket, or its bracket without the crust."""
    if before and before.deep:
        return replace(found, deep=replace(before.deep, floor=found.lower))
    if before and before.shallow and found.model.crust:
        return replace(found, shallow=before.shallow, floor=before.shallow.lower)
    return found


def _worth(one: Checked, found: Findings) -> tuple[bool, int, float]:
    return found.side_of(one.combination.divisor) is not None, *_narrowness(found)


def _narrowness(found: Findings) -> tuple[int, float]:
    return (found.lower is not None) + (found.upper is not None), -(found.gap_percent or 0)


class CallersError(Exception):
    """Raised by the caller's `progress`, and so not ours to survive."""
