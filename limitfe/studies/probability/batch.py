"""A worker's job: decide some samples in turn, each with the proofs of those before it."""

import base64
import math
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from limitfe.adaptive.slide import slide_depth
from limitfe.adaptive.task import Task
from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError
from limitfe.case.schema import Case, Direction
from limitfe.model.review.notes import assumptions
from limitfe.model.section import Section
from limitfe.runtime import workers
from limitfe.studies.probability import deciding, stored
from limitfe.studies.probability.climbing import Climb
from limitfe.studies.probability.deciding import Evidence
from limitfe.studies.probability.inputs import values_at
from limitfe.studies.probability.library import Library
from limitfe.studies.probability.outcome import FAULT, LEVEL, Outcome, Raster, Verdict
from limitfe.studies.probability.preparing import Means, Product, Trend, clock_of
from limitfe.studies.probability.problem import Ground, Maker, Problem
from limitfe.studies.probability.ranking import Ranking, can_rank, rank_of
from limitfe.studies.probability.stored import Stored
from limitfe.studies.sweep import answer


@dataclass(frozen=True)
class Batch:
    first: int  # the number of its first sample; they count from 1
    scores: Floats  # (samples, inputs); a field's are not used
    means: Means
    trend: Trend
    ladder: Product
    proofs: list[bytes]  # of earlier batches
    ranking: Ranking


def decide(problem: Problem, sharers: int, batch: Batch) -> Product:
    """The samples' outcomes, and the proofs that were made for them."""
    with problem.on_worker(sharers) as maker:
        judge, outcomes = _Judge(maker, batch), []
        samples = zip(batch.scores, values_at(problem.inputs, batch.scores), strict=True)
        for number, (scores, values) in enumerate(samples, start=batch.first):
            if workers.interruption().is_set():
                break
            outcome = vars(judge.outcome(number, scores, values))
            outcomes.append({key: one for key, one in outcome.items() if one not in (None, "", [])})
    return outcomes, stored.pack(judge.made)


def with_random_fields(
    maker: Maker, ground: Ground, means: Means, number: int
) -> tuple[Ground, dict[int, float]]:
    """Also each field's mean score along the slide at the means; or throughout, if it misses it."""
    lattice, section = maker.lattice(ground), ground.model
    assert isinstance(section, Section)
    nodes, slide = section.frame.to_user(lattice.mesh.points), np.reshape(means.slide, (-1, 3))
    at_nodes, along = {}, {}
    for place, one in enumerate(maker.problem.inputs):
        if one.is_field:
            crossed = slide[slide[:, 2] == maker.material(one), :2]
            scores = maker.field_scores(place, number, np.vstack([nodes, crossed]))
            at_nodes[place], on_slide = np.split(scores, [len(nodes)])
            own = lattice.mesh.cells[lattice.cells_of(section, maker.material(one))]
            along[place] = float((on_slide if len(crossed) else scores[own]).mean())
    return maker.with_fields(ground, at_nodes), along


