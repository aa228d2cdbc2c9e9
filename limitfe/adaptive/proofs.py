"""Certify fields, and keep each as a proof: a bound together with the field that proves it."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from limitfe.arrays import Floats
from limitfe.bounds.balance import repair_stresses
from limitfe.bounds.elements import Elements
from limitfe.bounds.lower import stress_field
from limitfe.bounds.program import PosedProgram
from limitfe.case.tables.actions import Direction
from limitfe.certify.lower import StressCheck, check_lower, greatest_factor
from limitfe.certify.tolerances import RejectedError
from limitfe.certify.upper import PlasticFlow
from limitfe.mesh.extrude import extrude_stress
from limitfe.mesh.polynomials import Mechanism, StressField
from limitfe.model.goal import FACTORS
from limitfe.model.model import Model
from limitfe.strength.lookup import strength_at

_YIELD_TOLERANCE = 1e-9  # of a cell's greatest stress: a stress so far beyond yield is repaired
_MAX_STRESS = 3.0  # units of stress: a greater one in rigid material does not widen that tolerance
_HEADROOM = 2.0  # times the greatest factor: the search's limit, which leaves room for a penalty


@dataclass(frozen=True)
class LowerProof:
    """A certified lower bound, with its stress field and the residuals of each check."""

    value: float
    direction: Direction
    field: StressField
    errors: dict[str, float]


@dataclass(frozen=True)
class UpperProof:
    """A certified upper bound, with its mechanism and the residuals of each check."""

    value: float
    direction: Direction
    mechanism: Mechanism
    errors: dict[str, float]


Proof = LowerProof | UpperProof


def prove_upper(flow: PlasticFlow) -> UpperProof:
    """Certify the best bound that a mechanism proves, or raise `RejectedError`."""
    value = flow.least_value()
    return UpperProof(value, flow.direction, flow.mechanism, flow.check(value))


def prove_factor(
    elements: Elements, direction: Direction, posed: PosedProgram, variables: Floats
) -> tuple[LowerProof, float]:
    """Certify the best factor of safety that balanced stresses prove, or raise `RejectedError`.

    Also returns the fraction of it that the residual penalty cost. Stresses just outside the yield
    surface are returned to it, which then shows in their residuals.
    """
    points, idealisation = posed.balance.stresses, elements.idealisation
    stress = points.strength.mobilised(FACTORS[0]).return_to_yield(
        posed.stresses(variables), idealisation
    )
    largest = np.zeros(len(elements.mesh.cells))
    np.maximum.at(largest, points.cell, np.abs(stress).max(axis=1))
    allowed = _YIELD_TOLERANCE * largest[points.cell].clip(max=_MAX_STRESS * posed.trial.unit)
    allowed[posed.balance.points.get("members", slice(0))] = 0  # their residuals would be larger
    centre, radius = idealisation.mohr_circle(stress)
    most = greatest_factor(points.strength, (centre, radius - allowed), _HEADROOM * FACTORS[1])
    stress = repair_stresses(posed.balance, points.strength.mobilised(most), stress, 0)
    field = stress_field(elements, posed.balance, stress)
    checker = StressCheck.of(elements.model, direction, field, most)
    value = min(checker.greatest_factor(most), FACTORS[1])
    penalty = 1 - value / min(most, FACTORS[1])
    return LowerProof(value, direction, field, checker.check(value)), penalty


def prove_multiplier(
    elements: Elements, direction: Direction, posed: PosedProgram, variables: Floats, value: float
) -> LowerProof:
    """Certify a lower bound on a multiplier. The strength kept back pays the residual penalty."""
    strength = posed.trial.strength(posed.balance)
    stress = repair_stresses(posed.balance, strength, posed.stresses(variables), value)
    field = stress_field(elements, posed.balance, stress)
    return LowerProof(value, direction, field, check_lower(elements.model, direction, field, value))


def prove_again(
    model: Model, proof: LowerProof, field: StressField, value: float
) -> LowerProof | None:
    """Certify a stress field at a value, in the direction of `proof`; None if it is rejected."""
    try:
        errors = check_lower(model, proof.direction, field, value)
    except RejectedError:
        return None
    return replace(proof, value=value, field=field, errors=errors)


def prove_extruded(model: Model, plane: LowerProof) -> LowerProof | None:
    """Certify a straight [plan]'s 2D lower bound as a 3D field, whose penalty may differ."""
    if not (model.extrusion and model.extrusion.axis is None):
        return None
    field, value = extrude_stress(model, model.extrusion, plane.field), plane.value
    if model.goal.reduces_strength:
        try:
            value = StressCheck.of(model, plane.direction, field, value).greatest_factor(value)
        except RejectedError:
            return None
    return prove_again(model, plane, field, value)


def crust_share(model: Model, proof: UpperProof) -> float:
    """Return the share of the resistance to a mechanism that the crust's extra cohesion gives."""
    assert model.crust
    flow = PlasticFlow.of(model, proof.direction, proof.mechanism)
    loading, factor = model.state(proof.direction, proof.value)
    soil = slice(flow.soil_shares)
    patch, points = flow.mechanism.mesh.patch[flow.cell[soil]], flow.points[soil]
    rates = flow.rates[0][soil], flow.rates[1][soil]
    cohesion = model.cohesion.at(patch, points) - model.crust_cohesion[patch]
    bare = strength_at(model, patch, points, cohesion).mobilised(factor)
    crusted = flow.strength[np.arange(flow.soil_shares)].mobilised(factor)
    pressure = model.stress_scale(loading)
    added = (crusted.dissipation(rates, pressure) - bare.dissipation(rates, pressure)).sum()
    on_planes = model.crust_cohesion[flow.mechanism.mesh.patch[flow.cell]] * flow.rates[1]
    added += 2 * on_planes[flow.soil_shares :].sum() / factor
    return float(max(added, 0) / resistance(flow, proof.value))


def resistance(flow: PlasticFlow, value: float) -> float:
    """Estimate the power of all the strength that resists a mechanism."""
    model, soil = flow.model, slice(flow.soil_shares)
    patch, points = flow.mechanism.mesh.patch[flow.cell[soil]], flow.points[soil]
    # With associated flow, friction works against the overburden instead of dissipating.
    pore = model.state(flow.direction, value)[0].pore.affine_at(patch, points)
    overburden = (model.weight[patch] + pore[:, 1]) * model.depth(points)
    friction = 2 * flow.rates[0][soil].clip(min=0) @ overburden.clip(min=0)
    return float(flow.dissipation(value).sum() + friction)


def evaluate_mechanism(
    model: Model, mechanism: Mechanism, direction: Direction
) -> tuple[UpperProof | None, PlasticFlow]:
    """Return what a similar model's mechanism proves of this model, and its plastic flow here."""
    if mechanism.affine_bounds:
        elements = Elements.of(model, direction, mechanism.mesh, mechanism.degree, False)
        mechanism = replace(mechanism, affine_bounds=elements.affine_bounds)
    flow = PlasticFlow.of(model, direction, mechanism)
    with suppress(RejectedError):
        return prove_upper(flow), flow
    return None, flow
