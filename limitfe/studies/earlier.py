"""Which answers that an earlier release saved still hold."""

from dataclasses import replace

from limitfe.case.diagnostics import CaseError
from limitfe.case.schema import Case
from limitfe.gmsh.files.reading import drawing_of
from limitfe.model.assumption import Assumption
from limitfe.model.building.steps import build_model
from limitfe.model.review.notes import assumptions
from limitfe.studies.sweep.answer import Answer

FIRST, LAST = "0.2.0", "0.3.0"
# The entries that the records of each lack, as it had no such results. The latest comes first.
RELEASES = {
    LAST: frozenset({"assumptions"}),
    FIRST: frozenset(
        {"assumptions", "deep_lower", "deep_upper", "minimum_depth", "crust_cohesion"}
    ),
}
_PLAIN_WATER = {"table", "unit_weight", "sloping"}  # any other pore pressure may be sampled


def brought_up_to_date(release: str, case: Case, answer: Answer) -> Answer | None:
    """Add its assumptions to a saved answer. None if a fault since mended may have touched it."""
    has_crust = answer.minimum_depth is not None
    if has_crust or (release == FIRST and not _holds_since_first(case, answer)):
        return None
    assumed = assumptions_if_unchanged(case)
    return None if assumed is None else replace(answer, assumptions=assumed)


def assumptions_if_unchanged(case: Case) -> tuple[Assumption, ...] | None:
    """List the assumptions of a case's model. None if earlier releases may have built another."""
    water = case.water.model_dump(exclude_defaults=True, exclude_none=True) if case.water else {}
    corrected = (
        case.loads,
        case.tension_crack,
        case.analysis.minimum_depth,
        case.structures,
        case.joints,
        water.keys() - _PLAIN_WATER,
        any(soil.head or soil.kind == "shansep" for soil in case.soils),
        case.design and not case.design.required,
    )
    try:
        return None if any(corrected) else assumptions(build_model(case, drawing_of(case)))
    except CaseError:
        return None


def _holds_since_first(case: Case, answer: Answer) -> bool:
    """Whether none of the first release's own faults could have made it wrong or one-sided."""
    if case.analysis.find != "factor_of_safety" or answer.lower is None:
        return False
    if any("skin slide" in warning for warning in answer.warnings):
        return False
    if not (case.water and case.water.table):
        return True
    # A table was mended otherwise in drawn ground, and deep water loosened the check of stresses.
    return bool(case.slope and max(y for _, y in case.water.table) <= case.slope.height)
