"""Solve a basin's flow on ever finer meshes, until its discharge and its pressures settle."""

import numpy as np

from limitfe.arrays import Bools, Floats
from limitfe.case.diagnostics import CaseError
from limitfe.geometry.flipping import lie_on
from limitfe.geometry.nodal import Nodal
from limitfe.geometry.planar import TOUCH
from limitfe.geometry.simplex import Mesh
from limitfe.geometry.splitting import cell_edges
from limitfe.water.seepage.flow import Network, UnsettledError
from limitfe.water.seepage.flow_domain import FlowDomain, Seepage
from limitfe.water.seepage.meshing import SMALLEST, bisected, first_mesh

DISCHARGE = 2e-3  # the change, as the elements double, at which it has settled
HEAD = 6e-4  # likewise for the root mean square of pressure head, in heights of the section
CHEAP = 5000  # elements: beyond so many, greater changes are accepted, and reported
LEEWAY = 10.0  # times greater, at most
TRICKLE = 1e-3  # of the height times the least permeability: a smaller discharge need not settle
LEAK = 0.01  # likewise of the greatest permeability, once the elements have run out
MOST_ELEMENTS = 40_000
FIRST_SIZE = 0.2  # of the height
SURFACE_SIZE = 0.04  # of the elements on the free surface; a twentieth of that where it comes out
_TO_COME = 2.4  # times the last change: the sum of all the rest, if it is of first order
_KEPT = 4  # solutions: a case is built again for its ramps and crusts, and in a sweep of strength
_SOLVED: dict[bytes, Seepage] = {}


def solve(basin: FlowDomain) -> Seepage:
    """Raises `CaseError`, with the place, if the flow does not settle."""
    body = basin.body
    inputs = (body.edges, body.material, basin.permeability, basin.surface, basin.sealed)
    limits = (*basin.shores, basin.levels, basin.drains, basin.walls)
    key = b"|".join(one.tobytes() for one in (*inputs, *limits))
    if not (found := _SOLVED.get(key)):
        try:
            found = _refined(basin)
        except UnsettledError as error:
            place, points = basin.frame.place(error.args[0]), basin.frame.locate(error.args[0])
            message = (
                f"water.heads: the seepage does not converge near {place}. Two different heads "
                "must not meet, and water must not end against open ground"
            )
            raise CaseError(message, "no_seepage_solution", "water.heads", points) from None
        if len(_SOLVED) >= _KEPT:
            _SOLVED.clear()
        _SOLVED[key] = found
    return found


def refuse_sealed(basin: FlowDomain, seepage: Seepage) -> None:
    """Raise `CaseError` if water flows, but walls and footings shut some ground off from it."""
    mesh = seepage.mesh
    if _at_rest(basin, network := _network(basin, mesh)):
        return
    if (is_sealed := network.is_sealed[mesh.cells[:, 0]]).any():
        middle = mesh.corners[np.argmax(mesh.volumes * is_sealed)].mean(axis=0)
        place = basin.frame.place(middle)
        message = (
            f"structures: walls and footings shut off the ground at {place} from every head, so "
            "its water is unknown; draw a drain in it to keep it dry, or leave a gap"
        )
        raise CaseError(message, "no_seepage_solution", "structures", basin.frame.locate(middle))


def _refined(basin: FlowDomain) -> Seepage:
    height = float(np.ptp(basin.body.edges[:, :, 1]))
    network = _network(basin, first_mesh(basin, FIRST_SIZE * height))
    if still := _at_rest(basin, network):
        return still
    dry, earlier, excess = np.zeros(len(network.head), dtype=bool), np.inf, np.inf
    before: tuple[float, Nodal] | None = None
    while True:
        mesh, flow = network.mesh, network.solve(dry)
        pressure, discharge = network.continued(flow), network.discharge(flow)
        coarse = _too_coarse(network, flow.dry, height)
        resists = 5 * discharge / (height * network.permeability.min(axis=1))
        roughness = _roughness(pressure, resists.clip(max=1))
        allowed, had_settled = np.clip((len(mesh.cells) / CHEAP) ** 2, 1, LEEWAY), excess <= 1
        change, is_last = np.inf, len(mesh.cells) > MOST_ELEMENTS / 2
        if before:
            least = TRICKLE * height * network.permeability.min()
            change = (abs(discharge - before[0]) + flow.leak.sum()) / max(discharge, least)
            # One change may be small by chance.
            errors = max(change, earlier / 3), pressure.differs_from(before[1])
            # What leaks through a seal need not settle if the pressures do; its error is reported.
            is_leak = is_last and discharge < LEAK * height * network.permeability.max()
            excess = max(errors[0] / DISCHARGE * (not is_leak), errors[1] / HEAD / height) / allowed
        if excess <= 1 and (had_settled or is_last or not coarse.any()):
            flux = network.flux(flow)
            return Seepage(mesh, pressure.values, flux, discharge, _TO_COME * errors[0], errors[1])
        if is_last or _is_singular(mesh, roughness, height):
            raise UnsettledError(mesh.corners[roughness.argmax()].mean(axis=0))
        if excess > 1:
            before, earlier = (discharge, pressure), change
            coarse = np.maximum(coarse, _doubling(roughness))
        network = _network(basin, bisected(basin, mesh, coarse))
        dry = pressure.at_nodes_of(network.mesh) < -1e-12


