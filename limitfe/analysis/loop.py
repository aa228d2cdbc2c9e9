"""The adaptive loop: solve both bounds, certify them, and refine until they meet."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

from limitfe.analysis import advice, memory
from limitfe.analysis.findings import Findings, Round, Status
from limitfe.analysis.opening import opening
from limitfe.analysis.proofs import LowerProof, UpperProof, prove_lifted
from limitfe.analysis.start import Start
from limitfe.analysis.task import IN_BLOCKS, IN_SPACE, METHODS, Task
from limitfe.analysis.track import Job, Track
from limitfe.case.schema import Case
from limitfe.certify.level import level_slide
from limitfe.importers.drawing import Drawing
from limitfe.importers.gmsh_file import drawing_of
from limitfe.mesh.fans import seed_edge_fans
from limitfe.mesh.generate import generate
from limitfe.model.building import build_model
from limitfe.model.model import Model
from limitfe.model.plane import build_section
from limitfe.model.solid import Solid
from limitfe.model.volume import build_volume

GRACE = 30.0  # seconds past the time limit that the first round may take, so as to give a bracket
NO_STRENGTH_SUFFICES = 0.01  # a factor of safety below this means that the ground cannot stand
PLANE_SECONDS = 30.0  # the most that the 2D bracket of a [plan] may take
PATIENCE = 7  # rounds without progress before giving up
HOPELESS_ROUNDS = 5  # spent on the upper bound when there is known to be no lower bound


@dataclass
class _Clock:
    limit: float
    started: float = field(default_factory=time.perf_counter)
    interrupted: threading.Event = field(default_factory=threading.Event)
    grace: float = GRACE

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    def is_late(self) -> bool:
        return self.seconds > self.limit

    def is_up(self) -> bool:
        return self.interrupted.is_set() or self.seconds > self.limit + self.grace


def analyse(
    case: Case,
    progress: Callable[[Round], None] | None = None,
    start: Start | None = None,
    threads: int = 2,
    sharers: int = 1,
) -> Findings:
    """Bracket what the case asks for. Ctrl-C or the time limit leaves the best bracket so far."""
    clock = _Clock(case.analysis.time_limit)
    drawing = drawing_of(case)
    section, plane = build_model(case, drawing), None
    if case.plan:
        # The section has a share of the time: its bracket is only for comparison, and a start.
        brief = _Clock(min(PLANE_SECONDS, clock.limit / 4), clock.started)
        plane = _bracket(build_section(case.in_plane(), drawing), drawing, brief, threads, sharers)
        if plane.status is Status.INTERRUPTED:
            clock.interrupted.set()
    return _bracket(section, drawing, clock, threads, sharers, progress, start, plane)


def _tracks(
    section: Model,
    drawing: Drawing,
    clock: _Clock,
    start: Start | None,
    plane: Findings | None,
    sharers: int,
) -> list[Track]:
    """One for each direction of the earthquake, on its first meshes."""
    analysis = section.case.analysis
    allowance = memory.allowance(analysis.memory_limit, sharers)
    tasks = [
        Task(section, way, clock.is_up, allowance, clock.is_late) for way in section.directions
    ]
    method = METHODS[analysis.formulation]
    if isinstance(section, Solid):
        method = IN_SPACE if section.extrusion else IN_BLOCKS
    start = start.fitted(section, plane.upper if plane else None) if start else None
    if start and start.lower and start.upper:
        starts, method = [start] * len(tasks), method.resumed()
    elif isinstance(section, Solid) and section.extrusion:
        starts = [opening(task, section.extrusion) for task in tasks]
    else:
        if isinstance(section, Solid):
            mesh = seed_edge_fans(build_volume(section.case, drawing)[1], section)
        else:
            mesh = generate(section, method.fineness)
        starts = [
            Start(start.estimate if start else task.first_guess, mesh, mesh) for task in tasks
        ]
    tracks = [Track.start(task, method, one) for task, one in zip(tasks, starts, strict=True)]
    for track, proof in zip(tracks, plane.lower_proofs if plane else (), strict=False):
        track.lower.offer(prove_lifted(section, proof))
    return tracks


def _bracket(
    section: Model,
    drawing: Drawing,
    clock: _Clock,
    threads: int,
    sharers: int,
    progress: Callable[[Round], None] | None = None,
    start: Start | None = None,
    plane: Findings | None = None,
) -> Findings:
    tracks = _tracks(section, drawing, clock, start, plane, sharers)
    first = tracks[0].upper.bound
    history: list[Round] = []
    starts: list[Start] = []

    def findings() -> Findings:
        return _collect(section, drawing, tracks, history, clock)

    status = None
    # The solver releases the interpreter's lock, so two threads use two cores.
    with ThreadPoolExecutor(threads, "limitfe") as pool:
        try:
            jobs: list[Job] = [job for track in tracks for job in track.first_jobs()]
            while True:
                for future in [pool.submit(job) for job in jobs]:
                    future.result()
                clock.grace = 0
                so_far = findings()
                weakest = min(tracks, key=lambda t: t.lower.best.value if t.lower.best else -1)
                history.append(
                    Round(
                        number=len(history) + 1,
                        lower=so_far.lower,
                        upper=so_far.upper,
                        lower_elements=len(weakest.lower.bound.mesh.cells),
                        upper_elements=len(weakest.upper.bound.mesh.cells),
                        seconds=round(clock.seconds, 3),
                    )
                )
                sides = weakest.lower, weakest.upper
                starts.append(Start(weakest.upper.estimate, *(side.bound.mesh for side in sides)))
                if progress:
                    progress(history[-1])
                if status := _reason_to_stop(so_far, weakest, history, clock):
                    break
                jobs = weakest.next_jobs(math.inf if so_far.upper is None else so_far.upper)
        except KeyboardInterrupt:
            pass
        finally:
            clock.interrupted.set()  # ends any solve that is still running

    found = findings()
    found = replace(
        found, status=status or (Status.CONVERGED if found.within_gap else found.status)
    )
    if found.status is Status.CANNOT_STAND:
        found = replace(found, lower_proofs=())
    troubles = [side.trouble for track in tracks for side in (track.lower, track.upper)]
    warnings = tuple(advice.warnings(found, first, [trouble for trouble in troubles if trouble]))
    return replace(
        found, warnings=warnings, starts=tuple(starts), plane=plane, seconds=clock.seconds
    )


def _collect(
    section: Model, drawing: Drawing, tracks: list[Track], history: list[Round], clock: _Clock
) -> Findings:
    """The ground must stand in every direction, and collapses if it does in any."""
    lowers = tuple(t.lower.best for t in tracks if isinstance(t.lower.best, LowerProof))
    uppers = [t.upper.best for t in tracks if isinstance(t.upper.best, UpperProof)]
    upper = min(uppers, key=lambda proof: proof.value, default=None)
    ways = sorted(section.directions, key=lambda way: not upper or way != upper.direction)
    slide = min(((level_slide(section, way), way) for way in ways), key=lambda pair: pair[0])
    found = Findings(
        model=section,
        drawing=drawing,
        status=Status.INTERRUPTED,
        lower_proofs=lowers if len(lowers) == len(tracks) else (),
        upper_proof=upper,
        level_slide=slide if slide[0] < (upper.value if upper else math.inf) else None,
        history=tuple(history),
        warnings=(),
        seconds=clock.seconds,
    )
    if found.lower is not None and found.upper is not None and found.lower > found.upper:
        raise RuntimeError(
            f"the certified bounds cross ({found.lower!r} > {found.upper!r}), so neither can be "
            "trusted. This is a fault in limitfe: please report it with the case file"
        )
    return found


def _reason_to_stop(
    found: Findings, weakest: Track, history: list[Round], clock: _Clock
) -> Status | None:
    task, lower, upper = weakest.task, found.lower, found.upper
    negligible = NO_STRENGTH_SUFFICES if task.seeks_factor else 1e-9 * task.first_guess
    if upper is not None and upper <= negligible and not lower:
        return Status.CANNOT_STAND
    if found.within_gap:
        return Status.CONVERGED
    if lower is not None and lower >= task.ceiling and upper is None:
        return Status.CANNOT_COLLAPSE
    if upper is not None and len(history) >= HOPELESS_ROUNDS and advice.bare_edges(found.model):
        return Status.CANNOT_STAND
    if weakest.lower.full and weakest.upper.full:
        return Status.MEMORY_LIMIT
    if not weakest.method.adapts:
        return Status.UNREFINED
    if clock.is_up():
        return Status.INTERRUPTED if clock.interrupted.is_set() else Status.TIME_LIMIT
    if len(history) > PATIENCE and not _progressed(history[-1 - PATIENCE], history[-1]):
        return Status.MEMORY_LIMIT if weakest.lower.full or weakest.upper.full else Status.STALLED
    return None


def _progressed(before: Round, after: Round) -> bool:
    if before.gap_percent is not None and after.gap_percent is not None:
        return after.gap_percent < 0.98 * before.gap_percent
    pairs = ((before.lower, after.lower), (before.upper, after.upper))
    return any(
        new is not None and (old is None or not math.isclose(old, new, rel_tol=0.05))
        for old, new in pairs
    )
