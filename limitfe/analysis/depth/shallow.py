"""Which slides are so shallow or so small that a deeper one may matter more, and how deep."""

import numpy as np
import shapely

from limitfe.adaptive import settings
from limitfe.adaptive.formulations import formulation_of
from limitfe.adaptive.result import AnalysisResult
from limitfe.adaptive.sliding_mass import slide_depth, sliding_soil
from limitfe.arrays import Floats
from limitfe.geometry import planar
from limitfe.model.idealisation import PLANE_STRAIN
from limitfe.model.model import Model, Section
from limitfe.screening.banks import DEPTH_SHARE
from limitfe.screening.obstacles import certain_obstacles, is_beyond_crust


def relief(model: Model) -> float:
    """Return the height of the surface, or the width of the widest load. In model lengths."""
    section = model.section
    assert section
    greatest = max([np.ptp(section.surface[:, :, 1]), *planar.lengths(section.mended.load_ends)])
    return float(min(greatest, 2 * section.height))


def default_depth(model: Model) -> float:
    """A tenth of the relief, to two digits. In model lengths."""
    length = model.frame.length
    return float(f"{DEPTH_SHARE * relief(model) * length:.2g}") / length


def is_bank(result: AnalysisResult) -> bool:
    """Return whether only a low bank slides, such as a ditch's, with no structure on it."""
    model, proof = result.model, result.upper_proof
    if (
        not (proof and model.section)
        or result.level_slide
        or model.idealisation is not PLANE_STRAIN
    ):
        return False
    return is_on_bank(model.section, sliding_soil(proof.mechanism)[0])


def is_on_bank(section: Section, points: Floats) -> bool:
    left, right, reach = points[:, 0].min(), points[:, 0].max(), default_depth(section) / 2
    window = 2 * left - right - reach, -1, 2 * right - left + reach, 2
    around = shapely.clip_by_rect(shapely.multilinestrings(section.surface), *window)
    height = max(np.ptp(points[:, 1]), np.ptp(around.bounds[1::2]))  # a part of a face is no bank
    levels = section.surface[:, :, 1]
    if not height <= settings.LOW_BANK * np.ptp(levels) < levels.max() - points[:, 1].max():
        return False
    bears = np.array([bool(load.footing or load.multiplied) for load in section.case.loads], bool)
    held = [section.mended.load_ends[bears], *([section.members.lines] if section.members else [])]
    return not len(planar.near_pairs(np.concatenate(held), points, reach)[0])


def is_trivial(result: AnalysisResult) -> bool:
    """Return whether a slide is so small that a deeper one may matter more.

    While the bracket is very wide, finer meshes are likely to make a shallow slide shallower.
    """
    share = 1 if (result.gap_percent or 0) > settings.VERY_WIDE else settings.TRIVIAL
    return is_shallow(result, share * default_depth(result.model)) or is_bank(result)


def depth_below(result: AnalysisResult) -> float:
    """Return the minimum depth for a second bracket: the default, or enough to hold a bank."""
    model, depth = result.model, default_depth(result.model)
    if not (result.upper_proof and is_bank(result)):
        return depth
    needed = settings.BELOW_BANK * slide_depth(model, result.upper_proof.mechanism)
    return max(depth, float(f"{needed * model.frame.length:.2g}") / model.frame.length)


def is_shallow(result: AnalysisResult, depth: float) -> bool:
    proof = result.upper_proof
    return bool(
        proof
        and not result.level_slide
        and slide_depth(result.model, proof.mechanism) < settings.DEEP_ENOUGH * depth
    )


def needs_crust(result: AnalysisResult, depth: float) -> bool:
    """Whether a slide is shallower than a depth, and a crust of that depth can hold it."""
    if certain_obstacles(result.model):
        return bool(result.upper_proof) and not is_beyond_crust(result.model, depth)
    return is_shallow(result, depth)


def needs_second_bracket(result: AnalysisResult) -> bool:
    """Return whether a result's slide is trivial, and a deeper one can be sought."""
    model = result.model
    if model.idealisation is not PLANE_STRAIN or not formulation_of(model).adapts:
        return False
    if certain_obstacles(model):
        return needs_crust(result, default_depth(model))
    if model.case.slope and result.cannot_stand and not model.case.loads:
        return False  # its one face cannot stand, and that is no trivial failure
    return is_trivial(result)
