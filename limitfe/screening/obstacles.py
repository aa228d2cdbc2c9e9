"""The physical obstacles to a lower bound that a model shows before it is solved."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from limitfe.arrays import Floats, affine
from limitfe.case.diagnostics import Diagnostic, Points, WarningCode, warning
from limitfe.case.tables.water import TABLE
from limitfe.geometry import planar
from limitfe.model.model import Model, Section
from limitfe.model.review import hydraulics
from limitfe.model.review.structures import laid_lines
from limitfe.screening.overstress import Overstress, Spots
from limitfe.strength.lookup import strength_at

MOST_LISTED = 4  # places or materials in a message
DEEPEST_CRUST = 1 / 3  # of the height: an obstacle that goes deeper is no matter of the surface
OUTCOMES: dict[WarningCode, str] = {
    "no_lower_bound": "The ground cannot stand, and there is no lower bound",
    "needs_crust": "The ground cannot stand without the crust of minimum_depth",
    "pore_pressure_at_face": "Water may push the surface off",
    "water_in_planes": "Water may push a slab off",
    "no_strength": "Some ground is a fluid",
    "heave": "Water may lift the ground",
    "water_in_joint": "Water may jack a joint open",
}
_PLANES = {"bedding": "bedding", "crack": "tension cracks", "wet_crack": "tension cracks"}


@dataclass(frozen=True, eq=False)
class Obstacle:
    """Something that ground cannot carry, or perhaps cannot. Lengths are the model's."""

    code: WarningCode  # of its warning, if it is not certain
    cause: str  # a clause, with its place and its size
    remedy: str  # sentences, with the keys that mend it
    points: Floats  # (n, 2) of the section: all the places where it was found
    key: str  # of the entry that `cause` names
    places: Points  # that `cause` names, in the case's coordinates
    is_certain: bool  # no stress field exists, at any value of what is sought
    depth: float = np.inf  # that a crust must exceed to hold it. Infinite if none can
    cohesion: float = 0.0  # the least that such a crust needs
    is_warning: bool = True  # unless another warning tells of it


_KNOWN: WeakKeyDictionary[Model, tuple[Obstacle, ...]] = WeakKeyDictionary()


def obstacles(model: Model) -> tuple[Obstacle, ...]:
    """List a model's obstacles, the certain ones first. A 3D mesh file is not searched."""
    if model not in _KNOWN:
        found = _search(model.section.with_goal(model.goal)) if model.section else ()
        _KNOWN[model] = tuple(sorted(found, key=lambda obstacle: not obstacle.is_certain))
    return _KNOWN[model]


def certain_obstacles(model: Model) -> list[Obstacle]:
    """List the obstacles for which a model has no stress field."""
    return [obstacle for obstacle in obstacles(model) if obstacle.is_certain]


def is_beyond_crust(model: Model, depth: float) -> bool:
    """Return whether a model would have no stress field, whatever its crust of some depth."""
    return any(obstacle.depth >= depth for obstacle in certain_obstacles(model))


def obstacle_warnings(model: Model) -> Iterator[Diagnostic]:
    """Yield a warning for each obstacle. Its code says what follows from it."""
    crust = (model.case.analysis.minimum_depth or 0) / model.frame.length
    for obstacle in filter(lambda obstacle: obstacle.is_warning, obstacles(model)):
        code: WarningCode = "no_lower_bound"
        cause, note = obstacle.cause, ""
        if not obstacle.is_certain:
            code = obstacle.code
        elif obstacle.depth < crust:
            code = "needs_crust"
        elif 0 < obstacle.depth < np.inf:
            note = (
                f" This reaches about {obstacle.depth * model.frame.length:.2g} into the ground, "
                "so only deeper slides can be bracketed: see analysis.minimum_depth."
            )
        elif crust:
            note = " No crust can hold it, so minimum_depth does not help."
        message = f"{OUTCOMES[code]}. {cause[0].upper()}{cause[1:]}. {obstacle.remedy}{note}"
        yield warning(code, message, obstacle.key, obstacle.places)


