"""A worker's job: classify some samples in turn, each with the proofs of those before it."""

import base64
import math
import zlib
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Literal
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from limitfe.adaptive.problem import LimitProblem
from limitfe.adaptive.sliding_mass import SLIDING_SPEED, slide_depth, typical_speed
from limitfe.arrays import Bools, Floats
from limitfe.case.diagnostics import CaseError
from limitfe.case.schema import Case
from limitfe.case.tables.actions import Direction
from limitfe.mesh.polynomials import Mechanism, basis
from limitfe.model.model import Section
from limitfe.model.review.notes import assumptions
from limitfe.runtime.child import Channel
from limitfe.studies.probability import classification, proof_library
from limitfe.studies.probability.classification import (
    HierarchySolver,
    Ranking,
    SampleBounds,
    SettledBy,
    can_rank,
    rank_of,
)
from limitfe.studies.probability.inputs import values_at
from limitfe.studies.probability.preliminary import MeansResult, ResponseSurface
from limitfe.studies.probability.proof_library import ProofLibrary, SampleProof
from limitfe.studies.probability.sampling import RandomCase, SampleBuilder, SampleModel
from limitfe.studies.store import JobRecord
from limitfe.studies.worker import unpack_start

SampleVerdict = Literal["stands", "fails", "undecided", "impossible"]
PIXELS = 30_000  # in the map of the slides


@dataclass(frozen=True)
class SampleResult:
    """What is known of one sample. It is stored under these names."""

    verdict: SampleVerdict
    way: SettledBy = ""  # the step that settled it
    lower: float | None = None  # certified bounds, only as close as the verdict needed
    upper: float | None = None
    like: int | None = None  # the sample whose proof serves, if it was ranked
    rank: list[float] | None = None
    depth: float | None = None  # of its slide; a failure has none if level ground slides
    slide: str = ""  # see `Raster`
    field_scores: list[float] = field(default_factory=list)  # see `with_random_fields`
    note: str = ""
    # Assumptions of its model that are new to both the means and the earlier samples of its batch.
    assumptions: list[dict[str, Any]] = field(default_factory=list)
    failure_reason: str = ""  # of an error, for which the next run tries its batch again

    @classmethod
    def unsolved(cls, reason: str) -> "SampleResult":
        return cls("undecided", note=f"it could not be solved: {reason}", failure_reason=reason)

    def encode(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value not in (None, "", [])}


@dataclass(frozen=True)
class Batch:
    """Consecutive samples, with all that earlier jobs found which may help to classify them."""

    first: int  # the number of its first sample; they count from 1
    scores: Floats  # (samples, inputs); a field's are not used
    means: MeansResult
    surface: ResponseSurface
    hierarchy: JobRecord
    proofs: list[bytes]  # the payloads of earlier batches
    ranking: Ranking


def classify_batch(source: RandomCase, batch: Batch) -> JobRecord:
    """Return the samples' results, with the proofs that were solved for them as payload."""
    with source.builder() as builder:
        classifier, results = _Classifier(builder, batch, can_rank(builder.source)), []
        samples = zip(batch.scores, values_at(source.inputs, batch.scores), strict=True)
        for number, (scores, values) in enumerate(samples, start=batch.first):
            if Channel.current().stop.is_set():
                break
            results.append(classifier.classify(number, scores, values))
    is_final = not any(result.failure_reason for result in results)
    payload = proof_library.pack_proofs(classifier.new_proofs)
    return JobRecord([result.encode() for result in results], payload, is_final)


