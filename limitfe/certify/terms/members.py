"""Structures: each bar's own balance and limits, and how it moves against the soil."""

import numpy as np

from limitfe.arrays import Floats
from limitfe.certify.kinematics import Kinematics, StrainShares
from limitfe.certify.statics import Residual, Statics, StrengthLimit, StressedBody
from limitfe.certify.tolerances import require_array
from limitfe.geometry.boundary.supports import Contact
from limitfe.mesh.faces import Bars
from limitfe.mesh.polynomials import basis, centroids, lattice
from limitfe.model.structures import Force
from limitfe.strength.friction import Friction
from limitfe.strength.sampling import capacity_of

_DEGREES = (1, 1, 2, 0, 0)  # of each force, above that of the soil's stress


def _derivative(coefficients: Floats) -> Floats:
    """In the share of the way along."""
    return (coefficients.shape[1] - 1) * np.diff(coefficients)


def _in_plane(bars: Bars, along: Floats, across: Floats) -> Floats:
    """(bars, any, 2)"""
    return np.stack([along, across], axis=2) @ bars.axes


def lower(statics: Statics) -> list[StressedBody]:
    """The soil takes the opposite of the bond and the lateral force. Residuals go to it too."""
    model, soil, bars = statics.model, statics.soil, statics.embedded.bars
    if not (bars and (members := model.members)):
        return []
    mesh, n, forces = soil.mesh, soil.degree, []
    for force, more in zip(Force, _DEGREES, strict=True):
        forces.append(statics.field.terms.get(force.name.lower(), np.empty(0)))
        require_array(
            forces[-1], (len(bars.face), n + more + 1), f"members' {force.name.lower()} force"
        )
    axial, shear, moment, bond, lateral = forces
    on_soil = ~np.isin(bars.face, statics.boundary(Contact.FIXED)[0])
    soil.unbalanced[bars.face[on_soil]] += (
        basis(1, n, lattice(1, n)) @ _in_plane(bars, bond, lateral)
    )[on_soil]

    share, cell = (mesh.face_areas[bars.face] / members.scale)[:, None], mesh.cell_of(bars.face)
    weight = members.weight[bars.reach, None] * (bars.axes @ statics.loading.acceleration)
    pairs = (axial, bond + weight[:, :1]), (shear, lateral + weight[:, 1:]), (moment, shear)
    within = np.abs(np.hstack([_derivative(own) + share * load for own, load in pairs])).max(axis=1)
    ends = [one[:, [0, -1]] * [1, -1] for one in (axial, shear, moment)]
    net = np.zeros((len(bars.freedoms), 3))
    np.add.at(net, bars.nodes, np.dstack([_in_plane(bars, *ends[:2]), ends[2]]))
    between = (
        np.abs(np.einsum("nij,nj->ni", bars.freedoms, net)).max(axis=1)[bars.nodes].max(axis=1)
    )
    area = np.full(len(cell), float(members.scale))
    soil.residuals.append(Residual("members' equilibrium", within, cell, area))
    soil.residuals.append(Residual("members' connections", between, cell, area))

    for force, values in zip(Force, forces, strict=True):
        limits = bars.limits(members, force, np.linspace(0, 1, values.shape[1]))
        strength = capacity_of(
            model, bars.reach[:, None], limits, np.zeros(limits.shape, dtype=bool)
        )
        soil.limits.append(StrengthLimit(cell, 0 * values, np.abs(values), strength))
    pulls = members.only_pulls[bars.reach]
    soil.limits.append(
        StrengthLimit(
            cell[pulls], -axial[pulls], 0 * axial[pulls], Friction.open(axial[pulls].shape)
        )
    )
    return []


def deformation(kinematics: Kinematics) -> tuple[list[Floats], Floats]:
    """For each force, (bars, shares) what it works on; and the bars' velocities (bars, basis, 2).

    A bar's first and last shares of the three that it carries are its jumps from its nodes.
    """
    mechanism, bars, members = (
        kinematics.mechanism,
        kinematics.embedded.bars,
        kinematics.model.members,
    )
    assert bars
    assert members
    mesh, n, count = mechanism.mesh, mechanism.degree, len(bars.face)
    shapes = {"bars": (count, 3 * n + 2), "nodes": (len(bars.freedoms), 3)}
    own, nodes = (mechanism.terms.get(name, np.zeros(shape)) for name, shape in shapes.items())
    for values, (name, shape) in zip((own, nodes), shapes.items(), strict=True):
        require_array(values, shape, f"motion of the members' {name}")
    nodes = np.einsum("nij,nik,nk->nj", bars.freedoms, bars.freedoms, nodes)[bars.nodes]
    nodes[..., :2] = np.einsum("eij,ekj->eki", bars.axes, nodes[..., :2])
    along, across, turn = motions = np.split(own, [n + 1, 2 * n + 2], axis=1)
    length = mesh.face_areas[bars.face, None]
    found = [
        members.scale * np.diff(np.column_stack([nodes[:, 0, k], one, nodes[:, 1, k]]))
        for k, one in enumerate(motions)
    ]
    found[Force.SHEAR][:, 1:-1] -= length * turn / n
    velocity, beside = _in_plane(bars, along, across), mechanism.between[bars.facet]
    beside[bars.facet < 0] = kinematics.beyond[
        np.searchsorted(mesh.boundary_faces, bars.face[bars.facet < 0])
    ]
    found += list(length / (n + 1) * np.einsum("eij,ekj->iek", bars.axes, velocity - beside))
    pulls = members.only_pulls[bars.reach]
    found[Force.AXIAL][pulls] = found[Force.AXIAL][pulls].clip(min=0)
    return found, velocity


def upper(kinematics: Kinematics) -> None:
    """On open ground the soil slips against a facing, which the member is linked to."""
    model, mechanism, bars = kinematics.model, kinematics.mechanism, kinematics.embedded.bars
    if not (bars and (members := model.members)):
        return
    mesh = mechanism.mesh
    faced = kinematics.is_open & kinematics.embedded.has_bar[mesh.boundary_faces]
    facings = mechanism.terms.get("facings", 0 * kinematics.beyond[faced])
    require_array(facings, kinematics.beyond[faced].shape, "velocity of the facings")
    kinematics.beyond[faced], kinematics.is_open[faced] = facings, False

    shares, velocity = deformation(kinematics)
    weight = members.weight[bars.reach] * mesh.face_areas[bars.face]
    kinematics.work.append(weight * velocity.mean(axis=1).T)
    for force, rates in zip(Force, shares, strict=True):
        places = centroids(1, rates.shape[1] - 1)
        limits = bars.limits(members, force, places[:, 1]).ravel()
        reach, none = bars.reach.repeat(len(places)), np.zeros(rates.size)
        kinematics.shares.append(
            StrainShares(
                np.zeros((rates.size, len(model.idealisation.components))),
                (none, np.abs(rates).ravel() / 2 * (limits > 0)),
                (places @ mesh.face_corners[bars.face]).reshape(-1, 2),
                mesh.cell_of(bars.face).repeat(len(places)),
                capacity_of(model, reach, limits, none > 0),
                np.array([none, none]),
            )
        )