def _network(basin: FlowDomain, mesh: Mesh) -> Network:
    rim = mesh.boundary_faces
    middles, ends = mesh.face_middles[rim], mesh.face_vertices[rim]
    pervious = ~lie_on(basin.sealed, middles)
    head = np.where(pervious, basin.head_at(middles), -1)
    is_open = np.zeros(len(mesh.points), dtype=bool)  # by its edges, as a wall doubles its nodes
    is_open[mesh.face_vertices[lie_on(basin.drains, mesh.face_middles)]] = True
    is_open[ends[pervious & (lie_on(basin.surface, middles) | (head >= 0))]] = True
    depth = basin.levels[head, None] - mesh.points[ends, 1]
    face, end = np.nonzero((head >= 0)[:, None] & (depth > -TOUCH))
    held, under = np.full(len(mesh.points), -1), np.zeros(len(mesh.points))
    held[ends[face, end]], under[ends[face, end]] = head[face], depth[face, end].clip(min=0)
    return Network(mesh, basin.permeability[mesh.patch], held, under, is_open)


def _at_rest(basin: FlowDomain, network: Network) -> Seepage | None:
    """Under one level with no way out, the water stands still."""
    levels, mesh = basin.levels[network.head[network.head >= 0]], network.mesh
    depth = levels.max() - mesh.points[:, 1]
    if np.ptp(levels) or np.any(depth[network.is_open & (network.head < 0)] > TOUCH):
        return None
    return Seepage(mesh, depth, np.zeros((len(mesh.cells), 2)))


def _too_coarse(network: Network, dry: Bools, height: float) -> Floats:
    """(cells,) how often to bisect those on the free surface, as they are too large."""
    mesh = network.mesh
    corners, sizes = dry[mesh.cells], cell_edges(mesh)[1].max(axis=1)
    on_surface = corners.any(axis=1) & ~corners.all(axis=1)
    on_rim = np.isin(np.arange(len(dry)), mesh.face_vertices[mesh.boundary_faces])
    seeps = (network.is_open & on_rim & (network.head < 0))[mesh.cells]
    comes_out = np.any(seeps & corners, axis=1) & np.any(seeps & ~corners, axis=1)
    length = np.sqrt(mesh.volumes[on_surface]).sum()  # a long surface is a flat one, and needs less
    wanted = SURFACE_SIZE * max(height, length / 8)
    ratio = sizes / np.where(comes_out, wanted / 20, wanted)
    return on_surface * np.ceil(2 * np.log2(ratio)).clip(0, 2 + 3 * comes_out)


def _roughness(pressure: Nodal, resists: Floats) -> Floats:
    """(cells,) the square of the head's error, from its kinks in the wet ground of each soil.

    Those on the free surface err the discharge, and so count as far as a cell `resists` the flow.
    """
    mesh = pressure.mesh
    faces, cells = mesh.interior_faces[:, 0], mesh.cell_of(mesh.interior_faces)
    gradients = pressure.gradients
    kink = np.sum((gradients[cells[:, 0]] - gradients[cells[:, 1]]) * mesh.face_normals[faces], 1)
    counts = np.equal(*mesh.patch[cells].T)
    counts &= pressure.values[mesh.face_vertices[faces]].max(axis=1) > 0
    weight = np.where(
        pressure.values[mesh.cells[cells]].min(axis=(1, 2)) < 0, resists[cells[:, 0]], 1
    )
    squares = (kink * mesh.face_areas[faces] * weight) ** 2 * counts
    return np.bincount(cells.ravel(), squares.repeat(2), len(mesh.cells)).astype(float)


def _is_singular(mesh: Mesh, roughness: Floats, height: float) -> bool:
    """Whether the head still jumps across the smallest of cells."""
    worst = roughness.argmax()
    return bool(mesh.volumes[worst] < SMALLEST**2 and roughness[worst] > (0.03 * height) ** 2)


def _doubling(roughness: Floats) -> Floats:
    """How often to bisect each cell for about twice as many, all as smooth."""
    wanted = np.zeros(len(roughness))
    for threshold in np.geomspace(roughness.max() + 1e-300, 1e-9 * roughness.max() + 1e-300, 40):
        wanted = np.ceil(np.log2((roughness / threshold).clip(min=1)) / 2).clip(max=4)
        if np.sum(2**wanted) > 1.5 * len(wanted):
            break
    return wanted
