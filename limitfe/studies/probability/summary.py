"""Statistics of the samples: the bracket on the probability, its causes, and its warnings."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, ndtri

from limitfe.arrays import Floats
from limitfe.case.schema import Case
from limitfe.model.assumption import Assumption
from limitfe.studies.probability.batch import SampleResult
from limitfe.studies.probability.inputs import values_at
from limitfe.studies.probability.jobs import MonteCarlo
from limitfe.studies.probability.random_fields import node_spacing
from limitfe.studies.store import FORMAT
from limitfe.version import __version__

CONFIDENCE = 0.95
FEW_FAILURES = 10  # fewer say little of the probability, and nothing of its causes
MAX_REASONS = 3
_NUMBER = re.compile(r"-?\b\d[\d.]*(e[-+]?\d+)?\b(?!\])")


def sampling_interval(failed: ArrayLike, not_standing: ArrayLike, samples: ArrayLike) -> Floats:
    """Return the Clopper-Pearson interval (2, ...), widened by every undecided sample."""
    few, many, count = np.asarray(failed), np.asarray(not_standing), np.asarray(samples)
    tail = (1 - CONFIDENCE) / 2
    low = np.where(few > 0, betaincinv(few.clip(min=1), count - few + 1, tail), 0)
    high = np.where(many < count, betaincinv(many + 1, (count - many).clip(min=1), 1 - tail), 1)
    return np.array([low, high])


def _reliability_index(lower: float, upper: float) -> dict[str, float | None]:
    """Convert a bracket on the probability to one on the reliability index. None is unlimited."""
    ends = {"lower": upper, "upper": lower}
    return {end: -float(ndtri(p)) + 0.0 if 0 < p < 1 else None for end, p in ends.items()}


class ProbabilitySummary:
    """All that is reported of a case's finished simulation."""

    def __init__(self, case: Case, run: MonteCarlo) -> None:
        self._case, self._drawn_scores = case, run.scores
        self.source, self.results = run.source(), run.results
        self.means, self.sensitivities = run.means, run.sensitivities
        self.counts = Counter(row.verdict for row in self.results)

    @cached_property
    def scores(self) -> Floats:
        """The samples' scores. A field's is its mean on the slide at the means, or else NaN."""
        fields = list(self.source.fields)
        scores = self._drawn_scores.copy()
        scores[:, fields] = [row.field_scores or [np.nan] * len(fields) for row in self.results]
        return scores

    @cached_property
    def values(self) -> Floats:
        return values_at(self.source.inputs, self.scores)

    @cached_property
    def failures(self) -> list[SampleResult]:
        """For each sample that fails, the result that holds its mechanism."""
        failing = (row for row in self.results if row.verdict == "fails")
        return [self.results[row.like - 1] if row.like else row for row in failing]

    @cached_property
    def shifts(self) -> Floats | None:
        """The shift (inputs,) of the failures' scores from all samples', in standard deviations."""
        if min(self.counts["fails"], self.counts["stands"]) < FEW_FAILURES:
            return None
        fails = np.array([row.verdict == "fails" for row in self.results])
        centre, spread = np.nanmean(self.scores, axis=0), np.nanstd(self.scores, axis=0)
        return (self.scores[fails].mean(axis=0) - centre) / spread

    @cached_property
    def importance(self) -> Floats | None:
        """The importance factors (inputs,), which add up to 1.

        On a plane limit state the failures' mean lies along the normal, once the scores'
        correlation is taken out. These are the squares of that normal's components.
        """
        if self.shifts is None:
            return None
        normal = np.linalg.pinv(self.source.correlation, 1e-9) @ self.shifts
        return normal**2 / np.sum(normal**2)

    @cached_property
    def assumptions(self) -> tuple[Assumption, ...]:
        """The ways in which the model of the means, or of any sample, differs from its case."""
        at_means, of_samples = self._assumptions_at_means(), self._assumptions_of_samples()
        return (*at_means, *of_samples, *self._assumptions_of_fields())

    @cached_property
    def document(self) -> dict[str, Any]:
        """The contents of probability.json."""
        samples, failed = len(self.results), self.counts["fails"]
        not_standing = samples - self.counts["stands"]
        bracket = failed / samples, not_standing / samples
        low, high = sampling_interval(failed, not_standing, samples).tolist()
        steps = Counter(row.way for row in self.results if row.verdict in ("stands", "fails"))
        crust = self.means.crust
        return {
            "format": FORMAT,
            "version": __version__,
            "title": self._case.title,
            "seed": self.source.seed,
            "samples": samples,
            "failed": failed,
            "undecided": not_standing - failed,
            "impossible": self.counts["impossible"],
            "probability": {"lower": bracket[0], "upper": bracket[1]},
            "interval": {"lower": low, "upper": high, "confidence": CONFIDENCE},
            "reliability_index": _reliability_index(*bracket),
            "reliability_interval": _reliability_index(low, high),
            "at_means": {"lower": self.means.lower, "upper": self.means.upper},
            "crust": {"depth": crust[0], "cohesion": crust[1]} if crust else None,
            "inputs": [self._describe_input(index) for index in range(len(self.source.inputs))],
            "settled_by": {step: steps[step] for step in ("ranked", "stored", "solved", "refined")},
            "assumptions": [assumption.as_dict() for assumption in self.assumptions],
            "warnings": self.other_warnings
            + [assumption.message for assumption in self.assumptions if assumption.is_warning],
            "case": self.source.data,
        }

    def _describe_input(self, index: int) -> dict[str, Any]:
        variable = self.source.inputs[index]
        ends = self.sensitivities[index]
        low, high = ({"value": end.value, "lower": end.lower, "upper": end.upper} for end in ends)
        return variable.given.model_dump(mode="json", exclude_none=True) | {
            "mean": variable.mean,
            "importance": None if self.importance is None else float(self.importance[index]),
            "shift": None if self.shifts is None else float(self.shifts[index]),
            "low": low,
            "high": high,
        }

    def _reasons(self, verdict: str) -> str:
        """Quote the commonest notes of a verdict, counting as one those that differ in numbers."""
        kinds: dict[str, list[tuple[int, str]]] = {}
        for number, row in enumerate(self.results, start=1):
            if row.verdict == verdict and row.note:
                kind = _NUMBER.sub("", row.note)
                kinds.setdefault(kind, []).append((number, row.note))
        return "; ".join(
            f"{len(notes):,} like sample {notes[0][0]} ({notes[0][1]})"
            for notes in sorted(kinds.values(), key=len, reverse=True)[:MAX_REASONS]
        )

    @cached_property
    def other_warnings(self) -> list[str]:
        """The warnings that are not assumptions too."""
        samples, failed, warnings = len(self.results), self.counts["fails"], []
        if (find := self._case.analysis.find) != "factor_of_safety":
            warnings.append(
                f"analysis.find = '{find}' is not used: a sample fails if its factor of safety is "
                f"below 1, with the loads as given and kh = {self._case.seismic.kh:g}."
            )
        if "design" in self._case.as_dict():
            warnings.append("[design] is not used: the samples have no partial factors.")
        if impossible := self.counts["impossible"]:
            warnings.append(
                f"{impossible:,} of {samples:,} samples are impossible, and count as undecided: "
                f"{self._reasons('impossible')}. Choose a lognormal distribution, or give a "
                "minimum or a maximum."
            )
        if reasons := self._reasons("undecided"):
            warnings.append(f"Some samples are undecided for want of a close bracket: {reasons}.")
        if failed < FEW_FAILURES:
            warnings.append(
                f"{failed} of {samples:,} samples failed, which is too few to fix the probability. "
                "Go by the upper end of the sampling interval, or take more samples."
            )
        depth = self.means.trivial_depth
        if trivial := sum(row.depth is not None and row.depth < depth for row in self.failures):
            advice = "Give analysis.minimum_depth to leave such slides out."
            if self.source.case.analysis.minimum_depth:
                advice = "The surface cohesion that was added at the means does not stop them."
            warnings.append(
                f"{trivial:,} of the {failed:,} failures were proved by slides less than "
                f"{depth:.2g} deep, and may not be failures that matter. {advice}"
            )
        if level := sum(row.depth is None for row in self.failures):
            warning = f"In {level:,} failures it is the level ground beyond a side that slides."
            warnings.append(warning)
        return warnings + [f"At the means: {warning}" for warning in self.means.warnings]

    def _assumptions_at_means(self) -> Iterator[Assumption]:
        for assumption in map(Assumption.from_dict, self.means.assumptions):
            if assumption.code in ("crust", "ramp"):
                inherited = f"Every sample has the {assumption.code} of the means."
                message = f"{assumption.message} {inherited}"
                yield replace(assumption, message=message, is_warning=True)
            else:
                yield assumption
        if (lost := 1 - self.means.devices.get("discount", 1)) >= 0.0005:
            has_rock = any(soil.kind == "hoek_brown" for soil in self.source.case.soils)
            exception = ", except in Hoek-Brown rock" * has_rock
            message = f"Every sample has {lost:.1%} less strength{exception}"
            message += ", which is what those devices add at the means."
            yield Assumption("strength_discounted", message)

    def _assumptions_of_samples(self) -> Iterator[Assumption]:
        """Yield the assumptions that the means lack, in the words of the first sample of each."""
        reported = set()
        for number, result in enumerate(self.results, start=1):
            assumptions = [Assumption.from_dict(entries) for entries in result.assumptions]
            for assumption in assumptions:
                if assumption.wording not in reported:
                    message = f"In samples such as number {number}: {assumption.message}"
                    yield replace(assumption, message=message)
            reported |= {assumption.wording for assumption in assumptions}

    def _assumptions_of_fields(self) -> Iterator[Assumption]:
        for variable in self.source.inputs:
            if not (scales := variable.given.fluctuation):
                continue
            is_coarse = bool(np.any(2 * node_spacing(variable.given) > scales))
            message = (
                f"The nodes of {variable.key} are over half a scale of fluctuation apart, so the "
                "field is smoother than stated."
                if is_coarse
                else f"The field of {variable.key} is drawn at nodes, and is linear between them."
            )
            yield Assumption("random_field", message, is_warning=is_coarse)
