"""Slide2's materials, and the water that each of them takes."""

import math

import numpy as np

from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError
from limitfe.case.tables.imported import BLANK
from limitfe.case.tables.materials import Material
from limitfe.importers.draft import REMARK, Draft, Keys, listed, one_line
from limitfe.importers.slide2 import keys as slide_keys
from limitfe.importers.slide2.file import Fields, Scenario, is_set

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
_COMMON = (
    r"type|uw|uwbwt|water|wtable|hutype|withru|mat_tensile|stg2|rd_(cr|phir)|gw_\w+"
    r"|spatially_variable_material"
)
_OF_STRENGTH = {
    _MOHR_COULOMB: "c|phi",
    _UNDRAINED: "c|ctype|dc",
    _HOEK_BROWN: "sigc|mb|s|a",
    _SHANSEP: "shansep(A|S|m|md|ht|con)|histype",
}


class _UnmatchedError(Exception):
    """The case file has nothing like a strength."""


def _checked(keys: Keys, problem: str) -> Keys:
    try:
        Material.model_validate({"unit_weight": 1} | keys)
    except ValueError:
        raise _UnmatchedError(problem) from None
    return keys


def _function(draft: Draft, scenario: Scenario, name: str) -> Keys:
    points, inside = [], False
    for row in scenario.rows("strength functions"):
        if "type" in row:
            inside = row.name == name
        elif inside and "n" in row:
            points.append((row.number("n"), row.number("s")))
        if inside:
            slide_keys.mark(draft, f"function '{name}'", slide_keys.unknown(row, "type|num|n|s"))
    problem = "its shear-normal function is missing, too long or not concave"
    return _checked({"model": "envelope", "points": points}, problem)


def _hoek_brown(scenario: Scenario, soil: Fields, index: str) -> Keys:
    """Slide2 works from mb, s and a. Its table of GSI, mi and D need not agree with them."""
    mb, s, a = given = [soil.number(key) for key in ("mb", "s", "a")]
    rows = [row for row in scenario.rows("material gen. hoek-brown") if row.get("num") == index]
    trials = [[row.number(key, 0) for key in ("gsi", "mi", "disturbance")] for row in rows]
    if 0.5 < a < 0.666 and 0 < s < 1:
        gsi = -15 * math.log(6 * a - 3 + math.exp(-20 / 3))
        disturbance = min(max(3 - (gsi - 100) / math.log(s) / 3, 0), 1)
        trials.append([gsi, mb / math.exp((gsi - 100) / (28 - 14 * disturbance)), disturbance])
    problem = "its mb, s and a do not follow from any GSI, mi and D"
    for trial in trials:
        keys: Keys = {"model": "hoek_brown", "intact_strength": soil.number("sigc")}
        keys |= {
            key: round(one, 4) for key, one in zip(("gsi", "mi", "disturbance"), trial, strict=True)
        }
        rock = Material.model_validate({"unit_weight": 1} | _checked(keys, problem))
        if np.allclose(rock.hoek_brown, given, rtol=0.005, atol=0):
            return keys
    raise _UnmatchedError(problem)


def _fluid(draft: Draft, name: str) -> Keys:
    draft.notes.append(f"'{name}' has no strength, so it is a fluid.")
    return {"cohesion": 0, "friction_angle": 0}


def _cut_off(draft: Draft, soil: Fields, name: str) -> float | None:
    """Read the tensile strength. Slide2 writes the key only when it is on, so 0 is a cut-off."""
    if "mat_tensile" not in soil:
        return None
    if (strength := soil.number("mat_tensile")) < 0:
        draft.changes.append(f"The tensile strength of '{name}', {strength:g}, is taken as 0.")
    return max(strength, 0)


def _strength(draft: Draft, scenario: Scenario, soil: Fields, name: str) -> Keys:
    kind = soil.number("type")
    if kind == _MOHR_COULOMB:
        cohesion, friction = soil.number("c"), soil.number("phi")
        if not (cohesion or friction):
            return _fluid(draft, name)
        return {"cohesion": cohesion or None, "friction_angle": friction or None}
    if kind == _UNDRAINED and "ctype" in soil:
        if soil.number("ctype"):
            draft.lost.append(
                f"The change in the strength of '{name}' with depth, {soil.number('dc', 0):g} per "
                "unit. Give it a cohesion_gradient and a cohesion_datum."
            )
        elif not soil.number("c"):
            return _fluid(draft, name)
        return {"cohesion": soil.number("c")}
    if kind == _NO_STRENGTH:
        return _fluid(draft, name)
    if kind == _INFINITE and "c" not in soil:
        draft.lost.append(
            f"Strength type {kind:g} of '{name}' is taken to mean infinite strength. Check it."
        )
        return {"model": "rigid"}
    if kind == _FUNCTION:
        return _function(draft, scenario, soil.name)
    if kind == _HOEK_BROWN:
        return _hoek_brown(scenario, soil, soil.first.removeprefix("soil"))
    if kind == _SHANSEP:
        draft.notes.append(f"The stress history of '{name}' is left for you to fill in.")
        if soil.number("shansepA", 0) or soil.is_on("shansepmd"):
            draft.lost.append(f"The SHANSEP term A, or the vertical stress factors, of '{name}'.")
        ratio, exponent = soil.number("shansepS"), soil.number("shansepm")
        return {"model": "shansep", "strength_ratio": ratio, "exponent": exponent, "ocr": BLANK}
    raise _UnmatchedError(f"limitfe has no model like Slide2's strength type {kind:g}")


