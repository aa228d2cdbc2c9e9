"""Prove on which side of F = 1 a sample lies, by the cheapest means that will do.

Stored proofs come first, then single solves on a ladder of meshes that were adapted once, and then
the adaptive loop. A sample whose bracket holds 1 and is within the case's gap stays undecided.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from limitfe.adaptive.formulations import Formulation, Recipe, Stage
from limitfe.adaptive.gap import relative_gap
from limitfe.adaptive.proofs import LowerProof, Proof, UpperProof, prove_upper
from limitfe.adaptive.result import CrossedBoundsError, Status
from limitfe.adaptive.warm_start import WarmStart
from limitfe.analysis.runner import Runner
from limitfe.analysis.variant import Variant
from limitfe.arrays import Floats
from limitfe.case.schema import Direction
from limitfe.certify.infinite_slab import level_slide
from limitfe.certify.lower import StressCheck, check_lower
from limitfe.certify.tolerances import RejectedError
from limitfe.certify.upper import Flow, check_upper
from limitfe.mesh.polynomials import Mechanism
from limitfe.model.idealisation import PLANE_STRAIN
from limitfe.runtime.clock import Clock
from limitfe.strength.cones import EXACT
from limitfe.studies.probability.library import Library, may_hold
from limitfe.studies.probability.outcome import Way
from limitfe.studies.probability.problem import Ground
from limitfe.studies.probability.stored import Stored

DOUBT = 0.05  # a guess may be this far on the wrong side of 1, and stored proofs are still tried
LADDER_GAP = 0.5  # times the case's gap, in 2D: the rest is for samples that its meshes suit less
CLEAR = 3.0  # times the gap
LARGE_LATTICE = 800  # cells, beyond which linear elements are much the quicker


def on_lattice(ground: Ground, guess: float, *, resumed: bool = False) -> WarmStart:
    """A random field's meshes are only ever subdivided, so that they go on following it."""
    assert ground.lattice
    mesh = ground.lattice.mesh
    degrees = (1, 2) if len(mesh.cells) > LARGE_LATTICE else (2, 3)
    refining = Stage(degrees[1], marked_share=0.7), Stage(3, marked_share=0.6)
    recipe = Recipe(EXACT, degrees[0], (Stage(degrees[1]), *refining))
    recipe = recipe.resumed() if resumed else recipe
    return WarmStart(guess, mesh, mesh, formulation=Formulation(recipe, recipe, fineness=1))


@dataclass(eq=False)
class Evidence:
    """What has been certified for one sample."""

    ground: Ground
    scores: Floats
    lowers: dict[Direction, float] = field(default_factory=dict)
    upper: float = math.inf
    mechanism: Mechanism | None = None  # None if level ground sets the upper bound
    way: Way = "stored"
    made: list[Stored] = field(default_factory=list)
    note: str = ""

    @property
    def lower(self) -> float:
        return min(self.lowers.get(way, 0.0) for way in self.ground.model.directions)

    @property
    def gap(self) -> float:
        return self.ground.model.case.analysis.gap_percent / 100

    def is_open(self, direction: Direction) -> bool:
        """Whether more work on one direction of the earthquake is called for."""
        lower = self.lowers.get(direction, 0.0)
        is_close = self.upper < math.inf and relative_gap(lower, self.upper) <= self.gap
        return lower < 1 < self.upper and not is_close

    def take(self, proof: Proof) -> None:
        if isinstance(proof, UpperProof):
            if proof.value < self.upper:
                self.upper, self.mechanism = proof.value, proof.mechanism
        else:
            self.lowers[proof.direction] = max(self.lowers.get(proof.direction, 0.0), proof.value)
        if self.lower > self.upper:
            raise CrossedBoundsError(f"the certified bounds cross: {self.lower} > {self.upper}")

    def keep(self, proof: Proof, estimate: float, *, is_finest: bool = False) -> None:
        self.take(proof)
        made = Stored.of(self.ground.model, proof, estimate, self.scores)
        self.made.append(replace(made, is_finest=is_finest))


def try_stored(known: Evidence, library: Library, direction: Direction, guess: float) -> None:
    model, scores = known.ground.model, known.scores
    if (level := level_slide(model, direction)) < known.upper:
        known.upper, known.mechanism = level, None
    for stress in library.stress_fields(model, direction, scores) if guess > 1 - DOUBT else ():
        with suppress(RejectedError):
            if may_hold(model, stress, 1.0):
                errors = check_lower(model, direction, stress, 1.0)
                known.take(LowerProof(1.0, direction, stress, errors))
        if not known.is_open(direction):
            return
    for mechanism in library.mechanisms(model, direction, scores, 1.0) if guess < 1 + DOUBT else ():
        with suppress(RejectedError):
            errors = check_upper(model, direction, mechanism, 1.0)
            known.take(UpperProof(1.0, direction, mechanism, errors))
            return
    if abs(guess - 1) < known.gap:
        _bracket_by_stored(known, library, direction)


def _bracket_by_stored(known: Evidence, library: Library, direction: Direction) -> None:
    model, scores = known.ground.model, known.scores
    for stress in library.stress_fields(model, direction, scores):
        with suppress(RejectedError):
            if may_hold(model, stress, 1 - known.gap):
                audit = StressCheck.of(model, direction, stress, 1.0)
                value = audit.greatest_factor(1.0)
                known.take(LowerProof(value, direction, stress, audit.check(value)))
    for mechanism in library.mechanisms(model, direction, scores, 1 + known.gap):
        with suppress(RejectedError):
            if direction in known.lowers and known.is_open(direction):
                known.take(prove_upper(Flow.of(model, direction, mechanism)))


def refine(
    known: Evidence, start: WarmStart | None, guess: float, clock: Clock, sharers: int
) -> None:
    """A `start` is the ladder's. Its neighbours will lack what this sample lacked, so in 2D it is
    refined as far as the ladder was, and its meshes become their finest rung.
    """
    ground, known.way = known.ground, "refined"
    is_finest = bool(start and not ground.lattice and ground.model.idealisation is PLANE_STRAIN)
    guess = float(np.clip(guess, max(known.lower, 0.5), max(min(known.upper, 2), 0.5)))
    if ground.lattice:
        start = on_lattice(ground, guess, resumed=bool(known.made))
    runner = Runner(clock, 1, sharers)
    if is_finest:
        loop = runner.loop(Variant.of("sample", ground.with_gap(LADDER_GAP).model), clock)
        # Clear of 1, it is no sample that a fine rung is for.
        loop.is_done = lambda found: (
            found.side_of(1 + CLEAR * known.gap) is True
            or found.side_of(1 - CLEAR * known.gap) is False
        )
    else:
        loop = runner.loop(Variant.of("sample", ground.model, threshold=1.0), clock)
    found = loop.run(replace(start, estimate=guess) if start else WarmStart(guess))
    middle = ((found.lower or found.upper or guess) + (found.upper or found.lower or guess)) / 2
    for proof in (*found.lower_proofs, found.upper_proof):
        if proof:
            known.keep(proof, middle, is_finest=is_finest and found.converged)
    if found.level_slide and found.level_slide[0] < known.upper:
        known.upper, known.mechanism = found.level_slide[0], None
    if found.status is not Status.CONVERGED and any(map(known.is_open, ground.model.directions)):
        known.note = f"its analysis ended with the status {found.status}"
