"""The slide that matters, where a skin slide or a tiny feature governs the ground as given.

Soil within the minimum depth is given the least extra cohesion, within a factor of two, that drives
the mechanism deeper. The bracket is strict for that ground.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from limitfe.analysis import settings
from limitfe.analysis.findings import Findings, Status
from limitfe.analysis.loop import Loop
from limitfe.analysis.slide import slide_depth
from limitfe.analysis.start import Start
from limitfe.geometry import planar
from limitfe.model.building import with_crust
from limitfe.model.model import Model

_CUT_SHORT = (Status.TIME_LIMIT, Status.INTERRUPTED)


def default_depth(model: Model) -> float:
    """A tenth of the relief, or of the widest load, to two digits. In model lengths."""
    section = model.section
    assert section
    relief = max([np.ptp(section.surface[:, :, 1]), *planar.lengths(section.mended.load_ends)])
    relief = min(relief, 2 * section.height)
    return float(f"{settings.DEPTH_SHARE * relief * model.frame.length:.2g}") / model.frame.length


def is_shallow(found: Findings, depth: float) -> bool:
    proof = found.upper_proof
    return bool(
        proof
        and not found.level_slide
        and slide_depth(found.model, proof.mechanism) < settings.DEEP_ENOUGH * depth
    )


def deeper(shallow: Findings, depth: float, loop_for: Callable[[Model], Loop]) -> Findings:
    """The analysis of the ground with a crust. Its slide is still shallow if none sufficed."""
    bare = shallow.model
    overburden = depth * bare.weight[bare.segment_patch[bare.exposed]].max()
    first = settings.FIRST_CRUST * (overburden or bare.stress_scale(bare.state("-x", 1)[0]))
    start: Start | None = None

    def run(doublings: int, probe: bool) -> Findings:
        nonlocal start
        loop = loop_for(with_crust(bare, depth, float(f"{first * 2.0**doublings:.2g}")))
        ends = (lambda _: True) if probe else (lambda found: is_shallow(found, depth))
        found = replace(
            loop,
            weaker=shallow,
            is_done=ends,
            upper_only=probe,
            progress=None if probe else loop.progress,
        ).run(start)
        if probe:
            start = Start(found.starts[-1].estimate) if found.starts else start
        elif found.starts:
            start = found.starts[-1]
        return found

    # The upper bound alone, on its first mesh, finds the crust roughly. Finer meshes may then find
    # a shallow slide after all.
    doublings = 0
    for probe in (True, False):
        while is_shallow(found := run(doublings, probe), depth):
            if doublings >= settings.MOST_DOUBLINGS or found.status in _CUT_SHORT:
                break
            doublings += _doublings_wanted(found, depth)
    return found


def _doublings_wanted(found: Findings, depth: float) -> int:
    """A slide within the crust deepens as the cube root of its cohesion, until it drops below."""
    assert found.upper_proof
    reached = slide_depth(found.model, found.upper_proof.mechanism) / depth
    return int(np.clip(3 * np.log2(settings.DROPS_AT / max(reached, 1e-3)), 1, 2))
