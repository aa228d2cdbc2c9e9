"""The codes of warnings. An assumption that is a warning too keeps a code of its own."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal

from limitfe.case.diagnostics import Diagnostic, Points

WarningCode = Literal[
    # Known before solving
    "no_effect",
    "doubtful_value",  # it may be in other units, or not do what was meant
    "doubtful_file",
    "doubtful_geometry",
    "slow_to_solve",  # every mesh must follow very many points or lines
    "uplift",  # the factor against it is low
    "piping",  # an exit gradient is steep
    "design_scope",  # what a design check leaves out, or takes on the safe side
    "no_lower_bound",  # no stress field exists
    "needs_crust",  # none exists without the crust of minimum_depth
    "pore_pressure_at_face",  # this and the next four may rule a stress field out
    "water_in_planes",
    "water_in_joint",
    "heave",
    "no_strength",
    # About a result
    "collapses",  # as given, or under the least loading
    "no_upper_bound",
    "not_proved",  # a bound, a combination, or that the ground stands as given
    "gap_not_reached",
    "surficial_failure",  # or another small one, which may hide a deeper slide
    "deep_slide",  # the bracket for deeper slides is absent or in doubt
    "mechanism_at_boundary",
    "beyond_pore_data",  # the mechanism leaves the points of water.pressures
    "level_ground_fails",  # in an earthquake, so the depth of the base matters
    "design_undecided",
    "slip_method",  # a note by a slip-surface method
    "unconservative",  # a slip-surface method's value is above the upper bound
    "step_failed",  # or was interrupted. The bracket stands
    "vtk_failed",  # so the result has no VTK files
    # Given by `verify`
    "outdated",  # an earlier release's model may be stronger than today's rules allow
    "old_format",  # an earlier release proved less than today's does
]


def warning(
    code: WarningCode, message: str, key: str | None = None, points: Points = ()
) -> Diagnostic:
    return Diagnostic("warning", code, key, points, message)


def key_warning(key: str, code: WarningCode, problem: str, points: Points = ()) -> Diagnostic:
    """Make a warning whose message begins with its key."""
    return warning(code, f"{key}: {problem}", key, points)


def no_effect(key: str, ending: str, subject: str = "") -> Diagnostic:
    """Warn that a key has no effect. The message begins with any `subject`, or else the key."""
    return warning("no_effect", f"{subject or key} has no effect{ending}", key)


def reworded(diagnostic: Diagnostic, before: str, after: str = "") -> Diagnostic:
    """Put words around a diagnostic's message, and keep its code, its key and its points."""
    return replace(diagnostic, message=f"{before}{diagnostic.message}{after}")


def without_repeats(diagnostics: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
    """Keep the first diagnostic with each message."""
    first: dict[str, Diagnostic] = {}
    for diagnostic in diagnostics:
        first.setdefault(diagnostic.message, diagnostic)
    return tuple(first.values())
