"""How accurately a program is to be solved. Unlike the solver, this loads at once."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Enough:
    """When to end a solve early. Clarabel asks the same of both residuals; a bound needs one."""

    objective: float  # its change in an iteration
    equalities: float  # the residual of the variables
    multipliers: float  # their residual in the dual's cones
    # If given, only an objective below zero proves anything, and it must pay for that residual:
    # this is the most for each unit of it.
    per_surplus: float | None = None

    def allowed(self, objective: float, doubt: float) -> float:
        """The residual of the multipliers at which a solve may end."""
        if self.per_surplus is None:
            return self.multipliers
        if objective > doubt:  # nothing will be proved, and only the estimate is wanted
            return self.equalities
        return min(self.multipliers, self.per_surplus * max(-objective, doubt))


@dataclass(frozen=True)
class Settings:
    """Clarabel's tolerances. None of them affects whether a bound is true."""

    # Times the root of the variable count, this weighs the objective. A light one leaves small
    # residuals in the equalities; a heavy one, small residuals in the dual's cones.
    scale: float
    gap: float = 1e-6  # far below any gap that a user can ask for
    feasibility: float = 1e-9  # leaves little for the repair of a field to do
    regularisation: float = 1e-7  # Clarabel's own 1e-8 breaks down on Tresca soil
    refine: bool = False  # refining each linear solve costs half as much again
    iterations: int = 100
    enough: Enough | None = None
