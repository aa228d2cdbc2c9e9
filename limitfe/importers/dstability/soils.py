"""D-Stability's soils as materials, with one strength above the phreatic line and one below."""

import math

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.case.limits import ENVELOPE_POINTS
from limitfe.importers import outlines
from limitfe.importers.draft import REMARK, Draft, Keys, NoEquivalentError, check_strength
from limitfe.importers.dstability.heads import HeadFit
from limitfe.importers.dstability.schema import StixSoil, StixStrength
from limitfe.importers.dstability.stresses import StageGround, StageLayer
from limitfe.importers.dstability.zones import Zone
from limitfe.importers.wording import format_point, one_line, round_figures

# kPa. SHANSEP gives no strength at the surface, and most of it within millimetres. Slices miss
# that weak film, but a stress field cannot, so it is given the strength at this effective stress.
SURFACE_STRESS = 0.5
_MIN_FLUID_WEIGHT = 0.01  # kN/m3: a fluid must weigh something


def _strength_record(soil: StixSoil, model: str) -> StixStrength | None:
    """Return the parameters of a Mohr-Coulomb or SHANSEP model."""
    advanced = soil.advanced or soil
    records = {"MohrCoulombAdvanced": advanced, "CPhi": advanced, "Su": soil.shansep}
    return soil.classic if model == "MohrCoulombClassic" else records.get(model)


def strength_parameters(soil: StixSoil) -> Floats:
    """Return c, phi, S and m (2, 4) above and below the phreatic line, or NaN for any it lacks."""
    rows = []
    for model in (soil.above, soil.below):
        record = _strength_record(soil, model) or StixStrength()
        drained = (record.cohesion, record.friction_angle, None, None)
        undrained = (None, None, record.shear_strength_ratio, record.strength_increase_exponent)
        rows.append(undrained if model == "Su" else drained)
    return np.array(rows, dtype=float)


def _is_fluid(soil: StixSoil, model: str) -> bool:
    """Tell whether a model's parameters are given, and give no strength."""
    record = _strength_record(soil, model) or StixStrength()
    strengths: dict[str, list[float | None]] = {
        "Su": [record.shear_strength_ratio],
        "SuTable": [point.su for point in soil.su_table.su_table_points],
        "SigmaTauTable": [p.shear_strength for p in soil.sigma_tau_table.sigma_tau_table_points],
    }
    return set(strengths.get(model, [record.cohesion, record.friction_angle])) == {0}


def is_void(soil: StixSoil) -> bool:
    """Tell whether a soil has neither weight nor strength."""
    is_fluid = _is_fluid(soil, soil.above) and _is_fluid(soil, soil.below)
    return is_fluid and not (soil.dry or soil.wet)


def _envelope(soil: StixSoil) -> Keys:
    """Convert a sigma-tau table, extended in the weakest way: to the origin, and horizontally."""
    rows = soil.sigma_tau_table.sigma_tau_table_points
    points = [(row.effective_stress, row.shear_strength) for row in rows]
    if points and points[0][0] > 0:
        points.insert(0, (0.0, 0.0))
    if len(points) > 1 and points[-1][1] > points[-2][1]:
        points.append((2 * points[-1][0], points[-1][1]))
    problem = f"its sigma-tau table is not a concave envelope of under {ENVELOPE_POINTS} points"
    check_strength(keys := {"model": "envelope", "points": points}, problem)
    return keys


def _mohr_coulomb(soil: StixStrength, *, dilates: bool) -> Keys:
    """Convert c and phi. If it `dilates`, reduce them by Davis's formula, as D-Stability does."""
    cohesion, angle = soil.cohesion, soil.friction_angle
    if cohesion is None or angle is None or not 0 <= angle < 90:
        raise NoEquivalentError("its Mohr-Coulomb parameters are missing or impossible")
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


