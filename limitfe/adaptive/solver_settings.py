"""How accurately the conic programs are solved. None of it affects whether a bound is true."""

from dataclasses import dataclass, replace

from limitfe.conic.program import ConicSolverSettings, StoppingTolerances


@dataclass(frozen=True)
class SolverSettings:
    """One level of accuracy for both bounds. The next is tried when a solve proves too little."""

    margin: float  # strength kept back for repairs to the field, per unit of relative tolerance
    min_margin: float  # its absolute minimum, as a multiplier's proof cannot be lowered afterwards
    lower: ConicSolverSettings
    upper: ConicSolverSettings
    min_tension: float  # `Trial.least_tension` over the tolerance squared: it costs as its root


def _light_objective(residual: float, regularisation: float) -> ConicSolverSettings:
    """Return settings for a mechanism whose speeds span many orders of magnitude.

    Regularisation slows the solver in proportion to the objective's weight, so that with a heavy
    one it would seem to have converged short of the optimum.
    """
    stopping = StoppingTolerances(0.005, 1e-5, residual)
    return ConicSolverSettings(0.05, 1e-7, 1e-12, regularisation, stopping=stopping)


_FAST = SolverSettings(
    0.01,
    2e-6,
    ConicSolverSettings(5e-5, feasibility=1e-10, stopping=StoppingTolerances(0.02, 5e-10, 1e-5)),
    ConicSolverSettings(5.0, stopping=StoppingTolerances(0.005, 1e-5, 3e-9)),
    min_tension=0.005,
)
_ACCURATE = SolverSettings(
    0.03,
    2e-5,
    ConicSolverSettings(1e-5, regularisation=3e-8),
    ConicSolverSettings(100.0, feasibility=1e-11, refine=True),
    min_tension=0.1,
)
_ROBUST = SolverSettings(
    0.1,
    5e-4,
    ConicSolverSettings(1e-3, feasibility=1e-11, regularisation=1e-6, refine=True),
    ConicSolverSettings(0.03, feasibility=1e-11, regularisation=1e-6, refine=True),
    min_tension=1.0,
)
EFFORTS = (_FAST, _ACCURATE, _ROBUST)
NODE_MOVE_SETTINGS = (  # for r-adaptivity; the second is tried if the first is too inaccurate
    ConicSolverSettings(0.2, 1e-4, 1e-6, stopping=StoppingTolerances(0.1, 1e-4, 1e-4)),
    ConicSolverSettings(0.2, 1e-5, 1e-8),
)
# Under a footing on sand, the stresses that matter span many orders of magnitude. The residual
# falls with the weight and the regularisation, but so little would break down on Tresca soil.
_SAND = replace(_FAST.lower, regularisation=1.5e-8)
SAND_SETTINGS = (
    replace(_FAST, lower=replace(_SAND, scale=5e-6), upper=_light_objective(5e-11, 1e-7)),
    replace(_ACCURATE, lower=replace(_SAND, scale=1e-6), upper=_light_objective(3e-12, 1e-7)),
    _ROBUST,
)
SAND_NODE_MOVE_SETTINGS = (replace(NODE_MOVE_SETTINGS[-1], scale=0.02),)
# With members, the usual regularisation slows the solver, and the residual penalty of a stiff plate
# needs smaller residuals.
_STIFF = ConicSolverSettings(
    5e-6, 1e-6, 1e-11, 1.5e-8, stopping=StoppingTolerances(0.005, 1e-10, 1e-5)
)
MEMBER_SETTINGS = (
    replace(_FAST, lower=_STIFF, upper=_light_objective(1e-10, 1.5e-8)),
    replace(
        _ACCURATE,
        lower=replace(_STIFF, scale=2e-6),
        upper=replace(_STIFF, scale=20, stopping=StoppingTolerances(0.005, 1e-5, 5e-11)),
    ),
    _ROBUST,
)
# The speeds of a mechanism in weak rock span many orders of magnitude.
_ROCK = ConicSolverSettings(5.0, feasibility=1e-11)
ROCK_SETTINGS = (
    replace(_FAST, upper=replace(_ROCK, stopping=StoppingTolerances(0.005, 1e-5, 8e-10))),
    replace(_ACCURATE, upper=replace(_ROCK, stopping=StoppingTolerances(0.005, 1e-5, 5e-11))),
    _ROBUST,
)
