"""Every picture that the report shows of one result, as a PNG."""

from limitfe.adaptive.result import AnalysisResult
from limitfe.report.figures import design_plots, plots


def render(result: AnalysisResult) -> dict[str, bytes]:
    """Return the pictures by their names. "mechanism" is always among them."""
    return plots.render(result) | design_plots.render(result)
