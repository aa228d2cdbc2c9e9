"""Build the `Solid` of a 3D mesh file, cutting its tetrahedra wherever a field kinks."""

import itertools
from dataclasses import replace
from functools import partial

import numpy as np
import shapely

from limitfe.arrays import Floats, Ints
from limitfe.case.diagnostics import CaseError, key_error, map_all
from limitfe.case.schema import Case
from limitfe.geometry import planar, water_table
from limitfe.geometry.boundary import supports
from limitfe.geometry.boundary.footings import place_footings
from limitfe.geometry.boundary.strip_loads import covered_by, footprint, tractions
from limitfe.geometry.boundary.supports import Contact
from limitfe.geometry.drawing.drawing import Drawing, Tetrahedra
from limitfe.geometry.field import Field
from limitfe.geometry.frame import Frame
from limitfe.geometry.planar import TOUCH
from limitfe.geometry.polygon_faces import PolygonFaces
from limitfe.geometry.rules import DEFAULT_RULES, ModellingRules
from limitfe.geometry.simplex import Mesh, equal_pairs, unique_rows
from limitfe.geometry.splitting import split_edges
from limitfe.model.building.soil import cohesion_datums, soil_at
from limitfe.model.goal import Goal
from limitfe.model.model import Solid

_ON_PLANE = 1e-10  # model lengths: a node this near a plane is on it


def build_volume(case: Case, drawing: Drawing, rules: ModellingRules = DEFAULT_RULES) -> Solid:
    """Build the model of a 3D mesh file. The water table and the loads run along z without end."""
    tetrahedra, frame = drawing.tetrahedra, Frame.around(drawing)
    assert tetrahedra
    xy = Frame(frame.origin[:2], frame.length)  # of the section's plane
    points = (np.array(tetrahedra.points) - frame.origin) / frame.length
    mesh = Mesh(points, np.sort(tetrahedra.cells, axis=1), np.array(tetrahedra.material))
    _check_mesh(mesh, frame)
    line = case.water.table if case.water else None
    table = points[:0, :2]
    if line:
        table = water_table.extend_table(water_table.read_table(line, xy), 0, 1)
    datum = cohesion_datums(case, mesh.corners[:, :, 1].max(axis=1), mesh.patch, xy)
    mesh = _split_along(mesh, _kinks(case, xy, table, datum))
    soil = soil_at(case, mesh.corners.mean(axis=1)[:, :2], mesh.patch, table, datum, xy)
    columns = soil.material, soil.cohesion, soil.weight, soil.water_pressure, soil.pore_from_water
    described = np.column_stack(columns)
    _, first, patch = np.unique(described, axis=0, return_index=True, return_inverse=True)
    material, mesh = soil.material[first], replace(mesh, patch=patch)

    def in_space(coefficients: Floats) -> Floats:
        return np.insert(coefficients[first], 2, 0, axis=1)

    contact = _contacts(case, mesh, tetrahedra, points)
    cover = partial(covered_by, mesh, contact, frame=xy)
    covered = map_all(cover, case.loads, case.keyed("loads"))
    labels = np.full((len(mesh.face_facets), 1 + len(covered)), -1)
    labels[mesh.boundary_faces] = np.column_stack([contact, *covered])
    walls, face = _walls(mesh, labels)
    labels = labels[face[labels[face, 0] >= 0]]
    segments, contact, covers = walls[: len(labels)], labels[:, 0], labels[:, 1:].T > 0
    _refuse_step(table, segments[contact == Contact.FREE], xy)
    rollers = segments[(contact == Contact.ROLLER) & rules.guided_footings]
    loads = zip(case.loads, covers, strict=True)
    footprints = [footprint(load, segments, under, rollers) for load, under in loads]
    contact, footing, motions = place_footings(footprints, segments.normals, contact, frame)
    steady, multiplied = tractions(footprints, segments, xy)
    return Solid(
        case=case.in_space(),
        drawing=drawing,
        frame=frame,
        goal=Goal.of(case),
        material=material,
        weight=soil.weight[first],
        cohesion=Field(in_space(soil.cohesion)),
        pore_from_water=Field(in_space(soil.pore_from_water)),
        pore_from_weight=Field(in_space(soil.pore_from_weight)),
        cracked=np.zeros(len(first), dtype=bool),
        crack_water=np.zeros((len(first), 4)),
        crack_slip=np.zeros((len(first), 2)),
        segment_patch=segments.patch,
        contact=contact,
        footing=footing,
        motions=motions,
        pond=in_space(soil.water_pressure)[segments.patch],
        steady_traction=steady,
        multiplied_traction=multiplied,
        members=None,
        interfaces={},
        walls=walls,
        tetrahedra=mesh,
    )


def _refuse_step(table: Floats, faces: PolygonFaces, frame: Frame) -> None:
    """Refuse a step of the table on a face, whose open water is that of the ground behind it."""
    upright = faces[np.abs(faces.normals[:, 0]) > 1 - 1e-9]
    points = upright.corners[0][:, :2] if len(upright) else table[:0]
    if (stepped := water_table.at_step(table, points, np.full(points.shape, 2 * TOUCH))).any():
        message = (
            f"water.table: steps on the face at {frame.format_point(points[stepped][0])}, which a "
            "3D mesh file does not support; move the step a little way behind the face"
        )
        raise CaseError(message, "unsupported", "water.table", frame.locate(points[stepped][0]))


