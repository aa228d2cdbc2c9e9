"""Solve one point. This is all that a worker does, and it touches none of the user's files."""

import io
import os
import tempfile
import time
import zipfile
import zlib
from dataclasses import dataclass, field, fields, replace
from pathlib import Path

import numpy as np

from limitfe.adaptive.result import AnalysisResult, Status, gap_percent
from limitfe.adaptive.warm_start import WarmStart
from limitfe.analysis.assumptions import assumptions_of
from limitfe.analysis.compare import with_comparisons
from limitfe.analysis.design.verdict import design_check
from limitfe.analysis.newmark import displacement_of
from limitfe.analysis.variant import Variant
from limitfe.case.diagnostics import CaseError
from limitfe.case.reading import with_mesh_file
from limitfe.case.schema import Case
from limitfe.geometry.simplex import Mesh
from limitfe.model.assumption import Assumption
from limitfe.studies import cluster
from limitfe.studies.sweep.study import mesh_name
from limitfe.version import __version__

# Statuses of a point that has no analysis to speak for it.
INVALID, FAILED, NOT_RUN = "invalid", "failed", "not_run"
# The last meshes are too particular to their own case: a neighbour refines them further, and
# takes longer than from nothing.
ROUNDS_BACK = 2
_SIDES = ("lower", "upper")
# Only for a case with a [design] or a record, so points that were saved earlier lack them.
DESIGN = ("design_lower", "design_upper", "verdict")
DISPLACEMENT = ("displacement_lower", "displacement_upper")


@dataclass(frozen=True)
class Answer:
    """What a sweep keeps of an analysis. Each bound is a certified one, or None."""

    status: str
    lower: float | None = None
    upper: float | None = None
    certified: bool = False
    level_slide: bool = False  # the upper bound is that of level ground, not of the slope
    compare: dict[str, float | None] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    seconds: float = 0.0
    deep_lower: float | None = None  # where a trivial slide sets `lower` and `upper`
    deep_upper: float | None = None
    minimum_depth: float | None = None  # that of the deep bracket, or else the case's
    crust_cohesion: float | None = None
    design_lower: float | None = None  # of the least over-design factor
    design_upper: float | None = None
    verdict: str | None = None
    displacement_lower: float | None = None
    displacement_upper: float | None = None
    assumptions: tuple[Assumption, ...] = ()

    @property
    def gap_percent(self) -> float | None:
        return gap_percent(self.lower, self.upper)

    @property
    def other_warnings(self) -> list[str]:
        """The warnings that are not assumptions too."""
        messages = {assumption.message for assumption in self.assumptions}
        return [warning for warning in self.warnings if warning not in messages]


def solve(
    case: Case, mesh_data: bytes, seed: bytes, version: str, sharers: int = 1
) -> tuple[Answer, bytes]:
    """The answer, and a seed for the neighbours. A failure is an answer too.

    At most `sharers` points, this one included, are being solved at once.
    """
    if version != __version__:
        return Answer(FAILED, warnings=[f"A worker has limitfe {__version__}, not {version}."]), b""
    started, folder = time.perf_counter(), ""

    def placeless(message: str) -> str:
        """Messages are stored, so they name the mesh file without the folder of its copy."""
        return message.replace(folder + os.sep, "") if folder else message

    try:
        with tempfile.TemporaryDirectory() as folder:
            if case.mesh:
                copy = Path(folder, mesh_name(case))
                copy.write_bytes(mesh_data)
                case = with_mesh_file(case, str(copy))
            case, sharers = cluster.within_worker(case, sharers)
            result = with_comparisons(_analyse(case, unpack(seed), sharers))
    except CaseError as error:
        return Answer(INVALID, warnings=[placeless(str(error))]), b""
    except Exception as error:
        return Answer(FAILED, warnings=[placeless(f"{type(error).__name__}: {error}")]), b""
    crust = (result.deep or result).crust or {}
    answer = Answer(
        status=str(result.status),
        lower=result.lower,
        upper=result.upper,
        certified=result.certified,
        level_slide=result.level_slide is not None,
        compare={str(one.method): one.value for one in result.comparisons},
        warnings=list(map(placeless, result.warnings)),
        seconds=round(time.perf_counter() - started, 2),
        deep_lower=result.deep.lower if result.deep else None,
        deep_upper=result.deep.upper if result.deep else None,
        minimum_depth=crust.get("depth"),
        crust_cohesion=crust.get("cohesion"),
        assumptions=assumptions_of(result),
    )
    if check := design_check(result):
        answer = replace(
            answer, design_lower=check.lower, design_upper=check.upper, verdict=check.verdict
        )
    if moved := displacement_of(result):
        answer = replace(answer, displacement_lower=moved.lower, displacement_upper=moved.upper)
    if case.plan or not (result.converged and result.starts):  # a [plan] takes no seed
        return answer, b""
    earlier = result.starts[max(len(result.starts) - 1 - ROUNDS_BACK, 0)]
    return answer, pack(replace(earlier, estimate=result.starts[-1].estimate))


def _analyse(case: Case, start: WarmStart | None, sharers: int) -> AnalysisResult:
    from limitfe.analysis.analyse import analyse
    from limitfe.analysis.runner import Runner

    def solve_from(start: WarmStart | None) -> AnalysisResult:
        runner = Runner.of(case, 1, sharers)
        return analyse(Variant("point", case, start=start), runner)

    result = solve_from(start)
    if start and result.status is Status.STALLED:  # the neighbour's meshes may be to blame
        afresh = solve_from(None)
        return min(result, afresh, key=lambda one: (one.gap_percent is None, one.gap_percent or 0))
    return result


def pack(start: WarmStart) -> bytes:
    """A start as the contents of an .npz file."""
    arrays = {
        f"{side}_{part.name}": getattr(mesh, part.name)
        for side in _SIDES
        if (mesh := getattr(start, side))
        for part in fields(Mesh)
    }
    file = io.BytesIO()
    np.savez_compressed(file, allow_pickle=False, estimate=start.estimate, **arrays)
    return file.getvalue()


def unpack(seed: bytes) -> WarmStart | None:
    """None if the seed is absent or damaged, which only costs time."""
    try:
        with np.load(io.BytesIO(seed), allow_pickle=False) as arrays:
            lower, upper = (
                Mesh(*(arrays[f"{side}_{part.name}"] for part in fields(Mesh))) for side in _SIDES
            )
            return WarmStart(float(arrays["estimate"]), lower, upper)
    except (EOFError, KeyError, OSError, ValueError, zipfile.BadZipFile, zlib.error):
        return None
