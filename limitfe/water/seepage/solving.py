"""Solve a seepage problem on ever finer meshes, until its discharge and pressures converge.

The meshes are slit along walls, and kept Delaunay in each soil's own anisotropic metric. That makes
the scheme all but monotone, without which the nodes' wet and dry states may never settle.
"""

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats
from limitfe.case.diagnostics import CaseError
from limitfe.geometry import planar
from limitfe.geometry.flipping import flip_to_delaunay
from limitfe.geometry.nodal import NodalField
from limitfe.geometry.planar import TOUCH
from limitfe.geometry.simplex import Mesh
from limitfe.geometry.splitting import EDGE_KEY_BASE, cell_edges, corner_pairs, split_edges
from limitfe.gmsh import jobs, process
from limitfe.water.seepage.flow import FlowProblem, NotConvergedError
from limitfe.water.seepage.flow_domain import FlowDomain, Seepage

# The changes, as the elements double, at which a flow has converged.
DISCHARGE_RTOL = 2e-3
HEAD_RTOL = 6e-4  # of the section's height, in the root mean square of pressure head
FEW_ELEMENTS = 5000  # beyond so many, greater changes are accepted, and reported
MAX_LOOSENING = 10.0  # the greatest factor on those changes
SMALL_DISCHARGE = 1e-3  # of the height times the least permeability: less need not converge
LEAK_DISCHARGE = 0.01  # as above, of the greatest permeability, once the elements run out
MAX_ELEMENTS = 40_000
FIRST_SIZE = 0.2  # of the height
SURFACE_SIZE = 0.04  # of the height, on the free surface; a twentieth of that where it exits
_ERROR_FACTOR = 2.4  # times the last change: the sum of all the rest, if it is of first order
_CACHE_SIZE = 4  # a case is built again for its ramps and crusts, and in a sweep of strength
_SOLVED: dict[bytes, Seepage] = {}
SMALLEST_CELL = 1e-6  # in model lengths
_MAX_SCALING = 30.0  # the most that anisotropy stretches a mesh


def solve(domain: FlowDomain) -> Seepage:
    """Solve a flow, or reuse a recent solution. Raises `CaseError` if it does not converge."""
    body = domain.body
    inputs = (body.edges, body.material, domain.permeability, domain.surface, domain.impervious)
    conditions = (*domain.head_boundaries, domain.levels, domain.drains, domain.walls)
    key = b"|".join(array.tobytes() for array in (*inputs, *conditions))
    if not (seepage := _SOLVED.get(key)):
        try:
            seepage = _solve_adaptively(domain)
        except NotConvergedError as error:
            point = error.args[0]
            place, points = domain.frame.format_point(point), domain.frame.locate(point)
            message = (
                f"water.heads: the seepage does not converge near {place}. Two different heads "
                "must not meet, and water must not end against open ground"
            )
            raise CaseError(message, "no_seepage_solution", "water.heads", points) from None
        if len(_SOLVED) >= _CACHE_SIZE:
            _SOLVED.clear()
        _SOLVED[key] = seepage
    return seepage


def refuse_sealed(domain: FlowDomain, seepage: Seepage) -> None:
    """Raise `CaseError` if water flows, but walls and footings shut some ground off from it."""
    mesh, problem = seepage.mesh, _discretise(domain, seepage.mesh)
    is_sealed = problem.is_sealed[mesh.cells[:, 0]]
    if is_sealed.any() and not _hydrostatic(domain, problem):
        middle = mesh.corners[np.argmax(mesh.volumes * is_sealed)].mean(axis=0)
        place = domain.frame.format_point(middle)
        message = (
            f"structures: walls and footings shut off the ground at {place} from every head, so "
            "its water is unknown; draw a drain in it to keep it dry, or leave a gap"
        )
        raise CaseError(message, "no_seepage_solution", "structures", domain.frame.locate(middle))


