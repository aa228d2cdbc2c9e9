"""A way in which the model that is proved differs from the case."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from limitfe.geometry.frame import Frame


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
        points = frame.to_user(np.atleast_2d(np.asarray(places, dtype=float))).round(6) + 0.0
        return cls(code, message, tuple(map(tuple, points.tolist())), is_warning)

    def as_dict(self) -> dict[str, Any]:
        return {"code": self.code, "message": self.message, "points": list(map(list, self.points))}
