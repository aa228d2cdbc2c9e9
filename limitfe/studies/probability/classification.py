"""Prove on which side of F = 1 a sample lies, by the cheapest means that will do.

Ranking comes first, then stored proofs, then single solves on a hierarchy of meshes, and then the
adaptive loop. A sample stays undecided if its bracket holds 1 and meets the case's gap.

Ranking settles a sample by the proof of another that differs only in strength. If each yield
surface of one soil lies within that of another, a stress field certified for the weaker is within
yield in the stronger, and a mechanism certified for the stronger dissipates no more in the weaker.
More friction alone does not make a soil stronger: it lowers the apex c / tan(phi), and with it the
strength in tension. So that apex is what is compared.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from limitfe.adaptive.attempt import Attempt, Discretisation
from limitfe.adaptive.problem import LimitProblem
from limitfe.adaptive.proofs import LowerProof, Proof, UpperProof, prove_upper
from limitfe.adaptive.result import CrossedBoundsError, Status, relative_gap
from limitfe.adaptive.settings import ACCURACIES
from limitfe.adaptive.warm_start import WarmStart
from limitfe.analysis.runner import Runner
from limitfe.analysis.variant import Variant
from limitfe.arrays import Bools, Floats, Ints
from limitfe.case.schema import Case
from limitfe.case.tables.actions import Direction
from limitfe.certify.infinite_slab import infinite_slab_bound
from limitfe.certify.lower import StressCheck, check_lower
from limitfe.certify.tolerances import RejectedError
from limitfe.certify.upper import PlasticFlow, check_upper
from limitfe.mesh.polynomials import Mechanism
from limitfe.model.idealisation import PLANE_STRAIN
from limitfe.studies.probability.inputs import FIELD_KEYS, RandomInput
from limitfe.studies.probability.proof_library import ProofLibrary, SampleProof, may_hold
from limitfe.studies.probability.sampling import RandomCase, SampleModel

SettledBy = Literal["ranked", "stored", "solved", "refined", ""]
GUESS_TOLERANCE = 0.05  # stored proofs are tried if a guess is up to this on the wrong side of 1
HIERARCHY_GAP = 0.5  # times the case's gap, in 2D: the rest is for samples that it suits less
CLEAR_MARGIN = 3.0  # times the gap: a sample that is further from 1 needs no fine mesh
LARGE_LATTICE = 800  # cells, beyond which linear elements are much the quicker
LEVEL_MARGIN = 1.2  # times a level's error: how far from 1 a guess must be for it to be tried
TRIAL_FRACTION = 0.8  # a trial factor is so much of the way from 1 to the bound expected
TRIAL_OFFSET = 0.01  # and then this much nearer to 1, as a guess is often out by as much
CLOSING_OFFSET = 0.1  # of the gap: a trial factor that only closes a bracket is so far short
# Strength rises with each, or stays, at every pressure; and nothing else depends on them.
_RISING = (*FIELD_KEYS, "tensile_strength", "intact_strength", "coefficient")
RankedSample = tuple[int, bool, list[float]]  # its number, whether it stands, and its rank


@dataclass(eq=False)
class SampleBounds:
    """The bounds that have been certified for one sample so far."""

    sample: SampleModel
    scores: Floats
    lowers: dict[Direction, float] = field(default_factory=dict)
    upper: float = math.inf
    mechanism: Mechanism | None = None  # None if level ground sets the upper bound
    settled_by: SettledBy = "stored"
    new_proofs: list[SampleProof] = field(default_factory=list)
    note: str = ""

    @property
    def lower(self) -> float:
        return min(self.lowers.get(direction, 0.0) for direction in self.sample.model.directions)

    @property
    def wanted_gap(self) -> float:
        return self.sample.model.case.analysis.gap_percent / 100

    def is_open(self, direction: Direction) -> bool:
        """Check whether one direction of the earthquake calls for more work."""
        lower = self.lowers.get(direction, 0.0)
        is_close = self.upper < math.inf and relative_gap(lower, self.upper) <= self.wanted_gap
        return lower < 1 < self.upper and not is_close

    def tighten(self, proof: Proof) -> None:
        """Take a proof's bound, if it is better."""
        if isinstance(proof, UpperProof):
            if proof.value < self.upper:
                self.upper, self.mechanism = proof.value, proof.mechanism
        else:
            self.lowers[proof.direction] = max(self.lowers.get(proof.direction, 0.0), proof.value)
        if self.lower > self.upper:
            raise CrossedBoundsError(f"the certified bounds cross: {self.lower} > {self.upper}")

    def add_new(self, proof: Proof, estimate: float, *, is_finest: bool = False) -> None:
        """Take the bound of a newly solved proof, and keep its field for other samples."""
        self.tighten(proof)
        kept = SampleProof.of(self.sample.model, proof, estimate, self.scores)
        self.new_proofs.append(replace(kept, is_finest=is_finest))


