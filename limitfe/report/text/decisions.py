"""The checks that follow the bracket, in words: partial factors, and Newmark's displacement."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from limitfe.adaptive.result import AnalysisResult
from limitfe.analysis.design.verdict import CheckedCombination, DesignCheck, design_check
from limitfe.analysis.newmark import displacement_of
from limitfe.case.design.strengths import slopes, strengths
from limitfe.case.tables.design import FactorSet
from limitfe.report.text import summary
from limitfe.results.decisions import ground_values

FACTOR_LABELS = {
    "self_weight": "Weight, unfavourable",
    "permanent_load": "Permanent load, unfavourable",
    "favourable_load": "Permanent load or a body's weight, favourable",
    "variable_load": "Variable load, when present",
    "cohesion": "Drained cohesion",
    "tan_friction": "Tangent of the friction angle",
    "undrained_strength": "Undrained strength",
    "resistance": "Resistance",
}
_APPROACH_NOTES = {
    "DA1-1": "DA1-1 multiplies the weights of all soil and water by 1.35, as actions from a single "
    "source, whether they drive the slide or resist it. Strengths are characteristic.",
    "DA1-2": "DA1-2 divides the strengths, and multiplies only variable loads.",
    "DA2": "DA2 factors the effect of the actions, not the weights: with characteristic weights "
    "and strengths, the factor of safety must reach 1.35 \N{MULTIPLICATION SIGN} 1.1 = 1.485. Each "
    "load is solved at its design value over 1.35.",
    "DA3": "DA3 takes every load on a slope as a geotechnical action, so it has the factors of "
    "DA1-2.",
}
NEWMARK_NOTE = (
    "The rigid block is an idealisation: it slides one way, at constant strength, and the ground "
    "does not amplify the shaking. The bounds are on that block's horizontal displacement, which "
    "is an index of the real one."
)


def verdict(result: AnalysisResult) -> str:
    design = result.case.design
    assert design
    if design.approach:
        basis = f"EN 1997-1:2004, {design.approach}"
    else:
        basis = "own partial factors" if design.factors else f"a required F of {design.required:g}"
    return f"The design {summary.outcome(result)} ({basis}){summary.scope(result)}."


def over_design(check: CheckedCombination | DesignCheck) -> str:
    if isinstance(check, CheckedCombination) and not check.result:
        return "not run"
    return summary.bracket(check)


def meaning(result: AnalysisResult) -> Iterator[str]:
    check = design_check(result)
    assert check
    if check.verdict == "passes":
        yield "In every combination, a checked stress field carries the design loads."
    elif check.verdict == "fails" and check.governing:
        yield f"A checked mechanism collapses in {summary.plain(check.governing.combination.name)}."
    else:
        yield "It passes only on a lower bound of 1 or more, and fails only on an upper bound."
    yield "The over-design factor is what the design strengths can be divided by; 1 is enough."
    if any(checked.result and checked.result.model.crust for checked in check.checked):
        yield "Shallower slides are held by added surface cohesion, and are not checked."


def deep_verdict(result: AnalysisResult) -> str:
    """State the design check of the second bracket, if there is one."""
    if not (result.deep and (check := design_check(result.deep))):
        return ""
    assert result.deep.crust
    scope = f"For slides deeper than {result.deep.crust['depth']:g}"
    return f"{scope}, it {summary.outcome(result.deep)}: over-design factor {over_design(check)}"


def factoring_notes(result: AnalysisResult) -> Iterator[str]:
    """Say how the partial factors were applied to this case."""
    case = result.case
    assert case.design
    yield from filter(None, (_APPROACH_NOTES.get(chosen.name) for chosen in case.design.sets))
    if case.design.required:
        yield "Nothing is factored. The over-design factor is F over the required F."
        return
    yield from _weight_notes(result)
    if case.design.factors and case.design.factors.resistance > 1:
        yield "The resistance factor divides all shear strength, as a factor of safety does."
    if any(soil.kind in ("hoek_brown", "power", "envelope") for soil in case.soils):
        yield "A curved or tabulated envelope has its whole shear strength divided."
    if any(soil.kind == "shansep" for soil in case.soils):
        yield "SHANSEP's strength is undrained, and comes from the unfactored overburden."
    if any(soil.reduced is False for soil in case.soils):
        yield "Partial factors apply where reduced = false too; the over-design factor does not."
    strength = result.combinations[0].factoring.strength
    rising = list(filter(any, map(slopes, strengths(case))))
    is_in_doubt = case.joints or not all(strength.is_drained(angles[-1]) for angles in rising)
    if is_in_doubt and strength.least_drained_angle:
        yield (
            "A joint or a soil is taken as undrained where its strength rises at less than "
            f"{strength.least_drained_angle:g} degrees, and elsewhere as drained."
        )
    if case.structures:
        yield "The structures' capacities are taken as design values, with no further factor."
        if case.design.approach == "DA2":
            yield "Against factored effects, each is solved at its value over 1.35."


def _weight_notes(result: AnalysisResult) -> Iterator[str]:
    assert result.case.design
    names = dict.fromkeys(name for entry in result.combinations for name in entry.favourable)
    if not names:
        return
    yield f"Weight may help, so it is tried as favourable too: {summary.plain('; '.join(names))}."
    if result.case.design.approach == "DA2":
        yield (
            "Dividing strength gives no margin where weight resists, so 'DA2 on actions' factors "
            "the weights and loads themselves. There F must reach 1.1."
        )
    yield "Static equilibrium (EQU) and uplift (UPL) have other factors, and are not checked."


def ground_rows(result: AnalysisResult) -> list[tuple[str, str, list[str]]]:
    """List each factored value: its owner, its name, and its size as given and in each set."""
    assert result.case.design
    factoring, columns = result.combinations[0].factoring, []
    for chosen in (FactorSet("as given"), *result.case.design.sets):
        values = ground_values(replace(factoring, chosen=chosen))
        owners = []
        for name, soil in values["materials"].items():
            kind = soil.pop("strength")
            owners.append((name if kind == "none" else f"{name} ({kind})", soil))
        owners += [(f"Joint {k}", joint) for k, joint in enumerate(values.get("joints", ()), 1)]
        owners += [("Water", values["water"])] if "water" in values else []
        columns.append([(owner, *pair) for owner, table in owners for pair in _flatten(table)])
    return [(row[0][0], row[0][1], [cell[2] for cell in row]) for row in zip(*columns, strict=True)]


def _flatten(values: dict[str, Any], start: str = "") -> Iterator[tuple[str, str]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{key} ")
        elif key != "dip":
            yield f"{start}{key}".replace("_", " ").capitalize(), _format_value(value)


def _format_value(value: Any) -> str:
    return (
        f"({', '.join(map(_format_value, value))})" if isinstance(value, list) else f"{value:.5g}"
    )


def load_value(entry: dict[str, Any]) -> str:
    """Format the design value of a load, from its entry in result.json."""
    if not entry["factor"]:
        return "absent"
    sizes = entry.get("pressure") or [entry.get("force", 0)]
    shown = " to ".join(dict.fromkeys(map(_format_value, sizes)))
    return f"{shown} (\N{MULTIPLICATION SIGN}\N{NO-BREAK SPACE}{entry['factor']:g})"


def distance(lower: float | None, upper: float | None) -> str:
    if lower is None:
        return "unlimited"
    if upper == 0:
        return "0"
    low = summary.rounded(lower, up=False, digits=3)
    high = summary.rounded(upper, up=True, digits=3)
    return f"at least {low}" if upper is None else f"{low} to {high}"


def displacements(result: AnalysisResult) -> Iterator[tuple[str, str]]:
    """Yield the name and the bracket of each displacement. A second is for deeper slides."""
    for analysis in filter(None, (result, result.deep)):
        if moved := displacement_of(analysis):
            name = f"Newmark displacement{summary.scope(analysis)}"
            yield name, distance(moved.lower, moved.upper)


def displacement_meaning(result: AnalysisResult) -> Iterator[str]:
    moved = displacement_of(result)
    assert moved
    if moved.lower is None:
        yield "The ground slides without an earthquake, so nothing stops the block."
    elif moved.upper is None:
        yield "No critical kh above zero is proved, so no limit on the displacement is proved."
    elif not moved.upper:
        yield f"The record peaks at {moved.peak_acceleration:.3g} g, too little to move the block."
    else:
        forth, back = (distance(*way.values()) for way in (moved.as_recorded, moved.reversed))
        yield f"It is the worse of two polarities: {forth} as recorded, and {back} reversed."
        yield f"It is in the unit of length in which gravity is {result.case.seismic.gravity:g}."
