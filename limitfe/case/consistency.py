"""What a case's tables must agree on, once each is valid alone."""

from typing import TYPE_CHECKING

from limitfe.case import limits
from limitfe.case.design.combinations import combinations
from limitfe.case.table import fold
from limitfe.case.tables.earthquake_record import check_record
from limitfe.case.tables.water import TABLE

if TYPE_CHECKING:
    from limitfe.case.schema import Case


def check_together(case: "Case") -> None:
    """Raise a ValueError for the first disagreement. Later checks rely on earlier ones."""
    _check_geometry(case)
    _check_layers(case)
    _check_materials(case)
    _check_reduction(case)
    _check_water(case)
    _check_structures(case)
    _check_find(case)
    check_record(case)
    combinations(case)  # which refuses what cannot be factored


def _check_geometry(case: "Case") -> None:
    given = {
        "[slope]": case.slope,
        "[ground]": case.ground,
        "[[regions]]": case.regions,
        "[mesh]": case.mesh,
    }
    sources = [name for name, value in given.items() if value]
    if len(sources) != 1:
        raise ValueError(
            "geometry comes from exactly one of [slope], [ground], [[regions]] and [mesh]; "
            "found " + (" and ".join(sources) or "none")
        )
    first = next(iter(case.materials.values()))
    if case.slope and len(case.materials) > 1 + bool(first.above_water):
        raise ValueError("a [slope] has one material; draw layers as [[regions]]")
    if case.slope and {case.boundary.left, case.boundary.right} - {None, "unbounded"}:
        raise ValueError("boundary: a [slope] has no sides to hold; draw it as [[regions]]")
    if len({fold(name) for name in case.materials}) < len(case.materials):
        raise ValueError("materials: two names differ only in letter case")
    for number, region in enumerate(case.regions, start=1):
        try:
            case.material_index(region.material)
        except ValueError as error:
            raise ValueError(f"regions[{number}].material: {error}") from None


def _check_layers(case: "Case") -> None:
    if case.ground:
        case.ground.check_materials(case.materials, case.material_index)


def _check_materials(case: "Case") -> None:
    for name, soil in case.materials.items():
        key = "above_water"
        try:
            if soil.above_water and case.soils[case.material_index(soil.above_water)].above_water:
                raise ValueError(f"'{soil.above_water}' has an above_water of its own")
            key = "head"
            for line in soil.head or ():
                if not case.water:
                    raise ValueError("there is no [water] table")
                if case.water.line_called(line) == TABLE and not case.water.has_source:
                    raise ValueError("[water] has no table, heads or pressures")
        except ValueError as error:
            raise ValueError(f"materials.{name}.{key}: {error}") from None
    if all(soil.is_fluid for soil in case.soils):
        raise ValueError(
            f"materials.{next(iter(case.materials))}: has no strength, so it cannot stand: "
            "give a cohesion or a friction_angle (for open water use [water])"
        )


def _check_reduction(case: "Case") -> None:
    soils = [soil for soil in case.soils if soil.kind != "rigid" and not soil.is_fluid]
    divided = [one.reduced is not False for one in soils]
    divided += [one.reduced is not False for one in case.joints or ()]
    divided += [bool(one.reduced) for one in case.structures or ()]
    if soils and not any(divided) and case.analysis.find == "factor_of_safety":
        raise ValueError(
            "materials: all have reduced = false, so a factor of safety would divide nothing"
        )


def _check_water(case: "Case") -> None:
    water, wet_crack = case.water, case.tension_crack and case.tension_crack.water_depth
    if wet_crack and not water:
        raise ValueError(
            "tension_crack.water_depth needs the weight of water: add [water] with its "
            "unit_weight, and no table if the ground is dry"
        )
    if water and not (water.has_source or water.lines or case.tension_crack):
        raise ValueError(
            "water.table: is missing, and there is no head anywhere; give a table, "
            "[[water.heads]], [water.lines] or pressures"
        )


def _check_structures(case: "Case") -> None:
    for key, tables in (("structures", case.structures), ("joints", case.joints)):
        if tables and case.plan:
            raise ValueError(f"{key}: are 2D only, and so are not supported with [plan]")
        if sum(len(one.lines) for one in tables or ()) > limits.MEMBERS:
            raise ValueError(f"{key}: with their repeats, the limit is {limits.MEMBERS}")
    for number, joint in enumerate(case.joints or (), start=1):
        try:
            if joint.head and not case.water:
                raise ValueError("there is no [water] table")
            if (
                joint.head
                and case.water
                and case.water.line_called(joint.head) == TABLE
                and not case.water.table
            ):
                raise ValueError("[water] has no table; without a head, a joint has its ground's")
        except ValueError as error:
            raise ValueError(f"joints[{number}].head: {error}") from None


def _check_find(case: "Case") -> None:
    find = case.analysis.find
    if find == "load_multiplier":
        if not any(load.multiplied and (load.force or any(load.pressure)) for load in case.loads):
            raise ValueError(
                "analysis.find: load_multiplier needs a load with multiplied = true "
                "and a pressure above zero"
            )
    elif find == "structure_factor":
        if not any(one.is_limited for one in case.structures or ()):
            raise ValueError("analysis.find: structure_factor needs a structure with a capacity")
    elif find != "factor_of_safety" and not any(
        soil.unit_weight or soil.saturated_unit_weight for soil in case.materials.values()
    ):
        raise ValueError(f"analysis.find: {find} needs a material with a unit_weight above 0")
