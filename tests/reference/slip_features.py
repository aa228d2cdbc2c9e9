"""Published slopes with seepage, drawdown, a crack or curved strength, for the methods of slices.

All were read second-hand, in the verification suite of the open-source program xslope 1.1.1.
"""

import math
from dataclasses import replace

from scipy.optimize import minimize

import limitfe
from limitfe.gmsh.files.reading import drawing_of
from limitfe.model.building.steps import build_model
from limitfe.slip.methods import run
from tests.reference.benchmarks import soil, zoned


def _one_soil(polygon: list[list[float]], soil: dict, **tables: object) -> dict:
    return {
        "regions": [{"material": "soil", "polygon": polygon}],
        "materials": {"soil": soil},
    } | tables


def _head(start: list[float], end: list[float], level: float) -> dict:
    return {"from": start, "to": end, "level": level}


def _band(bottom: float, top: float, width: float) -> list[list[float]]:
    return [[0, bottom], [width, bottom], [width, top], [0, top]]


def duncan_wright(**water: object) -> dict:
    """Return the slope of Duncan & Wright (2005), figure 6.37."""
    outline = [[440, 0], [0, 0], [0, 40], [120, 40], [200, 80], [440, 80]]
    return _one_soil(outline, soil(125, 200, 20), water={"unit_weight": 62.4} | water)


def morgenstern(pool: float) -> dict:
    """Return Morgenstern's (1963) slope, drawn down from its crest to a level."""
    water = {"table_before": [[0, 100], [373, 100]], "table": [[0, pool], [373, pool]]}
    outline, fill = [[373, 0], [0, 0], [300, 100], [373, 100]], soil(124.8, 312, 30, b_bar=1)
    return _one_soil(outline, fill, water=water | {"unit_weight": 62.4})


def baker(coefficient: float, exponent: float, offset: float) -> dict:
    """Return the slope of Baker (2003), examples 1 and 3."""
    law = {"model": "power", "coefficient": coefficient, "exponent": exponent, "offset": offset}
    outline = [[20, -4], [-6, -4], [-6, 0], [0, 0], [6.43, 6], [20, 6]]
    return _one_soil(outline, law | {"unit_weight": 18})


ACADS_1B = _one_soil(  # Giam & Donald (1989)
    [[70, 20], [20, 20], [20, 25], [30, 25], [50, 35], [70, 35]],
    soil(20, 32, 10),
    water={"unit_weight": 9.81},
    tension_crack={"depth": 3.814, "water_depth": 3.814, "between": [50, 70]},
)
HAMMAH = _one_soil(  # Hammah, Yacoub, Corkum & Curran (2005)
    [[50, 0], [0, 0], [0, 5], [20, 5], [30, 15], [50, 15]],
    {"unit_weight": 25, "model": "hoek_brown", "intact_strength": 30000, "gsi": 5, "mi": 2},
)
LOW = zoned(  # xslope's own example, on the section of Low (1989)
    fill=([[26, 16], [40, 16], [40, 8], [10, 8]], soil(20, 95, 15)),
    clay=(
        _band(0, 8, 40),
        {"unit_weight": 20, "model": "shansep", "strength_ratio": 0.1875, "minimum_strength": 15},
    ),
)
_CORE = [[397.5, 227], [440, 312], [465, 312], [507.5, 227]]
ARTESIAN = zoned(  # Duncan & Wright (2005), figure 6.39
    shell=(
        [[160, 227], *_CORE, [745, 227], [475, 317], [430, 317]],
        soil(125, 0, 34, permeability=1.67e-4),
    ),
    core=(_CORE, soil(122, 100, 26, permeability=1.67e-8)),
    clay=(_band(197, 227, 905), soil(123, 0, 24, permeability=1.67e-7)),
    sand=(_band(182, 197, 905), soil(127, 0, 32, permeability=1.67e-5)),
) | {
    "water": {
        "unit_weight": 62.4,
        "heads": [_head([0, 227], [385, 302], 302), _head([745, 227], [905, 227], 227)],
    }
}
SEEPING = duncan_wright(heads=[_head([0, 0], [0, 40], 40), _head([440, 0], [440, 75], 75)])
_LINE = [[0, 40], [120, 40], [127.4, 43.2], [147.4, 46.2], [181.7, 50.7], [232.3, 56.7]]
PUBLISHED = {  # name: the case; and for each method, the value on circles and who found it
    "ACADS 1(b), water-filled crack": (
        ACADS_1B,
        {"bishop": (1.596, "Slide2"), "spencer": (1.592, "Slide2")},
    ),
    "Duncan & Wright 6.37, seepage": (SEEPING, {"spencer": (1.141, "Slide2")}),
    "Duncan & Wright 6.37, piezometric line": (
        duncan_wright(table=[*_LINE, [326.8, 65.7], [440, 75]]),
        {"spencer": (1.142, "Slide2")},
    ),
    "Morgenstern, full drawdown": (morgenstern(0), {"spencer": (1.206, "xslope")}),
    "Morgenstern, half drawdown": (morgenstern(50), {"spencer": (1.422, "xslope")}),
    "Hammah, Hoek-Brown": (HAMMAH, {"bishop": (1.153, "Hammah"), "spencer": (1.152, "Hammah")}),
    "Baker 1, power law": (baker(1.107, 0.86, 0), {"spencer": (0.96, "Slide2")}),
    "Baker 3, power law": (baker(3.39344, 0.6, 0.152), {"spencer": (1.468, "Slide2")}),
    "Low, strength ratio": (LOW, {"bishop": (1.613, "xslope")}),
}


def artesian() -> float:
    """Find Spencer's least value on circles tangent to the clay's foot, solving the flow once."""
    case = limitfe.from_dict(ARTESIAN)
    section = build_model(case, drawing_of(case))

    def value(centre: list[float]) -> float:
        circle = {"centre": list(map(float, centre)), "radius": float(centre[1] - 197)}
        given = limitfe.from_dict(ARTESIAN | {"slip_surface": {"circle": circle}})
        return run(replace(section, case=given), "spencer", lambda: False).value or math.inf

    options = {"xatol": 0.5, "fatol": 1e-5}
    return minimize(value, [700, 350], method="Nelder-Mead", options=options).fun
