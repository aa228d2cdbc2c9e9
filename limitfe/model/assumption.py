"""A way in which the model that is proved differs from the case."""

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
    """A `code` names its kind, and `points` are where it applies, in the case's coordinates."""

    code: str
    message: str
    points: tuple[tuple[float, ...], ...] = ()
    is_warning: bool = True  # whether a result's `warnings` have its message too

    @classmethod
    def at(
        cls, code: str, message: str, frame: Frame, places: ArrayLike, *, is_warning: bool = True
    ) -> Self:
        """An assumption at `places` (n, d) of the model frame."""
        return cls(code, message, frame.locate(places), is_warning)

    @classmethod
    def from_dict(cls, entries: dict[str, Any]) -> Self:
        """Read what `as_dict` or `dataclasses.asdict` gave."""
        read = cls(**entries)
        return replace(read, points=tuple(map(tuple, read.points)))

    @property
    def wording(self) -> str:
        """The message without its measures, which similar cases have in common."""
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
