"""D-Stability's soils as materials, with one strength above the phreatic line and one below."""

import math

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError
from limitfe.case.limits import ENVELOPE_POINTS
from limitfe.case.tables.imported import BLANK
from limitfe.case.tables.materials import Material
from limitfe.importers import outlines
from limitfe.importers.draft import REMARK, Draft, Keys, one_line, place
from limitfe.importers.dstability.file import Soil, Strength
from limitfe.importers.dstability.stresses import Ground, Layer

# kPa. SHANSEP gives no strength at the surface, and most of it within millimetres. No slice sees
# that skin, but a stress field must, so it takes the strength at this effective stress.
SKIN = 0.5
_AIR = 0.01  # kN/m3: a fluid must weigh something


def _record(soil: Soil, model: str) -> Strength | None:
    """The parameters of a Mohr-Coulomb or SHANSEP model."""
    advanced = soil.advanced or soil
    records = {"MohrCoulombAdvanced": advanced, "CPhi": advanced, "Su": soil.su or soil}
    return soil.classic if model == "MohrCoulombClassic" else records.get(model)


def parameters(soil: Soil, is_wet: bool) -> Floats:
    """Cohesion, friction angle, strength ratio and exponent; NaN where its model has none."""
    model = soil.below if is_wet else soil.above
    record = _record(soil, model) or Strength()
    drained = (record.cohesion, record.friction_angle, None, None)
    undrained = (None, None, record.shear_strength_ratio, record.strength_increase_exponent)
    return np.array(undrained if model == "Su" else drained, dtype=float)


def _is_fluid(soil: Soil, model: str) -> bool:
    """Whether a model's parameters are given, and give no strength."""
    record = _record(soil, model) or Strength()
    strengths: dict[str, list[float | None]] = {
        "Su": [record.shear_strength_ratio],
        "SuTable": [point.su for point in soil.su_table.su_table_points],
        "SigmaTauTable": [p.shear_strength for p in soil.sigma_tau_table.sigma_tau_table_points],
    }
    return set(strengths.get(model, [record.cohesion, record.friction_angle])) == {0}


def is_void(soil: Soil) -> bool:
    """Whether it has neither weight nor strength."""
    return (
        not (soil.dry or soil.wet) and _is_fluid(soil, soil.above) and _is_fluid(soil, soil.below)
    )


def _envelope(soil: Soil) -> Keys:
    """A sigma-tau table, read in the weakest way beyond its ends: to the origin, and level."""
    points = [
        (p.effective_stress, p.shear_strength) for p in soil.sigma_tau_table.sigma_tau_table_points
    ]
    if points and points[0][0] > 0:
        points.insert(0, (0.0, 0.0))
    if len(points) > 1 and points[-1][1] > points[-2][1]:
        points.append((2 * points[-1][0], points[-1][1]))
    envelope = {"model": "envelope", "points": points}
    try:
        Material.model_validate({"unit_weight": 1} | envelope)
    except ValueError:
        raise CaseError(
            f"its sigma-tau table is not a concave envelope of under {ENVELOPE_POINTS} points"
        ) from None
    return envelope


def _drained(soil: Strength, *, dilates: bool) -> Keys:
    """D-Stability reduces c and tan(phi) for dilatancy before the factor of safety does."""
    cohesion, angle = soil.cohesion, soil.friction_angle
    if cohesion is None or angle is None or not 0 <= angle < 90:
        raise CaseError("its Mohr-Coulomb parameters are missing or impossible")
    if not dilates or not angle or soil.dilatancy == angle:
        return {"cohesion": cohesion or None, "friction_angle": angle or None}
    phi, psi = math.radians(angle), math.radians(soil.dilatancy)
    share = math.cos(psi) * math.cos(phi) / max(1 - math.sin(psi) * math.sin(phi), 1e-12)
    return {
        REMARK: f"Cohesion {cohesion:g} and friction angle {angle:g}, reduced as in D-Stability "
        f"for a dilatancy of {soil.dilatancy:g}.",
        "cohesion": round(cohesion * share, 4) or None,
        "friction_angle": round(math.degrees(math.atan(share * math.tan(phi))), 4),
    }


