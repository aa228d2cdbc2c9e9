"""Property 5: a feature far from the slide does not raise its bracket.

The feature is a small step of loose sand, which fails by itself. With a `minimum_depth` greater
than its height, the answer must still be that of the slide.
"""

import copy

import numpy as np

from tests.properties.checks.comparing import REFUSED, is_refused, no_better
from tests.properties.checks.outcome import Outcome
from tests.properties.checks.restating import as_regions
from tests.properties.checks.variant import Variant

DEPTH = 0.6  # of the slide's: the minimum depth
STEP = 0.6  # of the minimum depth: the step's height, and half its length
CLEAR = 2.0  # heights of the step: the least distance from it to the slide
SAND = {"unit_weight": 19.0, "friction_angle": 20.0}


def step_does_not_help(base: Variant) -> Outcome:
    """Stand the step at the end of the surface that is the further from the slide."""
    subject, section = "a far step with minimum_depth", base.model.section
    if not section or base.slide is None or not (data := as_regions(base.data)):
        return Outcome.skipped(subject, "there is no slide in a drawn section")
    frame = section.frame
    depth = DEPTH * section.depth(frame.to_model(base.slide)).max() * frame.length
    relief = np.ptp(section.surface[..., 1]) * frame.length
    if depth < 0.1 * relief:
        return Outcome.skipped(subject, "the slide is shallow itself")
    depth = round(min(depth, 0.3 * relief), 2)
    height, vertices = STEP * depth, np.vstack([region["polygon"] for region in data["regions"]])
    left, right = vertices[:, 0].min(), vertices[:, 0].max()
    is_left = base.slide[:, 0].min() - left > right - base.slide[:, 0].max()
    side, inwards = (left, 1) if is_left else (right, -1)
    top = vertices[np.isclose(vertices[:, 0], side), 1].max()
    step = [side, top] + height * np.array([[0, 0], [2 * inwards, 0], [2 * inwards, 1], [0, 1]])
    is_level = section.depth(frame.to_model(step[:2])).max() < 1e-6
    if not is_level or np.linalg.norm(base.slide - step[1], axis=1).min() < CLEAR * height:
        return Outcome.skipped(subject, "no level ground is clear of the slide")
    data = copy.deepcopy(data)
    flows = {
        key: soil[key]
        for soil in data["materials"].values()
        for key in soil.keys() & {"permeability"}
    }
    data["materials"]["loose sand"] = SAND | flows
    data["regions"].append({"material": "loose sand", "polygon": step.tolist()})
    data["analysis"]["minimum_depth"] = depth
    if is_refused(stepped := base.restated(data)):
        return Outcome.skipped(subject, REFUSED)
    return no_better(subject, stepped.bracket, base.bracket)
