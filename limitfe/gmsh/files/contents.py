"""What Gmsh finds in a user's file, as plain data that does not depend on the case."""

from dataclasses import dataclass
from typing import NamedTuple

from limitfe.arrays import Floats, Ints

KINDS = ("point", "curve", "surface", "volume")  # Gmsh's word for each dimension


class Group(NamedTuple):
    """A physical group. Its number is unique only within its dimension."""

    dimension: int
    number: int
    name: str  # empty if it has none

    def __str__(self) -> str:
        called = f"'{self.name}'" if self.name else self.number
        return f"physical {KINDS[self.dimension]} {called}"


class Block(NamedTuple):
    """Elements of one shape, in one of the file's entities."""

    dimension: int
    entity: int
    groups: tuple[Group, ...]
    cells: Ints  # (m, corners) rows of the file's points


class Stray(NamedTuple):
    """The furthest that straight elements lie from the curved shape that they stand for."""

    distance: float = 0.0
    place: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Contents:
    dimension: int
    points: Floats  # (n, 3)
    blocks: tuple[Block, ...]  # of the body, and the named ones of one dimension less
    groups: tuple[Group, ...]  # of every dimension
    stray: Stray
    notes: tuple[str, ...] = ()
    is_script: bool = False  # if so, its mesh is already our own coarse one