def _solve_adaptively(domain: FlowDomain) -> Seepage:
    height = float(np.ptp(domain.body.edges[:, :, 1]))
    problem = _discretise(domain, _first_mesh(domain, FIRST_SIZE * height))
    if still := _hydrostatic(domain, problem):
        return still
    dry, last_change, excess = np.zeros(len(problem.head), dtype=bool), np.inf, np.inf
    before: tuple[float, NodalField] | None = None
    while True:
        mesh, flow = problem.mesh, problem.solve(dry)
        pressure, discharge = problem.extended_pressure(flow), problem.discharge(flow)
        bisections = _bisections_on_surface(problem, flow.dry, height)
        resistance = 5 * discharge / (height * problem.permeability.min(axis=1))
        indicator = _error_indicator(pressure, resistance.clip(max=1))
        loosening = np.clip((len(mesh.cells) / FEW_ELEMENTS) ** 2, 1, MAX_LOOSENING)
        change, had_converged, is_last = np.inf, excess <= 1, len(mesh.cells) > MAX_ELEMENTS / 2
        if before:
            least = SMALL_DISCHARGE * height * problem.permeability.min()
            change = (abs(discharge - before[0]) + flow.leak.sum()) / max(discharge, least)
            # One change may be small by chance.
            errors = max(change, last_change / 3), pressure.differs_from(before[1])
            # A mere leak need not converge if the pressures do; its error is reported.
            is_leak = is_last and discharge < LEAK_DISCHARGE * height * problem.permeability.max()
            excess = max(errors[0] / DISCHARGE_RTOL * (not is_leak), errors[1] / HEAD_RTOL / height)
            excess /= loosening
        if excess <= 1 and (had_converged or is_last or not bisections.any()):
            estimates = _ERROR_FACTOR * errors[0], errors[1]
            return Seepage(mesh, pressure.values, problem.flux(flow), discharge, *estimates)
        worst = indicator.argmax()  # at a singularity, the head jumps across the smallest of cells
        is_jump = indicator[worst] > (0.03 * height) ** 2
        if is_last or (is_jump and mesh.volumes[worst] < SMALLEST_CELL**2):
            raise NotConvergedError(mesh.corners[worst].mean(axis=0))
        if excess > 1:
            before, last_change = (discharge, pressure), change
            bisections = np.maximum(bisections, _bisections_to_double(indicator))
        problem = _discretise(domain, _bisect(domain, mesh, bisections))
        dry = pressure.at_nodes_of(problem.mesh) < -1e-12


def _discretise(domain: FlowDomain, mesh: Mesh) -> FlowProblem:
    boundary = mesh.boundary_faces
    middles, ends = mesh.face_middles[boundary], mesh.face_vertices[boundary]
    pervious = ~planar.are_on(domain.impervious, middles)
    head = np.where(pervious, domain.head_at(middles), -1)
    is_open = np.zeros(len(mesh.points), dtype=bool)  # by its edges, as a wall doubles its nodes
    is_open[mesh.face_vertices[planar.are_on(domain.drains, mesh.face_middles)]] = True
    is_open[ends[pervious & (planar.are_on(domain.surface, middles) | (head >= 0))]] = True
    depth = domain.levels[head, None] - mesh.points[ends, 1]
    face, end = np.nonzero((head >= 0)[:, None] & (depth > -TOUCH))
    node_head, under = np.full(len(mesh.points), -1), np.zeros(len(mesh.points))
    node_head[ends[face, end]], under[ends[face, end]] = head[face], depth[face, end].clip(min=0)
    return FlowProblem(mesh, domain.permeability[mesh.patch], node_head, under, is_open)


def _hydrostatic(domain: FlowDomain, problem: FlowProblem) -> Seepage | None:
    """Return still water if all heads have one level and no outlet is lower, or else None."""
    levels, mesh = domain.levels[problem.head[problem.head >= 0]], problem.mesh
    depth = levels.max() - mesh.points[:, 1]
    if np.ptp(levels) or np.any(depth[problem.is_open & (problem.head < 0)] > TOUCH):
        return None
    return Seepage(mesh, depth, np.zeros((len(mesh.cells), 2)))


def _bisections_on_surface(problem: FlowProblem, dry: Bools, height: float) -> Floats:
    """Return how often to bisect each cell to resolve the free surface."""
    mesh = problem.mesh
    corners, sizes = dry[mesh.cells], cell_edges(mesh)[1].max(axis=1)
    on_surface = corners.any(axis=1) & ~corners.all(axis=1)
    on_boundary = np.isin(np.arange(len(dry)), mesh.face_vertices[mesh.boundary_faces])
    seeps = (problem.is_open & on_boundary & (problem.head < 0))[mesh.cells]
    is_exit = np.any(seeps & corners, axis=1) & np.any(seeps & ~corners, axis=1)
    length = np.sqrt(mesh.volumes[on_surface]).sum()  # a long surface is a flat one, and needs less
    wanted = SURFACE_SIZE * max(height, length / 8)
    ratio = sizes / np.where(is_exit, wanted / 20, wanted)
    return on_surface * np.ceil(2 * np.log2(ratio)).clip(0, 2 + 3 * is_exit)


def _error_indicator(pressure: NodalField, resistance: Floats) -> Floats:
    """Estimate each cell's squared error from jumps of the head's gradient in wet ground.

    Jumps on the free surface affect the discharge, and so are weighted by the cell's `resistance`.
    """
    mesh = pressure.mesh
    faces, cells = mesh.interior_faces[:, 0], mesh.cell_of(mesh.interior_faces)
    gradients = pressure.gradients
    kink = np.sum((gradients[cells[:, 0]] - gradients[cells[:, 1]]) * mesh.face_normals[faces], 1)
    counts = np.equal(*mesh.patch[cells].T)
    counts &= pressure.values[mesh.face_vertices[faces]].max(axis=1) > 0
    on_surface = pressure.values[mesh.cells[cells]].min(axis=(1, 2)) < 0
    weight = np.where(on_surface, resistance[cells[:, 0]], 1)
    squares = (kink * mesh.face_areas[faces] * weight) ** 2 * counts
    return np.bincount(cells.ravel(), squares.repeat(2), len(mesh.cells)).astype(float)


