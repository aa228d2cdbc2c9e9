"""The picture of a model before it is solved, for `limitfe check` and the report's inputs."""

import io
import textwrap
import warnings

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from limitfe.arrays import Floats
from limitfe.case.materials import KEYS
from limitfe.geometry.supports import Contact
from limitfe.model.model import Model
from limitfe.model.notes import mends_of
from limitfe.model.section import Section
from limitfe.model.solid import Solid
from limitfe.output import canvas, inventory, undrained
from limitfe.output.canvas import INK, Picture
from limitfe.output.words import plain

MEND = "#d98a00"
_HELD = {Contact.FIXED: "#56626d", Contact.ROLLER: "#9ecae1", Contact.UNBOUNDED: "#c7e9c0"}

_SYMBOLS = {
    "intact_strength": "UCS",
    "gsi": "GSI",
    "mi": "mi",
    "coefficient": "A",
    "strength_ratio": "S",
    "exponent": "m",
    "ocr": "OCR",
    "pop": "POP",
    "minimum_strength": "at least",
}


def picture(model: Model, titled: bool = True) -> Picture:
    """Draw a model, or a [plan]'s section, above its undrained strength if that varies."""
    title = model.case.title if titled else ""
    if not (section := model.plane or model.section):
        assert isinstance(model, Solid)
        return _solid(model, title)
    view = _view(section)
    rows = 1 + undrained.varies(section)
    drawn = Picture(rows * (canvas.panel_height(view) + 0.6) + 0.8)
    axes, *below = drawn.subplots(rows, squeeze=False)[:, 0]
    entries: list[Artist] = [*canvas.fill_soils(axes, section)]
    for entry, index in zip(entries, np.unique(section.material), strict=False):
        entry.set_label(f"{entry.get_label()}: {_strength(model, index)}")
    entries += canvas.outline(axes, section, view) + undrained.hatch_unconsolidated(axes, section)
    entries += _running_on(axes, section, view, bool(model.case.plan and model.case.plan.radius))
    if mends := mends_of(model):
        places = section.frame.to_user([one.place for one in mends])
        entries += axes.plot(*places.T, "o", mfc="none", mec=MEND, ms=7, zorder=5, label="mended")
    label(axes, title, inventory.conditions(model), entries)
    for panel in below:
        undrained.draw_strength(panel, section, view)
    return drawn


def _view(section: Section) -> Floats:
    """All that was drawn and every load, with a little of any ground that runs on."""
    frame, whole = section.frame, np.reshape(section.body.bounds, (2, 2))
    focus = np.vstack([frame.to_model(section.drawing.vertices()), *section.mended.load_ends])
    room = 0.08 * np.ptp(focus, axis=0).max()
    low, high = focus.min(axis=0) - room, focus.max(axis=0) + room
    return np.array([np.maximum(low, whole[0]), np.minimum(high, whole[1])])


def _running_on(axes: Axes, section: Section, view: Floats, is_curved: bool) -> list[Artist]:
    """Arrowheads for each unbounded side, which lies far outside the view."""
    sides = section.boundary[section.contact == Contact.UNBOUNDED].reshape(-1, 2)
    marks: list[Artist] = []
    name = "ground runs on" + " to a fixed side" * is_curved
    for x, way, head in ((view[0, 0], -1, "<"), (view[1, 0], 1, ">")):
        if len(levels := sides[way * (sides[:, 0] - x) > 0, 1]):
            at = section.frame.to_user([[x, (levels.min() + levels.max()) / 2]])
            marks += axes.plot(*at.T, head, color=INK, ms=6, zorder=5, label=name)
    return marks[-1:]


def _strength(model: Model, index: int) -> str:
    soil = model.case.soils[index]
    told = [f"\N{GREEK SMALL LETTER GAMMA} {soil.unit_weight:g}"]
    if soil.kind == "mohr_coulomb":
        gain = f" + {soil.cohesion_gradient:g} per depth" if soil.cohesion_gradient else ""
        told += [f"c {soil.cohesion:g}{gain}", f"φ {soil.friction_angle:g}°"]
    else:
        keys = (key for some in KEYS[soil.kind] for key in some if key in _SYMBOLS)
        given = ((_SYMBOLS[key], getattr(soil, key)) for key in keys)
        told += [soil.kind, *(f"{name} {value:g}" for name, value in given if value is not None)]
    return ", ".join(told + [f"ru {soil.ru}"] * (soil.ru is not None))


