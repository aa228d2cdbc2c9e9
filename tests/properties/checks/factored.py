"""Partial factors as the standard states them, worked out apart from the engine."""

import copy
import math

from tests.properties.checks.keys import Data

M2 = {"tan_friction": 1.25, "undrained_strength": 1.4}  # EN 1997-1:2004, Table A.4
_BONDS = {"cohesion", "cohesion_gradient", "tensile_strength", "strength_ratio", "minimum_strength"}


def _strengths(data: Data) -> list[Data]:
    soils = list(data["materials"].values())
    return [
        *soils,
        *(soil["bedding"] for soil in soils if "bedding" in soil),
        *data.get("joints", ()),
    ]


def with_design_strengths(data: Data) -> Data | None:
    """Divide a case's strengths by set M2. None if any is not given by c and phi, or SHANSEP."""
    data = copy.deepcopy(data)
    for table in _strengths(data):
        if table.get("model", "shansep") not in ("mohr_coulomb", "shansep", "rigid"):
            return None
        factor = M2["tan_friction" if table["friction_angle"] else "undrained_strength"]
        table |= {key: table[key] / factor for key in table.keys() & _BONDS}
        for key in table.keys() & {"friction_angle", "dilation_angle"}:
            table[key] = math.degrees(math.atan(math.tan(math.radians(table[key])) / factor))
    return data


def factors_that_act(data: Data) -> set[str]:
    """Name the keys of design.factors that the case has a strength or an action for."""
    keys = {"self_weight", "resistance"}
    for table in _strengths(data):
        rises = len({shear for _, shear in table.get("points", ())}) > 1
        if rises or table.get("model") in ("hoek_brown", "power"):
            keys |= {"cohesion", "tan_friction"}
        elif table["friction_angle"]:
            keys |= {"tan_friction", *["cohesion"] * bool(table["cohesion"])}
        elif (
            table["cohesion"]
            or table.get("cohesion_gradient")
            or table.get("model") in ("shansep", "envelope")
        ):
            keys.add("undrained_strength")
    for load in data["loads"]:
        if load.get("action") == "variable":
            keys.add("variable_load")
        elif load.get("consolidated") != 1:
            keys |= {"permanent_load", "favourable_load"}
    return keys