def _search(section: Section) -> list[Obstacle]:
    search = Overstress(section)
    on_faces = [*_water_at_faces(search), *_water_in_planes(search), *_fluids(search)]
    # What lies under those faces is not told of again.
    is_explained = any(obstacle.is_certain for obstacle in on_faces)
    found = [*on_faces, *_sharp_edges(section, search, is_explained=is_explained)]
    if not is_explained and (endless := search.heaved_for_ever()):
        found.append(_heave(section, endless, is_endless=True))
    elif not on_faces and (heaved := search.heaved()):
        found.append(_heave(section, heaved, is_endless=False))
    return found if on_faces else [*found, *_joints(search), *_no_strength(search)]


def _at_worst(section: Section, spots: Spots) -> tuple[str, str, float, float]:
    """Return the material's name, the place, the demand and the limit at the worst spot."""
    worst = spots.worst
    name = list(section.case.materials)[section.material[spots.patch[worst]]]
    place = section.frame.place(spots.points[worst])
    return name, place, float(spots.demand[worst]), float(spots.limit[worst])


def _obstacle(
    code: WarningCode, cause: str, remedy: str, section: Section, spots: Spots
) -> Obstacle:
    """Return the obstacle at some spots. Its remedy names the materials besides the worst one."""
    material, names = section.material[spots.patch], list(section.case.materials)
    others = [f"'{names[index]}'" for index in np.setdiff1d(material, material[spots.worst])]
    remedy += f" The same goes for {_listed(others)}." if others else ""
    key, worst = f"materials.{names[material[spots.worst]]}", spots.points[spots.worst]
    is_certain = bool(spots.is_certain.any())
    return Obstacle(code, cause, remedy, spots.points, key, section.frame.locate(worst), is_certain)


def _listed(items: list[str]) -> str:
    rest = len(items) - MOST_LISTED
    return " and ".join(items[:MOST_LISTED]) + f" and {rest} more" * (rest > 0)


def _water_at_faces(search: Overstress) -> Iterator[Obstacle]:
    section = search.section
    if not (spots := search.lifted_faces()):
        return
    name, place, pull, apex = _at_worst(section, spots)
    held = f"which is more than its tensile strength of {apex:.2g}"
    cause = (
        f"pore pressure at the open surface of '{name}' near {place} exceeds the overburden by "
        f"{pull:.3g}, {held if apex else 'and it takes no tension'}"
    )
    remedy = _less_water(section, name, at_face=True)
    if not spots.is_certain.any() and section.goal.name == "factor_of_safety":
        remedy = f"That limits its factor of safety to {apex / pull:.2g}. {remedy}"
    obstacle = _obstacle("pore_pressure_at_face", cause, remedy, section, spots)
    # Cohesion raises the apex of a straight envelope, but not a cut-off or a curved one's tip.
    cohesion = section.cohesion.at(spots.patch, spots.points)
    intercept, slope = strength_at(section, spots.patch, spots.points).tangent()
    needed = np.max(spots.demand * slope - intercept).clip(min=0)
    stronger = strength_at(section, spots.patch, spots.points, cohesion + 1.01 * needed)
    if np.all(stronger.apex >= spots.demand):
        obstacle = _under_crust(obstacle, search, spots, float(needed))
    yield obstacle


def _under_crust(obstacle: Obstacle, search: Overstress, spots: Spots, cohesion: float) -> Obstacle:
    """Return an obstacle at a face with the crust that would hold it, unless it goes too deep."""
    depth = search.depth_under(spots)
    is_shallow = depth < DEEPEST_CRUST * search.section.height
    return replace(obstacle, depth=depth, cohesion=cohesion) if is_shallow else obstacle


