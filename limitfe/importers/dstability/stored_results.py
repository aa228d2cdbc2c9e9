"""A D-Stability file's calculations: their search limits, and a check of their results."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError
from limitfe.importers import outlines
from limitfe.importers.draft import Draft
from limitfe.importers.dstability import schema
from limitfe.importers.dstability.schema import Finite, StixPoint, StixRecord, StixSettings
from limitfe.importers.dstability.soils import strength_parameters
from limitfe.importers.dstability.stresses import ROUNDING, StageGround
from limitfe.importers.wording import format_point, one_line

# A difference counts if it exceeds both an absolute (kPa) and a relative tolerance.
_MEAN_TOLERANCE, _SLICE_TOLERANCE = (0.2, 0.02), (2.0, 0.1)
# A base may lie on a boundary, so it is compared on every side of its middle.
_OFFSETS = 2 * ROUNDING * np.array([[0, 0, 0, -1, 1], [0, -1, 1, 0, 0]])
_PENALTIES = 0.1 * _OFFSETS.any(axis=0)[:, None]  # kPa: so that the middle is preferred


class StixSlice(StixRecord):
    bottom_left: StixPoint
    bottom_right: StixPoint
    piezometric_pore_pressure: Finite = math.nan
    total_pore_pressure: Finite = math.nan
    total_stress: Finite = math.nan
    load_stress: Finite = math.nan
    effective_stress: Finite = math.nan
    yield_stress: Finite = math.nan
    su_output: Finite = math.nan
    cohesion_input: Finite = math.nan
    phi_input: Finite = math.nan


class StixCircle(StixRecord):
    center: StixPoint
    radius: Finite


class StixResult(StixRecord):
    factor_of_safety: Finite = 0.0
    circle: StixCircle | None = None
    slices: schema.Many[StixSlice] = ()


def _describe_mismatch(slices: Sequence[StixSlice], ground: StageGround, strengths: bool) -> str:
    """Say where and by how much the stored stresses differ from a stage's, if they do.

    Yield stress and strength are compared only with `strengths`, since design values differ.
    """
    if not slices:
        return ""
    if not ground.layers:
        return "the stage has no ground"
    ends = np.array([[(p.x, p.z) for p in (s.bottom_left, s.bottom_right)] for s in slices])
    middles = ends.mean(axis=1).T
    x, z = (middles[:, None] + _OFFSETS[:, :, None]).reshape(2, -1)
    columns = np.arange(len(slices))
    for name, *values in _comparisons(slices, ground, x, z, strengths):
        stored, ours, allowance, scale = (v.reshape(-1, len(slices)) for v in values)
        differences = np.maximum(np.abs(ours - stored) - allowance, 0)
        nearest = (np.nan_to_num(differences, nan=np.inf) + _PENALTIES).argmin(axis=0), columns
        if not (known := np.isfinite(differences[nearest])).any():
            continue
        errors, resisting = differences[nearest][known], scale[nearest][known]
        mean_limit = max(_MEAN_TOLERANCE[0], _MEAN_TOLERANCE[1] * resisting.mean())
        limits = np.maximum(_SLICE_TOLERANCE[0], _SLICE_TOLERANCE[1] * resisting)
        if errors.mean() > mean_limit or (errors > limits).any():
            worst = columns[known][errors.argmax()]
            return (
                f"at {format_point(*middles[:, worst].round(2))} the {name} is "
                f"{stored[nearest][worst]:.1f} kPa in the file and {ours[nearest][worst]:.1f} as "
                f"imported, and it is out by {errors.mean():.1f} on average over the slices"
            )
    return ""


def _comparisons(
    slices: Sequence[StixSlice], ground: StageGround, x: Floats, z: Floats, strengths: bool
) -> Iterator[tuple[str, Floats, Floats, Floats, Floats]]:
    """Yield each quantity's name, stored values, our values, allowance and reference stress.

    Causes come before their effects. NaN is no value.
    """

    def stored(field: str) -> Floats:
        return np.resize([getattr(slice_, field) for slice_ in slices], len(x))

    pore, effective = ground.pore_pressure(x, z), ground.effective_stress(x, z)
    load, excess = ground.load_stress(x, z), ground.excess(x, z)
    total = ground.overburden(x, z) + load
    # The spread of a load belongs to the method of slices: the case has the load on the surface.
    spreads = ground.loads.line_loads or any(surcharge.spread for surcharge in ground.surcharges)
    allowance = np.nan_to_num(np.abs(stored("load_stress") - load)) * bool(spreads)
    allowance += excess * (z >= ground.phreatic(x))  # where ours is the weaker of two readings
    uplift = np.maximum(pore + excess - total, 0)
    yield "pore pressure", stored("piezometric_pore_pressure"), pore, uplift, effective
    yield "total stress", stored("total_stress"), total, allowance, effective
    total_pore = stored("total_pore_pressure")
    yield "pore pressure", total_pore, pore + excess, allowance + uplift, effective
    yield "effective stress", stored("effective_stress"), effective, allowance, effective
    if not strengths:
        return
    table = [strength_parameters(layer.soil) for layer in ground.layers]
    sides = np.array([*table, np.full((2, 4), np.nan)])
    cohesion, angle, ratio, exponent = sides[ground.layer_at(x, z), 1 * (z < ground.phreatic(x))].T
    # A slice has NaN, or 0, for what its own soil's model lacks.
    yields = np.where(np.isnan(ratio), np.nan, ground.yield_stress(x, z))
    theirs = stored("yield_stress")
    yield "yield stress", np.where(theirs > 0, theirs, np.nan), yields, allowance, yields
    stress = np.where(np.isnan(stored("effective_stress")), effective, stored("effective_stress"))
    stress = np.maximum(stress, 1e-9)
    undrained = ratio * stress * np.maximum(yields / stress, 1) ** np.clip(exponent, 0, 2)
    drained = cohesion + stress * np.tan(np.radians(angle))
    ours = np.fmax(np.where(stress > 0.01, undrained, np.nan), drained)
    by_friction = stored("cohesion_input") + stress * np.tan(np.radians(stored("phi_input")))
    su = np.where(stored("su_output") > 0, stored("su_output"), np.nan)
    theirs = np.where((su > 0) | (theirs > 0), su, by_friction)
    yield "shear strength", theirs, ours, allowance, ours


def add_calculations(
    draft: Draft,
    documents: schema.Documents,
    calculations: Sequence[schema.Calculation],
    grounds: list[StageGround],
    number: int,
) -> None:
    """Add what a scenario's calculations say of its stage `number`.

    Calculations are made on the last stage, but an upgraded file holds one for each stage.
    """
    ground, is_last = grounds[number], number == len(grounds) - 1
    circles = []
    ids = [calculation.calculation_settings_id for calculation in calculations]
    all_settings = [documents.find("calculationsettings", key, StixSettings) for key in ids]
    if is_last:
        _add_settings(draft, all_settings)
    for calculation, settings in zip(calculations, all_settings, strict=True):
        if settings.calculation_type == "Probabilistic":
            draft.notes.append("Probabilistic calculations are left out.")
            continue
        try:
            result = documents.find("results", calculation.result_id, StixResult)
        except CaseError as error:
            draft.changes.append(f"A stored result is not compared: {error}.")
            continue
        is_deterministic = settings.calculation_type == "Deterministic"
        differs = [_describe_mismatch(result.slices, stage, is_deterministic) for stage in grounds]
        stored = f"The stored factor of {result.factor_of_safety:#.4g} by {_method_name(settings)}"
        if not is_last and (differs[number] or not differs[-1]):
            continue
        if differs[number] and len(calculations) > 1 and not all(differs):
            draft.notes.append(f"{stored} is that of an earlier stage.")
        elif differs[number]:
            draft.lost.append(
                f"{stored} is for other stresses than this case has: {differs[number]}. Either the "
                "model is misread, or that result is older than the model; if so, calculate it "
                "again in D-Stability."
            )
        elif result.factor_of_safety > 0 and is_deterministic:
            draft.factors.append((_method_name(settings), result.factor_of_safety))
            circles += [result] if result.circle else []
        elif result.factor_of_safety > 0:
            kind = one_line(settings.calculation_type).lower()
            draft.notes.append(f"{stored} is for {kind} values of the strengths.")
    critical = min(circles, key=lambda result: result.factor_of_safety, default=None)
    if critical and (circle := critical.circle):
        centre, slices = (circle.center.x, circle.center.z), critical.slices
        x = slices[len(slices) // 2].bottom_left.x if slices else centre[0]
        outlines.add_circle(draft, ground.body, centre, circle.radius, x)


def _method_name(settings: StixSettings) -> str:
    name = re.sub("(?<=[a-z])(?=[A-Z])", " ", one_line(settings.analysis_type))
    name = name.replace("Uplift Van", "Uplift-Van")
    return name if " " in name else f"{name} on a given surface"


def _add_settings(draft: Draft, all_settings: list[StixSettings]) -> None:
    """Take the least of the searches' minimum depths, and say if none is deterministic."""
    kinds = {one_line(settings.calculation_type).lower() for settings in all_settings}
    if kinds and "deterministic" not in kinds:
        draft.changes.append(
            f"The scenario's calculations are for {' and '.join(sorted(kinds))} values. The case "
            "has the deterministic strengths and POP, which may be higher."
        )
    depths = {depth for settings in all_settings for depth in _minimum_depth(draft, settings)}
    if shallowest := min(depths, default=0.0):
        draft.tables["analysis"] = {"minimum_depth": shallowest}
    if len(depths) > 1:
        span = f"from {min(depths):g} to {max(depths):g}"
        draft.notes.append(f"The searches have minimum depths {span}. The least is taken.")


def _minimum_depth(draft: Draft, settings: StixSettings) -> set[float]:
    """Return a search's minimum depth, which is 0 if it has none. A given slide is no search."""
    searches = {"BishopBruteForce": settings.bishop_brute_force}
    searches["UpliftVanParticleSwarm"] = settings.uplift_van_particle_swarm
    if not (search := searches.get(settings.analysis_type)):
        return set() if settings.analysis_type in ("", "Bishop", "Spencer", "UpliftVan") else {0.0}
    limits = search.slip_plane_constraints
    sized = limits.is_size_constraints_enabled
    zoned = limits.is_zone_a_constraints_enabled or limits.is_zone_b_constraints_enabled
    if zoned or (sized and limits.minimum_slip_plane_length):
        draft.changes.append(
            f"{_method_name(settings)} was limited in where a slide starts or ends, or in its "
            "length. The bounds cover every slide."
        )
    return {limits.minimum_slip_plane_depth if sized else 0.0}
