"""Ways to break the engine on purpose, to show that the properties notice.

Each makes the model stronger than the case, and leaves every proof valid for that model.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np

from limitfe.case.schema import Case
from limitfe.case.tables.structures import Repeatable
from limitfe.model.base import ModelBase
from limitfe.model.building import section_builder, soil
from limitfe.water.sources import Measured

ADDED = 8.0  # cohesion


def _crack_dropped_in_rigid_rock() -> AbstractContextManager[Any]:
    cached = vars(ModelBase)["planes"]
    sound = cached.func

    def planes(ground: ModelBase) -> tuple[Any, ...]:
        is_soil = np.array([soil.kind != "rigid" for soil in ground.case.soils])[ground.material]
        every = [replace(family, patches=family.patches & is_soil) for family in sound(ground)]
        return tuple(family for family in every if family.patches.any())

    return patch.object(cached, "func", planes)


def _cohesion_added(where: Callable[[Case, np.ndarray], Any]) -> AbstractContextManager[Any]:
    sound = soil.soil_at

    def soil_at(case: Case, *arguments: Any) -> Any:
        fields = sound(case, *arguments)
        fields.cohesion[:, 2] += ADDED * where(case, fields.cohesion[:, 2])
        return fields

    return patch.object(section_builder, "soil_at", soil_at)


def _weak_soil_helped_under_a_load() -> AbstractContextManager[Any]:
    return _cohesion_added(lambda case, cohesion: bool(case.loads) & (cohesion < 3))


def _crust_everywhere() -> AbstractContextManager[Any]:
    return _cohesion_added(lambda case, _: bool(case.analysis.minimum_depth))


def _closing_side_lost() -> AbstractContextManager[Any]:
    sound = vars(Repeatable)["lines"].fget

    def lines(table: Repeatable) -> list[Any]:
        return [line[:-1] if line[0] == line[-1] else line for line in sound(table)]

    return patch.object(Repeatable, "lines", property(lines))


def _pressures_to_three_digits() -> AbstractContextManager[Any]:
    sound = Measured.of

    def of(water: Any, *arguments: Any) -> Measured:
        rows = tuple((x, y, float(f"{pressure:.3g}")) for x, y, pressure in water.pressures)
        return sound(water.model_copy(update={"pressures": rows}), *arguments)

    return patch.object(Measured, "of", of)


FAULTS: dict[str, Callable[[], AbstractContextManager[Any]]] = {
    "crack": _crack_dropped_in_rigid_rock,
    "threshold": _weak_soil_helped_under_a_load,
    "loop": _closing_side_lost,
    "rounding": _pressures_to_three_digits,
    "crust": _crust_everywhere,
}