def try_stored(
    bounds: SampleBounds, library: ProofLibrary, direction: Direction, guess: float
) -> None:
    """Certify other samples' fields for this one, at F = 1."""
    model, scores = bounds.sample.model, bounds.scores
    if (level := infinite_slab_bound(model, direction)) < bounds.upper:
        bounds.upper, bounds.mechanism = level, None
    may_stand, may_fail = guess > 1 - GUESS_TOLERANCE, guess < 1 + GUESS_TOLERANCE
    for stress in library.stress_fields(model, direction, scores) if may_stand else ():
        with suppress(RejectedError):
            if may_hold(model, stress, 1.0):
                errors = check_lower(model, direction, stress, 1.0)
                bounds.tighten(LowerProof(1.0, direction, stress, errors))
        if not bounds.is_open(direction):
            return
    for mechanism in library.mechanisms(model, direction, scores, 1.0) if may_fail else ():
        with suppress(RejectedError):
            errors = check_upper(model, direction, mechanism, 1.0)
            bounds.tighten(UpperProof(1.0, direction, mechanism, errors))
            return
    if abs(guess - 1) < bounds.wanted_gap:
        _bracket_by_stored(bounds, library, direction)


def _bracket_by_stored(bounds: SampleBounds, library: ProofLibrary, direction: Direction) -> None:
    """Take the best bounds that stored fields give, which may meet the gap around F = 1."""
    model, scores = bounds.sample.model, bounds.scores
    for stress in library.stress_fields(model, direction, scores):
        with suppress(RejectedError):
            if may_hold(model, stress, 1 - bounds.wanted_gap):
                check = StressCheck.of(model, direction, stress, 1.0)
                value = check.greatest_factor(1.0)
                bounds.tighten(LowerProof(value, direction, stress, check.check(value)))
    for mechanism in library.mechanisms(model, direction, scores, 1 + bounds.wanted_gap):
        with suppress(RejectedError):
            if direction in bounds.lowers and bounds.is_open(direction):
                bounds.tighten(prove_upper(PlasticFlow.of(model, direction, mechanism)))


