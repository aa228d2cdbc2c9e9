"""How carefully the programs are solved. None of it affects whether a bound is true."""

from dataclasses import dataclass, replace

from limitfe.conic.program import ConicSolverSettings, StoppingTolerances


@dataclass(frozen=True)
class Effort:
    """How carefully to solve. Each is tried when the one before proves nothing."""

    margin: float  # strength kept in hand for repairs to the field, as a share of the wanted gap
    least_margin: float  # and outright, for a multiplier, whose proof cannot be lowered afterwards
    lower: ConicSolverSettings
    upper: ConicSolverSettings
    least_tension: float  # see `Trial`; times the square of the slack, as its cost goes as its root


EFFORTS = (
    Effort(
        0.01,
        2e-6,
        ConicSolverSettings(
            5e-5, feasibility=1e-10, stopping=StoppingTolerances(0.02, 5e-10, 1e-5)
        ),
        ConicSolverSettings(5.0, stopping=StoppingTolerances(0.005, 1e-5, 3e-9)),
        least_tension=0.005,
    ),
    Effort(
        0.03,
        2e-5,
        ConicSolverSettings(1e-5, regularisation=3e-8),
        ConicSolverSettings(100.0, feasibility=1e-11, refine=True),
        least_tension=0.1,
    ),
    Effort(
        0.1,
        5e-4,
        ConicSolverSettings(1e-3, feasibility=1e-11, regularisation=1e-6, refine=True),
        ConicSolverSettings(0.03, feasibility=1e-11, regularisation=1e-6, refine=True),
        least_tension=1.0,
    ),
)
STEERING = (  # enough to move nodes by; and for when it turns out not to be
    ConicSolverSettings(
        0.2, gap=1e-4, feasibility=1e-6, stopping=StoppingTolerances(0.1, 1e-4, 1e-4)
    ),
    ConicSolverSettings(0.2, gap=1e-5, feasibility=1e-8),
)


def _lightly(residual: float, regularisation: float) -> ConicSolverSettings:
    """For a mechanism whose speeds span many orders. The regularisation holds the solver back in
    proportion to the objective's weight, and it would seem to have converged short of the optimum.
    """
    return ConicSolverSettings(
        0.05, 1e-7, 1e-12, regularisation, stopping=StoppingTolerances(0.005, 1e-5, residual)
    )


# Under a footing on sand, the stresses that matter span many orders of size. The residual falls
# with the weight and the regularisation, but so little would break the solver down on Tresca soil.
SAND_EFFORTS = (
    *(
        replace(
            one,
            lower=replace(EFFORTS[0].lower, scale=scale, regularisation=1.5e-8),
            upper=_lightly(residual, 1e-7),
        )
        for one, scale, residual in zip(EFFORTS, (5e-6, 1e-6), (5e-11, 3e-12), strict=False)
    ),
    EFFORTS[2],
)
SAND_STEERING = (replace(STEERING[-1], scale=0.02),)
# With members, the usual regularisation holds the solver back, and the charge for the errors of a
# stiff plate needs smaller residuals.
_STIFF = ConicSolverSettings(
    5e-6, 1e-6, 1e-11, 1.5e-8, stopping=StoppingTolerances(0.005, 1e-10, 1e-5)
)
MEMBER_EFFORTS = (
    replace(EFFORTS[0], lower=_STIFF, upper=_lightly(1e-10, 1.5e-8)),
    replace(
        EFFORTS[1],
        lower=replace(_STIFF, scale=2e-6),
        upper=replace(_STIFF, scale=20, stopping=StoppingTolerances(0.005, 1e-5, 5e-11)),
    ),
    EFFORTS[2],
)
# A mechanism in weak rock spans many orders of speed, as one in sand does of stress.
ROCK_EFFORTS = (
    *(
        replace(
            one,
            upper=ConicSolverSettings(
                5.0, feasibility=1e-11, stopping=StoppingTolerances(0.005, 1e-5, residual)
            ),
        )
        for one, residual in zip(EFFORTS, (8e-10, 5e-11), strict=False)
    ),
    EFFORTS[2],
)