def _bisections_to_double(indicator: Floats) -> Floats:
    """Return how often to bisect each cell, to get twice as many with equal errors."""
    wanted = np.zeros(len(indicator))
    for threshold in np.geomspace(indicator.max() + 1e-300, 1e-9 * indicator.max() + 1e-300, 40):
        wanted = np.ceil(np.log2((indicator / threshold).clip(min=1)) / 2).clip(max=4)
        if np.sum(2**wanted) > 1.5 * len(wanted):
            break
    return wanted


def _first_mesh(domain: FlowDomain, size: float) -> Mesh:
    """Triangulate the domain. The mesh's `patch` is the material."""
    stops = np.concatenate([*domain.head_paths, domain.impervious.reshape(-1, 2)])
    cuts = np.concatenate([domain.body.edges, domain.drains, domain.walls])
    faces, edges = planar.arrangement(cuts, stops)
    region = planar.containing(domain.body.regions, planar.interior_points(faces))
    faces, material = faces[region >= 0], domain.body.material[region[region >= 0]]
    polygons = [list(map(shapely.get_coordinates, shapely.get_rings(face))) for face in faces]
    spots = np.unique(np.concatenate([stops, domain.surface[:, 0], domain.drains[:, 0]]), axis=0)
    spots, loose = spots[:: 1 + len(spots) // 200], planar.dangles(faces, edges)
    points, cells, face = process.run(jobs.triangulate, polygons, spots, size, 0.3, loose)
    mesh = Mesh(points, cells, material[face])
    if len(domain.walls):  # a wall of one edge has no node of its own to part
        inner = mesh.interior_faces[:, 0]
        along = inner[planar.are_on(domain.walls, mesh.face_middles[inner])]
        mesh = _slit(split_edges(mesh, mesh.face_vertices[along]), domain.walls)
    return flip_to_delaunay(mesh, _isotropic_scaling(domain), domain.drains)


def _slit(mesh: Mesh, walls: Floats) -> Mesh:
    """Give each side of a wall its own nodes."""
    faces = mesh.interior_faces
    faces = faces[~planar.are_on(walls, mesh.face_middles[faces[:, 0]])]
    corners = (faces - faces % 3)[..., None] + np.array([[1, 2], [0, 2], [0, 1]])[faces % 3]
    group = planar.representatives(mesh.cells.size, corners.transpose(0, 2, 1).reshape(-1, 2))
    _, first, node = np.unique(group, return_index=True, return_inverse=True)
    return Mesh(mesh.corners.reshape(-1, 2)[first], np.sort(node.reshape(-1, 3)), mesh.patch)


def _isotropic_scaling(domain: FlowDomain) -> Floats:
    """Return the scales (materials, 2) of x and y that make each isotropic and keep its areas."""
    ratio = np.sqrt(np.divide(*domain.permeability.T)).clip(1 / _MAX_SCALING, _MAX_SCALING)
    return ratio[:, None] ** np.array([-0.5, 0.5])


def _bisect(domain: FlowDomain, mesh: Mesh, wanted: Floats) -> Mesh:
    """Bisect each cell about as many times as `wanted`."""
    largest = (mesh.volumes / 2**wanted).clip(min=SMALLEST_CELL**2 / 4) * 1.01
    scaling, pairs = _isotropic_scaling(domain)[mesh.patch], corner_pairs(mesh)
    finer = Mesh(mesh.points, mesh.cells, np.arange(len(mesh.cells)))
    while True:
        spans = np.diff(finer.corners[:, pairs], axis=2)[:, :, 0] * scaling[finer.patch, None]
        sides = spans @ [1, 1j]
        marked = np.abs(np.imag(sides[:, 0] * sides[:, 1].conj())) / 2 > largest[finer.patch]
        if not marked.any():
            finer = Mesh(finer.points, finer.cells, mesh.patch[finer.patch])
            return flip_to_delaunay(finer, _isotropic_scaling(domain), domain.drains)
        keys, edge = np.unique(cell_edges(finer)[0], return_inverse=True)
        longest = edge[np.arange(len(edge)), np.abs(sides).argmax(axis=1)]
        split = np.zeros(len(keys), dtype=bool)
        # A cell that must split any edge splits its longest too, which keeps its shape.
        while not split[longest[marked]].all():
            split[longest[marked]] = True
            marked = split[edge].any(axis=1)
        finer = split_edges(finer, np.stack(np.divmod(keys[split], EDGE_KEY_BASE), axis=1))
