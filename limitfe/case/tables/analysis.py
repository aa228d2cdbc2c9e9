"""The tables that steer the analysis: [analysis], and those of the slip-surface methods."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, Field

from limitfe.case.diagnostics import CaseError, conflict, missing_key, out_of_range, suggestion
from limitfe.case.files.survey_files import FROM_FILE
from limitfe.case.table import (
    Choice,
    Flag,
    Number,
    Point,
    Positive,
    Table,
    as_list,
    fold,
    fold_text,
)

Method = Literal["bishop", "spencer", "morgenstern_price", "wedges", "blocks"]
Optimiser = Literal["nelder_mead", "steepest_descent", "dfp", "modified_dfp"]
Count = Annotated[int, Field(strict=True)]
_SlipPoints = Annotated[tuple[Point, ...], Field(min_length=2, max_length=200)]
Find = Literal[
    "factor_of_safety", "gravity_multiplier", "load_multiplier", "critical_kh", "structure_factor"
]


def method_named(name: Any) -> Any:
    """Validate a slip-surface method's name, in any letter case."""
    if fold_text(name) not in get_args(Method):
        hint = suggestion(fold(str(name)), get_args(Method))
        raise CaseError(f"no method is called {name!r}. {hint}", "unknown_name")
    return fold(name)


class Analysis(Table):
    """What to find, and when to stop."""

    find: Annotated[Find, Choice] = "factor_of_safety"
    gap_percent: Positive = 1.0
    time_limit: Positive = 600.0
    memory_limit: Annotated[Number, Field(ge=0.5)] | None = None  # gigabytes
    formulation: Annotated[Literal["adaptive", "classic"], Choice] = "adaptive"
    solver: Annotated[Literal["auto", "clarabel", "frontal"], Choice] = "auto"
    minimum_depth: Positive | None = None
    compare: tuple[Annotated[Method, BeforeValidator(method_named)], ...] = ()
    within: tuple[Number, Number] | None = None  # two values of x, between which slides stay

    def _conflicts(self) -> Iterator[CaseError]:
        for name in dict.fromkeys(self.compare):
            if self.compare.count(name) > 1:
                yield conflict(f"compare names '{name}' twice", "compare")
        if self.within and self.within[0] == self.within[1]:
            yield conflict(f"within needs two values of x, not {self.within[0]:g} twice", "within")


def _check_move(value: Any) -> Any:
    is_angle = isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= 90
    if not is_angle and fold_text(value) not in ("free", "fixed"):
        raise out_of_range(f"must be 'free', 'fixed' or an angle from -90 to 90, not {value!r}")
    return fold_text(value)


class Circle(Table):
    """A slip circle."""

    centre: Point
    radius: Positive


Segment = Annotated[Literal["straight", "spline"], Choice]
PointMove = Annotated[Literal["free", "fixed"] | float, BeforeValidator(_check_move)]


class SlipSurface(Table):
    """A surface to evaluate or, with `moves`, to search from. One word stands for a whole list."""

    circle: Circle | None = None
    points: Annotated[_SlipPoints, FROM_FILE] | None = None
    segments: Annotated[tuple[Segment, ...], BeforeValidator(as_list)] | None = None
    moves: Annotated[tuple[PointMove, ...], BeforeValidator(as_list)] | None = None

    def _conflicts(self) -> Iterator[CaseError]:
        if (self.circle is None) == (self.points is None):
            yield (conflict if self.circle else missing_key)("give either a circle or points")
            return
        points = self.points or ()
        for key, wanted in (("segments", len(points) - 1), ("moves", len(points))):
            given = getattr(self, key)
            if given is not None and not points:
                yield conflict(f"{key} needs points, not a circle", key)
            elif given is not None and len(given) not in (1, wanted):
                yield conflict(f"{key} needs one word or {wanted} entries, not {len(given)}", key)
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
    moments: Flag = True
