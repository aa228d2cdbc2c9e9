"""A case's tables with design values in place of characteristic ones.

Every key is listed here, as one that a factor changes or as one that it leaves alone. Any other is
refused, so that nothing which the case file gains can go unfactored.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from limitfe.case.design.strengths import ANGLES, BONDS, DesignStrength, scaled, slopes
from limitfe.case.design.weights import GROUND, Source
from limitfe.case.diagnostics import CaseError, key_error, raise_all
from limitfe.case.schema import Case, Load
from limitfe.case.table import Table, fold
from limitfe.case.tables.design import FactorSet
from limitfe.case.tables.materials import Material
from limitfe.case.tables.structures import CAPACITIES, Joint, Structure

WEIGHTS = ("unit_weight", "saturated_unit_weight")
FORCES = ("pressure", "force")
FACTORED = {
    "materials": (*WEIGHTS, *BONDS, *ANGLES, "strength_ratio", "pop", "points", "bedding"),
    "joints": (*BONDS, *ANGLES),
    "loads": FORCES,
    "structures": (*CAPACITIES, *WEIGHTS),
    "water": ("unit_weight", "pressures"),
    "case": ("materials", "joints", "loads", "structures", "water"),
}
_LEFT_ALONE = {
    "materials": "model cohesion_datum ru intact_strength gsi mi disturbance offset exponent ocr "
    "reduced above_water permeability head b_bar",
    "joints": "line repeat head reduced",
    "loads": "start end at width inclination multiplied footing ramp consolidated action group",
    "structures": "kind line spacing repeat free_length interface bearing reduced",
    "water": "table table_before lines sloping heads drains pressures_are",
    "case": "title slope regions ground mesh boundary seismic plan analysis slip_surface search "
    "tension_crack design random imported file_warnings",
}


def unknown(kind: str, keys: Iterable[str]) -> list[str]:
    """Those of a table's keys for which there is no rule."""
    return [key for key in keys if key not in (*FACTORED[kind], *_LEFT_ALONE[kind].split())]


def _tables(case: Case) -> Iterator[tuple[str, str, Table]]:
    """The kind of each, and how its keys begin."""
    yield "case", "", case
    yield from (("materials", f"materials.{name}.", one) for name, one in case.materials.items())
    for kind in ("joints", "loads", "structures"):
        tables = getattr(case, kind) or ()
        yield from ((kind, f"{kind}[{k}].", one) for k, one in enumerate(tables, start=1))
    if case.water:
        yield "water", "water.", case.water


def refuse_unknown(case: Case) -> None:
    errors, problem = [], "partial factors do not support it; use design.required"
    for kind, start, table in _tables(case):
        fields = type(table).model_fields
        for key in unknown(kind, (key for key, value in table if value != fields[key].default)):
            errors.append(key_error(f"{start}{key}", "unsupported", problem))
    raise_all(errors)


