"""What a case's tables must agree on, once each is valid alone."""

from collections.abc import Callable, Iterator

from limitfe.case import limits
from limitfe.case.capabilities import find_unsupported
from limitfe.case.diagnostics import CaseError, ErrorCode, entry_keys, key_error
from limitfe.case.table import fold
from limitfe.case.tables.core import CaseTables
from limitfe.case.tables.water import TABLE, Water

GEOMETRY = {"slope": "[slope]", "ground": "[ground]", "regions": "[[regions]]", "mesh": "[mesh]"}
IsKnown = Callable[..., bool]  # whether some keys all hold what the user meant


def find_conflicts(case: CaseTables, known: IsKnown = lambda *_: True) -> Iterator[CaseError]:
    """Yield every disagreement, except those that rest on a key that is not `known`."""
    yield from _geometry(case, known)
    yield from _material_names(case)
    if known("materials"):
        yield from _strengths(case, known)
    if known("water"):
        yield from _water(case, known)
    yield from find_unsupported(case, is_volume=False)
    for key, tables in (("structures", case.structures), ("joints", case.joints)):
        if sum(len(table.lines) for table in tables or ()) > limits.MEMBERS:
            yield key_error(key, "too_large", f"with their repeats, the limit is {limits.MEMBERS}")
    if problem := _lacking_for_find(case, known):
        yield key_error("analysis.find", "conflict", f"{case.analysis.find} needs {problem}")
    if known("seismic"):
        yield from _record(case, known)


def _geometry(case: CaseTables, known: IsKnown) -> Iterator[CaseError]:
    sources = [name for key, name in GEOMETRY.items() if getattr(case, key)]
    if len(sources) > 1 or (not sources and known(*GEOMETRY)):
        message = "geometry comes from exactly one of [slope], [ground], [[regions]] and [mesh]"
        code: ErrorCode = "conflict" if sources else "missing_key"
        yield CaseError(f"{message}; found {' and '.join(sources) or 'none'}", code)
    name, first = next(iter(case.materials.items()))
    if case.slope and len(sources) == 1:
        most = 1 + bool(first.above_water or not known(f"materials.{name}.above_water"))
        for extra in list(case.materials)[most:][:1]:
            message = "a [slope] has one material; draw layers as [[regions]]"
            yield CaseError(message, "conflict", f"materials.{extra}")
        if {case.boundary.left, case.boundary.right} - {None, "unbounded"}:
            problem = "a [slope] has no sides to hold; draw it as [[regions]]"
            yield key_error("boundary", "conflict", problem)
    if case.ground and not case.ground.layers and len(case.materials) > 1:
        problem = "is missing, and there is more than one material"
        yield key_error("ground.layers", "missing_key", problem)


def _material_names(case: CaseTables) -> Iterator[CaseError]:
    if len({fold(name) for name in case.materials}) < len(case.materials):
        yield key_error("materials", "conflict", "two names differ only in letter case")
    layers = case.ground.layers if case.ground else ()
    keys = entry_keys("regions", case.regions) + entry_keys("ground.layers", layers)
    names = [region.material for region in case.regions] + [layer.material for layer in layers]
    for key, name in zip(keys, names, strict=True):
        try:
            case.material_index(name)
        except CaseError as error:
            yield error.within(f"{key}.material", f"{key}.material")
    for name, soil in case.materials.items():
        key = f"materials.{name}.above_water"
        try:
            if soil.above_water and case.soils[case.material_index(soil.above_water)].above_water:
                raise CaseError(f"'{soil.above_water}' has an above_water of its own", "conflict")
        except CaseError as error:
            yield error.within(key, key)


def _strengths(case: CaseTables, known: IsKnown) -> Iterator[CaseError]:
    if all(soil.is_fluid for soil in case.soils):
        problem = (
            "has no strength, so it cannot stand: give a cohesion or a friction_angle "
            "(for open water use [water])"
        )
        yield key_error(f"materials.{next(iter(case.materials))}", "missing_key", problem)
    soils = [soil for soil in case.soils if soil.kind != "rigid" and not soil.is_fluid]
    divided = [soil.reduced is not False for soil in soils]
    divided += [joint.reduced is not False for joint in case.joints or ()]
    divided += [bool(structure.reduced) for structure in case.structures or ()]
    is_needed = soils and case.analysis.find == "factor_of_safety"
    if is_needed and not any(divided) and known("analysis.find", "joints", "structures"):
        problem = "all have reduced = false, so a factor of safety would divide nothing"
        yield key_error("materials", "conflict", problem)


def _water(case: CaseTables, known: IsKnown) -> Iterator[CaseError]:
    water, crack = case.water, case.tension_crack
    if crack and crack.water_depth and not water:
        message = (
            "tension_crack.water_depth needs the weight of water: add [water] with its "
            "unit_weight, and no table if the ground is dry"
        )
        yield CaseError(message, "conflict", "tension_crack.water_depth")
    if water and not (water.has_source or water.lines or crack) and known("tension_crack"):
        problem = (
            "is missing, and there is no head anywhere; give a table, [[water.heads]], "
            "[water.lines] or pressures"
        )
        yield key_error("water.table", "missing_key", problem)
        return
    lack = "" if water and water.has_source else "[water] has no table, heads or pressures"
    for name, soil in case.materials.items():
        for line in dict.fromkeys(soil.head or ()):
            yield from _head(f"materials.{name}.head", line, water, lack)
    lack = "[water] has no table; without a head, a joint has its ground's"
    lack = "" if water and water.table else lack
    for number, joint in enumerate(case.joints or (), start=1):
        if joint.head:
            yield from _head(f"joints[{number}].head", joint.head, water, lack)


def _head(key: str, line: str, water: Water | None, lack: str) -> Iterator[CaseError]:
    """Check the name of a piezometric line. A `lack` says why it may not be the table."""
    try:
        if not water:
            raise CaseError("there is no [water] table", "conflict")
        if water.line_called(line) == TABLE and lack:
            raise CaseError(lack, "conflict")
    except CaseError as error:
        yield error.within(key, key)


def _lacking_for_find(case: CaseTables, known: IsKnown) -> str:
    """Name what the case lacks for the quantity that it asks for, if anything."""
    match case.analysis.find:
        case "load_multiplier" if known("loads") and not any(
            load.multiplied and (load.force or any(load.pressure)) for load in case.loads
        ):
            return "a load with multiplied = true and a pressure above zero"
        case "structure_factor" if known("structures") and not any(
            structure.is_limited for structure in case.structures or ()
        ):
            return "a structure with a capacity"
        case "gravity_multiplier" | "critical_kh" if known("materials") and not any(
            soil.unit_weight or soil.saturated_unit_weight for soil in case.soils
        ):
            return "a material with a unit_weight above 0"
    return ""


def _record(case: CaseTables, known: IsKnown) -> Iterator[CaseError]:
    seismic = case.seismic
    if not seismic.record:
        problem = "is only for a record, and there is none"
        for key in (key for key in ("gravity", "scale", "unit") if getattr(seismic, key)):
            yield key_error(f"seismic.{key}", "conflict", problem)
        return
    if case.analysis.find != "critical_kh" and known("analysis.find"):
        yield key_error("seismic.record", "conflict", "needs analysis.find = 'critical_kh'")
    if seismic.gravity is None:
        message = (
            "seismic.record: needs seismic.gravity, in the case's unit of length per second "
            "squared: 9.81 for metres, or 32.17 for feet"
        )
        yield CaseError(message, "missing_key", "seismic.gravity")