def label(axes: Axes, title: str, caption: str, entries: list[Artist], colour: str = INK) -> None:
    """A title and a caption above, and a legend below. Users' text is never read as markup."""
    caption = textwrap.fill(textwrap.shorten(plain(caption), 450, placeholder=" ..."), 120)
    title = textwrap.fill(textwrap.shorten(plain(title), 190, placeholder=" ..."), 80)
    axes.set_title(caption, loc="left", y=1, fontsize=10, color=colour, parse_math=False)
    axes.annotate(
        title,
        (0, 1),
        (0, 8 + 13 * len(caption.splitlines())),
        xycoords="axes fraction",
        textcoords="offset points",
        va="bottom",
        fontsize=13,
        fontweight="bold",
        color=INK,
        parse_math=False,
    )
    canvas.legend(axes, entries, 3)


def _solid(solid: Solid, title: str) -> Picture:
    """A mesh file's boundary twice: by material, and by what acts on it. It needs no OpenGL."""
    assert solid.tetrahedra
    mesh = solid.tetrahedra
    corners = mesh.face_corners[mesh.boundary_faces]
    segment = solid.segment_at(corners.mean(axis=1))
    material, contact = solid.material[solid.segment_patch[segment]], solid.contact[segment]
    traction = (solid.steady_traction + solid.multiplied_traction)[segment]
    pond = np.einsum("nk,nk->n", solid.pond[segment, :3], corners.mean(axis=1))
    kinds = {
        "open ground": (contact == Contact.FREE, "#f4f1e8"),
        "under water": (solid.exposed[segment] & (pond + solid.pond[segment, 3] > 0), canvas.WATER),
        **{held.name.lower(): (contact == held, colour) for held, colour in _HELD.items()},
        "load": (traction.any(axis=(1, 2)) | (solid.footing[segment] >= 0), canvas.LOAD),
    }
    soils = to_rgba_array(canvas.SOILS)[material % len(canvas.SOILS)]
    acting, names = soils.copy(), list(solid.case.materials)
    entries = [
        Patch(
            color=canvas.SOILS[k % len(canvas.SOILS)],
            label=f"{plain(names[k])[:30]}: {_strength(solid, k)}",
        )
        for k in np.unique(solid.material)
    ]
    for name, (where, colour) in kinds.items():
        acting[where] = to_rgba_array(colour)
        entries += [Patch(color=colour, label=name)] * bool(where.any())

    drawn, points = Picture(4.0), corners[..., [2, 0, 1]]  # Matplotlib has its third axis up
    low, high = points.min(axis=(0, 1)), points.max(axis=(0, 1))
    facing = solid.segment_normals[segment[solid.exposed[segment]]].sum(axis=0)
    bearing = float(np.degrees(np.arctan2(facing[0], facing[2]))) + 25
    views = [("Materials", soils, 25, 0), ("Supports and loads", acting, 25, 0)]
    views.append(("From below and behind", acting, -25, 180))
    for number, (heading, colours, above, turned) in enumerate(views, start=1):
        axes = drawn.add_subplot(1, 3, number, projection="3d", proj_type="ortho")
        up, around = np.radians([above, bearing + turned])
        eye = np.array([np.cos(up) * np.sin(around), np.sin(up), np.cos(up) * np.cos(around)])
        towards = solid.segment_normals[segment] @ eye
        lit = colours[towards > 0, :3] * (0.7 + 0.3 * towards[towards > 0, None])
        axes.add_collection3d(
            Poly3DCollection(points[towards > 0], facecolors=lit, edgecolors=INK, lw=0.15)
        )
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
        axes.view_init(above, bearing + turned)
        axes.set_box_aspect(high - low)
        axes.set_axis_off()
        axes.set_title(heading, fontsize=10, color=INK)
    text = textwrap.fill(textwrap.shorten(plain(title), 190, placeholder=" ..."), 80)
    drawn.suptitle(f"{text}\n{inventory.conditions(solid)}".strip(), color=INK, parse_math=False)
    legend = drawn.legend(handles=entries, loc="outside lower left", ncols=4, frameon=False)
    for one in legend.get_texts():
        one.set(parse_math=False, fontsize=8.5)
    return drawn


def image(drawn: Picture, suffix: str = ".png") -> bytes:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        if suffix.lower() == ".png":
            return drawn._repr_png_()
        data = io.BytesIO()
        drawn.savefig(data, format=suffix[1:].lower(), bbox_inches="tight", pad_inches=0.15)
        return data.getvalue()
