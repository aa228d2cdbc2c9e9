"""Slide2's materials, their water and their stresses, and ponds that are drawn as a material."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.case import limits
from limitfe.case.diagnostics import CaseError
from limitfe.case.tables.imported import BLANK
from limitfe.importers import outlines
from limitfe.importers.draft import REMARK, Draft, Keys, NoEquivalentError, check_strength
from limitfe.importers.slide2.parsing import (
    Fields,
    SlideScenario,
    is_set,
    mark_unknown,
    unknown_fields,
)
from limitfe.importers.wording import one_line, quote_names, round_figures

_MOHR_COULOMB, _UNDRAINED, _NO_STRENGTH, _INFINITE, _FUNCTION = 0, 1, 2, 3, 5
_HOEK_BROWN, _SHANSEP = 8, 18
_OPTIONS = {
    "gw_phi_b": "The strength from suction",
    "bbar": "The excess pore pressure (B-bar)",
    "rd_undrained": "The undrained strength in rapid drawdown",
    "use_alternate_strength": "The other strength above the water",
}
# The keys that are understood. Those after `mat_tensile` act only through an option above, in a
# groundwater analysis, or in statistics about the mean.
_COMMON_KEYS = (
    r"type|uw|uwbwt|water|wtable|hutype|withru|mat_tensile|stg2|rd_(cr|phir)|gw_\w+"
    r"|spatially_variable_material"
)
_STRENGTH_KEYS = {
    _MOHR_COULOMB: "c|phi",
    _UNDRAINED: "c|ctype|dc",
    _HOEK_BROWN: "sigc|mb|s|a",
    _SHANSEP: "shansep(A|S|m|md|ht|con)|histype",
}
_FLUID = {"cohesion": 0, "friction_angle": 0}
NamedRegion = tuple[str, shapely.Polygon]  # a material's name, and a region of it
_POND_TOLERANCE = 1e-6  # of the section's size
_SAME_WEIGHT = 0.002  # 9.8 and 9.81 are both water


def _shear_normal_function(draft: Draft, scenario: SlideScenario, name: str) -> Keys:
    """Convert the shear-normal function of a name into an envelope."""
    points, inside = [], False
    for row in scenario.rows("strength functions"):
        if "type" in row:
            inside = row.name == name
        elif inside and "n" in row:
            points.append((row.number("n"), row.number("s")))
        if inside:
            mark_unknown(draft, f"function '{name}'", unknown_fields(row, "type|num|n|s"))
    keys = {"model": "envelope", "points": points}
    check_strength(keys, "its shear-normal function is missing, too long or not concave")
    return keys


def _hoek_brown(scenario: SlideScenario, soil: Fields, index: str) -> Keys:
    """Find the GSI, mi and D that give Slide2's mb, s and a. Its own table need not agree."""
    mb, s, a = given = [soil.number(key) for key in ("mb", "s", "a")]
    rows = [row for row in scenario.rows("material gen. hoek-brown") if row.get("num") == index]
    trials = [[row.number(key, 0) for key in ("gsi", "mi", "disturbance")] for row in rows]
    if 0.5 < a < 0.666 and 0 < s < 1:
        gsi = -15 * math.log(6 * a - 3 + math.exp(-20 / 3))
        disturbance = min(max(3 - (gsi - 100) / math.log(s) / 3, 0), 1)
        trials.append([gsi, mb / math.exp((gsi - 100) / (28 - 14 * disturbance)), disturbance])
    problem = "its mb, s and a do not follow from any GSI, mi and D"
    for gsi, mi, disturbance in trials:
        keys: Keys = {"model": "hoek_brown", "intact_strength": soil.number("sigc")}
        keys |= {"gsi": round(gsi, 4), "mi": round(mi, 4), "disturbance": round(disturbance, 4)}
        rock = check_strength(keys, problem)
        if np.allclose(rock.hoek_brown, given, rtol=0.005, atol=0):
            return keys
    raise NoEquivalentError(problem)


