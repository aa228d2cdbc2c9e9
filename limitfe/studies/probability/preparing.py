"""What is solved once, before the samples: the means, each input's swing, and a ladder of meshes.

Each function is a worker's job, and returns a record that can be JSON, with any proofs.
"""

import base64
import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from limitfe.adaptive import settings
from limitfe.adaptive.proofs import Proof
from limitfe.adaptive.result import AnalysisResult, Round
from limitfe.adaptive.warm_start import WarmStart
from limitfe.analysis.analyse import analyse
from limitfe.analysis.assumptions import assumptions_of, other_warnings
from limitfe.analysis.depth import shallow
from limitfe.analysis.runner import Runner
from limitfe.analysis.variant import Variant
from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError
from limitfe.case.schema import Direction
from limitfe.certify.upper import Flow
from limitfe.model.idealisation import PLANE_STRAIN
from limitfe.runtime import workers
from limitfe.runtime.clock import Clock
from limitfe.studies.probability import stored
from limitfe.studies.probability.deciding import LADDER_GAP, on_lattice
from limitfe.studies.probability.devices import Devices
from limitfe.studies.probability.inputs import values_at
from limitfe.studies.probability.problem import Ground, Maker, Problem
from limitfe.studies.probability.stored import Stored
from limitfe.studies.sweep import answer

Product = tuple[Any, bytes]
SWING = 1.6448536269514722  # the score of the 95th percentile
SWING_GAP = 2.0  # times the case's gap
FARTHEST = 3.5  # standard deviations: the ladder is adapted no further from the means
SLIDE_POINTS = 100


@dataclass(frozen=True)
class Means:
    """The analysis of the case as it is written."""

    lower: float | None
    upper: float | None
    warnings: list[str]
    shape: str
    direction: Direction | None
    crust: list[float] | None  # depth and cohesion
    trivial_depth: float  # a shallower slide is not the one that matters
    box: list[float] | None  # around a 2D section
    slide: list[list[float]]  # x, y and material, at points spread as the mechanism shears
    assumptions: list[dict[str, Any]] = field(default_factory=list)
    devices: dict[str, Any] = field(default_factory=dict)  # the fields of `Devices`


@dataclass(frozen=True)
class Swing:
    """The bracket with one input moved, and the others at their means."""

    value: float
    lower: float | None = None
    upper: float | None = None
    shape: str = ""
    fault: str = ""


def middle(one: Means | Swing | AnalysisResult) -> float | None:
    known = [bound for bound in (one.lower, one.upper) if bound]
    return sum(known) / len(known) if known else None


@dataclass(frozen=True)
class Trend:
    """The logarithm of the factor of safety, as a plane over the scores. It only guides."""

    level: float
    slopes: Floats

    @classmethod
    def of(cls, means: Means, swings: list[tuple[Swing, Swing]]) -> "Trend":
        centre = middle(means) or 1.0
        ends = np.log([[(middle(one) or centre) / centre for one in two] for two in swings])
        return cls(math.log(centre) + ends.sum() / 2, (ends[:, 1] - ends[:, 0]) / (2 * SWING))

    def at(self, scores: Floats) -> float:
        return float(self.level + self.slopes @ scores)

    def likeliest_failure(self, correlation: Floats) -> Floats:
        way = correlation @ self.slopes
        spread = math.sqrt(max(float(self.slopes @ way), 0)) or 1.0
        return -way / spread * np.clip(self.level / spread, -FARTHEST, FARTHEST)


def clock_of(problem: Problem) -> Clock:
    return Clock(problem.case.analysis.time_limit, interrupted=workers.interruption())


def solve_means(problem: Problem, sharers: int) -> Product:
    interrupted = workers.interruption()

    def watch(_: Round) -> None:
        if interrupted.is_set():
            raise KeyboardInterrupt

    with problem.on_worker(sharers) as maker:
        case = maker.problem.case
        if problem.has_field:  # a lattice that is too large is refused at once
            maker.lattice(maker.ground(case))
        runner = replace(Runner.of(case, 1, maker.sharers), progress=watch)
        result = analyse(Variant("means", case), runner)
        model, length = result.model, result.model.frame.length
        crust = (model.crust.depth * length, model.crust.cohesion) if model.crust else None
        devices = Devices.of(result)
        shape = Maker(replace(maker.problem, devices=devices)).ground(case).shape
    trivial = settings.TRIVIAL * shallow.default_depth(model) * length if model.section else 0.0
    is_plane = model.idealisation is PLANE_STRAIN
    box = model.frame.to_user(np.reshape(result.flat.body.bounds, (2, 2))) if is_plane else None
    means = Means(
        result.lower,
        result.upper,
        other_warnings(result),
        shape,
        result.direction,
        list(crust) if crust else None,
        settings.DEEP_ENOUGH * (case.analysis.minimum_depth or trivial),
        None if box is None else box.ravel().tolist(),
        _slide(result) if problem.has_field else [],
        list(
            map(asdict, assumptions_of(result.with_variants(deep=None)))
        ),  # no sample has that crust
        asdict(devices),
    )
    return asdict(means), b""


