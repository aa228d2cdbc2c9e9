"""The lower bound theorem's conditions: equilibrium, tractions and yield, everywhere."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from limitfe.arrays import Floats
from limitfe.case.schema import Direction
from limitfe.certify import planes
from limitfe.certify.affine_bounds import check_affine_bounds
from limitfe.certify.penalty import residual_penalty
from limitfe.certify.statics import Statics, StressedBody, stressed
from limitfe.certify.terms import TERMS
from limitfe.certify.tiling import check_embedded_lines, check_mesh
from limitfe.certify.tolerances import EQUILIBRIUM, ROUND_OFF, require, require_array
from limitfe.mesh.polynomials import StressField, lattice
from limitfe.model.base import Loading
from limitfe.model.goal import FACTORS
from limitfe.model.idealisation import Circles
from limitfe.model.model import Model
from limitfe.strength.criterion import Criterion

PENALTY = "strength kept in hand"


def check_lower(
    model: Model, direction: Direction, field: StressField, value: float
) -> dict[str, float]:
    """Raise `RejectedError` unless the field proves that the ground stands at `value`.

    Returns the largest error in each condition, as a share of the largest applied stress, and the
    largest share of strength that pays for them.
    """
    return StressCheck.of(model, direction, field, value).check(model.state(direction, value)[1])


@dataclass(frozen=True)
class StressCheck:
    """A field's residuals under one loading. They do not depend on the factor of safety."""

    model: Model
    loading: Loading
    bodies: tuple[StressedBody, ...]

    @classmethod
    def of(
        cls, model: Model, direction: Direction, field: StressField, value: float
    ) -> "StressCheck":
        mesh, degree = field.mesh, field.degree
        segment = check_mesh(model, mesh)
        require(1 <= degree <= 20, "the degree is out of range")
        require(np.isfinite(value) and value >= 0, f"{value} is no bound")
        points = lattice(mesh.dimension, degree) @ mesh.corners
        require_array(
            field.stress, (*points.shape[:2], len(model.idealisation.components)), "stress"
        )
        affine_bounds, unsafe = check_affine_bounds(
            model, model.loadings(direction), mesh, field.affine_bounds, weak=True
        )
        soil = stressed(
            model, affine_bounds, value, mesh, np.arange(len(mesh.cells)), degree, field.stress
        )
        if unsafe.any():
            soil.leave_inside("envelopes", [1, 1, value] @ unsafe)
        statics = Statics(
            model,
            model.state(direction, value)[0],
            field,
            segment,
            soil,
            affine_bounds,
            value,
            check_embedded_lines(model, mesh),
        )
        bodies = soil, *(body for term in TERMS for body in term.lower(statics))
        soil.limits.extend(planes.seam_limits(statics))
        for body in bodies:
            body.close(statics.loading.body)
            body.limits.extend(planes.limits(model, body))
        return cls(model, statics.loading, bodies)

    def check(self, factor: float) -> dict[str, float]:
        """Raise `RejectedError` unless the ground stands with its strength divided by `factor`."""
        require(factor > 0, f"{factor} is no bound")
        errors = self.check_balance(self._scale())
        kept = [residual_penalty(body, factor) for body in self.bodies]
        excess = self.check_yield(factor, [1 + share for share in kept])
        return errors | {"yield": excess, PENALTY: float(np.median(kept[0]))}

    def _scale(self) -> float:
        return self.model.stress_scale(self.loading, net=True) or np.finfo(float).tiny

    def check_balance(self, scale: float) -> dict[str, float]:
        worst: dict[str, float] = {}
        for residual in (residual for body in self.bodies for residual in body.residuals):
            condition, error = residual.condition, float(residual.size.max(initial=0)) / scale
            require(
                error <= EQUILIBRIUM,
                f"{condition} is out by {error:.1e} of the applied stress; "
                f"{EQUILIBRIUM:g} is allowed",
            )
            worst[condition] = max(error, worst.get(condition, 0))
        return worst

    def _round_off(self, body: StressedBody) -> Floats:
        return ROUND_OFF * np.abs(body.effective).max(axis=(1, 2)).clip(max=self._scale())[:, None]

    def _conditions(
        self, body: StressedBody, margin: Floats, lenience: float
    ) -> Iterator[tuple[Criterion, Circles]]:
        """Strengths, each cell's divided by its `margin`, and circles less a share of round-off."""
        allowed, (centre, radius) = lenience * self._round_off(body), body.circles
        yield body.strength.reduced(margin[:, None]), (centre, radius - allowed)
        # The pressure of a plane's own water comes as a difference, whose round-off is the pores'.
        allowed = allowed + lenience * ROUND_OFF * np.abs(body.pore).max(axis=1, keepdims=True)
        for limit in body.limits:
            own = allowed[limit.cell]
            yield (
                limit.strength.reduced(margin[limit.cell, None]),
                (limit.normal - own, limit.shear - own),
            )

    def check_yield(self, factor: float, margins: list[Floats]) -> float:
        """Yield is convex and strength affine: what holds for coefficients holds everywhere."""
        worst = 0.0
        for body, margin in zip(self.bodies, margins, strict=True):
            for strength, (centre, radius) in self._conditions(body, margin, 1):
                excess = float(
                    (radius - strength.mobilised(factor).radius(centre)).max(initial=-np.inf)
                )
                require(
                    excess <= 0,
                    f"yield is exceeded by {excess / self._scale():.1e} of the applied stress",
                )
                worst = max(worst, (excess + float(self._round_off(body).min())) / self._scale())
        return worst

    def greatest_factor(self, most: float, *, toppling: bool = True) -> float:
        """The greatest factor up to `most` whose strength holds the field and pays its charges."""
        found = []
        for body in self.bodies:
            # The charges shrink with the factor, though not quite in every cell.
            margin = 1 + 1.02 * residual_penalty(body, most, toppling=toppling)
            found += [greatest_factor(*one, most) for one in self._conditions(body, margin, 0.5)]
        return min(found)


def greatest_factor(strength: Criterion, circles: Circles, most: float) -> float:
    """Up to `most`, the greatest at which no circle is beyond yield."""
    (centre, radius), low, high, middle = circles, min(FACTORS[0], most), most, most
    while high > low * (1 + 1e-9):
        beyond = radius > strength.mobilised(middle).radius(centre)
        if beyond.any():  # the other points cannot matter at a lower factor
            high, strength, centre, radius = (
                middle,
                strength[beyond],
                centre[beyond],
                radius[beyond],
            )
        else:
            low = middle
        middle = (low * high) ** 0.5
    return float(low)
