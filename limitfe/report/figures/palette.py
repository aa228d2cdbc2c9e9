"""The colour and the name of each material in a picture."""

import numpy as np
from matplotlib.colors import to_rgba_array
from scipy import sparse

from limitfe.arrays import Bools, Ints
from limitfe.case.schema import Case
from limitfe.model.model import Model
from limitfe.report.text.summary import plain

# All are pale, and none is near the colours of a painted slide.
SOILS = (
    *("#e9dfc6", "#cfdcc3", "#d5d9e3", "#e5cdc3", "#c4dbd9", "#dfd0df", "#d9d9d0", "#efe9b9"),
    *("#c9b38c", "#9fc39a", "#a3b6d6", "#c7a6c6", "#8fc5c0", "#b0aca2", "#c4c986", "#d6a8a4"),
)
_MAX_UNNUMBERED = 6  # materials that colour alone identifies; more have numbers too
_FULL_CONTRAST = 0.16  # the distance in RGB at which two of these are plainly unlike
_LONGEST_NAME = 120


def is_numbered(material: Ints) -> bool:
    """Check whether the materials that are in use are too many to go by colour."""
    return len(np.unique(material)) > _MAX_UNNUMBERED


def name(case: Case, index: int, is_numbered: bool) -> str:
    """Name a material in a legend. Long names often differ only in their ends, which are kept."""
    text, half = plain(list(case.materials)[index]), _LONGEST_NAME // 2
    text = text if len(text) <= _LONGEST_NAME else f"{text[:half]}...{text[-half:]}"
    return f"[{index + 1}] {text}" if is_numbered else text


def colours_of(model: Model) -> list[str]:
    """Return a colour for each of the case's materials. A [plan] has those of its section."""
    section = model.plane or model.section
    ground = section.uncropped if section else model
    points, patch = ground.corners
    vertex = np.unique(points.round(8), axis=0, return_inverse=True)[1].ravel()
    shape = len(model.case.materials), len(points)
    meets = sparse.csr_array((np.ones(len(patch)), (ground.material[patch], vertex)), shape)
    return colours((meets @ meets.T).toarray() > 0)


def colours(touches: Bools) -> list[str]:
    """Give neighbours unlike colours. In `touches` (n, n), a material in use touches itself."""
    used = np.flatnonzero(touches.diagonal())
    chosen = np.zeros(len(touches), dtype=int)
    if len(used) <= _MAX_UNNUMBERED:
        chosen[used] = np.arange(len(used))
        return [SOILS[choice] for choice in chosen]
    rgb = to_rgba_array(SOILS)[:, :3]
    distance = np.linalg.norm(rgb[:, None] - rgb, axis=2).clip(max=_FULL_CONTRAST)
    order = used[np.argsort(-touches[used].sum(axis=1), kind="stable")]  # Welsh-Powell order
    for place, material in enumerate(order):
        done = order[:place]
        neighbours = done[touches[material, done]]
        contrast = distance[:, chosen[neighbours]].min(axis=1, initial=_FULL_CONTRAST)
        uses = np.bincount(chosen[done], minlength=len(SOILS))
        chosen[material] = np.lexsort((uses, -contrast))[0]
    return [SOILS[choice] for choice in chosen]
