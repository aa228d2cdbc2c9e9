"""Draw a result's pictures. The libraries take a second to load, which a command does early."""

import importlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from limitfe.adaptive.result import AnalysisResult
from limitfe.case.schema import Case
from limitfe.report.figures.solid import rendering
from limitfe.runtime import forking, machine

Painter = Callable[[AnalysisResult], dict[str, bytes]]
# Bytes. With less, drawing may not raise but end the process, in BLAS or at the kernel's hands.
ROOM_TO_DRAW = 100e6
_AMPLE = 4e9  # with so much free, PyVista can wait beside the solves


def draw(result: AnalysisResult) -> dict[str, bytes]:
    """Every picture as a PNG, by its name."""
    if min(machine.free_address_space(), machine.free_memory()) < ROOM_TO_DRAW:
        raise MemoryError
    from limitfe.report.figures import decisions, plots

    return plots.render(result) | decisions.render(result)


@contextmanager
def ready_for(case: Case) -> Iterator[Painter]:
    """`draw`, in a process that gets ready while this one loads the solver on the other core."""
    with forking.standing_by(partial(_prepare, case), draw) as painter:
        yield painter


def _prepare(case: Case) -> None:
    from limitfe.report.figures import canvas

    canvas.load_fonts()
    if case.plan and not case.analysis.memory_limit and machine.free_memory() > _AMPLE:
        rendering.start()
        importlib.import_module("limitfe.report.figures.solid.views")
