"""The random inputs of a case: their distributions, their correlation, and samples of them.

Each input is a rising function of a standard normal variable, its *score*.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError
from limitfe.case.tables.random_inputs import Random
from limitfe.studies import keys

FIELD_KEYS = ("cohesion", "cohesion_gradient", "strength_ratio")
CAPACITIES = ("tensile_capacity", "head_capacity", "moment_capacity", "lateral_capacity", "bond")
_SETTINGS = ("analysis", "random", "design", "search", "slip_surface")
_PAIRS = ("pressure", "permeability", "bond", "lateral_capacity")  # two numbers that vary together
_TINY = 1e-16  # a probability: scores stay finite
_LEAST_KEPT = 0.01  # of a distribution, between its minimum and its maximum


@dataclass(frozen=True)
class Input:
    given: Random
    steps: keys.Steps
    mean: float
    pair: tuple[float, ...] = ()  # where the key has two numbers: each, as a share of their mean

    @classmethod
    def of(cls, given: Random, data: dict[str, Any]) -> "Input":
        """`data` is that of a validated case."""
        steps = keys.parse(given.key, data)
        if steps[0] in _SETTINGS:
            raise CaseError(f"[{steps[0]}] holds settings, which cannot be random")
        value = keys.value_at(data, steps)
        numbers = value if steps[-1] in _PAIRS and isinstance(value, list) else [value]
        if not all(isinstance(one, float) for one in numbers):
            hint = f"; say which entry, as in {given.key}[1]" * isinstance(value, list)
            raise CaseError(f"it is not a measured number{hint}")
        mean = sum(numbers) / len(numbers)
        if given.distribution == "lognormal" and mean <= 0:
            raise CaseError(f"a lognormal mean must be above 0, and the case's value is {mean:g}")
        if given.cov and not mean:
            raise CaseError("its value in the case is 0, so give a standard_deviation, not a cov")
        is_strength = steps[0] == "materials" and len(steps) == 3 and steps[2] in FIELD_KEYS
        if given.fluctuation and not (is_strength and mean):
            raise CaseError(f"a field must be a material's {', or '.join(FIELD_KEYS)}, above 0")
        pair = tuple(one / mean if mean else 1.0 for one in numbers) if len(numbers) > 1 else ()
        found = cls(given, steps, mean, pair)
        if np.ptp(found._kept) < _LEAST_KEPT:
            raise CaseError(f"minimum and maximum leave almost nothing about its mean, {mean:g}")
        return found

    @property
    def key(self) -> str:
        return self.given.key

    @property
    def is_field(self) -> bool:
        return self.given.fluctuation is not None

    @property
    def is_capacity(self) -> bool:
        return self.steps[0] == "structures" and self.steps[-1] in CAPACITIES

    @property
    def deviation(self) -> float:
        return self.given.standard_deviation or (self.given.cov or 0) * abs(self.mean)

    @property
    def _spread(self) -> float:
        """The standard deviation of a lognormal's logarithm."""
        return math.sqrt(math.log1p((self.deviation / self.mean) ** 2))

    def _share_below(self, value: float) -> float:
        if self.given.distribution == "lognormal":
            ratio = math.log(value / self.mean) if value > 0 else -math.inf
            return float(ndtr(ratio / self._spread + self._spread / 2))
        score = (value - self.mean) / self.deviation
        is_normal = self.given.distribution == "normal"
        return float(ndtr(score) if is_normal else np.clip((1 + score / math.sqrt(3)) / 2, 0, 1))

    @property
    def _kept(self) -> tuple[float, float]:
        low, high = self.given.minimum, self.given.maximum
        return (
            0.0 if low is None else self._share_below(low),
            1.0 if high is None else self._share_below(high),
        )

    def at(self, scores: Floats) -> Floats:
        low, high = self._kept
        if (low, high) != (0, 1):
            scores = ndtri(np.clip(low + (high - low) * ndtr(scores), _TINY, 1 - _TINY))
        if self.given.distribution == "lognormal":
            return self.mean * np.exp(self._spread * scores - self._spread**2 / 2)
        if self.given.distribution == "uniform":
            scores = math.sqrt(3) * (2 * ndtr(scores) - 1)
        return self.mean + self.deviation * scores

    def set_in(self, data: dict[str, Any], value: float) -> dict[str, Any]:
        return keys.with_value(data, self.steps, [value * one for one in self.pair] or value)


def inputs_of(tables: Sequence[Random], data: dict[str, Any]) -> tuple[Input, ...]:
    inputs: list[Input] = []
    for number, given in enumerate(tables, start=1):
        try:
            new = Input.of(given, data)
            for old in inputs:
                shared = 2 if old.is_field and new.is_field else min(len(old.steps), len(new.steps))
                if old.steps[:shared] == new.steps[:shared]:
                    raise CaseError(f"'{old.key}' sets it too")
        except CaseError as error:
            raise CaseError(f"random[{number}], '{given.key[:120]}': {error}") from None
        inputs.append(new)
    return tuple(inputs)


def score_correlation(inputs: Sequence[Input], data: dict[str, Any]) -> Floats:
    """(inputs, inputs) that of the scores, which gives the inputs the stated one (Nataf)."""
    places = {one.steps: place for place, one in enumerate(inputs)}
    matrix, stated = np.eye(len(inputs)), dict[frozenset[int], float]()
    for i, one in enumerate(inputs):
        for key, wanted in (one.given.correlation or {}).items():
            try:
                j = places.get(keys.parse(key, data), i)
                if j == i:
                    raise CaseError("it is not the key of another [[random]]")
                if inputs[j].is_field:
                    raise CaseError("a field cannot have a correlation with another input")
                if stated.setdefault(frozenset((i, j)), wanted) != wanted:
                    raise CaseError("the two give different values for it")
                matrix[i, j] = matrix[j, i] = _between_scores(one, inputs[j], wanted)
            except CaseError as error:
                raise CaseError(f"random[{i + 1}].correlation, '{key[:120]}': {error}") from None
    if np.linalg.eigvalsh(matrix).min() < -1e-9:
        raise CaseError("random: the correlations contradict each other; no inputs have them all")
    return matrix


def _between_scores(first: Input, second: Input, wanted: float) -> float:
    nodes, weights = np.polynomial.hermite_e.hermegauss(64)
    weights = np.outer(weights, weights).ravel()
    x, y = (one.ravel() for one in np.meshgrid(nodes, nodes))

    def correlation(of_scores: float) -> float:
        other = of_scores * x + math.sqrt(1 - of_scores**2) * y
        (a, ab), (_, b) = np.cov(first.at(x), second.at(other), aweights=weights)
        return float(ab / math.sqrt(a * b))

    least, most = correlation(-1), correlation(1)
    if not least - 1e-9 <= wanted <= most + 1e-9:
        raise CaseError(f"these two distributions allow only {least:.4g} to {most:.4g}")
    return float(brentq(lambda one: correlation(one) - np.clip(wanted, least, most), -1, 1))


def draw(correlation: Floats, seed: int, count: int) -> Floats:
    """(count, inputs) scores. A greater count begins with the same ones."""
    sizes, axes = np.linalg.eigh(correlation)
    root = axes * np.sqrt(sizes.clip(min=0)) @ axes.T
    return np.random.default_rng(seed).standard_normal((count, len(root))) @ root


def values_at(inputs: Sequence[Input], scores: Floats) -> Floats:
    """(..., inputs)"""
    return np.stack([one.at(scores[..., k]) for k, one in enumerate(inputs)], axis=-1)