def _tensile_strength(draft: Draft, soil: Fields, name: str) -> float | None:
    """Read the tensile strength. Slide2 writes the key only when it is on, so 0 is a cut-off."""
    if "mat_tensile" not in soil:
        return None
    if (strength := soil.number("mat_tensile")) < 0:
        draft.changes.append(f"The tensile strength of '{name}', {strength:g}, is taken as 0.")
    return max(strength, 0)


def _strength(draft: Draft, scenario: SlideScenario, soil: Fields, name: str) -> Keys:
    kind = soil.number("type")
    if kind == _MOHR_COULOMB:
        cohesion, friction = soil.number("c"), soil.number("phi")
        keys = {"cohesion": cohesion or None, "friction_angle": friction or None}
        return keys if cohesion or friction else _FLUID
    if kind == _UNDRAINED and "ctype" in soil:
        if soil.number("ctype"):
            draft.lost.append(
                f"The change in the strength of '{name}' with depth, {soil.number('dc', 0):g} per "
                "unit. Give it a cohesion_gradient and a cohesion_datum."
            )
        elif not soil.number("c"):
            return _FLUID
        return {"cohesion": soil.number("c")}
    if kind == _NO_STRENGTH:
        return _FLUID
    if kind == _INFINITE and "c" not in soil:
        subject = f"Strength type {kind:g} of '{name}'"
        draft.lost.append(f"{subject} is taken to mean infinite strength. Check it.")
        return {"model": "rigid"}
    if kind == _FUNCTION:
        return _shear_normal_function(draft, scenario, soil.name)
    if kind == _HOEK_BROWN:
        return _hoek_brown(scenario, soil, soil.first.removeprefix("soil"))
    if kind == _SHANSEP:
        draft.notes.append(f"The stress history of '{name}' is left for you to fill in.")
        if soil.number("shansepA", 0) or soil.is_on("shansepmd"):
            draft.lost.append(f"The SHANSEP term A, or the vertical stress factors, of '{name}'.")
        ratio, exponent = soil.number("shansepS"), soil.number("shansepm")
        return {"model": "shansep", "strength_ratio": ratio, "exponent": exponent, "ocr": BLANK}
    raise NoEquivalentError(f"limitfe has no model like Slide2's strength type {kind:g}")


def _water(
    draft: Draft, settings: Fields, soil: Fields, name: str, lines: list[Floats | None]
) -> Keys:
    """Return a soil's keys for water. `lines` are the table or None, then piezometric lines."""
    dry = {"ru": 0} if lines[0] is not None else {}
    if settings.get("water") == "ru":
        return {"ru": soil.number("water", 0)} if soil.number("water", 0) else dry
    if settings.get("water", "hu") != "hu":
        return {}
    line_number, hu = int(soil.number("wtable", 0)), soil.number("water", 1)
    ru = soil.number("withru", 0) if is_set(settings.get("with_ru", "1")) else 0
    if not line_number or not (hu or soil.is_on("hutype")):
        return {"ru": ru} if ru else dry
    if not 0 < line_number <= len(lines) or lines[line_number - 1] is None:
        draft.lost.append(f"'{name}' takes a water line that is not in the file. It is dry.")
        return dry
    if ru:
        draft.lost.append(f"The ru of {ru:g} that '{name}' has as well as its water line.")
    if soil.number("hutype", 0) not in (0, 1):
        mark_unknown(draft, f"material '{name}'", [f"hutype: {soil.number('hutype'):g}"])
    if hu != 1 and not soil.is_on("hutype"):
        draft.lost.append(f"Hu = {hu:g} in '{name}'. It takes the full head.")
    if line_number > 1:
        draft.water.setdefault("lines", {})[f"piezo_{line_number - 1}"] = lines[line_number - 1]
    return {"head": f"piezo_{line_number - 1}" if line_number > 1 else None}