def with_random_fields(
    builder: SampleBuilder, sample: SampleModel, means: MeansResult, number: int
) -> tuple[SampleModel, dict[int, float]]:
    """Realise a sample's fields, and return each one's mean score along the slide at the means.

    If that slide misses a field's material, the mean is over the whole of it.
    """
    lattice, section = builder.lattice(sample), sample.model
    assert isinstance(section, Section)
    nodes, slide = section.frame.to_user(lattice.mesh.points), np.reshape(means.slide, (-1, 3))
    at_nodes, averages = {}, {}
    for index, variable in builder.source.fields.items():
        material = builder.source.material_of(variable)
        points = np.vstack([nodes, slide[slide[:, 2] == material, :2]])
        scores = builder.field_scores(index, number, points)
        at_nodes[index], on_slide = np.split(scores, [len(nodes)])
        averaged = on_slide if len(on_slide) else scores[lattice.nodes_of(section, material)]
        averages[index] = float(averaged.mean())
    return builder.with_fields(sample, at_nodes), averages


@dataclass(eq=False)
class _Classifier:
    """The samples of one batch, and what each leaves for the next."""

    builder: SampleBuilder
    batch: Batch
    is_ranked: bool  # see `can_rank`
    new_proofs: list[SampleProof] = field(default_factory=list)
    slides: WeakKeyDictionary[object, tuple[float, str]] = field(default_factory=WeakKeyDictionary)
    reported: set[str] = field(default_factory=set)  # the wording of assumptions

    @cached_property
    def library(self) -> ProofLibrary:
        return ProofLibrary(self.batch.hierarchy.payload, self.batch.proofs)

    def classify(self, number: int, scores: Floats, values: Floats) -> SampleResult:
        """Classify a sample. None is dropped: one that goes wrong is undecided, and says why."""
        ranking = self.batch.ranking
        try:
            case = self.builder.case(values)
            rank = rank_of(self.builder.source, case, values) if self.is_ranked else None
            if rank and (match := ranking.find_proof(rank)):
                return SampleResult("stands" if match[1] else "fails", "ranked", like=match[0])
            result = self._certify(number, case, scores.copy())
        except CaseError as error:
            return SampleResult("impossible", note=str(error))
        except Exception as error:
            return SampleResult.unsolved(f"{type(error).__name__}: {error}")
        if not rank or result.verdict == "undecided":
            return result
        ranking.add(number, result.verdict == "stands", rank)
        return replace(result, rank=rank)

    def _certify(self, number: int, case: Case, scores: Floats) -> SampleResult:
        sample, averages = self.builder.build(case), dict[int, float]()
        if self.builder.source.fields:
            sample, averages = with_random_fields(self.builder, sample, self.batch.means, number)
            scores[list(averages)] = list(averages.values())
        bounds = self._bound(f"sample {number}", sample, scores)
        verdict: SampleVerdict = "stands" if bounds.lower >= 1 else "undecided"
        verdict = "fails" if bounds.upper <= 1 else verdict
        depth, slide = self._measure_slide(bounds) if verdict == "fails" else (None, "")
        if verdict == "fails" and not bounds.mechanism:
            bounds.note = "the level ground beyond a side slides"
        return SampleResult(
            verdict,
            bounds.settled_by,
            lower=bounds.lower or None,
            upper=bounds.upper if bounds.upper < math.inf else None,
            depth=depth,
            slide=slide,
            field_scores=list(averages.values()),
            note=bounds.note,
            assumptions=self._new_assumptions(sample),
        )

    def _new_assumptions(self, sample: SampleModel) -> list[dict[str, Any]]:
        """List a sample's assumptions that neither the means nor the batch so far have reported."""
        at_means = {entries["message"] for entries in self.batch.means.assumptions}
        new = [
            assumption
            for assumption in assumptions(sample.model)
            if assumption.code not in ("ramp", "crust")  # it inherits these from the means
            and assumption.message not in at_means
            and assumption.wording not in self.reported
        ]
        self.reported.update(assumption.wording for assumption in new)
        return list(map(asdict, new))

    def _bound(self, name: str, sample: SampleModel, scores: Floats) -> SampleBounds:
        """Try stored proofs, the hierarchy and the adaptive loop, until the sample is settled."""
        batch, bounds, runner = self.batch, SampleBounds(sample, scores), self.builder.new_runner()
        shares_meshes = sample.shape == batch.means.shape
        directions = sorted(sample.model.directions, key=lambda d: d != batch.means.direction)
        guesses = {direction: self._guess(direction, scores) for direction in directions}
        for direction in directions if shares_meshes else ():
            if bounds.is_open(direction):
                classification.try_stored(bounds, self.library, direction, guesses[direction])
            if bounds.is_open(direction):
                task = LimitProblem(sample.model, direction, runner.clock)
                solver = HierarchySolver(bounds, self.library, task, guesses[direction])
                solver.run()
                guesses[direction] = solver.guess
        if any(map(bounds.is_open, directions)):
            start = unpack_start(base64.b64decode(batch.hierarchy.data)) if shares_meshes else None
            classification.refine(name, bounds, start, min(guesses.values()), runner)
        for proof in bounds.new_proofs if shares_meshes and not sample.lattice else ():
            self.library.add(proof)
            self.new_proofs.append(proof)
        return bounds

    def _guess(self, direction: Direction, scores: Floats) -> float:
        """Estimate F from the response surface, corrected by its residuals at near samples."""
        surface, near = self.batch.surface, self.library.neighbours(direction, scores)
        residuals = [math.log(proof.estimate) - surface.at(proof.scores) for proof in near]
        weights = [1 / (1e-9 + np.sum((proof.scores - scores) ** 2)) for proof in near]
        correction = np.average(residuals, weights=weights) if near else 0
        return math.exp(surface.at(scores) + correction)

    def _measure_slide(self, bounds: SampleBounds) -> tuple[float | None, str]:
        """Return the depth and the pixels of a failure's slide."""
        model, mechanism, box = bounds.sample.model, bounds.mechanism, self.batch.means.box
        if not mechanism:
            return None, ""
        if mechanism not in self.slides:
            depth, pixels = float(f"{slide_depth(model, mechanism) * model.frame.length:.3g}"), ""
            if box and isinstance(model, Section):
                pixels = Raster.over(box).encode(model, mechanism)
            self.slides[mechanism] = depth, pixels
        return self.slides[mechanism]