@dataclass(eq=False)
class _Judge:
    maker: Maker
    batch: Batch
    made: list[Stored] = field(default_factory=list)
    slides: WeakKeyDictionary[object, tuple[float, str]] = field(default_factory=WeakKeyDictionary)
    told: set[str] = field(default_factory=set)  # the wording of assumptions

    @cached_property
    def ranks(self) -> bool:
        return can_rank(self.maker.problem)

    @cached_property
    def library(self) -> Library:
        earlier = (one for data in self.batch.proofs for one in stored.unpack(data))
        return Library(stored.unpack(self.batch.ladder[1]), earlier)

    def outcome(self, number: int, scores: Floats, values: Floats) -> Outcome:
        """No sample is dropped: one that goes wrong is undecided, and says why."""
        ranking = self.batch.ranking
        try:
            case = self.maker.case(values)
            rank = rank_of(self.maker, case, values) if self.ranks else None
            if rank and (served := ranking.settling(rank)):
                return Outcome("stands" if served[1] else "fails", "ranked", like=served[0])
            outcome = self._certified(number, case, scores.copy())
        except CaseError as error:
            return Outcome("impossible", note=str(error))
        except Exception as error:
            return Outcome("undecided", note=f"{FAULT}{type(error).__name__}: {error}")
        if not rank or outcome.verdict == "undecided":
            return outcome
        ranking.add(number, outcome.verdict == "stands", rank)
        return replace(outcome, rank=rank)

    def _certified(self, number: int, case: Case, scores: Floats) -> Outcome:
        ground, along = self.maker.ground(case), dict[int, float]()
        if self.maker.problem.has_field:
            ground, along = with_random_fields(self.maker, ground, self.batch.means, number)
            scores[list(along)] = list(along.values())
        known = self._evidence(ground, scores)
        verdict: Verdict = "stands" if known.lower >= 1 else "undecided"
        verdict = "fails" if known.upper <= 1 else verdict
        depth, slide = self._slide(known) if verdict == "fails" else (None, "")
        if verdict == "fails" and not known.mechanism:
            known.note = LEVEL
        return Outcome(
            verdict,
            known.way,
            lower=known.lower or None,
            upper=known.upper if known.upper < math.inf else None,
            depth=depth,
            slide=slide,
            field_scores=list(along.values()),
            note=known.note,
            assumptions=self._further_assumptions(ground),
        )

    def _further_assumptions(self, ground: Ground) -> list[dict[str, Any]]:
        """List a sample's assumptions that neither the means nor the batch so far have told."""
        at_means = {entries["message"] for entries in self.batch.means.assumptions}
        further = [
            assumption
            for assumption in assumptions(ground.model)
            if assumption.code not in ("ramp", "crust")  # which it inherits
            and assumption.message not in at_means
            and assumption.wording not in self.told
        ]
        self.told.update(assumption.wording for assumption in further)
        return list(map(asdict, further))

    def _evidence(self, ground: Ground, scores: Floats) -> Evidence:
        batch, known, clock = self.batch, Evidence(ground, scores), clock_of(self.maker.problem)
        fits = ground.shape == batch.means.shape
        ways = sorted(ground.model.directions, key=lambda way: way != batch.means.direction)
        guesses = {way: self._guess(way, scores) for way in ways}
        for way in ways if fits else ():
            if known.is_open(way):
                deciding.try_stored(known, self.library, way, guesses[way])
            if known.is_open(way):
                climb = Climb(known, self.library, Task(ground.model, way, clock), guesses[way])
                climb.run()
                guesses[way] = climb.guess
        if any(map(known.is_open, ways)):
            start = answer.unpack(base64.b64decode(batch.ladder[0])) if fits else None
            deciding.refine(known, start, min(guesses.values()), clock, self.maker.sharers)
        for one in known.made if fits and not ground.lattice else ():
            self.library.add(one)
            self.made.append(one)
        return known

    def _guess(self, direction: Direction, scores: Floats) -> float:
        """The trend, corrected by what it missed at the nearest samples that were solved."""
        trend, near = self.batch.trend, self.library.near(direction, scores)
        misses = [math.log(one.estimate) - trend.at(one.scores) for one in near]
        weights = [1 / (1e-9 + np.sum((one.scores - scores) ** 2)) for one in near]
        return math.exp(trend.at(scores) + (np.average(misses, weights=weights) if near else 0))

    def _slide(self, known: Evidence) -> tuple[float | None, str]:
        model, mechanism, box = known.ground.model, known.mechanism, self.batch.means.box
        if not mechanism:
            return None, ""
        if mechanism not in self.slides:
            depth = float(f"{slide_depth(model, mechanism) * model.frame.length:.3g}")
            pixels = (
                Raster.over(box).of(model, mechanism) if box and isinstance(model, Section) else ""
            )
            self.slides[mechanism] = depth, pixels
        return self.slides[mechanism]
