"""Check the lower bound theorem's conditions: equilibrium, tractions and yield, everywhere."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from limitfe.arrays import Floats
from limitfe.case.tables.actions import Direction
from limitfe.certify import planes
from limitfe.certify.affine_bounds import check_affine_bounds
from limitfe.certify.penalty import residual_penalty
from limitfe.certify.statics import Statics, StressedBody
from limitfe.certify.terms import TERMS
from limitfe.certify.tiling import check_embedded_lines, check_mesh
from limitfe.certify.tolerances import EQUILIBRIUM, ROUND_OFF, require, require_array
from limitfe.mesh.polynomials import StressField, lattice
from limitfe.model.base import Loading
from limitfe.model.goal import FACTORS
from limitfe.model.idealisation import Circles
from limitfe.model.model import Model
from limitfe.strength.criterion import Criterion

PENALTY = "strength kept in hand"  # the stored name of the residual penalty


def check_lower(
    model: Model, direction: Direction, field: StressField, value: float
) -> dict[str, float]:
    """Raise `RejectedError` unless the field proves that the ground stands at `value`.

    Returns the largest error in each condition, as a share of the largest applied stress, and the
    median share of strength that is their residual penalty.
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
        """Check a field's mesh and shape, and find its residuals under the loading at `value`."""
        mesh, degree = field.mesh, field.degree
        segment = check_mesh(model, mesh)
        require(1 <= degree <= 20, "the degree is out of range")
        require(np.isfinite(value) and value >= 0, f"{value} is no bound")
        shape = len(mesh.cells), len(lattice(mesh.dimension, degree))
        require_array(field.stress, (*shape, len(model.idealisation.components)), "stress")
        loadings, loading = model.loadings(direction), model.state(direction, value)[0]
        bounds, unsafe = check_affine_bounds(model, loadings, mesh, field.affine_bounds, weak=True)
        embedded = check_embedded_lines(model, mesh)
        statics = Statics(model, loading, field, segment, bounds, value, embedded)
        soil = statics.soil
        if unsafe.any():
            soil.add_cell_residual("envelopes", [1, 1, value] @ unsafe)  # their stored name
        bodies = soil, *(body for term in TERMS for body in term.lower(statics))
        soil.limits.extend(planes.interface_limits(statics))
        for body in bodies:
            body.collect_residuals(loading.body)
            body.limits.extend(planes.plane_limits(model, body))
        return cls(model, loading, bodies)

    def check(self, factor: float) -> dict[str, float]:
        """Raise `RejectedError` unless the ground stands with its strength divided by `factor`."""
        require(factor > 0, f"{factor} is no bound")
        errors = self.check_balance(self._scale())
        penalties = [residual_penalty(body, factor) for body in self.bodies]
        excess = self.check_yield(factor, [1 + share for share in penalties])
        return errors | {"yield": excess, PENALTY: float(np.median(penalties[0]))}

    def _scale(self) -> float:
        return self.model.stress_scale(self.loading, net=True) or np.finfo(float).tiny

    def check_balance(self, scale: float) -> dict[str, float]:
        """Return each condition's largest residual over `scale`. Raise if any is too large."""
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
        """Yield each strength divided by `margin`, with its circles shrunk by some round-off."""
        allowed, (centre, radius) = lenience * self._round_off(body), body.circles
        yield body.strength.reduced(margin[:, None]), (centre, radius - allowed)
        # The pressure of a plane's own water comes as a difference, whose round-off is the pores'.
        allowed = allowed + lenience * ROUND_OFF * np.abs(body.pore).max(axis=1, keepdims=True)
        for limit in body.limits:
            margins, error = margin[limit.cell, None], allowed[limit.cell]
            yield limit.strength.reduced(margins), (limit.normal - error, limit.shear - error)

    def check_yield(self, factor: float, margins: list[Floats]) -> float:
        """Return the largest excess over yield, which must be round-off.

        Yield is convex and strength affine, so what holds for the coefficients holds everywhere.
        """
        worst = 0.0
        for body, margin in zip(self.bodies, margins, strict=True):
            for strength, (centre, radius) in self._conditions(body, margin, 1):
                allowed = strength.mobilised(factor).radius(centre)
                excess = float((radius - allowed).max(initial=-np.inf))
                require(
                    excess <= 0,
                    f"yield is exceeded by {excess / self._scale():.1e} of the applied stress",
                )
                worst = max(worst, (excess + float(self._round_off(body).min())) / self._scale())
        return worst

    def greatest_factor(self, most: float, *, toppling: bool = True) -> float:
        """Return the greatest factor up to `most` that carries the field and its penalty."""
        factors = []
        for body in self.bodies:
            # The penalties shrink with the factor, though not quite in every cell.
            margin = 1 + 1.02 * residual_penalty(body, most, toppling=toppling)
            conditions = self._conditions(body, margin, 0.5)
            factors += [greatest_factor(*condition, most) for condition in conditions]
        return min(factors)


def greatest_factor(strength: Criterion, circles: Circles, most: float) -> float:
    """Return the greatest factor up to `most` at which no circle is beyond yield."""
    (centre, radius), low, high, middle = circles, min(FACTORS[0], most), most, most
    while high > low * (1 + 1e-9):
        beyond = radius > strength.mobilised(middle).radius(centre)
        if beyond.any():  # the other points cannot matter at a lower factor
            high = middle
            strength, centre, radius = strength[beyond], centre[beyond], radius[beyond]
        else:
            low = middle
        middle = (low * high) ** 0.5
    return float(low)