@dataclass(frozen=True)
class Raster:
    """Square pixels over a section, in the user's coordinates, to map the soil that slides."""

    x: Floats
    y: Floats

    @classmethod
    def over(cls, box: list[float]) -> "Raster":
        left, bottom, right, top = box
        step = ((right - left) * (top - bottom) / PIXELS) ** 0.5
        x = np.linspace(left, right, 2 * max(round((right - left) / step), 2) + 1)
        y = np.linspace(bottom, top, 2 * max(round((top - bottom) / step), 2) + 1)
        return cls(x[1::2], y[1::2])  # the middles of the pixels

    def encode(self, section: Section, mechanism: Mechanism) -> str:
        """Return the pixels that slide, as text."""
        mesh, least = mechanism.mesh, SLIDING_SPEED * typical_speed(mechanism)
        points = section.frame.to_model(np.stack(np.meshgrid(self.x, self.y), -1).reshape(-1, 2))
        moving = mesh.corners[np.linalg.norm(mechanism.velocity, axis=2).max(axis=1) >= least]
        slides = np.all((points >= moving.min((0, 1))) & (points <= moving.max((0, 1))), axis=1)
        slides[slides] = shapely.contains_xy(section.body, points[slides])
        if slides.any():
            cell = mesh.locate(points[slides])
            weights = basis(2, mechanism.degree, mesh.barycentric(cell, points[slides]))
            velocity = np.einsum("nb,nbd->nd", weights, mechanism.velocity[cell])
            slides[slides] = np.linalg.norm(velocity, axis=1) >= least
        return base64.b64encode(zlib.compress(np.packbits(slides).tobytes())).decode()

    def decode(self, text: str) -> Bools:
        """Return the pixels (y, x) that `encode` gave as text."""
        bits = np.frombuffer(zlib.decompress(base64.b64decode(text)), np.uint8)
        shape = len(self.y), len(self.x)
        return np.unpackbits(bits, count=shape[0] * shape[1]).reshape(shape).astype(bool)
