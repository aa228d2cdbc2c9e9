"""The calculations of a D-Stability file: their limits on the slide, and their results."""

import re
from collections.abc import Sequence

from limitfe.case.diagnostics import CaseError
from limitfe.importers import outlines
from limitfe.importers.draft import Draft, one_line
from limitfe.importers.dstability.file import (
    Calculation,
    Documents,
    Finite,
    Many,
    Point,
    Record,
    Settings,
)
from limitfe.importers.dstability.slices import Slice, disagreement
from limitfe.importers.dstability.stresses import Ground


class Circle(Record):
    center: Point
    radius: Finite


class Result(Record):
    factor_of_safety: Finite = 0.0
    circle: Circle | None = None
    slices: Many[Slice] = ()


def add_calculations(
    draft: Draft,
    documents: Documents,
    calculations: Sequence[Calculation],
    grounds: list[Ground],
    number: int,
) -> None:
    """Add what a scenario's calculations say of its stage `number`.

    They are made on the last stage, but an upgraded file holds one for each stage.
    """
    ground, is_last = grounds[number], number == len(grounds) - 1
    circles = []
    every = [
        documents.find("calculationsettings", calculation.calculation_settings_id, Settings)
        for calculation in calculations
    ]
    if is_last:
        _add_settings(draft, every)
    for calculation, settings in zip(calculations, every, strict=True):
        if settings.calculation_type == "Probabilistic":
            draft.notes.append("Probabilistic calculations are left out.")
            continue
        try:
            result = documents.find("results", calculation.result_id, Result)
        except CaseError as error:
            draft.changes.append(f"A stored result is not compared: {error}.")
            continue
        is_plain = settings.calculation_type == "Deterministic"
        differs = [disagreement(result.slices, stage, strengths=is_plain) for stage in grounds]
        stored = f"The stored factor of {result.factor_of_safety:#.4g} by {_method(settings)}"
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
        elif result.factor_of_safety > 0 and is_plain:
            draft.factors.append((_method(settings), result.factor_of_safety))
            circles += [result] if result.circle else []
        elif result.factor_of_safety > 0:
            kind = one_line(settings.calculation_type).lower()
            draft.notes.append(f"{stored} is for {kind} values of the strengths.")
    least = min(circles, key=lambda one: one.factor_of_safety, default=None)
    if least and (circle := least.circle):
        x = least.slices[len(least.slices) // 2].bottom_left.x if least.slices else circle.center.x
        outlines.add_circle(
            draft, ground.body, (circle.center.x, circle.center.z), circle.radius, x
        )


def _method(settings: Settings) -> str:
    name = re.sub("(?<=[a-z])(?=[A-Z])", " ", one_line(settings.analysis_type))
    name = name.replace("Uplift Van", "Uplift-Van")
    return name if " " in name else f"{name} on a given surface"


def _add_settings(draft: Draft, every: list[Settings]) -> None:
    kinds = {one_line(settings.calculation_type).lower() for settings in every}
    if kinds and "deterministic" not in kinds:
        draft.changes.append(
            f"The scenario's calculations are for {' and '.join(sorted(kinds))} values. The case "
            "has the deterministic strengths and POP, which may be higher."
        )
    depths = {depth for settings in every for depth in _minimum_depth(draft, settings)}
    if shallowest := min(depths, default=0.0):
        draft.tables["analysis"] = {"minimum_depth": shallowest}
    if len(depths) > 1:
        draft.notes.append(
            f"The searches have minimum depths from {min(depths):g} to {max(depths):g}. The least "
            "is taken."
        )


def _minimum_depth(draft: Draft, settings: Settings) -> set[float]:
    """Give that of a search, which is 0 if it has none. A single given slide is no search."""
    search = {
        "BishopBruteForce": settings.bishop_brute_force,
        "UpliftVanParticleSwarm": settings.uplift_van_particle_swarm,
    }.get(settings.analysis_type)
    if not search:
        return set() if settings.analysis_type in ("", "Bishop", "Spencer", "UpliftVan") else {0.0}
    limits = search.slip_plane_constraints
    sized = limits.is_size_constraints_enabled
    zoned = limits.is_zone_a_constraints_enabled or limits.is_zone_b_constraints_enabled
    if zoned or (sized and limits.minimum_slip_plane_length):
        draft.changes.append(
            f"{_method(settings)} was limited in where a slide starts or ends, or in its length. "
            "The bounds cover every slide."
        )
    return {limits.minimum_slip_plane_depth if sized else 0.0}