def _less_water(section: Section, name: str, *, at_face: bool) -> str:
    """Name the key that gives a material its pore pressure, and how to lower that."""
    soil, water = section.case.materials[name], section.case.water
    if soil.ru is not None:
        return (
            f"Its ru = {soil.ru:g} counts all the soil overhead, even at a vertical face or under "
            "an overhang: give it a water table instead."
        )
    assert water
    if soil.b_bar is not None and soil.b_bar < 1 and water.is_drawn_down:
        return (
            f"Its b_bar = {soil.b_bar:g} leaves {1 - soil.b_bar:.0%} of the drawn-down water's "
            "pressure in the pores; 0 does not mean drained. Saturated soil that cannot drain has "
            "b_bar = 1, and soil that drains freely has none."
        )
    lines = [line for line in map(water.line_called, soil.head or ()) if line != TABLE]
    if lines and at_face:
        return (
            f"Its head, water.lines.{lines[0]}, lies above the ground there and ponds no water: "
            "draw that line down to the surface, where the water would seep out."
        )
    if lines:
        return f"Check water.lines.{lines[-1]}, as real water would lift its cover and drain."
    if water.pressures:
        return (
            "Add points to water.pressures that have none on open ground, or give any open water "
            "there as water.table."
        )
    if water.heads:
        return "Check water.heads and the permeabilities, or add [[water.drains]] there."
    return "Check the water table, and that the unit weights are total ones."


def _water_in_planes(search: Overstress) -> Iterator[Obstacle]:
    section = search.section
    names = [planes.name for planes in section.planes if planes.name in _PLANES]
    for kind in names[::-1]:
        if spots := search.parted_faces(kind):
            name, place, pull, apex = _at_worst(section, spots)
            cause = (
                f"the water in the {_PLANES[kind]} of '{name}' pushes off the face that they run "
                f"along near {place}, with a pressure of {pull:.3g} against a tensile strength "
                f"of {apex:.2g}"
            )
            remedy = "If no crack opens there, set tension_crack.between."
            if kind == "bedding":
                remedy = _less_water(section, name, at_face=True)
            yield _obstacle("water_in_planes", cause, remedy, section, spots)
            return


def _more_strength(section: Section, name: str) -> str:
    if section.case.materials[name].kind == "shansep":
        return (
            f"SHANSEP gives none where there is no effective stress: give '{name}' a "
            "minimum_strength, or check its pore pressure."
        )
    return (
        f"Give '{name}' a cohesion or a friction_angle. If it is only a weight, make it a load; "
        "if it is open water, make it the water table."
    )


def _fluids(search: Overstress) -> Iterator[Obstacle]:
    section = search.section
    tilted = (
        "it is shaken" if section.case.is_seismic else "its surface slopes or is unevenly loaded"
    )
    for find, demand, is_at_face in (
        (search.flowing_faces, tilted, True),
        (search.sheared_faces, "a load shears it", True),
        (search.flowing_contacts, "its weight changes across a line that is not level", False),
    ):
        if spots := find():
            name, place, *_ = _at_worst(section, spots)
            cause = f"material '{name}' has no strength near {place}, where {demand}, so it flows"
            obstacle = _obstacle(
                "no_strength", cause, _more_strength(section, name), section, spots
            )
            yield _under_crust(obstacle, search, spots, 0) if is_at_face else obstacle
            return


