"""Structures: bars along facets, linked to the soil by bond and by lateral pressure.

Each of a bar's forces is a polynomial, whose coefficients are stored like shear stresses.
Bars pass force and moment through their nodes.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from limitfe.arrays import Floats, Ints
from limitfe.bounds.balance import Arrays, Part, Stresses, numbering, scatter
from limitfe.bounds.elements import Elements
from limitfe.geometry.boundary.supports import Contact
from limitfe.mesh.faces import Bars
from limitfe.model.structures import Force, Members
from limitfe.strength.sampling import capacity_of

_NAMES = ("axial", "shear", "moment", "bond", "lateral")
_AS_SHEAR = np.array([0, 0, 1.0])
_LEAST_SIZE = 0.02  # far smaller variables drown in the solver's regularisation


def lower(elements: Elements) -> Part | None:
    """N' + bond + weight = 0, V' + lateral + weight = 0 and M' + V = 0, on the coefficients."""
    bars, members, n = elements.embedded.bars, elements.model.members, elements.degree
    if not (bars and members):
        return None
    places = [np.linspace(0, 1, n + more) for more in (2, 2, 3, 1, 1)]
    axial, shear, moment, bond, lateral = forces = _pickers(places)
    share = (elements.mesh.face_areas[bars.face] / members.scale)[:, None, None]
    rates = np.vstack([(len(one) - 1) * np.diff(one, axis=0) for one in forces[:3]])
    own = rates + share * np.vstack([bond, lateral, shear])
    weight = -share[:, 0] * _weights(elements, bars, members).repeat(n + 1, axis=2)
    at_ends = np.stack([np.array([one[end] for one in (axial, shear, moment)]) for end in (0, -1)])
    on_nodes = _turned(bars)[:, None] @ at_ends * np.array([1, -1])[:, None, None]
    on_soil = np.einsum("eid,ikc->ekdc", bars.axes, np.array([bond, lateral])).reshape(
        len(share), 2 * n + 2, -1
    )
    free = elements.boundary.of_kind(Contact.FREE).faces
    stresses = _stresses(elements, bars, members, places)
    open_face = np.where(np.isin(bars.face, free), np.searchsorted(free, bars.face), -1)

    def read(found: Arrays) -> Arrays:
        values = found["members"][:, 2].reshape(len(share), -1)
        return {name: values @ one.T for name, one in zip(_NAMES, forces, strict=True)}

    return Part(
        {
            ("bars", "members"): _rows(numbering(len(share)), own, len(share)),
            ("nodes", "members"): _at_nodes(bars, on_nodes)[0],
            ("continuity", "members"): _rows(
                bars.facet, on_soil, len(elements.mesh.interior_faces)
            ),
            ("open ground", "members"): _rows(open_face, on_soil, len(free)),
        },
        loads={"bars": np.pad(weight, [(0, 0), (0, 0), (0, n + 2)]).reshape(2, -1)},
        stresses={"members": replace(stresses, size=_sizes(bars, members, places))},
        read=read,
        is_soil=False,
    )


def upper(elements: Elements) -> Part | None:
    """A bar has a velocity along it, one across it and a turn, each free to jump at its ends.

    It is linked to the velocity between its facet's slip layers. On open ground that is the
    velocity of a facing, on which the loads there work.
    """
    bars, members, n = elements.embedded.bars, elements.model.members, elements.degree
    if not (bars and members):
        return None
    count, scale = len(bars.face), float(members.scale)
    linked = (np.arange(n + 1) + 1) / (n + 2)
    places = [np.linspace(0, 1, n + more) for more in (2, 2, 1)] + [linked, linked]
    axial, shear, moment, bond, lateral = _pickers(places)
    length = elements.mesh.face_areas[bars.face, None, None]
    stretching = scale * np.vstack([-np.diff(one, axis=0) for one in (axial, shear, moment)])
    own = stretching + length * np.vstack([bond / (n + 1), lateral / (n + 1), -shear[1:-1] / n])
    at_ends = np.stack([np.array([one[end] for one in (axial, shear, moment)]) for end in (0, -1)])
    on_nodes = scale * _turned(bars)[:, None] @ at_ends * np.array([-1, 1])[:, None, None]
    on_soil = np.einsum("eid,ikc->ekdc", bars.axes, np.array([bond, lateral]))
    on_soil = -length / (n + 1) * on_soil.reshape(count, 2 * n + 2, -1)
    weight = length[:, 0] / (n + 1) * _weights(elements, bars, members).repeat(n + 1, axis=2)
    nodes, motions = _at_nodes(bars, on_nodes)
    between = np.where(bars.facet < 0, -1, np.cumsum(elements.parted)[bars.facet] - 1)
    faced = elements.open_ground[1]
    facing = np.where(np.isin(bars.face, faced.faces), np.searchsorted(faced.faces, bars.face), -1)

    def read(found: Arrays) -> Arrays:
        return {
            "bars": found["bars"].reshape(count, -1),
            "nodes": (motions.T @ found["nodes"]).reshape(-1, 3),
            "facings": found["facings"].reshape(-1, n + 1, 2),
        }

    return Part(
        {
            ("bars", "members"): _rows(numbering(count), own, count),
            ("nodes", "members"): nodes,
            ("between", "members"): _rows(between, on_soil, int(elements.parted.sum())),
            ("facings", "members"): _rows(facing, on_soil, len(faced.faces)),
        },
        loads={"bars": np.pad(weight, [(0, 0), (0, 0), (0, n)]).reshape(2, -1)},
        stresses={"members": _stresses(elements, bars, members, places)},
        read=read,
        is_soil=False,
    )


