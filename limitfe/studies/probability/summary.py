"""What the samples say: the bracket on the probability, and what lies behind it."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, ndtri

from limitfe.arrays import Floats
from limitfe.model.assumption import Assumption
from limitfe.studies.probability import random_fields
from limitfe.studies.probability.inputs import values_at
from limitfe.studies.probability.outcome import LEVEL, Outcome
from limitfe.studies.probability.preparing import Means, Swing
from limitfe.studies.probability.problem import FORMAT, Problem
from limitfe.version import __version__

CONFIDENCE = 0.95
FEW_FAILURES = 10  # fewer say little of the probability, and nothing of its causes
MOST_REASONS = 3
_NUMBER = re.compile(r"-?\b\d[\d.]*(e[-+]?\d+)?\b(?!\])")


def interval(failed: ArrayLike, not_standing: ArrayLike, samples: ArrayLike) -> Floats:
    """(2, ...) Clopper and Pearson's, with every undecided sample on the side that widens it."""
    few, many, count = np.asarray(failed), np.asarray(not_standing), np.asarray(samples)
    tail = (1 - CONFIDENCE) / 2
    low = np.where(few > 0, betaincinv(few.clip(min=1), count - few + 1, tail), 0)
    high = np.where(many < count, betaincinv(many + 1, (count - many).clip(min=1), 1 - tail), 1)
    return np.array([low, high])


def _index(lower: float, upper: float) -> dict[str, float | None]:
    """The reliability index of a bracket on the probability. None is unlimited."""
    ends = {"lower": upper, "upper": lower}
    return {end: -float(ndtri(one)) + 0.0 if 0 < one < 1 else None for end, one in ends.items()}


