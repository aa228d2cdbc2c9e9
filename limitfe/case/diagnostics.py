"""Errors and warnings as data: what is wrong, under which key, and where in the ground."""

import difflib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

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
_NUMBER = r"(-?\d+(?:\.\d+)?(?:e[-+]\d+)?)"
_PLACE = re.compile(rf"\({_NUMBER}, {_NUMBER}\)")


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


def warning(code: str, message: str, key: str | None = None, points: Points = ()) -> Diagnostic:
    return Diagnostic("warning", code, key, points, message)


def key_warning(key: str, code: str, problem: str, points: Points = ()) -> Diagnostic:
    """Make a warning whose message begins with its key."""
    return warning(code, f"{key}: {problem}", key, points)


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
        self.diagnostics: tuple[Diagnostic, ...] = (
            Diagnostic("error", code, key, points, message),
        )

    @classmethod
    def of(cls, diagnostics: Iterable[Diagnostic], prefix: str = "") -> Self:
        """Join some errors. Each line of the message begins with any `prefix`, such as a file."""
        errors = tuple(dict.fromkeys(diagnostics))
        joined = cls("\n".join(prefix + error.message for error in errors))
        joined.diagnostics = errors
        return joined

    def in_file(self, path: object) -> Self:
        """Return it with a file's name before each line. Its diagnostics stay as they are."""
        return self.of(self.diagnostics, f"{path}: ")

    def within(self, context: str, key: str | None = None) -> Self:
        """Return it with a context before each message, and a `key` for those that have none."""
        return self.of(
            replace(error, message=f"{context}: {error.message}", key=error.key or key)
            for error in self.diagnostics
        )

    @property
    def places(self) -> list[tuple[float, float]]:
        """The points of a section that the message names, each as `(x, y)`."""
        return [(float(x), float(y)) for x, y in _PLACE.findall(str(self))]


def key_error(key: str, code: ErrorCode, problem: str, points: Points = ()) -> CaseError:
    """Make an error whose message begins with its key."""
    return CaseError(f"{key}: {problem}", code, key, points)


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


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence with the likely spelling of `word`, or else with every choice."""
    choices = list(known)
    near = difflib.get_close_matches(word, choices, n=1, cutoff=0.6)
    if near:
        return f"Did you mean '{near[0]}'?"
    return f"The choices are: {', '.join(choices)}."