def _water(
    draft: Draft, settings: Fields, soil: Fields, name: str, lines: list[Floats | None]
) -> Keys:
    """`lines` are the water table, if there is one, and then the piezometric lines."""
    dry = {"ru": 0} if lines[0] is not None else {}
    if settings.get("water") == "ru":
        return {"ru": soil.number("water", 0)} if soil.number("water", 0) else dry
    if settings.get("water", "hu") != "hu":
        return {}
    which, share = int(soil.number("wtable", 0)), soil.number("water", 1)
    ru = soil.number("withru", 0) if is_set(settings.get("with_ru", "1")) else 0
    if not which or not (share or soil.is_on("hutype")):
        return {"ru": ru} if ru else dry
    if not 0 < which <= len(lines) or lines[which - 1] is None:
        draft.lost.append(f"'{name}' takes a water line that is not in the file. It is dry.")
        return dry
    if ru:
        draft.lost.append(f"The ru of {ru:g} that '{name}' has as well as its water line.")
    if soil.number("hutype", 0) not in (0, 1):
        slide_keys.mark(draft, f"material '{name}'", [f"hutype: {soil.number('hutype'):g}"])
    if share != 1 and not soil.is_on("hutype"):
        draft.lost.append(f"Hu = {share:g} in '{name}'. It takes the full head.")
    if which > 1:
        draft.water.setdefault("lines", {})[f"piezo_{which - 1}"] = lines[which - 1]
    return {"head": f"piezo_{which - 1}" if which > 1 else None}


def add_materials(
    draft: Draft, scenario: Scenario, used: set[str], lines: list[Floats | None]
) -> dict[str, str]:
    """Returns the name in the case of each of the keys that are `used`."""
    soils, settings, names = scenario.soils, scenario.settings, {}
    if unknown := sorted(used - set(soils)):
        raise CaseError(f"cells are made of {listed(unknown)}, which the model does not define")
    labels = scenario.labels
    sloping: dict[str, bool] = {}
    for key in (one for one in soils if one in used):
        soil, name = soils[key], one_line(labels.get(key) or key)
        weight, wet = soil.number("uw", math.nan), soil.number("uwbwt", 0)
        keys: Keys = {"unit_weight": BLANK if math.isnan(weight) else weight}
        keys["saturated_unit_weight"] = wet if wet not in (0, weight) else None
        try:
            keys |= _strength(draft, scenario, soil, name)
            of_strength = _OF_STRENGTH.get(int(soil.number("type")), "")
            found = slide_keys.unknown(soil, _COMMON, *_OPTIONS, of_strength)
        except _UnmatchedError as error:
            draft.notes.append(f"The strength of '{name}' is left for you to fill in: {error}.")
            keys |= {"cohesion": BLANK, "friction_angle": BLANK}
            found = slide_keys.unknown(soil, _COMMON, *_OPTIONS, *_OF_STRENGTH.values())
        slide_keys.mark(draft, f"material '{name}'", found)
        if keys.get("model") != "rigid":
            keys["tensile_strength"] = _cut_off(draft, soil, name)
        keys |= _water(draft, settings, soil, name, lines)
        if "head" in keys:
            sloping[name] = soil.number("hutype", 0) == 1
        if keys.get("ru") == 0:
            keys[REMARK] = "In Slide2 it takes no water surface, so ru = 0 keeps it dry."
        draft.lost += [f"{what} of '{name}'." for one, what in _OPTIONS.items() if soil.is_on(one)]
        names[key] = draft.material(name, keys, shared=False)
    if lines[0] is not None or draft.water:
        corrected = [name for name, automatic in sloping.items() if automatic]
        all_are = bool(corrected) and len(corrected) == len(sloping)
        weight = settings.number("gammaw", math.nan)
        draft.water = {
            "unit_weight": BLANK if math.isnan(weight) else weight,
            "table": lines[0],
            "sloping": all_are or None,
        } | draft.water
        if corrected and not all_are:
            draft.lost.append(
                f"The automatic Hu of {listed(corrected)}. Every soil takes the full head."
            )
    return names