@dataclass(frozen=True, eq=False)
class Summary:
    title: str
    problem: Problem
    means: Means
    swings: list[tuple[Swing, Swing]]
    drawn: Floats  # (samples, inputs) scores
    outcomes: list[Outcome]
    remarks: tuple[str, ...] = ()  # on what the case has that a probability does not use

    @cached_property
    def counts(self) -> Counter[str]:
        return Counter(one.verdict for one in self.outcomes)

    @cached_property
    def scores(self) -> Floats:
        """A field's is its mean along the slide at the means; NaN where it was not drawn."""
        fields = [k for k, one in enumerate(self.problem.inputs) if one.is_field]
        scores = self.drawn.copy()
        scores[:, fields] = [one.field_scores or [np.nan] * len(fields) for one in self.outcomes]
        return scores

    @cached_property
    def values(self) -> Floats:
        return values_at(self.problem.inputs, self.scores)

    @cached_property
    def failures(self) -> list[Outcome]:
        """For each sample that fails, the outcome that holds its mechanism."""
        failing = (one for one in self.outcomes if one.verdict == "fails")
        return [self.outcomes[one.like - 1] if one.like else one for one in failing]

    @cached_property
    def shifts(self) -> Floats | None:
        """(inputs,) how far the failures' scores are from all samples', in standard deviations."""
        if min(self.counts["fails"], self.counts["stands"]) < FEW_FAILURES:
            return None
        fails = np.array([one.verdict == "fails" for one in self.outcomes])
        centre, spread = np.nanmean(self.scores, axis=0), np.nanstd(self.scores, axis=0)
        return (self.scores[fails].mean(axis=0) - centre) / spread

    @cached_property
    def importance(self) -> Floats | None:
        """(inputs,) shares that add up to 1.

        On a plane limit state the failures' mean lies along the normal, once the scores'
        correlation is taken out. These are the squares of that normal's components.
        """
        if self.shifts is None:
            return None
        normal = np.linalg.pinv(self.problem.correlation, 1e-9) @ self.shifts
        return normal**2 / np.sum(normal**2)

    @cached_property
    def assumptions(self) -> tuple[Assumption, ...]:
        """The ways in which the model of the means, or of any sample, differs from its case."""
        return (*self._at_means(), *self._of_samples(), *self._of_fields())

    @cached_property
    def document(self) -> dict[str, Any]:
        """The contents of probability.json."""
        samples, failed = len(self.outcomes), self.counts["fails"]
        not_standing = samples - self.counts["stands"]
        bracket = failed / samples, not_standing / samples
        low, high = interval(failed, not_standing, samples).tolist()
        ways = Counter(one.way for one in self.outcomes if one.verdict in ("stands", "fails"))
        crust = self.means.crust
        return {
            "format": FORMAT,
            "version": __version__,
            "title": self.title,
            "seed": self.problem.seed,
            "samples": samples,
            "failed": failed,
            "undecided": not_standing - failed,
            "impossible": self.counts["impossible"],
            "probability": {"lower": bracket[0], "upper": bracket[1]},
            "interval": {"lower": low, "upper": high, "confidence": CONFIDENCE},
            "reliability_index": _index(*bracket),
            "reliability_interval": _index(low, high),
            "at_means": {"lower": self.means.lower, "upper": self.means.upper},
            "crust": {"depth": crust[0], "cohesion": crust[1]} if crust else None,
            "inputs": [self._input(place) for place in range(len(self.problem.inputs))],
            "settled_by": {way: ways[way] for way in ("ranked", "stored", "solved", "refined")},
            "assumptions": [assumption.as_dict() for assumption in self.assumptions],
            "warnings": self.other_warnings
            + [assumption.message for assumption in self.assumptions if assumption.is_warning],
            "case": self.problem.data,
        }

    def _input(self, place: int) -> dict[str, Any]:
        one = self.problem.inputs[place]
        low, high = (asdict(swing) for swing in self.swings[place])
        return one.given.model_dump(mode="json", exclude_none=True) | {
            "mean": one.mean,
            "importance": None if self.importance is None else float(self.importance[place]),
            "shift": None if self.shifts is None else float(self.shifts[place]),
            "low": {key: low[key] for key in ("value", "lower", "upper")},
            "high": {key: high[key] for key in ("value", "lower", "upper")},
        }

    def _reasons(self, verdict: str) -> str:
        """The first sample's note, for each of the commonest kinds of note."""
        kinds: dict[str, list[tuple[int, str]]] = {}
        for number, one in enumerate(self.outcomes, start=1):
            if one.verdict == verdict and one.note:
                kind = _NUMBER.sub("", one.note)
                kinds.setdefault(kind, []).append((number, one.note))
        return "; ".join(
            f"{len(some):,} like sample {some[0][0]} ({some[0][1]})"
            for some in sorted(kinds.values(), key=len, reverse=True)[:MOST_REASONS]
        )

    @cached_property
    def other_warnings(self) -> list[str]:
        """The warnings that are not assumptions too."""
        samples, failed, told = len(self.outcomes), self.counts["fails"], list(self.remarks)
        if impossible := self.counts["impossible"]:
            told.append(
                f"{impossible:,} of {samples:,} samples are impossible, and count as undecided: "
                f"{self._reasons('impossible')}. Choose a lognormal distribution, or give a "
                "minimum or a maximum."
            )
        if reasons := self._reasons("undecided"):
            told.append(f"Some samples are undecided for want of a close bracket: {reasons}.")
        if failed < FEW_FAILURES:
            told.append(
                f"{failed} of {samples:,} samples failed, which is too few to fix the probability. "
                "Go by the upper end of the sampling interval, or take more samples."
            )
        depth = self.means.trivial_depth
        if trivial := sum(one.depth is not None and one.depth < depth for one in self.failures):
            has_depth = self.problem.case.analysis.minimum_depth
            told.append(
                f"{trivial:,} of the {failed:,} failures were proved by slides less than "
                f"{depth:.2g} deep, and may not be failures that matter. "
                + (
                    "The crust for minimum_depth is that of the means, and does not stop them."
                    if has_depth
                    else "Give analysis.minimum_depth to leave such slides out."
                )
            )
        if level := sum(one.note == LEVEL for one in self.failures):
            told.append(f"In {level:,} failures it is the level ground beyond a side that slides.")
        return told + [f"At the means: {warning}" for warning in self.means.warnings]

    def _at_means(self) -> Iterator[Assumption]:
        for assumption in map(Assumption.from_dict, self.means.assumptions):
            if assumption.code in ("crust", "ramp"):
                message = (
                    f"{assumption.message} Every sample has the {assumption.code} of the means."
                )
                yield replace(assumption, message=message, is_warning=True)
            else:
                yield assumption
        if (lost := 1 - self.means.devices.get("discount", 1)) >= 0.0005:
            has_rock = any(soil.kind == "hoek_brown" for soil in self.problem.case.soils)
            but = ", except in Hoek-Brown rock" * has_rock
            message = (
                f"Every sample has {lost:.1%} less strength{but}"
                ", which is what those devices add at the means."
            )
            yield Assumption("strength_discounted", message)

    def _of_samples(self) -> Iterator[Assumption]:
        """Yield those that the means lack, each in the words of the first sample to make it."""
        told = set()
        for number, outcome in enumerate(self.outcomes, start=1):
            made = [Assumption.from_dict(entries) for entries in outcome.assumptions]
            for assumption in made:
                if assumption.wording not in told:
                    message = f"In samples such as number {number}: {assumption.message}"
                    yield replace(assumption, message=message)
            told |= {assumption.wording for assumption in made}

    def _of_fields(self) -> Iterator[Assumption]:
        for variable in self.problem.inputs:
            if not (scales := variable.given.fluctuation):
                continue
            is_coarse = bool(np.any(2 * random_fields.spacing(variable.given) > scales))
            message = (
                f"The nodes of {variable.key} are over half a scale of fluctuation apart, so the "
                "field is smoother than stated."
                if is_coarse
                else f"The field of {variable.key} is drawn at nodes, and is linear between them."
            )
            yield Assumption("random_field", message, is_warning=is_coarse)
