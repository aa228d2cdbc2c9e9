"""The tables of the case file that steer the slip-surface methods."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, Field

from limitfe.case.diagnostics import CaseError, suggestion
from limitfe.case.files.point_files import FROM_FILE
from limitfe.case.table import Choice, Point, Positive, Table, fold, fold_text

Method = Literal["bishop", "spencer", "morgenstern_price", "wedges", "blocks"]
Optimiser = Literal["nelder_mead", "steepest_descent", "dfp", "modified_dfp"]
Count = Annotated[int, Field(strict=True)]


def method_named(name: Any) -> Any:
    """A slip-surface method's name, in any letter case."""
    if fold_text(name) not in get_args(Method):
        hint = suggestion(fold(str(name)), get_args(Method))
        raise CaseError(f"no method is called {name!r}. {hint}", "unknown_name")
    return fold(name)


def _check_move(value: Any) -> Any:
    is_angle = isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= 90
    if not is_angle and fold_text(value) not in ("free", "fixed"):
        message = f"must be 'free', 'fixed' or an angle from -90 to 90, not {value!r}"
        raise CaseError(message, "out_of_range")
    return fold_text(value)


def _as_list(value: Any) -> Any:
    return (value,) if isinstance(value, str) else value


class Circle(Table):
    """A slip circle."""

    centre: Point
    radius: Positive


Segment = Annotated[Literal["straight", "spline"], Choice]
Move = Annotated[Literal["free", "fixed"] | float, BeforeValidator(_check_move)]


class SlipSurface(Table):
    """A surface to evaluate or, with `moves`, to search from. One word stands for a whole list."""

    circle: Circle | None = None
    points: Annotated[tuple[Point, ...], Field(min_length=2, max_length=200), FROM_FILE] | None = (
        None
    )
    segments: Annotated[tuple[Segment, ...], BeforeValidator(_as_list)] | None = None
    moves: Annotated[tuple[Move, ...], BeforeValidator(_as_list)] | None = None

    def _conflicts(self) -> Iterator[CaseError]:
        if (self.circle is None) == (self.points is None):
            message = "give either a circle or points"
            yield CaseError(message, "conflict" if self.circle else "missing_key")
            return
        points = self.points or ()
        for key, wanted in (("segments", len(points) - 1), ("moves", len(points))):
            given = getattr(self, key)
            if given is not None and not points:
                yield CaseError(f"{key} needs points, not a circle", "conflict", key)
            elif given is not None and len(given) not in (1, wanted):
                message = f"{key} needs one word or {wanted} entries, not {len(given)}"
                yield CaseError(message, "conflict", key)
        runs = [second[0] - first[0] for first, second in pairwise(points)]
        if not (all(run > 0 for run in runs) or all(run < 0 for run in runs)):
            message = "points must run from one side to the other, with no vertical step"
            yield CaseError(message, "self_crossing", "points", points)


class Search(Table):
    """How the slip-surface methods divide the slide, and search for the critical one."""

    shape: Annotated[Literal["any", "circle"], Choice] = "any"
    optimiser: Annotated[Optimiser, Choice] = "modified_dfp"
    random_trials: Annotated[Count, Field(ge=0, le=1_000_000)] | None = None
    seed: Annotated[Count, Field(ge=0)] = 0
    slices: Annotated[Count, Field(ge=10, le=2000)] = 60
    blocks: Annotated[Count, Field(ge=2, le=64)] = 16
    moments: Annotated[bool, Field(strict=True)] = True
