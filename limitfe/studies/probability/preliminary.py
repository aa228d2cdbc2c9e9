"""The jobs that precede the samples: the means, the sensitivity runs and the mesh hierarchy."""

import base64
import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from limitfe.adaptive.result import MIN_DEPTH_FRACTION, AnalysisResult, Round
from limitfe.adaptive.warm_start import WarmStart
from limitfe.analysis.analyse import analyse
from limitfe.analysis.assumptions import assumptions_of, other_warnings
from limitfe.analysis.depth import shallow
from limitfe.analysis.runner import Runner
from limitfe.analysis.variant import Variant
from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError
from limitfe.case.tables.actions import Direction
from limitfe.certify.upper import PlasticFlow
from limitfe.model.idealisation import PLANE_STRAIN
from limitfe.runtime.child import Channel
from limitfe.studies.probability.classification import HIERARCHY_GAP, lattice_start
from limitfe.studies.probability.proof_library import SampleProof, pack_proofs
from limitfe.studies.probability.sampling import RampsAndCrust, RandomCase, SampleBuilder
from limitfe.studies.store import JobRecord
from limitfe.studies.worker import pack_start, reusable_start

SENSITIVITY_SCORE = 1.6448536269514722  # that of the 95th percentile
SENSITIVITY_GAP = 2.0  # times the case's gap
FARTHEST = 3.5  # standard deviations: the hierarchy is adapted no further from the means
SLIDE_POINTS = 100


@dataclass(frozen=True)
class MeansResult:
    """The analysis of the case as it is written. It is stored under these names."""

    lower: float | None
    upper: float | None
    warnings: list[str]
    shape: str  # a digest of its geometry
    direction: Direction | None
    crust: list[float] | None  # depth and cohesion
    trivial_depth: float  # a shallower slide is not the one that matters
    box: list[float] | None  # around a 2D section
    slide: list[list[float]]  # x, y and material, at points spread as the mechanism shears
    assumptions: list[dict[str, Any]] = field(default_factory=list)
    devices: dict[str, Any] = field(default_factory=dict)  # the fields of `RampsAndCrust`


@dataclass(frozen=True)
class SensitivityResult:
    """The bracket with one input at a `value`, and the others at their means. It is stored."""

    value: float
    lower: float | None = None
    upper: float | None = None
    shape: str = ""
    fault: str = ""  # why the case is impossible at that value


Sensitivities = list[tuple[SensitivityResult, SensitivityResult]]  # low and high, for each input


def midpoint(result: MeansResult | SensitivityResult | AnalysisResult) -> float | None:
    bounds = [bound for bound in (result.lower, result.upper) if bound]
    return sum(bounds) / len(bounds) if bounds else None


@dataclass(frozen=True)
class ResponseSurface:
    """The logarithm of the factor of safety, as a plane over the scores. It only guides."""

    intercept: float
    slopes: Floats

    @classmethod
    def of(cls, means: MeansResult, sensitivities: Sensitivities) -> "ResponseSurface":
        centre = midpoint(means) or 1.0
        ends = np.log([[(midpoint(r) or centre) / centre for r in pair] for pair in sensitivities])
        slopes = (ends[:, 1] - ends[:, 0]) / (2 * SENSITIVITY_SCORE)
        return cls(math.log(centre) + ends.sum() / 2, slopes)

    def at(self, scores: Floats) -> float:
        return float(self.intercept + self.slopes @ scores)

    def design_point(self, correlation: Floats) -> Floats:
        """Return the scores at which failure is likeliest, as in first-order reliability."""
        ascent = correlation @ self.slopes
        deviation = math.sqrt(max(float(self.slopes @ ascent), 0)) or 1.0
        return -ascent / deviation * np.clip(self.intercept / deviation, -FARTHEST, FARTHEST)