def _slide(result: AnalysisResult) -> list[list[float]]:
    if not (proof := result.upper_proof):
        return []
    flow = Flow.of(result.model, proof.direction, proof.mechanism)
    shear = np.cumsum(flow.rates[1])
    share = np.searchsorted(shear, shear[-1] * (np.arange(SLIDE_POINTS) + 0.5) / SLIDE_POINTS)
    material = result.model.material[proof.mechanism.mesh.patch[flow.cell[share]]]
    return np.column_stack([result.model.frame.to_user(flow.points[share]), material]).tolist()


def solve_swing(problem: Problem, sharers: int, place: int, sign: int, guess: float) -> Product:
    values = np.array([one.mean for one in problem.inputs])
    values[place] = value = float(problem.inputs[place].at(np.array(sign * SWING)))
    with problem.on_worker(sharers) as maker:
        try:
            ground = maker.ground(maker.case(values, uniform=True)).with_gap(SWING_GAP)
            variant = Variant.of(problem.inputs[place].key, ground.model, WarmStart(guess))
            result = Runner(clock_of(problem), 1, maker.sharers).solve(variant)
        except CaseError as error:
            return asdict(Swing(value, fault=str(error))), b""
    return asdict(Swing(value, result.lower, result.upper, ground.shape)), b""


def build_ladder(problem: Problem, sharers: int, trend: Trend, shape: str) -> Product:
    """The rungs are proofs from the rounds of one analysis, where failure is likeliest.

    The record is the meshes that the closest samples are refined from.
    """
    with problem.on_worker(sharers) as maker:
        for share in (1, 0.5, 0):
            scores = share * trend.likeliest_failure(problem.correlation)
            try:
                if (ground := _uniform(maker, scores)).shape == shape:
                    break
            except CaseError:
                continue
        else:
            return "", b""
        ground = ground.with_gap(LADDER_GAP if ground.model.idealisation is PLANE_STRAIN else 1)
        rounds: list[AnalysisResult] = []

        def is_done(result: AnalysisResult) -> bool:
            rounds.append(result)
            return problem.has_field and len(rounds) == 2  # each sample has a slide of its own

        guess = math.exp(trend.at(scores))
        loop = Runner(clock_of(problem), 1, maker.sharers).loop(Variant.of("levels", ground.model))
        loop.is_done = is_done
        result = loop.run(on_lattice(ground, guess) if ground.lattice else WarmStart(guess))
    estimate = middle(result) or guess
    sides: list[list[Proof | None]] = [
        [one.lower_proof for one in (*rounds, result)],
        [one.upper_proof for one in (*rounds, result)],
    ]
    proofs = [[Stored.of(ground.model, p, estimate, scores) for p in side if p] for side in sides]
    start = result.starts[max(len(result.starts) - 1 - answer.ROUNDS_BACK, 0) :][:1]
    seed = base64.b64encode(b"".join(map(answer.pack, start))).decode()
    return seed, stored.pack([*_rungs(proofs[0]), *_rungs(proofs[1])])


def _uniform(maker: Maker, scores: Floats) -> Ground:
    inputs = maker.problem.inputs
    ground = maker.ground(maker.case(values_at(inputs, scores)))
    if not maker.problem.has_field:
        return ground
    nodes = len(maker.lattice(ground).mesh.points)
    fields = {k: np.full(nodes, scores[k]) for k, one in enumerate(inputs) if one.is_field}
    return maker.with_fields(ground, fields)


def _rungs(proofs: list[Stored]) -> list[Stored]:
    """The first mesh, the last, and the one whose loss is halfway between theirs."""
    proofs = list({one.family: one for one in proofs}.values())
    proofs[-1:] = [replace(one, is_finest=True) for one in proofs[-1:]]
    if len(proofs) < 4:
        return proofs
    losses = np.log([one.loss + 1e-9 for one in proofs])
    between = np.abs(losses[1:-1] - losses[[0, -1]].mean()).argmin()
    return [proofs[0], proofs[1 + between], proofs[-1]]
