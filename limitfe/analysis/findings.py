"""What an analysis found, with the proofs behind it."""

from dataclasses import dataclass
from enum import StrEnum

from limitfe.analysis.gap import relative_gap
from limitfe.analysis.proofs import LowerProof, UpperProof
from limitfe.analysis.start import Start
from limitfe.case.schema import Case, Direction, Find
from limitfe.importers.drawing import Drawing
from limitfe.model.model import Model
from limitfe.model.section import Section
from limitfe.slip.comparison import Comparison


class Status(StrEnum):
    """Why the analysis ended."""

    CONVERGED = "converged"
    CANNOT_COLLAPSE = "cannot_collapse"
    CANNOT_STAND = "cannot_stand"
    UNREFINED = "unrefined"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    STALLED = "stalled"
    MEMORY_LIMIT = "memory_limit"


def gap_percent(lower: float | None, upper: float | None) -> float | None:
    return None if lower is None or upper is None else 100 * relative_gap(lower, upper)


@dataclass(frozen=True)
class Round:
    """The certified bracket after a round. A bound that is not yet proved is None."""

    number: int
    lower: float | None
    upper: float | None
    lower_elements: int
    upper_elements: int
    seconds: float

    @property
    def gap_percent(self) -> float | None:
        return gap_percent(self.lower, self.upper)


@dataclass(frozen=True, repr=False, eq=False)
class Findings:
    model: Model
    drawing: Drawing
    status: Status
    lower_proofs: tuple[LowerProof, ...]  # one for each direction, or none
    upper_proof: UpperProof | None
    level_slide: tuple[float, Direction] | None  # where it beats the meshed mechanism
    history: tuple[Round, ...]
    warnings: tuple[str, ...]
    seconds: float
    starts: tuple[Start, ...] = ()  # the meshes of each round, for a similar case to begin from
    comparisons: tuple[Comparison, ...] = ()  # the slip-surface methods that the case asks for
    plane: "Findings | None" = None  # of a [plan]'s section, in plane strain

    @property
    def case(self) -> Case:
        return self.model.case

    @property
    def flat(self) -> Section:
        """The ground of a 2D case."""
        assert isinstance(self.model, Section)
        return self.model

    @property
    def find(self) -> Find:
        return self.case.analysis.find

    @property
    def lower_proof(self) -> LowerProof | None:
        """The one that governs."""
        return min(self.lower_proofs, key=lambda proof: proof.value, default=None)

    @property
    def lower(self) -> float | None:
        return self.lower_proof.value if self.lower_proof else None

    @property
    def upper(self) -> float | None:
        if self.level_slide:
            return self.level_slide[0]
        return self.upper_proof.value if self.upper_proof else None

    @property
    def direction(self) -> Direction | None:
        """That of the earthquake in the governing mechanism."""
        if self.level_slide:
            return self.level_slide[1]
        return self.upper_proof.direction if self.upper_proof else None

    @property
    def gap_percent(self) -> float | None:
        return gap_percent(self.lower, self.upper)

    @property
    def within_gap(self) -> bool:
        return self.gap_percent is not None and self.gap_percent <= self.case.analysis.gap_percent

    @property
    def converged(self) -> bool:
        return self.status is Status.CONVERGED

    @property
    def certified(self) -> bool:
        """Whether there is a proof of each bound that exists. No unproved number is ever shown."""
        has_lower = self.lower is not None or self.status is Status.CANNOT_STAND
        has_upper = self.upper is not None or self.status is Status.CANNOT_COLLAPSE
        return has_lower and has_upper

    @property
    def ratio_to_plane(self) -> dict[str, float | None] | None:
        """Bounds on the 3D value over the 2D one. Whatever stands in 2D stands between walls."""
        if not (self.plane and self.case.plan):
            return None
        lower, upper = self.plane.lower, self.plane.upper
        least = self.lower / upper if self.lower is not None and upper else None
        most = self.upper / lower if self.upper is not None and lower else None
        if least is not None and self.case.plan.shape == "straight":
            least = max(least, 1.0)
        return {"lower": least, "upper": most}

    @property
    def stability_number(self) -> dict[str, float | None] | None:
        """Bounds on gamma H F / c, or on gamma H / c at collapse, for a [slope] with cohesion."""
        slope, soil = self.case.slope, next(iter(self.case.materials.values()))
        applies = self.find in ("factor_of_safety", "gravity_multiplier")
        if not (slope and soil.cohesion and applies):
            return None
        ratio = soil.unit_weight * slope.height / soil.cohesion
        bounds = {"lower": self.lower, "upper": self.upper}
        return {name: None if value is None else ratio * value for name, value in bounds.items()}