@dataclass(eq=False)
class HierarchySolver:
    """Single solves of one sample on the levels of the mesh hierarchy, until one settles it.

    A level's own proof shows what share of the true factor of safety its mesh reaches. A bound's
    *reach* is how far past 1 it should get: above for the lower bound, and below for the upper.
    """

    bounds: SampleBounds
    library: ProofLibrary
    task: LimitProblem
    guess: float  # of the factor of safety; each solve improves it

    def run(self) -> None:
        """Solve for the likelier bound, on the coarsest level that should do."""
        gap = self.bounds.wanted_gap
        untried = {sign: self.library.levels(sign, self.bounds.scores) for sign in (1, -1)}
        finest: dict[SampleProof, Attempt] = {}
        while self._is_open and any(untried.values()):
            sign = 1 if untried[1] and (self.guess >= 1 or not untried[-1]) else -1
            margin, levels = sign * (self.guess - 1), untried[sign]
            if margin < -gap:  # this side can neither settle it nor close its bracket
                break
            too_coarse = sum(LEVEL_MARGIN * level.error > margin for level in levels)
            level, *untried[sign] = levels[min(too_coarse, len(levels) - 1) :]
            reach = sign * (self.guess * level.value / level.estimate - 1)
            attempt = self._solve(level, reach, max(level.error, margin), must_settle=margin > 0)
            if not untried[sign]:
                finest[level] = attempt
        self._repeat(finest)

    def _repeat(self, finest: dict[SampleProof, Attempt]) -> None:
        """Solve again where a poor trial factor left the proof behind what its mesh can give."""
        gap = self.bounds.wanted_gap
        estimates = {level: attempt.estimate for level, attempt in finest.items()}
        reaches = {level: level.sign * (value - 1) for level, value in estimates.items() if value}
        would_close = len(reaches) == 2 and -sum(reaches.values()) < (1 - 2 * CLOSING_OFFSET) * gap
        for level in sorted(reaches, key=lambda level: -reaches[level]):
            proof, reach = finest[level].proof, reaches[level]
            trails = not proof or reach - level.sign * (proof.value - 1) > CLOSING_OFFSET * gap
            if self._is_open and trails and (reach > 0 or would_close):
                self._solve(level, reach, level.error, must_settle=reach > 0)

    @property
    def _is_open(self) -> bool:
        return self.bounds.is_open(self.task.direction) and not self.task.should_stop()

    def _solve(
        self, level: SampleProof, reach: float, tolerance: float, *, must_settle: bool
    ) -> Attempt:
        """Solve once on a level's mesh. A wider `tolerance` allows a rougher solve."""
        task, attempts = self.task, self.library.last_attempts
        settings = ACCURACIES[0]
        task.present_gap = max(2 * tolerance, task.wanted_gap)
        past = reach - CLOSING_OFFSET * self.bounds.wanted_gap
        if must_settle:  # a field serves other samples the better, the nearer it is to its limit
            least = 3 * settings.margin * task.relative_tolerance
            past = max(TRIAL_FRACTION * reach - TRIAL_OFFSET, least)
        disc = task.schedule.of(level.is_lower).disc
        on_mesh = Discretisation(task, level.is_lower, level.field.mesh, level.field.degree, disc)
        attempt = on_mesh.attempt(1 + level.sign * past, settings, attempts.get(level))
        attempts[level], self.bounds.settled_by = attempt, "solved"
        if attempt.estimate:
            self.guess = attempt.estimate * level.estimate / level.value
        if attempt.proof:
            self.bounds.add_new(attempt.proof, self.guess)
        return attempt


def refine(
    name: str, bounds: SampleBounds, start: WarmStart | None, guess: float, runner: Runner
) -> None:
    """Run the adaptive loop on a sample, from the hierarchy's warm start if it has one.

    Its neighbours will lack what this sample lacked. So in 2D it is refined as far as the
    hierarchy was, and its meshes become their finest level.
    """
    sample, bounds.settled_by = bounds.sample, "refined"
    is_finest = bool(start and not sample.lattice and sample.model.idealisation is PLANE_STRAIN)
    guess = float(np.clip(guess, max(bounds.lower, 0.5), max(min(bounds.upper, 2), 0.5)))
    if sample.lattice:
        start = lattice_start(sample, guess, resumed=bool(bounds.new_proofs))
    if is_finest:
        loop = runner.loop(Variant.of(name, sample.with_gap(HIERARCHY_GAP)), runner.clock)
        low, high = 1 - CLEAR_MARGIN * bounds.wanted_gap, 1 + CLEAR_MARGIN * bounds.wanted_gap
        loop.is_done = lambda result: result.side_of(high) is True or result.side_of(low) is False
    else:
        loop = runner.loop(Variant.of(name, sample.model, threshold=1.0), runner.clock)
    result = loop.run(replace(start, estimate=guess) if start else WarmStart(guess))
    middle = ((result.lower or result.upper or guess) + (result.upper or result.lower or guess)) / 2
    for proof in (*result.lower_proofs, result.upper_proof):
        if proof:
            bounds.add_new(proof, middle, is_finest=is_finest and result.converged)
    if result.level_slide and result.level_slide[0] < bounds.upper:
        bounds.upper, bounds.mechanism = result.level_slide[0], None
    if result.status is not Status.CONVERGED and any(map(bounds.is_open, sample.model.directions)):
        bounds.note = f"its analysis ended with the status {result.status}"


