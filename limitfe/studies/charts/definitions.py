"""The stability charts as studies: their grids, and the slope that stands for each point.

The stability number N = gamma H F / c depends on the soil only through lambda, which is
rho H / c in clay whose strength rises by rho with depth, and gamma H tan(phi) / c otherwise.
F divides c, rho and tan(phi) alike, so lambda is known beforehand and nothing is iterated.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from limitfe.studies.sweep.study import Study, build

# With H = 1 and c = 1 this is N / F. It puts F between 0.3 and 6 on every chart.
UNIT_WEIGHT = 10
Grid = Mapping[str, tuple[float, ...]]
_KEYS = {
    "angle": "slope.angle",
    "depth_factor": "slope.depth_factor",
    "kh": "seismic.kh",
    "width": "plan.width",
}


@dataclass(frozen=True)
class Chart:
    """A stability chart. The grid's keys are columns of its table; warm starts follow the last."""

    name: str
    grid: Grid
    quick: Grid  # the part of the grid that --quick changes
    undrained: bool = False
    bishop: bool = False
    gap_percent: float = 1.0
    solid_gap_percent: float = 2.0
    time_limit: float = 600.0

    def coarse(self) -> "Chart":
        """Return the chart that --quick solves."""
        grid = {**self.grid, **self.quick}
        return replace(self, grid=grid, gap_percent=3.0, solid_gap_percent=25.0, time_limit=60.0)

    def with_values(self, chosen: Grid) -> "Chart":
        """Return the chart with the `chosen` values for any of its grid's names."""
        return replace(self, grid={name: chosen.get(name, old) for name, old in self.grid.items()})

    def studies(self) -> list[Study]:
        """Build its studies, in the chart's coordinates. 3D has one in plane strain to compare."""
        plane: Grid = {name: values for name, values in self.grid.items() if name != "width"}
        grids = [plane, self.grid] if "width" in self.grid else [plane]
        return [self._study(grid) for grid in grids]

    def _study(self, grid: Grid) -> Study:
        gap = self.solid_gap_percent if "width" in grid else self.gap_percent
        data: dict[str, Any] = {
            "slope": {"height": 1},
            "materials": {"soil": {"unit_weight": UNIT_WEIGHT, "cohesion": 1}},
            "analysis": {"gap_percent": gap, "time_limit": self.time_limit},
        }
        if self.bishop:
            data["analysis"]["compare"] = ["bishop"]
        if "kh" in grid:  # the charts are for an earthquake that pushes out of the slope
            data["seismic"] = {"direction": "-x"}
        vary = {}
        for name, values in grid.items():
            if name != "lambda":
                vary[_KEYS[name]] = list(values)
            elif self.undrained:
                vary["materials.soil.cohesion_gradient"] = list(values)
            else:
                angles = [math.degrees(math.atan(value / UNIT_WEIGHT)) for value in values]
                vary["materials.soil.friction_angle"] = angles
        study = build(data, vary)
        points = [
            replace(point, values=dict(zip(grid, values, strict=True)))
            for point, values in zip(study.points, itertools.product(*grid.values()), strict=True)
        ]
        return replace(study, vary=grid, points=tuple(points))


_ANGLES, _DEPTHS = (30, 45, 60, 75), (1, 1.5, 2, 4)
_SEISMIC = {"angle": (15, 30, 45, 60, 90), "depth_factor": (2,), "kh": (0, 0.1, 0.2, 0.3)}
CHARTS = {
    chart.name: chart
    for chart in (
        Chart(
            "undrained",
            {"angle": (15, *_ANGLES), "depth_factor": _DEPTHS, "lambda": (0, 0.25, 0.5, 0.75, 1)},
            {"angle": (15, 30, 60), "depth_factor": (1, 2), "lambda": (0, 0.5, 1)},
            undrained=True,
            bishop=True,
        ),
        Chart(
            "drained",
            {"angle": _ANGLES, "depth_factor": _DEPTHS, "lambda": (0, 0.5, 1, 2, 4, 6, 10, 20)},
            {"angle": (30, 45, 75), "depth_factor": (1, 2), "lambda": (0, 2, 6, 20)},
            bishop=True,
        ),
        Chart(
            "seismic-2d",
            _SEISMIC | {"lambda": (0.5, 1, 2, 5, 10)},
            {"angle": (30, 60, 90), "kh": (0, 0.2), "lambda": (1, 2, 10)},
        ),
        Chart(
            "seismic-3d",
            {"lambda": (2,)} | _SEISMIC | {"width": (1, 2, 3, 5, 10)},
            {"angle": (60,), "kh": (0, 0.2), "width": (1, 5)},
            time_limit=1200.0,
        ),
    )
}