def _strength(soil: Soil, model: str, history: Keys, outcrops: bool = False) -> Keys:
    """Raises `CaseError` if the case file has nothing like it."""
    if _is_fluid(soil, model):
        return {REMARK: "It has no strength, so it is a fluid.", "unit_weight": soil.dry or _AIR}
    if model != "Su" and (record := _record(soil, model)):
        return _drained(record, dilates=model != "MohrCoulombClassic")
    if model == "Su":
        su = soil.su or soil
        if not su.shear_strength_ratio or su.strength_increase_exponent is None:
            raise CaseError("it has no SHANSEP parameters")
        keys: Keys = {"model": "shansep", "strength_ratio": su.shear_strength_ratio}
        exponent = su.strength_increase_exponent
        keys |= {"exponent": exponent} | history if exponent else {}
        if outcrops and 0 <= exponent <= 1:
            ocr = history.get("ocr", 1) + history.get("pop", 0) / SKIN
            keys["minimum_strength"] = float(
                f"{su.shear_strength_ratio * SKIN * ocr**exponent:.3g}"
            )
        return keys
    if model == "SigmaTauTable":
        return _envelope(soil)
    raise CaseError(f"limitfe has no model like its '{one_line(model)}'")


def _is_drained(soil: Soil) -> bool:
    """Whether it has a Mohr-Coulomb strength above the phreatic line."""
    try:
        return "model" not in _strength(soil, soil.above, {}) and not _is_fluid(soil, soil.above)
    except CaseError:
        return False


def sides(ground: Ground, shape: shapely.Polygon) -> tuple[bool, bool]:
    """Whether a shape has any part above the phreatic line, and any below."""
    x, _, _ = outlines.samples(shape, ground.step, rows=1)
    (bottom, top), table = outlines.span(shape, x), ground.phreatic(x)
    below = bool((bottom < table).any())
    return bool((top > table).any()) or not below, below


def warn_of_heaped_fluid(draft: Draft, ground: Ground, layer: Layer) -> None:
    """Name a soil without strength whose surface slopes. No slice sees it flow, but we do."""
    soil, at = layer.soil, np.unique(shapely.get_coordinates(layer.shape)[:, 0])
    x = (at[:-1] + at[1:]) / 2
    z = ground.surface(x)
    is_heavy = abs(soil.wet - ground.water.unit_weight_water) > 1e-9
    flows = np.where(
        z < ground.phreatic(x),
        _is_fluid(soil, soil.below) and is_heavy,
        _is_fluid(soil, soil.above),
    )
    flows &= outlines.span(layer.shape, x)[1] > z - 1e-9
    slope = np.abs(ground.surface(x + np.diff(at) / 4) - z) / np.diff(at) * flows
    if slope[steepest := slope.argmax()] > 1e-6:
        draft.changes.append(
            f"'{one_line(soil.name or soil.code)}' has no strength, and its surface slopes at "
            f"{place(x[steepest], z[steepest])}, so it cannot stand. Give it some strength, or "
            "take it out."
        )


def add_soil(
    draft: Draft,
    soil: Soil,
    history: Keys,
    head: str | list[str] | None,
    lies: tuple[bool, bool],
    outcrops: bool,
) -> str:
    """The name of a material for a zone, which `lies` above the table, below it or both."""
    name = one_line(soil.name or soil.code or "soil", 44)

    def strength(model: str) -> Keys:
        try:
            keys = _strength(soil, model, history, outcrops)
        except CaseError as error:
            draft.notes.append(f"The strength of '{name}' is left for you to fill in: {error}.")
            return {"cohesion": BLANK, "friction_angle": BLANK}
        if "points" in keys and len(keys["points"]) > len(
            soil.sigma_tau_table.sigma_tau_table_points
        ):
            draft.changes.append(
                f"The sigma-tau table of '{name}' starts from the origin if it has no point at "
                "zero stress, and is level beyond its last point. D-Stability may give it more."
            )
        return keys

    weights: Keys = {"unit_weight": soil.dry}
    keys: Keys = weights | {"saturated_unit_weight": soil.wet if soil.wet != soil.dry else None}
    keys |= strength(soil.below if lies[1] else soil.above)
    # A drained strength above the table is kept in any case, for a user who lowers the table.
    if lies[1] and soil.above != soil.below and (lies[0] or _is_drained(soil)):
        keys |= {
            "above_water": draft.material(f"{name} above water", weights | strength(soil.above))
        }
    # A pair of heads runs from a material's top to its bottom, so no other zone may share it.
    return draft.material(name, keys | {"head": head}, shared=not isinstance(head, list))
