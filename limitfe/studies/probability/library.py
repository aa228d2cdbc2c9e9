"""Choose among stored proofs for a new sample. What is chosen proves nothing until certified."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from limitfe.adaptive.attempt import Attempt
from limitfe.arrays import Floats, affine
from limitfe.bounds.affine_bounds import bound_fields
from limitfe.case.schema import Direction
from limitfe.mesh.polynomials import Mechanism, StressField, lattice
from limitfe.model.model import Model
from limitfe.strength.sampling import strength_at
from limitfe.studies.probability.stored import Stored, friction_of, loading_of

NEIGHBOURS = 6  # beside two for each input: the stress fields that may be blended
MECHANISMS = 3  # that are tried
NEAR_FAMILIES = 3  # beside the rungs', the meshes of so many of the nearest stress fields are tried
_EXACT = 1e6  # the weight of the loading in a blend, beside that of the scores
_LOCAL = 0.3  # that of keeping to near fields
_FAR = 0.005  # what a mechanism is taken to lose at one standard deviation from its sample
_BALANCED = 1e-10  # of the loading: a blend that misses by more would be refused


class Library:
    """The proofs of samples that have one shape."""

    def __init__(self, rungs: Iterable[Stored], others: Iterable[Stored]) -> None:
        self._families: dict[tuple[Direction, tuple[int, str]], list[Stored]] = defaultdict(list)
        self._mechanisms: dict[Direction, list[Stored]] = defaultdict(list)
        self._all: dict[Direction, list[Stored]] = defaultdict(list)
        self._ladder = list(rungs)  # of each bound, from the coarsest mesh to the finest
        self._finest: list[Stored] = []
        self.latest: dict[Stored, Attempt] = {}  # on each rung: curved envelopes are fitted to it
        for one in (*self._ladder, *others):
            self.add(one)

    def rungs(self, sign: int, scores: Floats) -> list[Stored]:
        """Of one bound. The last is the finest mesh that was adapted nearest to a sample."""
        coarser = [one for one in self._ladder if one.sign == sign and not one.is_finest]
        return coarser + _nearest([one for one in self._finest if one.sign == sign], scores, 1)

    def add(self, one: Stored) -> None:
        self._all[one.direction].append(one)
        self._finest += [one] * one.is_finest
        if one.is_lower:
            self._families[one.direction, one.family].append(one)
        else:
            self._mechanisms[one.direction].append(one)

    def near(self, direction: Direction, scores: Floats) -> list[Stored]:
        return _nearest(self._all[direction], scores, 2 * len(scores))

    def stress_fields(
        self, model: Model, direction: Direction, scores: Floats
    ) -> Iterator[StressField]:
        """Those that balance the model's loads, from the quickest to check to the finest."""
        own = {name: some for (way, name), some in self._families.items() if way == direction}
        stresses = [one for some in own.values() for one in some]
        wanted = (*self.rungs(1, scores), *_nearest(stresses, scores, NEAR_FAMILIES))
        loading = loading_of(model, direction)
        for name in dict.fromkeys(one.family for one in wanted if one.family in own):
            near = _nearest(own[name], scores, NEIGHBOURS + 2 * len(scores))
            if (weights := _weights(near, loading, scores)) is not None:
                yield _blend(model, direction, own[name][0], near, weights)

    def mechanisms(
        self, model: Model, direction: Direction, scores: Floats, factor: float
    ) -> Iterator[Mechanism]:
        """Those that should lose least, of the ones that dilate enough at a factor of safety."""
        friction, known = friction_of(model) / factor, self._mechanisms[direction]
        spare = np.reshape([one.friction for one in known], (-1, len(friction))) - friction
        losses = (spare / friction.clip(min=1e-9)).max(axis=1) + _FAR * _distances(known, scores)
        losses += [one.loss for one in known]
        order = np.argsort(losses, kind="stable")
        for one in (known[place] for place in order[(spare[order] >= 0).all(axis=1)][:MECHANISMS]):
            field = one.field
            assert isinstance(field, Mechanism)
            if not model.follows_fields:
                strong = bound_fields(model, field.mesh, model.loadings(direction), weak=False)
                field = replace(field, affine_bounds=strong)
            yield field


def _distances(proofs: list[Stored], scores: Floats) -> Floats:
    """Squared."""
    return np.sum((np.reshape([one.scores for one in proofs], (-1, len(scores))) - scores) ** 2, 1)


def _nearest(proofs: list[Stored], scores: Floats, count: int) -> list[Stored]:
    return [
        proofs[place] for place in np.argsort(_distances(proofs, scores), kind="stable")[:count]
    ]


def _weights(near: list[Stored], loading: Floats, scores: Floats) -> Floats | None:
    """Positive ones, with which the fields carry the loading and nearly interpolate the scores."""
    size = np.linalg.norm(loading) or 1.0
    loadings = np.array([one.loading for one in near]).T / size
    offsets = np.array([one.scores - scores for one in near])
    rows = np.vstack([_EXACT * loadings, offsets.T, np.diag(_LOCAL * (offsets**2).sum(axis=1))])
    try:
        weights = nnls(rows, np.pad(_EXACT * loading / size, (0, len(rows) - len(loading))))[0]
    except RuntimeError:  # it ran out of iterations
        return None
    return weights if np.abs(loadings @ weights - loading / size).max() < _BALANCED else None


def _blend(
    model: Model, direction: Direction, first: Stored, near: list[Stored], weights: Floats
) -> StressField:
    """On the `first` one's mesh, which is the same as the others' but knows its own geometry."""
    like = first.field
    assert isinstance(like, StressField)
    parts = [one.field for one in near if isinstance(one.field, StressField)]

    def summed(arrays: Iterable[Floats]) -> Floats:
        return np.tensordot(weights, list(arrays), 1)

    terms = {name: summed(one.terms[name] for one in parts) for name in like.terms}
    weak = None
    if not model.follows_fields:
        weak = bound_fields(model, like.mesh, model.loadings(direction), weak=True)
        weak = replace(
            weak, pore=summed(one.affine_bounds.pore for one in parts if one.affine_bounds)
        )
    return replace(
        like, stress=summed(one.stress for one in parts), terms=terms, affine_bounds=weak
    )


def may_hold(model: Model, field: StressField, factor: float) -> bool:
    """False if the soil's yield is plainly exceeded, which is quicker to see than to certify."""
    mesh = field.mesh
    points = lattice(mesh.dimension, field.degree) @ mesh.corners
    cohesion = (
        affine(field.affine_bounds.cohesion[:, None], points) if field.affine_bounds else None
    )
    strength = strength_at(model, mesh.patch[:, None], points, cohesion).mobilised(factor)
    excess = strength.excess(field.stress, model.idealisation)
    return bool(excess.max() <= 1e-9 * np.abs(field.stress).max())
