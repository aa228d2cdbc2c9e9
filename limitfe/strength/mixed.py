"""Combine several criteria, each at its own points."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from limitfe.arrays import Bools, Floats, Ints
from limitfe.model.idealisation import Circles
from limitfe.strength.criterion import PLAIN, Criterion, Reduction
from limitfe.strength.lines import PressureRange, YieldLines


def concatenate_criteria(parts: Sequence[Criterion]) -> Criterion:
    """Join criteria at lists of points, end to end."""
    if len(parts) == 1:
        return parts[0]
    kind = type(parts[0])
    if kind is not Mixed and all(type(part) is kind for part in parts):
        arrays = ([getattr(part, f.name) for part in parts] for f in fields(kind))
        return kind(*map(np.concatenate, arrays))
    sizes = [len(part.tensile) for part in parts]
    return Mixed.from_parts(np.repeat(np.arange(len(parts)), sizes), parts, [PLAIN] * len(parts))


@dataclass(frozen=True)
class Mixed(Criterion):
    """A criterion that delegates each point to one of its `parts`."""

    kind: Ints  # of each point: an index into `parts`
    parts: tuple[Criterion, ...]  # each holds only its own points, in order
    reductions: tuple[Reduction, ...]  # of each part

    @classmethod
    def from_parts(
        cls, kind: Ints, parts: Sequence[Criterion], reductions: Sequence[Reduction]
    ) -> Self:
        tensile = np.empty(kind.shape)
        for number, part in enumerate(parts):
            tensile[kind == number] = part.tensile
        return cls(tensile, kind, tuple(parts), tuple(reductions))

    @cached_property
    def _located(self) -> list[tuple[Criterion, Bools]]:
        return [(part, self.kind == number) for number, part in enumerate(self.parts)]

    def _gather(self, value: Callable[[Criterion, Bools], Any]) -> Floats:
        values = np.empty(self.kind.shape)
        for part, at in self._located:
            if part.tensile.size:
                values[at] = value(part, at)
        return values

    def __getitem__(self, where: Any) -> Self:
        kind = self.kind[where]
        place = self._gather(lambda _, at: np.arange(at.sum())).astype(int)[where]
        parts = [part[place[kind == k]] for k, part in enumerate(self.parts)]
        return self.from_parts(kind, parts, self.reductions)

    def reduced(self, factor: float | Floats) -> Self:
        factors = np.broadcast_to(factor, self.kind.shape)
        parts = [part.reduced(factors[at]) for part, at in self._located]
        return self.from_parts(self.kind, parts, self.reductions)

    def mobilised(self, factor: float | Floats) -> Self:
        factors = np.broadcast_to(factor, self.kind.shape)
        pairs = zip(self._located, self.reductions, strict=True)
        parts = [part.mobilised(reduction.divisor(factors[at])) for (part, at), reduction in pairs]
        return self.from_parts(self.kind, parts, self.reductions)

    @property
    def is_reduced(self) -> Bools:
        stated = np.array([reduction.is_reduced for reduction in self.reductions])[self.kind]
        return stated & (self._gather(lambda part, _: part.is_reduced) > 0)

    @property
    def is_cut_off(self) -> Bools:
        return self._gather(lambda part, _: part.is_cut_off) > 0

    @property
    def is_fluid(self) -> Bools:
        return self._gather(lambda part, _: part.is_fluid) > 0

    def shear(self, centre: Floats) -> Floats:
        return self._gather(lambda part, at: part.shear(centre[at]))

    def radius(self, centre: Floats) -> Floats:
        return self._gather(lambda part, at: part.radius(centre[at]))

    @property
    def apex(self) -> Floats:
        return self._gather(lambda part, _: part.apex)

    def flow_error(self, rates: Circles) -> Floats:
        return self._gather(lambda part, at: part.flow_error((rates[0][at], rates[1][at])))

    def dissipation(self, rates: Circles, pressure: float) -> Floats:
        return self._gather(
            lambda part, at: part.dissipation((rates[0][at], rates[1][at]), pressure)
        )

    def tangent(self, pressure: Floats | float = 0.0) -> tuple[Floats, Floats]:
        pressures = np.broadcast_to(pressure, self.kind.shape)
        both = np.empty((2, *self.kind.shape))
        for part, at in self._located:
            both[:, at] = part.tangent(pressures[at])
        return both[0], both[1]

    def lines(self, inner: bool, near: PressureRange) -> YieldLines:
        order = np.argsort(np.argsort(self.kind.ravel(), kind="stable"))
        lines = YieldLines.concatenate([part.lines(inner, near[at]) for part, at in self._located])
        return lines[order.reshape(self.kind.shape)]