def add_materials(
    draft: Draft, scenario: SlideScenario, used: set[str], lines: list[Floats | None]
) -> dict[str, str]:
    """Add the soils whose keys are `used`, and the water. Return each one's name by its key."""
    soils, settings, names = scenario.soils, scenario.settings, {}
    if undefined := sorted(used - set(soils)):
        problem = f"cells are made of {quote_names(undefined)}, which the model does not define"
        raise CaseError(problem, "unknown_name")
    labels = scenario.labels
    sloping: dict[str, bool] = {}
    for key in (key for key in soils if key in used):
        soil, name = soils[key], one_line(labels.get(key) or key)
        weight, wet = soil.number_or_blank("uw"), soil.number("uwbwt", 0)
        keys: Keys = {"unit_weight": weight}
        keys["saturated_unit_weight"] = wet if wet not in (0, weight) else None
        try:
            keys |= (strength := _strength(draft, scenario, soil, name))
            if strength is _FLUID:
                draft.notes.append(f"'{name}' has no strength, so it is a fluid.")
            known = [_STRENGTH_KEYS.get(int(soil.number("type")), "")]
        except NoEquivalentError as error:
            keys |= draft.blank_strength(name, error)
            known = list(_STRENGTH_KEYS.values())
        unknown = unknown_fields(soil, _COMMON_KEYS, *_OPTIONS, *known)
        mark_unknown(draft, f"material '{name}'", unknown)
        if keys.get("model") != "rigid":
            keys["tensile_strength"] = _tensile_strength(draft, soil, name)
        keys |= _water(draft, settings, soil, name, lines)
        if "head" in keys:
            sloping[name] = soil.number("hutype", 0) == 1
        if keys.get("ru") == 0:
            keys[REMARK] = "In Slide2 it takes no water surface, so ru = 0 keeps it dry."
        draft.lost += [f"{what} of '{name}'." for key, what in _OPTIONS.items() if soil.is_on(key)]
        names[key] = draft.add_material(name, keys, shared=False)
    if lines[0] is not None or draft.water:
        corrected = [name for name, automatic in sloping.items() if automatic]
        all_automatic = bool(corrected) and len(corrected) == len(sloping)
        water = {"unit_weight": settings.number_or_blank("gammaw"), "table": lines[0]}
        draft.water = water | {"sloping": all_automatic or None} | draft.water
        if corrected and not all_automatic:
            shown = quote_names(corrected)
            draft.lost.append(f"The automatic Hu of {shown}. Every soil takes the full head.")
    return names


def replace_ponds(draft: Draft, parts: list[NamedRegion]) -> list[NamedRegion]:
    """Replace each fluid that lies open and level by its pressure, which is exactly its effect.

    A fluid that is buried, sloping or partly under the water table stays a region.
    """
    fluids = [part for part in parts if _FLUID.items() <= draft.materials[part[0]].items()]
    kept = list(parts)
    for name, pond in fluids:
        rest = shapely.union_all([shape for _, shape in kept if shape is not pond])
        is_alone = sum(pond.intersects(shape) for _, shape in fluids) == 1
        if not is_alone or len(outlines.polygons(rest)) != 1:
            continue
        bed = _pond_bed(pond, rest)
        if bed is None or (weight := _pond_unit_weight(draft, name, pond, bed)) is None:
            continue
        top, digits = pond.bounds[3], outlines.decimals(rest)
        for start, end in bed.round(digits) if weight else ():
            pressure = [round_figures(weight * max(top - y, 0), 7) for _, y in (start, end)]
            draft.loads.append({"name": name, "from": start, "to": end, "pressure": pressure})
        kept = [part for part in kept if part[1] is not pond]
        draft.changes.append(
            f"'{name}' has no strength, and lies open at level {top:g}. It acts as a fluid's "
            f"pressure on its bed{'' if weight else ', which the water table gives'}."
        )
    return kept


def _pond_bed(pond: shapely.Polygon, ground: shapely.Geometry) -> Floats | None:
    """Find the edges (n, 2, 2) that rest on the ground, if the rest are level or at a side."""
    tolerance = _POND_TOLERANCE * outlines.diagonal(ground)
    ring = shapely.get_coordinates(shapely.orient_polygons(pond.simplify(tolerance)).exterior)
    edges = np.stack([ring[:-1], ring[1:]], axis=1)
    is_bed = shapely.covers(ground.buffer(tolerance), shapely.linestrings(edges))
    is_top = (edges[..., 1] > pond.bounds[3] - tolerance).all(axis=1)
    left, _, right, _ = ground.bounds
    is_side = np.abs(edges[..., :1] - [left, right]).max(axis=1).min(axis=1) < tolerance
    is_open = (is_top & ~is_bed).any() and (is_bed | is_top | is_side).all()
    is_short = is_bed.sum() <= limits.LOADS // 2
    return edges[is_bed & ~is_top] if is_open and is_short and not pond.interiors else None


