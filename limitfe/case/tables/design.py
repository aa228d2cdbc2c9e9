"""The [design] table, and the sets of partial factors that it stands for."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from limitfe.case.diagnostics import CaseError, out_of_range
from limitfe.case.table import Choice, Number, Table, fold

Approach = Literal["DA1", "DA2", "DA3"]
Action = Annotated[Literal["permanent", "variable"], Choice]
LARGEST_FACTOR = 100.0  # a factor of safety is sought only up to 1000


def _check_factor(value: float) -> float:
    if value < 1:
        reason = "a factor divides a strength, or multiplies a load"
        raise out_of_range(f"must be at least 1, not {value:g}: {reason}")
    return value


def _normalise_approach(value: Any) -> Any:
    return fold(value).replace(" ", "").upper() if isinstance(value, str) else value


PartialFactor = Annotated[Number, Field(le=LARGEST_FACTOR), AfterValidator(_check_factor)]


class Factors(Table):
    """Partial factors. Strengths and the resistance are divided; weights and loads multiplied."""

    cohesion: PartialFactor = 1.0
    tan_friction: PartialFactor = 1.0
    undrained_strength: PartialFactor = 1.0
    self_weight: PartialFactor = 1.0  # of soil, water, blocks and structures
    permanent_load: PartialFactor = 1.0
    favourable_load: Annotated[Number, Field(ge=0, le=1)] = 1.0  # or a body's weight
    variable_load: PartialFactor = 1.0
    resistance: PartialFactor = 1.0


@dataclass(frozen=True)
class FactorSet:
    """One set of partial factors, and the factor of safety that is `required` with them."""

    name: str
    factors: Factors = field(default_factory=Factors)
    effect: float = 1.0  # the part of each action's factor that is applied to its effect instead
    required: float = 1.0
    is_custom: bool = False  # the user's own factors

    @property
    def margin(self) -> float:
        """By how much the resistance must exceed the effect of the actions that are solved for."""
        return self.effect * self.factors.resistance

    @property
    def on_actions(self) -> "FactorSet":
        """The same factors, applied to the actions themselves."""
        return replace(self, name=f"{self.name} on actions", effect=1.0)


# EN 1997-1:2004, Annex A: the recommended values of Tables A.3, A.4 and A.14.
_A1 = {"self_weight": 1.35, "permanent_load": 1.35, "variable_load": 1.5}
_A2_M2 = Factors(variable_load=1.3, cohesion=1.25, tan_friction=1.25, undrained_strength=1.4)
APPROACHES: dict[Approach, tuple[FactorSet, ...]] = {
    "DA1": (FactorSet("DA1-1", Factors(**_A1)), FactorSet("DA1-2", _A2_M2)),
    "DA2": (FactorSet("DA2", Factors(**_A1, resistance=1.1), effect=1.35),),
    "DA3": (FactorSet("DA3", _A2_M2),),
}


class Design(Table):
    """What the ground must satisfy: one of a design approach, own factors, and a required F."""

    approach: Annotated[Approach, BeforeValidator(_normalise_approach)] | None = None
    factors: Factors | None = None
    required: PartialFactor | None = None

    @property
    def sets(self) -> tuple[FactorSet, ...]:
        if self.approach:
            return APPROACHES[self.approach]
        if self.factors:
            return (FactorSet("Own factors", self.factors, is_custom=True),)
        return (FactorSet(f"F of {self.required:g}", required=self.required or 1),)

    def _conflicts(self) -> Iterator[CaseError]:
        given = [key for key, value in self if value is not None]
        if len(given) != 1:
            message = "give exactly one of approach, factors and required; found "
            message += " and ".join(given) or "none"
            yield CaseError(message, "conflict" if given else "missing_key")
