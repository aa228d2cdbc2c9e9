"""Bounds together with the fields that prove them. Only `certify` can lead to one."""

from dataclasses import dataclass, replace

import numpy as np

from limitfe.arrays import Floats
from limitfe.bounds import lower
from limitfe.bounds.lifting import lifted
from limitfe.case.schema import Direction
from limitfe.certify.lower import check_lower, strength_charge
from limitfe.certify.tolerances import EQUILIBRIUM, FACTORS, RejectedError
from limitfe.certify.upper import Flow, check_flow, least_value
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.polynomials import Mechanism, StressField
from limitfe.model.model import Model
from limitfe.model.solid import Solid
from limitfe.strength.mohr_coulomb import Strength, circle


@dataclass(frozen=True)
class LowerProof:
    value: float
    direction: Direction
    field: StressField
    errors: dict[str, float]


@dataclass(frozen=True)
class UpperProof:
    value: float
    direction: Direction
    mechanism: Mechanism
    errors: dict[str, float]


Proof = LowerProof | UpperProof


def prove_upper(section: Model, direction: Direction, flow: Flow) -> UpperProof:
    """The best bound that a mechanism proves. Raises `RejectedError` if it proves none."""
    value = least_value(section, direction, flow)
    return UpperProof(value, direction, flow.mechanism, check_flow(section, direction, flow, value))


def prove_lower(
    section: Model,
    direction: Direction,
    mesh: Mesh,
    degree: int,
    stress: Floats,
    strength: Strength,
    multiplier: float | None,
) -> LowerProof:
    """The best bound that balanced stresses prove. Raises `RejectedError` if they prove none.

    Stresses a trifle outside yield are pulled on to it. That shows in equilibrium, whose
    tolerance they then have to meet.
    """
    value, strength = multiplier, strength.reduced(strength_charge(section))
    if value is None:
        trifle = EQUILIBRIUM / 4 * section.stress_scale(section.loadings(direction)[0])
        value = _greatest_factor(strength, stress, trifle)
        value *= 1 if value == FACTORS[1] else 1 - 1e-6  # so that little is left to pull in
        strength = strength.reduced(value)
    field = lower.field(mesh, degree, strength.pulled_in(stress))
    return LowerProof(value, direction, field, check_lower(section, direction, field, value))


def prove_lifted(section: Model, plane: LowerProof) -> LowerProof | None:
    """The 2D lower bound of a straight [plan], checked as a 3D field."""
    if not (isinstance(section, Solid) and section.extrusion and section.extrusion.axis is None):
        return None
    field = lifted(section, section.extrusion, plane.field)
    try:
        return replace(
            plane, field=field, errors=check_lower(section, plane.direction, field, plane.value)
        )
    except RejectedError:
        return None


def _greatest_factor(strength: Strength, stress: Floats, allowed: float) -> float:
    (low, high), (centre, radius) = FACTORS, circle(stress)
    while high > low * (1 + 1e-8):
        middle = high if high == FACTORS[1] and low == FACTORS[0] else (low * high) ** 0.5
        beyond = radius - strength.reduced(middle).radius(centre) > allowed
        if beyond.any():  # the other points cannot matter at a lower factor
            high, strength = np.nextafter(middle, 0), strength[beyond]
            centre, radius = centre[beyond], radius[beyond]
        else:
            low = middle
    return float(low)