def _pond_unit_weight(draft: Draft, name: str, pond: shapely.Polygon, bed: Floats) -> float | None:
    """Return the pond's unit weight beyond what the water table supplies, or None if in doubt."""
    soil, table = draft.materials[name], draft.water.get("table")
    weight, water = soil["unit_weight"], draft.water.get("unit_weight", 0.0)
    if BLANK in (weight, water) or soil["saturated_unit_weight"]:
        return None
    if table is None:
        return float(weight)
    tolerance, (left, _, right, top) = _POND_TOLERANCE * outlines.diagonal(pond), pond.bounds
    x = np.append(bed[..., 0], np.clip(table[:, 0], left, right))
    level = outlines.height_at(table, x)
    bottom = outlines.vertical_extent(pond, x.clip(left + tolerance, right - tolerance))[0]
    if (level <= bottom + 100 * tolerance).all():
        return float(weight)
    if np.abs(level - top).max() > tolerance or weight < (1 - _SAME_WEIGHT) * water:
        return None
    return float(weight - water) if weight > (1 + _SAME_WEIGHT) * water else 0.0


def _number(keys: Keys, key: str) -> float:
    value = keys.get(key) or 0.0
    return np.nan if value == BLANK else float(value)


@dataclass(frozen=True)
class Overburden:
    """Stresses from the weight straight overhead. They are NaN where a unit weight is blank."""

    draft: Draft
    body: shapely.Geometry  # the ground, without any pond that is replaced by a load
    shapes: dict[str, shapely.Geometry]  # by material

    def _table(self, x: Floats) -> Floats:
        table = self.draft.water.get("table")
        return np.full(len(x), -np.inf) if table is None else outlines.height_at(table, x)

    def soil_weight(self, x: Floats, y: Floats) -> Floats:
        stress, table = np.zeros(len(x)), self._table(x)
        for name, shape in self.shapes.items():
            soil = self.draft.materials[name]
            if np.isnan(dry := _number(soil, "unit_weight")):
                return np.full(len(x), np.nan)
            wet = _number(soil, "saturated_unit_weight") or dry
            stress += outlines.column_weight(shape, x, y, table, dry, wet)
        return stress

    def pond_weight(self, x: Floats) -> Floats:
        surface = outlines.vertical_extent(shapely.union_all(list(self.shapes.values())), x)[1]
        return _number(self.draft.water, "unit_weight") * np.maximum(self._table(x) - surface, 0)

    def pore_pressure(self, x: Floats, y: Floats) -> Floats:
        water, pressure = self.draft.water, np.zeros(len(x))
        for name, shape in self.shapes.items():
            soil, inside = self.draft.materials[name], shapely.intersects_xy(shape, x, y)
            line = water["lines"][soil["head"]] if soil.get("head") else water.get("table")
            if soil.get("ru") is not None:
                pressure[inside] = soil["ru"] * self.soil_weight(x[inside], y[inside])
            elif line is not None:
                head = np.maximum(outlines.height_at(line, x) - y, 0)
                if water.get("sloping"):
                    beside = np.vstack([line[:1] - [1, 0], line, line[-1:] + np.array([1, 0])])
                    run, rise = np.diff(beside, axis=0)[np.searchsorted(line[:, 0], x)].T
                    head *= np.cos(np.arctan2(rise, run)) ** 2
                pressure[inside] = _number(water, "unit_weight") * head[inside]
        return pressure

    def effective_stress(self, x: Floats, y: Floats) -> Floats:
        total = self.soil_weight(x, y) + self.pond_weight(x)
        return np.maximum(total - self.pore_pressure(x, y), 0)