def solve_means(source: RandomCase) -> JobRecord:
    """Analyse the case at its means in full, which fixes the ramps and crust of every sample."""
    interrupted = Channel.current().stop

    def watch(_: Round) -> None:
        if interrupted.is_set():
            raise KeyboardInterrupt

    with source.builder() as builder:
        case = builder.source.case
        if source.fields:  # a lattice that is too large is refused at once
            builder.lattice(builder.build(case))
        runner = replace(Runner.of(case, 1, builder.sharers), progress=watch)
        result = analyse(Variant("means", case), runner)
        inherited = RampsAndCrust.of(result)
        shape = SampleBuilder(replace(builder.source, inherited=inherited)).build(case).shape
    model, length = result.model, result.model.frame.length
    trivial = shallow.MINOR_DEPTH * shallow.default_depth(model) * length if model.section else 0.0
    is_plane = model.idealisation is PLANE_STRAIN
    box = model.frame.to_user(np.reshape(result.section.body.bounds, (2, 2))) if is_plane else None
    assumptions = assumptions_of(result.with_variants(deep=None))  # no sample has that crust
    means = MeansResult(
        result.lower,
        result.upper,
        other_warnings(result),
        shape,
        result.direction,
        [model.crust.depth * length, model.crust.cohesion] if model.crust else None,
        MIN_DEPTH_FRACTION * (case.analysis.minimum_depth or trivial),
        None if box is None else box.ravel().tolist(),
        _slide_points(result) if source.fields else [],
        list(map(asdict, assumptions)),
        asdict(inherited),
    )
    return JobRecord(asdict(means))


def _slide_points(result: AnalysisResult) -> list[list[float]]:
    if not (proof := result.upper_proof):
        return []
    flow = PlasticFlow.of(result.model, proof.direction, proof.mechanism)
    shear = np.cumsum(flow.rates[1])
    chosen = np.searchsorted(shear, shear[-1] * (np.arange(SLIDE_POINTS) + 0.5) / SLIDE_POINTS)
    material = result.model.material[proof.mechanism.mesh.patch[flow.cell[chosen]]]
    return np.column_stack([result.model.frame.to_user(flow.points[chosen]), material]).tolist()


def solve_sensitivity(source: RandomCase, index: int, sign: int, guess: float) -> JobRecord:
    """Bracket the case with one input at its 95th percentile, or its 5th if `sign` is -1."""
    variable, values = source.inputs[index], np.array([item.mean for item in source.inputs])
    values[index] = value = float(variable.at(np.array(sign * SENSITIVITY_SCORE)))
    with source.builder() as builder:
        try:
            sample = builder.build(builder.case(values, uniform=True))
            model = sample.with_gap(SENSITIVITY_GAP)
            variant = Variant.of(f"{variable.key} = {value:g}", model, WarmStart(guess))
            result = builder.new_runner().solve(variant)
        except CaseError as error:
            return JobRecord(asdict(SensitivityResult(value, fault=str(error))))
    return JobRecord(asdict(SensitivityResult(value, result.lower, result.upper, sample.shape)))


def build_hierarchy(source: RandomCase, surface: ResponseSurface, shape: str) -> JobRecord:
    """Adapt meshes at the design point, and return the proofs of some rounds as the levels.

    The record's data is the warm start, in base64, of the samples that need meshes of their own.
    """
    with source.builder() as builder:
        for share in (1, 0.5, 0):
            scores = share * surface.design_point(source.correlation)
            try:
                if (sample := builder.build_at(scores)).shape == shape:
                    break
            except CaseError:
                continue
        else:
            return JobRecord("")
        model = sample.with_gap(HIERARCHY_GAP if sample.model.idealisation is PLANE_STRAIN else 1)
        rounds: list[AnalysisResult] = []

        def is_done(result: AnalysisResult) -> bool:
            rounds.append(result)
            return bool(source.fields) and len(rounds) == 2  # each sample has a slide of its own

        guess = math.exp(surface.at(scores))
        loop = builder.new_runner().loop(Variant.of("design point", model))
        loop.is_done = is_done
        result = loop.run(lattice_start(sample, guess) if sample.lattice else WarmStart(guess))
    estimate, levels = midpoint(result) or guess, []
    steps = [*rounds, result]
    for side in ([step.lower_proof for step in steps], [step.upper_proof for step in steps]):
        levels += _choose_levels([SampleProof.of(model, p, estimate, scores) for p in side if p])
    start = pack_start(reusable_start(result)) if result.warm_starts else b""
    return JobRecord(base64.b64encode(start).decode(), pack_proofs(levels))


def _choose_levels(proofs: list[SampleProof]) -> list[SampleProof]:
    """Keep the first mesh, the last, and the one whose error is halfway between theirs."""
    proofs = list({proof.space: proof for proof in proofs}.values())
    proofs[-1:] = [replace(proof, is_finest=True) for proof in proofs[-1:]]
    if len(proofs) < 4:
        return proofs
    errors = np.log([proof.error + 1e-9 for proof in proofs])
    between = np.abs(errors[1:-1] - errors[[0, -1]].mean()).argmin()
    return [proofs[0], proofs[1 + between], proofs[-1]]
