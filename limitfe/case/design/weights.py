"""The sources of a case's weight, which a design check factors apart from one another.

One factor on all weight cancels in overturning and in uplift. So soil and water are one source,
and each body is another: a structure, or ground that can move as a block.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from limitfe.case.design.pieces import Outlines, Piece
from limitfe.case.schema import Case
from limitfe.case.tables.materials import Material

MOST_BODIES = 4  # each doubles the combinations, so more are taken together


@dataclass(frozen=True)
class Source:
    """Weight that takes one factor. A region that a source names is not of its material's."""

    name: str
    materials: tuple[int, ...] = ()
    regions: tuple[int, ...] = ()
    structures: tuple[int, ...] = ()
    is_shared: bool = False  # by parts of which one might hold another up


GROUND = Source("soil and water")  # all the weight that no other source has


@dataclass(frozen=True)
class Weights:
    case: Case

    @cached_property
    def outlines(self) -> Outlines | None:
        """None for a [mesh], which is not read until the model is built."""
        return None if self.case.mesh else Outlines(self.case)

    @cached_property
    def bodies(self) -> tuple[Source, ...]:
        """Each body; if they are too many, each material of them; or else all as one."""
        members = [
            Source(f"structure {index + 1}", structures=(index,))
            for index, member in enumerate(self.case.structures or ())
            if member.unit_weight
        ]
        materials = [list(self._of_material(index)) for index in range(len(self.case.soils))]
        apart = [*(body for bodies in materials for body in bodies), *members]
        kinds = zip(materials, (f"'{name}'" for name in self.case.materials), strict=True)
        by_kind = [_merged(*kind) for kind in (*kinds, (members, "structures")) if kind[0]]
        for bodies in (apart, by_kind):
            if len(bodies) <= MOST_BODIES:
                return tuple(bodies)
        return (_merged(apart, "blocks and structures"),)

    @cached_property
    def blocks(self) -> list[Piece]:
        return [piece for piece in self._pieces if self._is_block(piece)]

    @property
    def has_ground(self) -> bool:
        """Whether anything that can move, or press, has its weight from `GROUND`."""
        if self.case.water or not self.outlines:
            return True
        return any(
            _weight(self.case.soils[piece.material])
            and not self._is_bedrock(piece)
            and not any(
                piece.material in body.materials or set(piece.regions) & set(body.regions)
                for body in self.bodies
            )
            for piece in self._pieces
        )

    @property
    def is_lifted(self) -> bool:
        """Whether some load may work against the ground's weight."""
        return any(not self.outlines or self.outlines.can_lift(load) for load in self.case.loads)

    @property
    def _pieces(self) -> list[Piece]:
        return self.outlines.pieces if self.outlines else []

    def _is_bedrock(self, piece: Piece) -> bool:
        """Whether it cannot move, so that its weight does nothing."""
        soil = self.case.soils[piece.material]
        is_whole = soil.kind == "rigid" and not (soil.bedding or self.case.tension_crack)
        return is_whole and piece.is_on_base and self._is_placed(piece)

    def _is_placed(self, piece: Piece) -> bool:
        """Whether its contacts are sure. Above a top that stops short, a layer may pinch out."""
        if not (ground := self.case.ground) or not ground.layers:
            return True
        span = [x for x, _ in ground.surface]
        tops = [[x for x, _ in own.top] for own in ground.layers if isinstance(own.top, tuple)]
        is_last = piece.material == self.case.material_index(ground.layers[-1].material)
        return is_last or all(min(top) <= min(span) and max(top) >= max(span) for top in tops)

    def _is_stratum(self, piece: Piece) -> bool:
        is_rigid = self.case.soils[piece.material].kind == "rigid"
        if piece.is_on_base and (is_rigid or piece.is_on_roller):
            return True
        return piece.is_on_side

    def _is_block(self, piece: Piece) -> bool:
        soil = self.case.soils[piece.material]
        if not _weight(soil) or self._is_bedrock(piece):
            return False
        standing_height = _unconfined_strength(soil) / _weight(soil)
        if 0 < piece.face <= standing_height and (piece.is_jointed or _opens(soil)):
            return True  # a cliff, from which blocks may topple
        is_solid = standing_height >= piece.extent or soil.reduced is False
        if self._is_stratum(piece):
            return is_solid and not self._is_placed(piece)
        alike = [other for other in self._pieces if other.material == piece.material]
        is_built = soil.kind != "shansep" and not soil.is_fluid and piece.face > piece.height / 4
        return is_solid or (is_built and not any(map(self._is_stratum, alike)))

    def _of_material(self, index: int) -> Iterator[Source]:
        name, soil = list(self.case.materials.items())[index]
        if not self.outlines:
            is_jointed = bool(self.case.joints)
            can_part = (is_jointed or _opens(soil)) and _unconfined_strength(soil)
            if _weight(soil) and (soil.kind == "rigid" or soil.reduced is False or can_part):
                yield Source(f"'{name}'", (index,), is_shared=is_jointed)
            return
        pieces = [piece for piece in self._pieces if piece.material == index]
        blocks = [piece for piece in self.blocks if piece.material == index]
        # A region takes its own factor as a copy of its material, which must be no different.
        follows_outline = soil.head or (soil.cohesion_gradient and soil.cohesion_datum is None)
        apart = [block for block in blocks if block.regions and not follows_outline]
        if len(apart) == len(pieces):
            apart = apart[:-1]  # the last keeps the material
        yield from (Source(_regions(block), regions=block.regions) for block in apart)
        if rest := [block for block in blocks if block not in apart]:
            label = _regions(rest[0]) if apart and rest[0].regions else f"'{name}'"
            loose = [block for block in rest if not self._is_stratum(block)]
            yield Source(label, (index,), is_shared=len(loose) > 1)


def _regions(piece: Piece) -> str:
    numbers = " and ".join(str(index + 1) for index in piece.regions)
    return f"region{'s' * (len(piece.regions) > 1)} {numbers}"


def _merged(bodies: list[Source], name: str) -> Source:
    if len(bodies) == 1:
        return bodies[0]
    materials, regions, structures = (
        tuple(index for body in bodies for index in getattr(body, key))
        for key in ("materials", "regions", "structures")
    )
    return Source(name, materials, regions, structures, is_shared=True)


def _weight(soil: Material) -> float:
    return max(soil.unit_weight, soil.saturated_unit_weight or 0)


def _unconfined_strength(soil: Material) -> float:
    passive = math.tan(math.radians(45 + soil.friction_angle / 2))
    return 2 * (soil.cohesion + soil.bond) * passive


def _opens(soil: Material) -> bool:
    """Whether it can part with little or no work done against its shear strength."""
    return soil.tensile_strength is not None or bool(soil.bedding)
