"""What result.json holds of a design check and of an earthquake's displacement."""

import math
from dataclasses import asdict
from typing import Any

from limitfe.adaptive.result import AnalysisResult
from limitfe.analysis.design.verdict import CheckedCombination, DesignCheck, design_check
from limitfe.analysis.newmark import displacement_of
from limitfe.case.design.factoring import FACTORED, FORCES, WEIGHTS, Factoring
from limitfe.case.design.strengths import scaled
from limitfe.case.schema import Case
from limitfe.case.table import Table

KEYS = ("design", "displacement")


def claims(result: AnalysisResult) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    if check := design_check(result):
        entries["design"] = _check(result.case, check)
        if result.deep and (check := design_check(result.deep)):
            entries["design"]["deep"] = _check(result.case, check)
    if moved := displacement_of(result):
        entries["displacement"] = asdict(moved)
        if deep := result.deep and displacement_of(result.deep):
            entries["displacement"]["deep"] = {"lower": deep.lower, "upper": deep.upper}
    return entries


def _check(case: Case, check: DesignCheck) -> dict[str, Any]:
    return {
        "lower": check.lower,
        "upper": check.upper,
        "verdict": check.verdict,
        "governing": check.governing.combination.name if check.governing else None,
        "combinations": [_combination(case, checked) for checked in check.checked],
    }


def discrepancy(key: str, saved: Any, proved: Any, near_zero: float = 0.0) -> str:
    """The first entry that differs by more than another processor's round-off, if any does."""
    if isinstance(saved, dict) and isinstance(proved, dict):
        parts = [(f"{key}.{name}", saved.get(name), proved.get(name)) for name in proved | saved]
    elif isinstance(saved, list) and isinstance(proved, list) and len(saved) == len(proved):
        parts = [(f"{key}[{k + 1}]", saved[k], proved[k]) for k in range(len(saved))]
    else:
        are_numbers = isinstance(saved, float) and isinstance(proved, float)
        if saved == proved or (
            are_numbers and math.isclose(saved, proved, rel_tol=1e-9, abs_tol=near_zero)
        ):
            return ""
        if isinstance(saved, list) and isinstance(proved, list):
            return f"{len(saved)} entries in {key}; its case has {len(proved)}"
        return f"{key} = {saved!r:.80}; the case and the fields give {proved!r:.80}"
    return next(filter(None, (discrepancy(*part, near_zero) for part in parts)), "")


def _combination(case: Case, one: CheckedCombination) -> dict[str, Any]:
    combination, chosen = one.combination, one.combination.chosen
    loads = [
        {"factor": factor} | _values(scaled(load, FORCES, factor), "loads")
        for load, factor in zip(case.loads, combination.load_factors, strict=True)
    ]
    entries = {
        "name": combination.name,
        "lower": one.lower,
        "upper": one.upper,
        "verdict": one.verdict,
        "required": combination.divisor,
        "factors": chosen.factors.model_dump(),
        "loads": loads,
    }
    if crust := one.result and one.result.crust:
        entries["crust"] = {"depth": crust["depth"], "cohesion": crust["cohesion"]}
    if favourable := combination.favourable:
        entries["favourable_weights"] = favourable
    return entries | ground_values(combination.factoring)


def ground_values(factoring: Factoring) -> dict[str, Any]:
    """The design values of the materials, the joints and the water.

    SHANSEP's are as they apply to the true overburden.
    """
    case, strength, materials = factoring.case, factoring.strength, {}
    for index, (name, soil) in enumerate(case.materials.items()):
        factored = scaled(strength.soil(soil), WEIGHTS, factoring.weight("materials", index))
        values = _values(factored, "materials")
        if soil.kind == "hoek_brown":
            values["shear_strength_divided_by"] = strength.factors.tan_friction
        materials[name] = {"strength": strength.drainage(soil)} | values
    entries: dict[str, Any] = {"materials": materials}
    if joints := case.joints:
        entries["joints"] = [_values(strength.weakened(joint), "joints") for joint in joints]
    if case.water:
        entries["water"] = {"unit_weight": factoring.ground_weight * case.water.unit_weight}
    return entries


def _values(table: Table, kind: str) -> dict[str, Any]:
    return table.model_dump(mode="json", include=set(FACTORED[kind]), exclude_defaults=True)
