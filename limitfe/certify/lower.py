"""The lower bound theorem's conditions: equilibrium, tractions and yield, everywhere."""

from dataclasses import dataclass

import numpy as np

from limitfe.arrays import Floats, affine
from limitfe.case.schema import Direction
from limitfe.certify.charges import charges
from limitfe.certify.envelopes import check_envelopes
from limitfe.certify.statics import Statics, Stressed
from limitfe.certify.terms import TERMS
from limitfe.certify.tiling import check_mesh
from limitfe.certify.tolerances import EQUILIBRIUM, ROUND_OFF, require, require_array
from limitfe.mesh.polynomials import StressField, lattice
from limitfe.model.goal import FACTORS
from limitfe.model.model import Loading, Model
from limitfe.strength.circles import circle
from limitfe.strength.criterion import Criterion
from limitfe.strength.sampling import strength_at

CHARGE = "strength kept in hand"


def check_lower(
    model: Model, direction: Direction, field: StressField, value: float
) -> dict[str, float]:
    """Raise `RejectedError` unless the field proves that the ground stands at `value`.

    Returns the largest error in each condition, as a share of the largest applied stress, and the
    largest share of strength that pays for them.
    """
    return Audit.of(model, direction, field, value).check(model.state(direction, value)[1])


@dataclass(frozen=True)
class Audit:
    """A field's residuals under one loading. They do not depend on the factor of safety."""

    model: Model
    loading: Loading
    bodies: tuple[Stressed, ...]

    @classmethod
    def of(cls, model: Model, direction: Direction, field: StressField, value: float) -> "Audit":
        mesh, degree = field.mesh, field.degree
        segment = check_mesh(model, mesh)
        require(1 <= degree <= 20, "the degree is out of range")
        require(np.isfinite(value) and value >= 0, f"{value} is no bound")
        points = lattice(mesh.dimension, degree) @ mesh.corners
        require_array(field.stress, (*points.shape[:2], 3 * mesh.dimension - 3), "stress")
        envelopes, unsafe = check_envelopes(
            model, model.loadings(direction), mesh, field.envelopes, weak=True
        )
        cohesion = affine(envelopes.cohesion[:, None], points)
        soil = Stressed(
            mesh,
            degree,
            field.stress,
            affine((envelopes.pore[0] + value * envelopes.pore[1])[:, None], points),
            strength_at(model, mesh.patch[:, None], points, cohesion),
        )
        if unsafe.any():
            soil.leave_inside("envelopes", [1, 1, value] @ unsafe)
        statics = Statics(model, model.state(direction, value)[0], field, segment, soil)
        bodies = soil, *(body for term in TERMS for body in term.lower(statics))
        for body in bodies:
            body.close(statics.loading.body)
        return cls(model, statics.loading, bodies)

    def check(self, factor: float) -> dict[str, float]:
        """Raise `RejectedError` unless the ground stands with its strength divided by `factor`."""
        require(factor > 0, f"{factor} is no bound")
        errors = self.check_balance(self._scale())
        kept = [charges(body, factor) for body in self.bodies]
        excess = self.check_yield([factor * (1 + share[:, None]) for share in kept])
        return errors | {"yield": excess, CHARGE: float(np.median(kept[0]))}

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

    def _round_off(self, body: Stressed) -> Floats:
        return ROUND_OFF * np.abs(body.effective).max(axis=(1, 2)).clip(max=self._scale())[:, None]

    def check_yield(self, factors: list[Floats]) -> float:
        """Yield is convex and strength affine: what holds for coefficients holds everywhere."""
        worst = 0.0
        for body, factor in zip(self.bodies, factors, strict=True):
            excess = body.strength.reduced(factor).excess(body.effective)
            worst = max(worst, float(excess.max()) / self._scale())
            require(
                np.all(excess <= self._round_off(body)),
                f"yield is exceeded by {excess.max() / self._scale():.1e} of the applied stress",
            )
        return worst

    def greatest_factor(self, most: float, *, toppling: bool = True) -> float:
        """The greatest factor up to `most` whose strength holds the field and pays its charges."""
        found = []
        for body in self.bodies:
            # The charges shrink with the factor, though not quite in every cell.
            strength = body.strength.reduced(
                1 + 1.02 * charges(body, most, toppling=toppling)[:, None]
            )
            found.append(greatest_factor(strength, body.effective, self._round_off(body) / 2, most))
        return min(found)


def greatest_factor(strength: Criterion, stress: Floats, allowed: Floats, most: float) -> float:
    """Up to `most`, the greatest at which no stress is beyond yield by more than is `allowed`."""
    centre, radius = circle(stress)
    radius, low, high, middle = radius - allowed, min(FACTORS[0], most), most, most
    while high > low * (1 + 1e-9):
        beyond = radius > strength.reduced(middle).radius(centre)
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
