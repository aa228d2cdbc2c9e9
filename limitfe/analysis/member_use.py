"""What the two fields say of each member: its forces at the lower bound, and how it gives way."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from limitfe.adaptive.proofs import LowerProof, UpperProof
from limitfe.adaptive.result import AnalysisResult
from limitfe.adaptive.sliding_mass import SLIDING_SPEED, sliding_soil, typical_speed
from limitfe.arrays import Bools, Floats, Ints
from limitfe.case.schema import Case
from limitfe.case.tables.structures import Structure
from limitfe.certify.terms.members import deformation
from limitfe.certify.upper import PlasticFlow
from limitfe.geometry import planar
from limitfe.mesh.faces import Bars
from limitfe.mesh.polynomials import basis, lattice
from limitfe.model.model import Model
from limitfe.model.structures import Force, Members

SAMPLES = 6  # pieces of each bar
GIVES = 0.05  # of the slide's typical speed: a member that stretches or slips less does not
MODES = ("rupture", "pull-out", "head", "bending", "soil flowing past")
SLIDES = {
    "through": "The slide passes through the structure, which gives way.",
    "around": "The slide passes around the structure, and carries some of it along whole.",
    "between": "The slide comes out between the members, none of which gives way.",
    "clear": "The slide is clear of the structure.",
}


def listed(case: Case) -> list[tuple[int, int, Structure]]:
    """Each member's table, with that one's number and the number of the repeat."""
    tables = enumerate(case.structures or (), start=1)
    return [(number, copy + 1, one) for number, one in tables for copy in range(len(one.lines))]


@dataclass(frozen=True)
class Forces:
    """Along each bar, for one member and in the user's units. Tension is positive."""

    points: Floats  # (bars, samples, 2) in the model frame
    member: Ints  # (bars,)
    is_plate: Bools
    across: Floats  # (bars, 2) to the left, seen from the head
    values: dict[str, Floats]  # (bars, samples) of each `Force`

    @classmethod
    def of(cls, model: Model, proof: LowerProof) -> "Forces":
        members, field = model.members, proof.field
        assert members
        bars, places = Bars.of(field.mesh, members), lattice(1, SAMPLES)
        member, way = members.member[bars.reach], np.sign(np.diff(bars.along))
        spacing = np.array([one.spacing or 1 for _, _, one in listed(model.case)])[member, None]
        unit, values = members.scale * model.frame.length, {}
        for force, size in zip(Force, (unit, unit, unit**2 * way, way, way), strict=True):
            own = field.terms[force.name.lower()]
            values[force.name.lower()] = own @ basis(1, own.shape[1] - 1, places).T * size * spacing
        points = places @ field.mesh.face_corners[bars.face]
        return cls(points, member, members.is_plate[bars.reach], bars.axes[:, 1] * way, values)


def _may_pull_out(members: Members, case: Case) -> Bools:
    """(members,) whether slip along its faces is its own failure, and not merely the soil's.

    It is for a tie that is not held at both ends, and for a wall with a weak interface.
    """
    tables = [table for _, _, table in listed(case)]
    share = np.array([1 if table.interface is None else table.interface for table in tables])
    bends = np.array([table.bends for table in tables])
    return np.where(bends, share < 1, members.holds < 2) & (share > 0)


def _giving(model: Model, proof: UpperProof) -> tuple[Floats, Floats]:
    """(members, modes) how fast each gives way in each; and (members,) how fast it moves."""
    kinematics, members = (
        PlasticFlow.of(model, proof.direction, proof.mechanism).kinematics,
        model.members,
    )
    bars, mesh = kinematics.embedded.bars, proof.mechanism.mesh
    assert bars
    assert members
    shares, velocity = deformation(kinematics)
    places = [np.linspace(0, 1, one.shape[1]) for one in shares]
    limits = [bars.limits(members, force, one) for force, one in enumerate(places)]
    # A force that is unlimited cannot be reached, and one that is zero dissipates nothing.
    is_finite = [(limit > 0) & np.isfinite(limit) for limit in limits]
    axial, _, turn, bond, lateral = (
        np.abs(rates) * finite for rates, finite in zip(shares, is_finite, strict=True)
    )
    is_head = limits[Force.AXIAL] < members.capacity[bars.reach, Force.AXIAL, :1]
    length, count = mesh.face_areas[bars.face], len(listed(model.case))
    member, own = members.member[bars.reach], ~members.is_plate[bars.reach]
    is_bonded = limits[Force.BOND].any(axis=1)
    # A sheet pulls out when the soil on both faces of its bonded length lags behind it.
    inner = bars.facet >= 0
    sides = [kinematics.traces(faces) for faces in mesh.interior_faces[bars.facet[inner]].T]
    lag = (
        np.einsum("sekd,ed->se", velocity[inner] - np.array(sides), bars.axes[inner, 0])
        / velocity.shape[1]
    )
    dragged = np.zeros(len(length))
    dragged[inner] = np.abs(lag).min(axis=0) * (lag[0] * lag[1] > 0) * length[inner]
    dragged *= is_bonded & _may_pull_out(members, model.case)[member]

    def total(values: Floats) -> Floats:
        return np.bincount(member, values * own, count).astype(float)

    modes = [
        total(np.sum(axial * ~is_head, axis=1)) / members.scale,
        3 * total(bond.sum(axis=1) + dragged) / total(length * is_bonded).clip(min=planar.TOUCH),
        total(np.sum(axial * is_head, axis=1)) / members.scale,
        total(turn.sum(axis=1)) / members.scale,
        3 * total(lateral.sum(axis=1)) / total(length),
    ]
    beside = np.where(inner[:, None, None], proof.mechanism.between[bars.facet], velocity)
    speed = total(np.linalg.norm(beside, axis=2).mean(axis=1) * length) / total(length)
    typical = typical_speed(proof.mechanism)
    return np.column_stack(modes) / typical, speed / typical


def summary(result: AnalysisResult) -> dict[str, Any]:
    """For result.json."""
    model, members = result.model, listed(result.case)
    assert model.members
    entries: list[dict[str, Any]] = [
        {
            "structure": number,
            "repeat": copy,
            "kind": one.kind,
            "force": None,
            "moment": None,
            "governs": None,
        }
        for number, copy, one in members
    ]
    if proof := result.lower_proof:
        forces = Forces.of(model, proof)
        for index, entry in enumerate(entries):
            own = (forces.member == index) & ~forces.is_plate
            axial, moment = (forces.values[name][own].ravel() for name in ("axial", "moment"))
            entry["force"] = float(axial[np.abs(axial).argmax()])
            entry["moment"] = float(np.abs(moment).max()) * members[index][2].bends
    if not (upper := result.upper_proof):
        return {"structures": entries}
    modes, speed = _giving(model, upper)
    for entry, own in zip(entries, modes, strict=True):
        entry["governs"] = MODES[own.argmax()] if own.max() > GIVES else "nothing"
    points = sliding_soil(upper.mechanism)[0]
    is_near = (
        planar.distances(model.members.lines, points).min() < 0.1 * np.ptp(points, axis=0).max()
    )
    slide = (
        "around"
        if speed.max() > 5 * SLIDING_SPEED
        else "between"
        if is_near and len(members) > 1
        else "clear"
    )
    return {"structures": entries, "slide": "through" if modes.max() > GIVES else slide}
