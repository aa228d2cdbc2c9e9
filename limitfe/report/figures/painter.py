"""Make all the images of a result. Matplotlib loads only then, and only if it has room."""

from limitfe.adaptive.result import AnalysisResult
from limitfe.case.schema import Case
from limitfe.report.figures.solid import rendering
from limitfe.runtime import machine

# Bytes. With less, drawing may not raise but end the process, in BLAS or at the kernel's hands.
_MEMORY_TO_DRAW = 100e6
_AMPLE_MEMORY = 4e9  # with so much free, PyVista can wait beside the solves


def draw(result: AnalysisResult) -> dict[str, bytes]:
    """Return every picture as a PNG, by its name."""
    if min(machine.free_address_space(), machine.free_memory()) < _MEMORY_TO_DRAW:
        raise MemoryError
    from limitfe.report.figures import decisions, plots

    return plots.render(result) | decisions.render(result)


def prepare(case: Case) -> None:
    """Start the 3D renderer for a [plan], so that it loads during the analysis."""
    if case.plan and not case.analysis.memory_limit and machine.free_memory() > _AMPLE_MEMORY:
        rendering.start()
