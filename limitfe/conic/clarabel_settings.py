"""Clarabel's settings for each kind of request."""

from dataclasses import dataclass, replace

from limitfe.conic.program import Effort, Need, Request

_TIGHT_TOLERANCE = 0.002  # below it the objective weighs more, or the other residual stalls
_MAX_WEIGHT = 15.0  # the most that a tight tolerance multiplies the objective by
_RESIDUAL_PER_OBJECTIVE = 3e-6


@dataclass(frozen=True)
class Stopping:
    """The tolerances at which a solve ends early.

    Clarabel asks the same of the primal and dual residuals, but a bound needs only one to be small.
    """

    objective: float  # the change in the objective in an iteration
    equalities: float  # the primal residual
    multipliers: float  # the dual residual
    # The greatest dual residual per unit of objective. It is given where a mechanism proves its
    # trial factor or nothing: its surplus of work, a negative objective, must pay for its residual.
    per_objective: float | None = None

    def allowed(self, objective: float, error: float) -> float:
        """Return the dual residual at which a solve may end, given the objective's `error`."""
        if self.per_objective is None:
            return self.multipliers
        if objective > error:  # nothing will be proved, and only the estimate is wanted
            return self.equalities
        return min(self.multipliers, self.per_objective * max(-objective, error))


@dataclass(frozen=True)
class Settings:
    """The settings of one solve. None of them affects whether a bound is true."""

    # Times the root of the variable count, this weights the objective. A small weight leaves the
    # small primal residuals that a stress field needs; a large one, a mechanism's small dual ones.
    scale: float
    gap: float = 1e-6  # far below any gap that a user can ask for
    feasibility: float = 1e-9  # leaves little for the repair of a field to do
    regularisation: float = 1e-7  # Clarabel's own 1e-8 breaks down on Tresca soil
    refine: bool = False  # refining each linear solve costs half as much again
    iterations: int = 100
    stopping: Stopping | None = None


_BY_EFFORT = {  # for a tolerance of 1%
    Need.VARIABLES: (
        Settings(5e-5, feasibility=1e-10, stopping=Stopping(0.02, 5e-10, 1e-5)),
        Settings(1e-5, regularisation=3e-8),
        Settings(1e-3, feasibility=1e-11, regularisation=1e-6, refine=True),
    ),
    Need.MULTIPLIERS: (
        Settings(5.0, stopping=Stopping(0.005, 1e-5, 3e-9)),
        Settings(100.0, feasibility=1e-11, refine=True),
        Settings(0.03, feasibility=1e-11, regularisation=1e-6, refine=True),
    ),
    Need.ESTIMATE: (Settings(0.2, 1e-4, 1e-6, stopping=Stopping(0.1, 1e-4, 1e-4)),) * len(Effort),
}
# Many members can jam the frontal solver, so Clarabel must do them well. The usual regularisation
# slows it in proportion to the objective's weight, and a stiff plate needs smaller residuals.
_MEMBERS = Settings(5e-6, 1e-6, 1e-11, 1.5e-8, stopping=Stopping(0.005, 1e-10, 1e-5))
_WITH_MEMBERS = _BY_EFFORT | {
    Need.VARIABLES: (_MEMBERS, replace(_MEMBERS, scale=2e-6), _BY_EFFORT[Need.VARIABLES][-1]),
    Need.MULTIPLIERS: (
        Settings(0.05, 1e-7, 1e-12, 1.5e-8, stopping=Stopping(0.005, 1e-5, 1e-10)),
        replace(_MEMBERS, scale=20, stopping=Stopping(0.005, 1e-5, 5e-11)),
        _BY_EFFORT[Need.MULTIPLIERS][-1],
    ),
}


def settings_for(request: Request) -> Settings:
    """Return the settings of a request's need and effort, scaled to its tolerance."""
    table = _WITH_MEMBERS if request.has_members else _BY_EFFORT
    given, tolerance = table[request.need][request.effort], request.tolerance

    def tighten(value: float) -> float:
        return max(value * min(1, 100 * tolerance), min(value, 1e-9))

    settings = replace(given, gap=tighten(given.gap), feasibility=tighten(given.feasibility))
    if not (early := given.stopping):  # a solve that never ends early is accurate already
        return settings
    early = Stopping(
        early.objective * tolerance, *map(tighten, (early.equalities, early.multipliers))
    )
    if request.need is Need.ESTIMATE:
        return replace(settings, stopping=early)
    if request.objective_pays:
        early = replace(early, per_objective=_RESIDUAL_PER_OBJECTIVE)
        settings = replace(settings, feasibility=1e-11)
    weight = min(max(_TIGHT_TOLERANCE / tolerance, 1), _MAX_WEIGHT)
    scale, regularisation = given.scale * weight, given.regularisation / weight**0.5
    return replace(settings, scale=scale, regularisation=regularisation, stopping=early)
