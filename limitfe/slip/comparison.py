"""The result of a slip-surface method."""

from dataclasses import dataclass, field
from typing import Any, Literal

from limitfe.case.tables.actions import Direction
from limitfe.case.tables.analysis import Find, Method
from limitfe.model.assumption import Assumption

Polyline = tuple[tuple[float, float], ...]
Position = Literal["below", "within", "above"]


class NoValueError(Exception):
    """A method has no value for this case. The message is a clause that says why."""


@dataclass(frozen=True, repr=False)
class Comparison:
    """One method's value for what the case seeks. Coordinates are those of the case.

    `value` is None if the method has none, and then `notes` says why.
    """

    method: Method
    find: Find
    value: float | None = None
    surface: Polyline = ()  # from the toe of the slide to its head
    direction: Direction | None = None  # in which the soil slides
    interfaces: tuple[Polyline, ...] = ()  # between wedges or blocks
    details: dict[str, Any] = field(default_factory=dict)  # the circle, lambda, velocities, forces
    search: dict[str, Any] | None = None  # how the surface was found, with counts
    notes: tuple[str, ...] = ()
    seconds: float = 0.0
    position: Position | None = None  # against the bracket, if any
    deep_position: Position | None = None  # against `deep`, if its surface is that deep
    assumptions: tuple[Assumption, ...] = ()  # if it ran alone; else they are its bracket's

    @property
    def is_upper_bound(self) -> bool:
        """Whether the value is a checked upper bound. Only that of `wedges` is."""
        return self.method == "wedges" and self.value is not None

    @property
    def unconservative(self) -> bool:
        """Whether a method of slices gives a value above the upper bound."""
        return self.position == "above" and self.method not in ("wedges", "blocks")

    @property
    def is_unsafe(self) -> bool:
        """Whether it is unconservative, and not merely by passing over a trivial slide."""
        return self.unconservative and self.deep_position not in ("below", "within")

    def __repr__(self) -> str:
        outcome = " ".join(self.notes) if self.value is None else f"{self.find} {self.value:.4g}"
        return f"<Comparison: {self.method}: {outcome}>"

    def as_dict(self) -> dict[str, Any]:
        """Return plain data, as in result.json."""
        assumptions = [assumption.as_dict() for assumption in self.assumptions]
        return {
            "value": self.value,
            "position": self.position,
            **({"deep_position": self.deep_position} if self.deep_position else {}),
            "unconservative": self.unconservative,
            "is_upper_bound": self.is_upper_bound,
            "direction": self.direction,
            "surface": [list(point) for point in self.surface],
            "interfaces": [[list(point) for point in line] for line in self.interfaces],
            **self.details,
            "search": self.search,
            "notes": list(self.notes),
            **({"assumptions": assumptions} if assumptions else {}),
            "seconds": round(self.seconds, 3),
        }
