"""The criterion at points of a model, whichever strength models its materials have."""

import importlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from limitfe.arrays import Bools, Floats, Ints
from limitfe.case.schema import Material
from limitfe.model.model import Model
from limitfe.strength.circles import Circles
from limitfe.strength.criterion import Criterion
from limitfe.strength.lines import Lines

DEFAULT = "mohr_coulomb"


def strength_at(
    model: Model, patch: Ints, points: Floats, cohesion: Floats | None = None
) -> Criterion:
    """At points (..., d) in the given patches. `cohesion` there may stand in for the model's."""
    cohesion = model.cohesion.at(patch, points) if cohesion is None else cohesion
    material = np.broadcast_to(model.material[patch], cohesion.shape)
    return criterion_of(list(model.case.materials.values()), material, cohesion.clip(min=0))


def criterion_of(soils: Sequence[Material], material: Ints, cohesion: Floats) -> Criterion:
    names = {soil.model or DEFAULT for soil in soils}
    kind = _named(names.pop()) if len(names) == 1 else Mixed
    return kind.of(soils, material, cohesion)


def joined(parts: Sequence[Criterion]) -> Criterion:
    """Criteria at lists of points, end to end."""
    kind = type(parts[0])
    if kind is not Mixed and all(type(part) is kind for part in parts):
        return kind(
            *(np.concatenate([getattr(one, f.name) for one in parts]) for f in fields(kind))
        )
    sizes = [len(part.tensile) for part in parts]
    return Mixed.from_parts(np.repeat(np.arange(len(parts)), sizes), parts)


def _named(name: str) -> type[Criterion]:
    return importlib.import_module(f"limitfe.strength.{name}").CRITERION


@dataclass(frozen=True)
class Mixed(Criterion):
    """Several criteria, each at its own points."""

    kind: Ints  # of each point: an index into `parts`
    parts: tuple[Criterion, ...]  # each at its points in turn

    @classmethod
    def of(cls, soils: Sequence[Material], material: Ints, cohesion: Floats) -> Self:
        names, kinds = np.unique([soil.model or DEFAULT for soil in soils], return_inverse=True)
        kind, parts = kinds[material], []
        for number, name in enumerate(names):
            own, at = np.flatnonzero(kinds == number), kind == number
            members = [soils[index] for index in own.tolist()], np.searchsorted(own, material[at])
            parts.append(_named(name).of(*members, cohesion[at]))
        return cls.from_parts(kind, parts)

    @classmethod
    def from_parts(cls, kind: Ints, parts: Sequence[Criterion]) -> Self:
        tensile = np.empty(kind.shape)
        for number, part in enumerate(parts):
            tensile[kind == number] = part.tensile
        return cls(tensile, kind, tuple(parts))

    @cached_property
    def _members(self) -> list[tuple[Criterion, Bools]]:
        return [(part, self.kind == number) for number, part in enumerate(self.parts)]

    def _each(self, value: Callable[[Criterion, Bools], Floats]) -> Floats:
        values = np.empty(self.kind.shape)
        for part, at in self._members:
            values[at] = value(part, at)
        return values

    def __getitem__(self, where: Any) -> Self:
        kind = self.kind[where]
        place = self._each(lambda _, at: np.arange(at.sum(), dtype=float)).astype(int)[where]
        return self.from_parts(kind, [one[place[kind == k]] for k, one in enumerate(self.parts)])

    def reduced(self, factor: float | Floats) -> Self:
        factors = np.broadcast_to(factor, self.kind.shape)
        return self.from_parts(self.kind, [part.reduced(factors[at]) for part, at in self._members])

    def shear(self, centre: Floats) -> Floats:
        return self._each(lambda part, at: part.shear(centre[at]))

    @property
    def apex(self) -> Floats:
        return self._each(lambda part, _: part.apex)

    def flow_error(self, rates: Circles) -> Floats:
        return self._each(lambda part, at: part.flow_error((rates[0][at], rates[1][at])))

    def dissipation(self, rates: Circles, pressure: float) -> Floats:
        return self._each(lambda part, at: part.dissipation((rates[0][at], rates[1][at]), pressure))

    def lines(self, inner: bool) -> Lines:
        order = np.argsort(np.argsort(self.kind.ravel(), kind="stable"))
        return Lines.joined([part.lines(inner) for part in self.parts])[
            order.reshape(self.kind.shape)
        ]
