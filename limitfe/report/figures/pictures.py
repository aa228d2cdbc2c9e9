"""Every picture that the report shows of one result, as a PNG."""

from limitfe.adaptive.result import AnalysisResult
from limitfe.adaptive.sliding_mass import is_surficial
from limitfe.analysis.design.verdict import design_check
from limitfe.analysis.newmark import displacement_of
from limitfe.model.idealisation import PLANE_STRAIN
from limitfe.report.figures import (
    canvas,
    comparisons,
    design_plots,
    lower_field,
    plots,
    preview,
    slides,
    sought_plots,
)
from limitfe.report.figures.canvas import Picture

NAMES = (*plots.FIGURES, *design_plots.FIGURES, *sought_plots.FIGURES)
# Those of which a second bracket has its own. Their names then begin with "deep_".
_OF_EACH_BRACKET = (
    "mechanism",
    "stress",
    "mesh",
    "convergence",
    "design",
    "design_mechanism",
    "displacement",
)


def draw(result: AnalysisResult, *names: str) -> dict[str, Picture]:
    """Draw some of the `NAMES`. Raises `ValueError` for one that the result does not have."""
    others = design_plots.FIGURES | sought_plots.FIGURES
    drawn = plots.draw(result, *(name for name in names if name not in others))
    return drawn | {name: others[name](result) for name in names if name in others}


def render(result: AnalysisResult) -> dict[str, bytes]:
    """Return the pictures by their names. "mechanism" is always among them.

    With a second bracket, that has both slides, and "shallow_mechanism" has the first alone.
    """
    with canvas.ignore_missing_glyphs():
        wanted = _names_for(result)
        pictures = draw(result, *(name for name in wanted if name != "model"))
        has_own = "strength" in wanted  # so the model's picture need not show it too
        pictures["model"] = preview.picture(result.model, titled=False, with_strength=not has_own)
        if deep := result.deep:
            names = (name for name in _names_for(deep) if name in _OF_EACH_BRACKET)
            pictures |= {f"deep_{name}": drawn for name, drawn in draw(deep, *names).items()}
            alone = result.with_variants(deep=None)
            pictures["shallow_mechanism"] = draw(alone, "mechanism")["mechanism"]
        return canvas.encode_pngs(pictures)


def _names_for(result: AnalysisResult) -> list[str]:
    """Name the pictures that have something to show."""
    model, main = result.model, slides.main_and_trivial(result)[0]
    slide, has_field = main.upper_proof, lower_field.source(result).lower_proof
    governing = check.governing if (check := design_check(result)) else None
    is_plane = model.idealisation is PLANE_STRAIN
    applies = {
        "displaced": slide and not is_surficial(main.model, slide.mechanism),
        "pore_pressure": lower_field.has_pore_pressure(model) and (is_plane or result.lower_proof),
        "strength": has_field and lower_field.strength_varies(model),
        "stress": has_field,
        "mesh": result.lower_proof or result.upper_proof,
        "convergence": len(result.history) > 1,
        "compare": comparisons.with_values(result),
        "seepage": result.case.water and result.case.water.heads,
        "forces": model.members and (result.deep or result).lower_proof,
        "design": check and len(check.checked) > 1,
        "design_mechanism": governing and not governing.combination.is_as_given,
        "displacement": displacement_of(result),
        "trials": result.sought and result.sought.trials,
        "sought_mechanism": result.sought and result.trials,
    }
    return [name for name in NAMES if applies.get(name, True)]
