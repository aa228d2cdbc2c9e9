"""The comparisons that the properties are made of: of two models, and of two brackets."""

from limitfe import CaseError
from tests.properties.checks.differences import allowance, differences
from tests.properties.checks.outcome import Outcome
from tests.properties.checks.probes import readings
from tests.properties.checks.variant import Bracket, Variant

REFUSED = "the changed case is refused"


def is_refused(variant: Variant) -> bool:
    try:
        return not variant.model
    except CaseError:
        return True


def same_model(subject: str, first: Variant, second: Variant) -> Outcome:
    """Require that two cases pose one problem. It is a fault if only the second is refused."""
    try:
        models = first.model, second.model
    except CaseError as error:
        return Outcome.of(subject, [f"it is refused: {error}"])
    # A seepage's discharge follows its mesh, and the bounds only see its pressures.
    faults = differences(*readings(*models), allowance(*models), ignored=["discharge"])
    return Outcome.of(subject, faults)


def no_better(subject: str, weaker: Bracket, stronger: Bracket) -> Outcome:
    """Require that the weaker's lower bound is not above the stronger's upper bound."""
    is_open = not weaker.lower and weaker.upper > stronger.lower
    if is_open or stronger.upper == float("inf"):
        return Outcome.skipped(subject, "a bound was not proved")
    faults = [f"{weaker} is above {stronger}"] if weaker.lower > stronger.upper else []
    return Outcome.of(subject, faults, (weaker.gap_percent + stronger.gap_percent) / 2)


def overlapping(subject: str, first: Bracket, second: Bracket) -> Outcome:
    """Require that two brackets can hold the same number."""
    higher, lower = sorted((first, second), key=lambda bracket: -bracket.lower)
    return no_better(subject, higher, lower)