@dataclass(frozen=True)
class Factoring:
    """Makes the case that is in the design situation when its factor of safety is `divisor`."""

    case: Case
    chosen: FactorSet
    weights: tuple[tuple[Source, float], ...] = ()  # a source that is not here has `self_weight`

    @property
    def strength(self) -> DesignStrength:
        return DesignStrength(self.chosen.factors)

    @property
    def ground_factor(self) -> float:
        """The partial factor on the weights of soil and water."""
        return dict(self.weights).get(GROUND, self.chosen.factors.self_weight)

    @property
    def ground_weight(self) -> float:
        """What multiplies them in the case that is solved."""
        return self.ground_factor / self.chosen.effect

    def weight(self, kind: str, index: int, otherwise: float | None = None) -> float:
        """What multiplies the weight of one of the "materials", "regions" or "structures"."""
        for source, factor in self.weights:
            if index in getattr(source, kind):
                return factor / self.chosen.effect
        return self.ground_weight if otherwise is None else otherwise

    @property
    def _overburden(self) -> float:
        """The most by which the factors multiply a vertical effective stress."""
        case, most = self.case, self.ground_weight
        water = case.water.unit_weight if case.water else 0
        for source, factor in self.weights:
            heavier = factor / self.chosen.effect - self.ground_weight
            drawn = (case.material_index(case.regions[k].material) for k in source.regions)
            for soil in (case.soils[index] for index in (*source.materials, *drawn)):
                wet = soil.saturated_unit_weight or soil.unit_weight
                # Under water all the added weight is effective, and only a part of the true one.
                share = wet / (wet - water) if wet > water else 1
                most = max(most, self.ground_weight + heavier * share)
        return most

    @property
    def divisor(self) -> float:
        return self._in_safety * self.chosen.required

    @property
    def _carried(self) -> float:
        """Hoek-Brown's partial factor can only be applied as a factor of safety."""
        has_rock = any(soil.kind == "hoek_brown" for soil in self.case.soils)
        return self.chosen.factors.tan_friction if has_rock else 1.0

    @property
    def _in_safety(self) -> float:
        return self.chosen.margin * self._carried

    def _further(self, table: Material | Joint) -> float:
        """What divides a strength beside its partial factor. F does not reach every one."""
        return self.chosen.margin if table.reduced is False else 1 / self._carried

    def _soil(self, name: str, soil: Material, weight: float) -> Material:
        factors, further = self.chosen.factors, self._further(soil)
        is_one_curve = soil.kind != "mohr_coulomb" and any(slopes(soil))
        if is_one_curve and factors.cohesion != factors.tan_friction:
            message = (
                f"materials.{name}: model = '{soil.kind}' has no cohesion apart from its friction, "
                "so design.factors needs the same factor for cohesion and tan_friction"
            )
            raise CaseError(message, "unsupported", f"materials.{name}")
        if soil.kind == "hoek_brown" and not math.isclose(factors.cohesion * further, 1):
            message = (
                f"materials.{name}: {self.chosen.name} cannot factor a Hoek-Brown strength that "
                "has reduced = false; leave that key out"
            )
            raise CaseError(message, "unsupported", f"materials.{name}.reduced")
        return scaled(self.strength.soil(soil, self._overburden, further), WEIGHTS, weight)

    def _materials(self) -> dict[str, Any]:
        """The materials; and the regions, of which one with its own factor takes a copy."""
        case, given = self.case, list(self.case.materials.items())
        weights = [self.weight("materials", index) for index in range(len(given))]
        materials = {
            name: self._soil(name, soil, weight)
            for (name, soil), weight in zip(given, weights, strict=True)
        }
        regions = list(case.regions)
        for number, region in enumerate(case.regions):
            index = case.material_index(region.material)
            if (weight := self.weight("regions", number, weights[index])) != weights[index]:
                name = f"{given[index][0]} in region {number + 1}"
                while fold(name) in map(fold, materials):
                    name += "'"
                materials[name] = self._soil(*given[index], weight)
                regions[number] = region.model_copy(update={"material": name})
        return {"materials": materials, "regions": tuple(regions)}

    def _structure(self, index: int, member: Structure) -> Structure:
        """Its capacities are design values already, so they only meet the factored effects."""
        spared = self._in_safety if member.reduced else 1.0
        member = scaled(member, CAPACITIES, spared / self.chosen.effect)
        return scaled(member, WEIGHTS, self.weight("structures", index))

    def load(self, load: Load, factor: float) -> Load:
        """A load at its design value, which gives SHANSEP soil no more strength than before."""
        if not factor:
            return scaled(load, FORCES, 0).model_copy(update={"footing": None})
        multiplier = factor / self.chosen.effect
        if 0 < (share := float(load.consolidated or 0)) < 1:
            share = min(share * self._overburden / multiplier, 1)
            load = load.model_copy(update={"consolidated": share})
        return scaled(load, FORCES, multiplier)

    def ground(self) -> Case:
        """With everything factored but the loads. Raises `CaseError` for what cannot be."""
        case, changed, weight = self.case, self._materials(), self.ground_weight
        if joints := case.joints:
            changed["joints"] = tuple(self.strength.weakened(j, self._further(j)) for j in joints)
        if structures := case.structures:
            changed["structures"] = tuple(self._structure(*pair) for pair in enumerate(structures))
        if water := case.water:
            grid = water.pressures and tuple((x, y, u * weight) for x, y, u in water.pressures)
            changed["water"] = scaled(water, WEIGHTS, weight).model_copy(update={"pressures": grid})
        return case.model_copy(update=changed)
