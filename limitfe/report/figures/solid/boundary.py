"""The picture of a 3D mesh file's boundary: by material, and by what acts on it. No OpenGL."""

from collections.abc import Mapping

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch

from limitfe.arrays import Floats, Ints
from limitfe.case.names import entry_titles
from limitfe.geometry.boundary.supports import Contact
from limitfe.model.model import Solid
from limitfe.report.figures import canvas, palette
from limitfe.report.figures.canvas import INK, Picture
from limitfe.report.figures.tags import Tags
from limitfe.report.text import inventory
from limitfe.report.text.units import plain

_SUPPORTS = {Contact.FIXED: "#56626d", Contact.ROLLER: "#9ecae1", Contact.UNBOUNDED: "#c7e9c0"}


def picture(solid: Solid, title: str, labels: Mapping[int, str]) -> Picture:
    """Draw a solid from two sides. `labels` are those of the materials that are in use."""
    assert solid.tetrahedra
    mesh = solid.tetrahedra
    corners = mesh.face_corners[mesh.boundary_faces]
    segment = solid.segment_at(corners.mean(axis=1))
    material, colours = solid.material[solid.segment_patch[segment]], palette.colours_of(solid)
    entries = [
        Patch(color=colours[index], label=label + " (hidden inside)" * (index not in material))
        for index, label in labels.items()
    ]
    conditions, kinds = _colour_conditions(solid, segment, corners.mean(axis=1))
    facing = solid.segment_normals[segment[solid.exposed[segment]]].sum(axis=0)
    bearing = float(np.degrees(np.arctan2(facing[0], facing[2]))) + 25
    cameras = {"": _camera(25, bearing), ", from below and behind": _camera(-25, bearing + 180)}
    width, height, _ = np.ptp(corners.reshape(-1, 3) @ cameras[""].T, axis=0)
    is_numbered, numbered = palette.is_numbered(solid.material), []
    # Numbers need room, so then each view of the materials has the whole width.
    rows, sizes = ("aa;bb;cd", [2, 2, 1]) if is_numbered else ("ab;cd", [1, 1])
    figure = Picture(sum(sizes) * min(3.6 * height / width, 2.4 - 0.8 * is_numbered) + 1.5)
    mosaic = figure.subplot_mosaic(rows, height_ratios=sizes)
    panels = np.reshape(np.array([mosaic[name] for name in "abcd"]), (2, 2))
    fills = {"Materials": to_rgba_array(colours)[material], "Supports and loads": conditions}
    for column, (side, camera) in enumerate(cameras.items()):
        seen, towards = corners @ camera.T, solid.segment_normals[segment] @ camera[2]
        order = np.argsort(seen[:, :, 2].mean(axis=1))
        order = order[towards[order] > 0]
        for axes, (heading, fill) in zip(panels[:, column], fills.items(), strict=True):
            lit = fill[order, :3] * (0.7 + 0.3 * towards[order, None])
            _draw_faces(axes, seen[order, :, :2], lit, heading + side)
        numbered.append((panels[0, column], seen[order, :, :2], material[order]))
    text = f"{canvas.wrap_title(title)}\n{inventory.conditions(solid)}"
    sizes_of_loads = (inventory.load_size(solid.case, load) for load in solid.case.loads)
    loads = map(": ".join, zip(entry_titles("load", solid.case.loads), sizes_of_loads, strict=True))
    entries += [Patch(color=canvas.LOAD, label=plain(label)) for label in loads]
    figure.suptitle(text.strip(), fontsize=10, color=INK, parse_math=False)
    canvas.legend_at_foot(figure, entries + kinds)
    for axes, triangles, shown in numbered if is_numbered else ():
        Tags(axes).name_areas(_visible_areas(triangles, shown))
    return figure


def _colour_conditions(
    solid: Solid, segment: Ints, centroids: Floats
) -> tuple[Floats, list[Patch]]:
    """Colour each face by what acts on it. Return the colours and their legend entries."""
    contact = solid.contact[segment]
    traction = (solid.steady_traction + solid.multiplied_traction)[segment]
    pond = np.einsum("nk,nk->n", solid.pond[segment, :3], centroids) + solid.pond[segment, 3]
    kinds = {
        "open ground": (contact == Contact.FREE, "#f4f1e8"),
        "under water": (solid.exposed[segment] & (pond > 0), canvas.WATER),
        **{kind.name.lower(): (contact == kind, colour) for kind, colour in _SUPPORTS.items()},
        "load": (traction.any(axis=(1, 2)) | (solid.footing[segment] >= 0), canvas.LOAD),
    }
    colours, entries = np.ones((len(segment), 4)), []
    for name, (where, colour) in kinds.items():
        colours[where] = to_rgba_array(colour)
        entries += [Patch(color=colour, label=name)] * bool(where.any() and name != "load")
    return colours, entries


def _camera(above: float, bearing: float) -> Floats:
    """Return (3, 3) rows: right, up, and towards the eye. The angles are in degrees."""
    up, around = np.radians([above, bearing])
    eye = np.array([np.cos(up) * np.sin(around), np.sin(up), np.cos(up) * np.cos(around)])
    right = np.array([np.cos(around), 0, -np.sin(around)])
    return np.array([right, np.cross(eye, right), eye])


def _draw_faces(axes: Axes, triangles: Floats, colours: Floats, heading: str) -> None:
    axes.add_collection(PolyCollection(list(triangles), facecolors=colours, ec=INK, lw=0.15))
    axes.autoscale_view()
    axes.set_aspect("equal")
    axes.set_axis_off()
    axes.set_title(heading, fontsize=9, color=INK)


def _visible_areas(triangles: Floats, material: Ints) -> dict[str, shapely.Geometry]:
    """Return the area in which each material shows, of triangles painted in their order."""
    shapes = shapely.polygons(triangles)
    face, cover = shapely.STRtree(shapes).query(shapely.centroid(shapes), "within")
    shows = ~np.isin(np.arange(len(shapes)), face[cover > face])
    return {
        str(index + 1): shapely.union_all(shapes[shows & (material == index)], grid_size=1e-9)
        for index in np.unique(material[shows])
    }