def _sharp_edges(section: Section, search: Overstress, *, is_explained: bool) -> Iterator[Obstacle]:
    """Yield the steps in pressure on soil without cohesion: a load's, or else the water's."""
    edges = np.reshape(bare_edges(section), (-1, 2))
    ends = section.mended.load_ends.reshape(-1, 2)
    of_loads = planar.are_near(ends, edges, 10 * planar.TOUCH)
    if of_loads.any():
        edges, what = edges[of_loads], "a load"
        first, *others = set(np.flatnonzero(planar.are_near(edges, ends, 10 * planar.TOUCH)) // 2)
        key = "loads" if others else f"loads[{first + 1}]"
        remedy = "Give the soil some cohesion, make the load a footing, or give it a ramp."
        if search.are_in_fluid(edges).all():
            remedy = "That soil has no strength at all: give it some, or take the load off it."
    elif len(edges) and not is_explained:
        what, key = "the water's net pressure", "water"
        remedy = "Give the soil some cohesion, or a head that meets the open water there."
    else:
        return
    places = _listed(list(map(section.frame.place, edges)))
    cause = (
        f"{what} ends abruptly at {places} on soil without cohesion, which fails there under any "
        "pressure"
    )
    located = section.frame.locate(edges)
    yield Obstacle("no_lower_bound", cause, remedy, edges, key, located, is_certain=True, depth=0)


def _heave(section: Section, spots: Spots, *, is_endless: bool) -> Obstacle:
    name, place, pore, weight = _at_worst(section, spots)
    cause = (
        f"the pore pressure of {pore:.3g} in '{name}' near {place} exceeds the overburden of "
        f"{weight:.3g}"
    )
    remedy = _less_water(section, name, at_face=False)
    if is_endless:
        cause += ", and lifts all the level ground beyond that unbounded side"
        remedy += " Or make that side 'fixed' in [boundary], if the uplift ends there."
        return _obstacle("heave", cause, remedy, section, spots)
    remedy = f"Only the ground around it can hold it down. {remedy}"
    lift = hydraulics.uplift(section)
    obstacle = _obstacle("heave", cause, remedy, section, spots)
    return replace(obstacle, is_warning=not (lift and lift.factor < 1))


def _joints(search: Overstress) -> Iterator[Obstacle]:
    section = search.section
    if "joint" in section.interfaces and (spots := search.jacked_joints()):
        _, place, pressure, weight = _at_worst(section, spots)
        joints, worst = laid_lines(section)[1], spots.points[[spots.worst]]
        joint = min(joints, key=lambda joint: planar.nearest(joint.lines, worst)[1][0])
        cause = (
            f"the water in {joint.label} presses with {pressure:.3g} near {place}, which "
            f"exceeds the overburden of {weight:.3g}"
        )
        remedy = "Check its head, which must fall to the surface at any outcrop."
        key, places = joint.key, section.frame.locate(worst)
        yield Obstacle("water_in_joint", cause, remedy, spots.points, key, places, is_certain=False)


def _no_strength(search: Overstress) -> Iterator[Obstacle]:
    section = search.section
    if section.cohesion.pieces and (spots := search.without_strength()):
        name, place, *_ = _at_worst(section, spots)
        cause = f"material '{name}' has no strength around {place}"
        yield _obstacle("no_strength", cause, _more_strength(section, name), section, spots)


_LEAST_TRACTION = 1e-6  # of the greatest applied stress: a smaller traction may be round-off


def bare_edges(model: Model) -> list[Floats]:
    """List the points at which loaded ground meets bare ground, with no cohesion around."""
    if (section := model.section) is None:
        return []
    loading = section.with_goal(model.goal).state(section.directions[0], 1.0)[0]
    free = np.flatnonzero(section.bare)
    lines, patch = section.boundary[free], section.segment_patch[free, None]
    inside = lines + 1e-6 * (lines[:, ::-1] - lines)  # a sampled field has pieces along a segment
    water = affine(loading.pore.around(patch, inside) - loading.pond[free, None], lines)
    traction = affine(loading.traction[free, None], lines[:, :, None])
    traction += water[..., None] * section.segment_normals[free, None]
    loaded = np.linalg.norm(traction, axis=2) > _LEAST_TRACTION * section.stress_scale(
        loading, net=True
    )
    ends, (corners, owner) = lines @ [1, 1j], section.corners
    bond = strength_at(section, owner, corners).unconfined
    cohesive = bond > 1e-9 * np.abs(section.cohesion.around(owner, corners)).max(axis=1)
    # A power law's friction has no limit as the stress falls, so a fan of stress can start there.
    cohesive |= np.array([soil.is_curved for soil in section.case.soils])[section.material[owner]]
    edges = np.setdiff1d(np.intersect1d(ends[loaded], ends[~loaded]), corners[cohesive] @ [1, 1j])
    if section.members:  # one that ends there can carry the step
        edges = edges[
            ~planar.are_on(section.members.lines, np.column_stack([edges.real, edges.imag]))
        ]
    return [np.array([edge.real, edge.imag]) for edge in edges]
