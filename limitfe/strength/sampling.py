"""The criterion at points of a model, whichever strength models its materials have."""

import importlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from limitfe.arrays import Bools, Floats, Ints, affine
from limitfe.case.tables.materials import Material
from limitfe.model.model import Model
from limitfe.model.structures import Planes
from limitfe.strength.capacity import Capacity
from limitfe.strength.criterion import PLAIN, Criterion, Reduction, material_values
from limitfe.strength.friction import Friction
from limitfe.strength.lines import UNLIMITED
from limitfe.strength.mixed import Mixed

Way = tuple[str, Reduction]  # the module of a criterion, and how a factor of safety divides it


def strength_at(
    model: Model, patch: Ints, points: Floats, cohesion: Floats | None = None
) -> Criterion:
    """At points (..., d) in the given patches. `cohesion` there may stand in for the model's."""
    cohesion = model.cohesion.at(patch, points) if cohesion is None else cohesion
    material = np.broadcast_to(model.material[patch], cohesion.shape)
    ways = [(_module(soil), _reduction(model, soil)) for soil in model.case.soils]
    return _of(ways, model.case.soils, material, cohesion.clip(min=0))


def _reduction(model: Model, soil: Material) -> Reduction:
    own = Reduction.of(soil)
    return replace(own, is_reduced=False) if model.goal.reduces_structures else own


def criterion_of(soils: Sequence[Material], material: Ints, cohesion: Floats) -> Criterion:
    return _of([(_module(soil), Reduction.of(soil)) for soil in soils], soils, material, cohesion)


def strength_on(model: Model, planes: Planes, patch: Ints) -> Criterion:
    """Of the planes of weakness in some patches. A crust strengthens bedding too."""
    if not planes.slips:
        return Friction.open(patch.shape)
    soils = model.case.soils
    ways = [("friction", Reduction(_reduction(model, soil).is_reduced)) for soil in soils]
    return _of(ways, soils, model.material[patch], model.crust_cohesion[patch])


def strength_along(
    model: Model, kind: str, reach: Ints, patch: Ints, cohesion: Floats
) -> Criterion:
    """Of a kind of seams, beside soil that has some cohesion."""
    seams, soils, material = model.seams[kind], model.case.soils, model.material[patch]
    if kind == "joint":
        own, tan_friction, tensile = np.moveaxis(seams.strength[reach], -1, 0)
        is_reduced = seams.is_reduced[reach] & (not model.goal.reduces_structures)
        return _reduced_where(Friction(tensile, own, tan_friction), is_reduced)
    share, tan_friction = (
        seams.share[reach],
        np.tan(np.radians(material_values(soils, "friction_angle"))),
    )
    whole = Friction(
        np.full(share.shape, np.inf), share * cohesion.clip(min=0), share * tan_friction[material]
    )
    parts = [whole[material == index] for index in range(len(soils))]
    return Mixed.from_parts(material, parts, [_reduction(model, soil) for soil in soils])


def capacity_of(model: Model, reach: Ints, limits: Floats, only_pulls: Bools) -> Criterion:
    """Of some of the members' forces."""
    assert model.members
    whole = Capacity(np.full(limits.shape, np.inf), np.minimum(limits, UNLIMITED), only_pulls)
    return _reduced_where(whole, model.members.is_reduced[reach] | model.goal.reduces_structures)


def _reduced_where(whole: Criterion, is_reduced: Bools) -> Criterion:
    where = np.broadcast_to(is_reduced, whole.tensile.shape)
    return Mixed.from_parts(1 * where, [whole[~where], whole[where]], [Reduction(False), PLAIN])


def _module(soil: Material) -> str:
    """SHANSEP is a field of cohesion, and a power law may be straight."""
    if soil.kind == "power" and not soil.is_curved:
        return "envelope"
    return "mohr_coulomb" if soil.kind == "shansep" else soil.kind


def _of(ways: list[Way], soils: Sequence[Material], material: Ints, cohesion: Floats) -> Criterion:
    distinct = list(dict.fromkeys(ways))
    if len(distinct) == 1 and ways[0][1] == PLAIN:
        return _named(ways[0][0]).of(soils, material, cohesion)
    kinds = np.array([distinct.index(way) for way in ways])
    kind, parts = kinds[material], []
    for number, (name, _) in enumerate(distinct):
        own, at = np.flatnonzero(kinds == number), kind == number
        members = [soils[index] for index in own.tolist()], np.searchsorted(own, material[at])
        parts.append(_named(name).of(*members, cohesion[at]))
    return Mixed.from_parts(kind, parts, [reduction for _, reduction in distinct])


def _named(name: str) -> type[Criterion]:
    return importlib.import_module(f"limitfe.strength.{name}").CRITERION


@dataclass(frozen=True)
class InterfacePoints:
    strength: Criterion
    water: Floats  # (2, ...) in the steady loading and in the scaled one

    @classmethod
    def at(
        cls,
        model: Model,
        kind: str,
        reach: Ints,
        patch: Ints,
        points: Floats,
        cohesion: Floats,
        pore: Floats,
    ) -> "InterfacePoints":
        """`cohesion` and `pore` are the soil's."""
        seams = model.seams[kind]
        own = np.array([affine(seams.water[reach], points), 0 * pore[1]])
        water = np.where(seams.has_water[reach], own, pore)
        return cls(strength_along(model, kind, reach, patch, cohesion), water)