def _strength(soil: StixSoil, model: str, history: Keys, outcrops: bool = False) -> Keys:
    """Convert one of a soil's strength models. It may raise `NoEquivalentError`."""
    if _is_fluid(soil, model):
        weight = soil.dry or _MIN_FLUID_WEIGHT
        return {REMARK: "It has no strength, so it is a fluid.", "unit_weight": weight}
    if model == "Su":
        ratio, exponent = soil.shansep.shear_strength_ratio, soil.shansep.strength_increase_exponent
        if not ratio or exponent is None:
            raise NoEquivalentError("it has no SHANSEP parameters")
        keys: Keys = {"model": "shansep", "strength_ratio": ratio}
        keys |= {"exponent": exponent} | history if exponent else {}
        if outcrops and 0 <= exponent <= 1:
            ocr = history.get("ocr", 1) + history.get("pop", 0) / SURFACE_STRESS
            keys["minimum_strength"] = round_figures(ratio * SURFACE_STRESS * ocr**exponent, 3)
        return keys
    if record := _strength_record(soil, model):
        return _mohr_coulomb(record, dilates=model != "MohrCoulombClassic")
    if model == "SigmaTauTable":
        return _envelope(soil)
    raise NoEquivalentError(f"limitfe has no model like its '{one_line(model)}'")


def _is_drained(soil: StixSoil) -> bool:
    """Tell whether a soil has a Mohr-Coulomb strength above the phreatic line."""
    try:
        return "model" not in _strength(soil, soil.above, {}) and not _is_fluid(soil, soil.above)
    except NoEquivalentError:
        return False


def _sides_of_table(ground: StageGround, shape: shapely.Polygon) -> tuple[bool, bool]:
    """Tell whether a shape has any part above the phreatic line, and any below."""
    x, _, _ = outlines.sample_points(shape, ground.step, rows=1)
    (bottom, top), table = outlines.vertical_extent(shape, x), ground.phreatic(x)
    below = bool((bottom < table).any())
    return bool((top > table).any()) or not below, below


def warn_of_heaped_fluid(draft: Draft, ground: StageGround, layer: StageLayer) -> None:
    """Warn of a soil without strength whose surface slopes. It flows, though no slice shows it."""
    soil, at = layer.soil, np.unique(shapely.get_coordinates(layer.shape)[:, 0])
    x = (at[:-1] + at[1:]) / 2
    z = ground.surface(x)
    is_heavy = abs(soil.wet - ground.water.unit_weight_water) > 1e-9
    flows_if_wet = _is_fluid(soil, soil.below) and is_heavy
    flows = np.where(z < ground.phreatic(x), flows_if_wet, _is_fluid(soil, soil.above))
    flows &= outlines.vertical_extent(layer.shape, x)[1] > z - 1e-9
    slope = np.abs(ground.surface(x + np.diff(at) / 4) - z) / np.diff(at) * flows
    if slope[steepest := slope.argmax()] > 1e-6:
        draft.changes.append(
            f"'{one_line(soil.name or soil.code)}' has no strength, and its surface slopes at "
            f"{format_point(x[steepest], z[steepest])}, so it cannot stand. Give it some "
            "strength, or take it out."
        )


def add_soil(draft: Draft, zone: Zone, heads: HeadFit) -> str:
    """Add a zone's material, with its stress history and its head. Return its name."""
    soil = zone.layer.soil
    name = one_line(soil.name or soil.code or "soil", 44)
    head = heads.choose_head(zone.shape, soil.name)
    is_above, is_below = _sides_of_table(heads.ground, zone.shape)
    outcrops = bool(heads.outcrop(zone.shape)[1].any())

    def strength(model: str) -> Keys:
        try:
            keys = _strength(soil, model, zone.keys, outcrops)
        except NoEquivalentError as error:
            return draft.blank_strength(name, error)
        if len(keys.get("points", ())) > len(soil.sigma_tau_table.sigma_tau_table_points):
            draft.changes.append(
                f"The sigma-tau table of '{name}' starts from the origin if it has no point at "
                "zero stress, and is level beyond its last point. D-Stability may give it more."
            )
        return keys

    weights: Keys = {"unit_weight": soil.dry}
    keys: Keys = weights | {"saturated_unit_weight": soil.wet if soil.wet != soil.dry else None}
    keys |= strength(soil.below if is_below else soil.above)
    # A drained strength above the table is kept in any case, for a user who lowers the table.
    if is_below and soil.above != soil.below and (is_above or _is_drained(soil)):
        above_water = weights | strength(soil.above)
        keys["above_water"] = draft.add_material(f"{name} above water", above_water)
    # A pair of heads runs from a material's top to its bottom, so no other zone may share it.
    return draft.add_material(name, keys | {"head": head}, shared=not isinstance(head, list))