def _pickers(places: list[Floats]) -> list[Floats]:
    """For each force, (its coefficients, all of a bar's)."""
    ends = np.cumsum(list(map(len, places)))
    return np.split(np.eye(ends[-1]), ends[:-1])


def _turned(bars: Bars) -> Floats:
    """(bars, 3, 3) takes axial force, shear and moment to x, y and moment."""
    turned = np.tile(np.eye(3), (len(bars.face), 1, 1))
    turned[:, :2, :2] = bars.axes.transpose(0, 2, 1)
    return turned


def _weights(elements: Elements, bars: Bars, members: Members) -> Floats:
    """(2, bars, 2) along and across, per unit length, in each loading."""
    weight = members.weight[bars.reach, None]
    return np.array([weight * (bars.axes @ loading.acceleration) for loading in elements.loadings])


def _rows(rows: Ints, tiles: Floats, count: int) -> sparse.csr_array:
    """Each bar's tile (..., r, forces) at its rows, or nowhere if they are -1."""
    bar = np.broadcast_to(numbering(len(rows)).reshape(-1, *[1] * (rows.ndim - 1)), rows.shape)
    return scatter(
        rows[rows >= 0], bar[rows >= 0], np.kron(tiles[rows >= 0], _AS_SHEAR), (count, len(rows))
    )


def _at_nodes(bars: Bars, tiles: Floats) -> tuple[sparse.csr_array, sparse.csr_array]:
    """An equation for each way in which a node is free; and those ways."""
    node = numbering(len(bars.freedoms))
    motions = scatter(node, node, bars.freedoms, (len(node), len(node)))
    motions = motions[np.flatnonzero(bars.freedoms.any(axis=2))]
    return motions @ _rows(bars.nodes, tiles, len(node)), motions


def _sizes(bars: Bars, members: Members, places: list[Floats]) -> Floats:
    """The moments in a plate and its key count in a unit that shrinks with the plate's width.

    In the section's own, the solver takes a narrow plate's whole moment for round-off.
    """
    lengths = np.linalg.norm(np.diff(members.lines, axis=1)[:, 0], axis=1)
    width = np.bincount(members.member, lengths * members.is_plate)[members.member] / members.scale
    sizes = np.ones((len(width), len(Force)))
    sizes[width > 0, Force.MOMENT] = width[width > 0].clip(_LEAST_SIZE, 1)
    return sizes[bars.reach].repeat(list(map(len, places)), axis=1).ravel()


def _stresses(elements: Elements, bars: Bars, members: Members, places: list[Floats]) -> Stresses:
    mesh, along = elements.mesh, np.concatenate(places)
    limits = np.hstack(
        [bars.limits(members, force, one) for force, one in enumerate(places)]
    ).ravel()
    is_axial = np.repeat(list(Force), list(map(len, places))) == Force.AXIAL
    only_pulls = np.outer(members.only_pulls[bars.reach], is_axial).ravel()
    return Stresses(
        (np.column_stack([1 - along, along]) @ mesh.face_corners[bars.face]).reshape(-1, 2),
        mesh.cell_of(bars.face).repeat(len(along)),
        capacity_of(elements.model, bars.reach.repeat(len(along)), limits, only_pulls),
        np.zeros((2, len(limits))),
        on_slip_line=np.ones(len(limits), dtype=bool),
        unstressed=limits == 0,
        face=np.full(len(limits), -1),
    )
