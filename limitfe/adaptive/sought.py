"""The trials of a [solve_for], and the two among them that are its answer."""

from dataclasses import dataclass

SIDES = {True: "stands", False: "collapses"}  # the names of the variants that hold their proofs


@dataclass(frozen=True)
class Trial:
    """A value of the sought key, with bounds there on the factor, or on the over-design factor."""

    value: float
    lower: float | None
    upper: float | None
    side: bool | None  # whether the factor sought is proved to be reached, or proved not to be


@dataclass(frozen=True)
class Sought:
    """A value that is proved to reach the factor, and one proved not to. Either may be lacking."""

    stands: float | None
    collapses: float | None
    trials: tuple[Trial, ...] = ()  # in the order in which they were tried

    @property
    def is_found(self) -> bool:
        return self.stands is not None and self.collapses is not None

    def value(self, side: bool) -> float | None:
        return self.stands if side else self.collapses
