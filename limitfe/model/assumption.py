"""Record how the analysed model differs from the case as it was written."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

from numpy.typing import ArrayLike

from limitfe.geometry.frame import Frame

NUMBER = re.compile(r"(?<![\w.])(-?\d+(?:\.\d+)?(?:e[-+]\d+)?)")  # in a message
_NAME = re.compile(r"(?i)\b(load |region |layer |\w+\[)(?=\d)")


@dataclass(frozen=True)
class Assumption:
    """A difference between the model and its case, at `points` in the case's coordinates."""

    code: str
    message: str
    points: tuple[tuple[float, ...], ...] = ()
    is_warning: bool = True  # whether a result's `warnings` have its message too

    @classmethod
    def at(
        cls, code: str, message: str, frame: Frame, places: ArrayLike, *, is_warning: bool = True
    ) -> Self:
        """Make an assumption about `places` (n, d), which are in model coordinates."""
        return cls(code, message, frame.locate(places), is_warning)

    @classmethod
    def from_dict(cls, entries: dict[str, Any]) -> Self:
        """Read the output of `as_dict` or `dataclasses.asdict`."""
        assumption = cls(**entries)
        return replace(assumption, points=tuple(map(tuple, assumption.points)))

    @property
    def wording(self) -> str:
        """The message without its numbers, so that similar cases share it."""
        return NUMBER.sub("", _NAME.sub(r"\1_", self.message))

    def as_dict(self) -> dict[str, Any]:
        return {"code": self.code, "message": self.message, "points": list(map(list, self.points))}


def merge_assumptions(assumptions: Iterable[Assumption]) -> tuple[Assumption, ...]:
    """Keep one assumption for each message, with the points of all that have it."""
    kept: dict[str, Assumption] = {}
    for assumption in assumptions:
        first = kept.get(assumption.message, assumption)
        kept[assumption.message] = replace(
            first,
            points=tuple(dict.fromkeys(first.points + assumption.points)),
            is_warning=first.is_warning or assumption.is_warning,
        )
    return tuple(kept.values())
