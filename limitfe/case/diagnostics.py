"""Errors and warnings as data: what is wrong, under which key, and where in the ground."""

import difflib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, TypeVar

Points = tuple[tuple[float, ...], ...]  # in the case's coordinates
ErrorCode = Literal[
    "unreadable",  # a file is absent, damaged, or not of its format
    "syntax",
    "unknown_key",
    "missing_key",
    "wrong_type",
    "out_of_range",
    "unknown_name",  # of a material, a choice, a column or a group
    "conflict",  # between keys that are each valid alone
    "unsupported",
    "too_large",
    "ambiguous",  # a file can be read in more than one way
    "unfinished_import",
    "degenerate",  # a shape has no area or no length
    "self_crossing",
    "overlap",
    "gap",
    "disconnected",
    "misplaced",  # a load, a line or a point is not where it can act
    "unrestrained",
    "no_seepage_solution",
    "invalid",  # none of the above
]
_Result = TypeVar("_Result")
_MORE = " and {} more"


@dataclass(frozen=True)
class Diagnostic:
    """An error or a warning. Its `message` is complete, and the other fields are for programs."""

    severity: Literal["error", "warning"]
    code: str
    key: str | None  # such as "regions[2].polygon". Lists are counted from 1
    points: Points
    message: str

    def as_dict(self) -> dict[str, Any]:
        return vars(self) | {"points": list(map(list, self.points))}


def as_points(*points: Iterable[float]) -> Points:
    """Round points in the case's coordinates, for a diagnostic."""
    return tuple(tuple(round(float(x), 6) + 0.0 for x in point) for point in points)


class CaseError(ValueError):
    """A case cannot be analysed as written. The message has a line for each of `diagnostics`."""

    def __init__(
        self,
        message: str = "",
        code: ErrorCode = "invalid",
        key: str | None = None,
        points: Points = (),
    ) -> None:
        super().__init__(message)
        diagnostic = Diagnostic("error", code, key, points, message)
        self.diagnostics: tuple[Diagnostic, ...] = (diagnostic,)

    @classmethod
    def of(cls, diagnostics: Iterable[Diagnostic], prefix: str = "") -> Self:
        """Join some errors. Each line of the message begins with any `prefix`, such as a file."""
        errors = tuple(dict.fromkeys(diagnostics))
        joined = cls("\n".join(prefix + error.message.replace("\n", " ") for error in errors))
        joined.diagnostics = errors
        return joined

    def in_file(self, path: object) -> Self:
        """Put a file's name before each line of the message, but not in the diagnostics."""
        return self.of(self.diagnostics, f"{path}: ")

    def within(self, context: str, key: str | None = None) -> Self:
        """Put a context before each message, and give `key` to the errors that have none."""
        return self.of(
            replace(error, message=f"{context}: {error.message}", key=error.key or key)
            for error in self.diagnostics
        )

    @property
    def places(self) -> list[tuple[float, float]]:
        """The points of a section that the errors name, each as `(x, y)`."""
        points = (point for error in self.diagnostics for point in error.points)
        return [(point[0], point[1]) for point in points if len(point) == 2]


def key_error(key: str, code: ErrorCode, problem: str, points: Points = ()) -> CaseError:
    """Make an error whose message begins with its key."""
    return CaseError(f"{key}: {problem}", code, key, points)


def _error_maker(code: ErrorCode) -> Callable[..., CaseError]:
    return lambda message, key=None: CaseError(message, code, key)


# The commonest errors. Each takes a message and any key, which is relative to the table at hand.
unreadable, ambiguous = _error_maker("unreadable"), _error_maker("ambiguous")
conflict, missing_key = _error_maker("conflict"), _error_maker("missing_key")
wrong_type, out_of_range = _error_maker("wrong_type"), _error_maker("out_of_range")


def raise_all(errors: Iterable[CaseError]) -> None:
    """Raise the errors as one, if there are any."""
    Errors(diagnostic for error in errors for diagnostic in error.diagnostics).raise_any()


def map_all(function: Callable[..., _Result], *arguments: Iterable[Any]) -> list[_Result]:
    """Work like `map`, but go on past a `CaseError`, and raise them all at the end."""
    results, errors = [], Errors()
    for row in zip(*arguments, strict=True):
        with errors.caught():
            results.append(function(*row))
    errors.raise_any()
    return results


def is_within(key: str, outer: str) -> bool:
    """Tell whether a key is another, or a part of it: "loads[1].to" is within "loads"."""
    return key == outer or key.startswith((f"{outer}.", f"{outer}["))


def overlaps(key: str, others: Iterable[str]) -> bool:
    """Tell whether a key is within any of the others, or any of them is within it."""
    return any(is_within(key, other) or is_within(other, key) for other in others)


class Errors(list[Diagnostic]):
    """The errors of checks that do not depend on each other, so that a user sees them at once."""

    @contextmanager
    def caught(self) -> Iterator[None]:
        """Keep any `CaseError` of a block, and go on after it."""
        try:
            yield
        except CaseError as error:
            self.extend(error.diagnostics)

    def raise_any(self) -> None:
        if self:
            raise CaseError.of(self)


def likely_spelling(word: str, known: Iterable[str]) -> str | None:
    return next(iter(difflib.get_close_matches(word, list(known), n=1, cutoff=0.6)), None)


def suggestion(word: str, known: Iterable[str]) -> str:
    """Write a sentence with the likely spelling of `word`, or else with every choice."""
    choices = list(known)
    meant = likely_spelling(word, choices)
    return f"Did you mean '{meant}'?" if meant else f"The choices are: {', '.join(choices)}."


def shorten_list(items: Sequence[str], most: int, sep: str = ", ", rest: str = _MORE) -> str:
    """Join the first `most` items. If there are others, end with `rest`, which may count them."""
    return sep.join(items[:most]) + (rest.format(len(items) - most) if items[most:] else "")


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
    "needs_minimum_depth",  # none exists without the crust of minimum_depth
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
    "no_answer",  # a [solve_for] has not found a value on each side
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