def lattice_start(sample: SampleModel, guess: float, *, resumed: bool = False) -> WarmStart:
    """Start from a random field's lattice, and only subdivide, so that the meshes follow it."""
    assert sample.lattice
    mesh = sample.lattice.mesh
    degree = (1 if len(mesh.cells) > LARGE_LATTICE else 2) + resumed
    return WarmStart(
        guess, mesh, mesh, degrees=(degree,) * 2, is_adapted=resumed, only_bisects=True
    )


def can_rank(source: RandomCase) -> bool:
    """Check whether every input changes only strength, and in a way that can be ordered."""

    def rises(variable: RandomInput) -> bool:
        if variable.is_capacity:
            return True
        if variable.is_field or variable.path[0] != "materials" or len(variable.path) != 3:
            return False
        soil = source.case.soils[source.material_of(variable)]
        # Davis's reduction takes the more cohesion from a soil, the more friction it has.
        is_friction = variable.path[2] == "friction_angle" and soil.dilation_angle is None
        return is_friction or variable.path[2] in _RISING

    return all(map(rises, source.inputs))


def rank_of(source: RandomCase, case: Case, values: Floats) -> list[float] | None:
    """Return numbers that all reach another sample's only if the ground is at least as strong."""
    crust, rank = source.inherited.crust[1] if source.inherited.crust else 0.0, []
    for variable, value in zip(source.inputs, values.tolist(), strict=True):
        if variable.is_capacity:
            rank.append(value)
            continue
        soil, key = case.soils[source.material_of(variable)], variable.path[2]
        if key != "friction_angle":
            rank.append(value)
        elif tan := math.tan(math.radians(soil.friction_angle)):
            cohesions = soil.cohesion, soil.cohesion + crust, soil.cohesion_gradient
            rank += [tan, *(cohesion / tan for cohesion in cohesions)]
        else:
            return None
    return rank


@dataclass
class Ranking:
    """The ranks of the samples whose own models were certified."""

    numbers: Ints
    stands: Bools
    ranks: Floats  # (samples, any)

    @classmethod
    def of(cls, entries: Sequence[RankedSample]) -> "Ranking":
        numbers, stands, ranks = zip(*entries, strict=True) if entries else ((), (), ())
        return cls(np.array(numbers, int), np.array(stands, bool), np.array(ranks, float))

    def add(self, number: int, stands: bool, rank: list[float]) -> None:
        self.numbers, self.stands = np.append(self.numbers, number), np.append(self.stands, stands)
        self.ranks = np.vstack([self.ranks.reshape(-1, len(rank)), rank])

    def find_proof(self, rank: list[float]) -> tuple[int, bool] | None:
        """Return the number of the most similar sample whose proof serves, and if both stand."""
        target, signs = np.array(rank), np.where(self.stands, 1, -1)[:, None]
        margins = (target - self.ranks.reshape(-1, len(rank))) * signs
        serving = np.flatnonzero(np.all(margins >= 0, axis=1))
        if not len(serving):
            return None
        nearest = serving[(margins[serving] @ (1 / target.clip(min=1e-300))).argmin()]
        return int(self.numbers[nearest]), bool(self.stands[nearest])