def _check_mesh(mesh: Mesh, frame: Frame) -> None:
    spans = mesh.corners[:, 1:] - mesh.corners[:, :1]
    faulty = np.abs(np.linalg.det(spans)) <= 1e-12 * np.abs(spans).max(axis=(1, 2)) ** 3
    if not faulty.any():
        first, second = mesh.interior_faces.T
        folded = np.sum(mesh.face_normals[first] * mesh.face_normals[second], axis=1) > 0
        faulty[mesh.cell_of(first[folded])] = True
    if faulty.any():
        middle = mesh.corners[faulty][0].mean(axis=0)
        problem = f"the elements near {frame.format_point(middle)} are flat or overlap each other"
        raise key_error("mesh.file", "overlap", problem, frame.locate(middle))
    # Volumes that touch without sharing nodes would be taken for ground with an open crack.
    outer = mesh.boundary_faces
    beyond = mesh.face_middles[outer] + 1e-7 * mesh.face_normals[outer]
    buried = mesh.barycentric(mesh.locate(beyond), beyond).min(axis=1) > -1e-9
    if buried.any():
        message = (
            f"mesh.file: volumes touch or overlap near {frame.format_point(beyond[buried][0])} "
            "without sharing their nodes; join them with Coherence or BooleanFragments"
        )
        raise CaseError(message, "overlap", "mesh.file", frame.locate(beyond[buried][0]))


def _kinks(case: Case, frame: Frame, table: Floats, datum: Floats) -> list[Floats]:
    """Return the segments, in x and y, along which the mesh is cut, in order."""
    kinks = []
    for load in case.loads:
        ends = frame.to_model([load.start, load.end])
        across = (ends[1] - ends[0])[::-1] * [2, -2] / (np.linalg.norm(ends[1] - ends[0]) or 1)
        kinks += [np.array([end - across, end + across]) for end in ends if across.any()]
    if len(table):
        kinks += [np.array([[x, -1], [x, 2]]) for x in table[1:-1, 0] if len(table) > 3]
        kinks += list(planar.segments(table))
    soils = zip(case.materials.values(), datum, strict=True)
    return kinks + [np.array([[-1, y], [2, y]]) for soil, y in soils if soil.cohesion_gradient]


def _split_along(mesh: Mesh, kinks: list[Floats]) -> Mesh:
    pairs = list(itertools.combinations(range(4), 2))
    for start, end in kinks:
        if span := (end - start) @ [1, 1j]:
            local = (mesh.points[:, :2] - start) @ [1, 1j] * span.conjugate() / abs(span)
            edges = unique_rows(mesh.cells[:, pairs].reshape(-1, 2))[0]
            side = (np.sign(local.imag) * (np.abs(local.imag) > _ON_PLANE))[edges]
            edges = edges[side[:, 0] * side[:, 1] < 0]
            first, second = local[edges].T
            fraction = first.imag / (first.imag - second.imag)
            along = (first + fraction * (second - first)).real
            within = (along > -TOUCH) & (along < abs(span) + TOUCH)
            mesh = split_edges(mesh, edges[within], fraction[within])
    return mesh


def _contacts(case: Case, mesh: Mesh, drawn: Tetrahedra, points: Floats) -> Ints:
    """Return the boundary faces' supports. Unnamed ones on the box are fixed, but for its top."""
    named = points[np.array(drawn.faces, dtype=int).reshape(-1, 3)]
    normals = np.cross(named[:, 1] - named[:, 0], named[:, 2] - named[:, 0])
    support = np.array([Contact[name.upper()] for name in drawn.supports], dtype=int)
    mark = PolygonFaces.through(named, normals, support).containing(
        mesh.face_middles[mesh.boundary_faces]
    )
    if len(np.unique(mark[mark >= 0])) < len(named):
        message = "mesh.file: a named surface is inside the ground, or has two names"
        raise CaseError(message, "misplaced", "mesh.file")
    marks = [("the mesh file", kind, np.append(support, -1)[mark] == kind) for kind in Contact]
    corners = mesh.face_corners[mesh.boundary_faces]
    sides = supports.stated_sides(case, corners, marks)
    if Contact.UNBOUNDED in sides.values():  # by a name in the file, which the case does not show
        message = "boundary: a 3D mesh file has no unbounded sides; draw the ground wider"
        raise CaseError(message, "unsupported", "mesh.file")
    low, high = (np.all(np.abs(corners - end) < TOUCH, axis=1) for end in (0, mesh.points.max(0)))
    return supports.facet_contacts(corners, low.any(axis=1) | high[:, 2], sides, marks)


def _walls(mesh: Mesh, labels: Ints) -> tuple[PolygonFaces, Ints]:
    """Merge neighbouring faces of one plane and label into polygons. Also return a face of each."""
    faces = mesh.outline_faces[::-1]  # the boundary comes first
    patch, normals = mesh.patch[mesh.cell_of(faces)], mesh.face_normals[faces]
    kind = unique_rows(np.column_stack([patch, labels[faces]]))[1]
    edges = unique_rows(np.column_stack([kind.repeat(3), mesh.face_mesh(faces).face_vertices]))[1]
    pairs = equal_pairs(edges) // 3
    pairs = pairs[np.abs(normals[pairs[:, 0]] - normals[pairs[:, 1]]).max(axis=1) < 1e-7]
    group = planar.representatives(len(faces), pairs)
    corners = mesh.face_corners[faces]
    height = np.einsum("fkd,fd->fk", corners - corners[group, :1], normals[group])
    warped = np.isin(group, group[np.abs(height).max(axis=1) > 2 * _ON_PLANE])
    group[warped] = np.flatnonzero(warped)

    first, wall = np.unique(group, return_inverse=True)
    walls = PolygonFaces.through(corners[first], normals[first], patch[first])
    triangles = shapely.polygons(walls.local(wall, corners)[:, :, 1:])
    pieces = np.split(triangles[np.argsort(wall)], np.cumsum(np.bincount(wall))[:-1])
    outline = np.array([shapely.union_all(piece) for piece in pieces], dtype=object)
    return replace(walls, outline=outline), faces[first]
