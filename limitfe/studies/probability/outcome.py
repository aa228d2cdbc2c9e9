"""What is known of one sample."""

import base64
import zlib
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import shapely

from limitfe.adaptive.slide import MOVING, typical_speed
from limitfe.arrays import Bools, Floats
from limitfe.mesh.polynomials import Mechanism, basis
from limitfe.model.section import Section

Verdict = Literal["stands", "fails", "undecided", "impossible"]
Way = Literal["ranked", "stored", "solved", "refined", ""]
FAULT = "it could not be solved: "  # begins the note of a sample that the next run tries again
LEVEL = "the level ground beyond a side slides"
PIXELS = 30_000  # in the map of the slides


@dataclass(frozen=True)
class Outcome:
    verdict: Verdict
    way: Way = ""
    lower: float | None = None  # certified bounds, only as close as the verdict needed
    upper: float | None = None
    like: int | None = None  # the sample whose proof serves, if it was ranked
    rank: list[float] | None = None
    depth: float | None = None  # of its slide
    slide: str = ""  # see `Raster`
    field_scores: list[float] = field(default_factory=list)  # each one's mean along the mean slide
    note: str = ""
    # Those of its model that the means lack, unless an earlier sample of its batch had the like.
    assumptions: list[dict[str, Any]] = field(default_factory=list)


@dataclass(frozen=True)
class Raster:
    """Square pixels over a section, in the user's coordinates, to map the soil that slides."""

    x: Floats
    y: Floats

    @classmethod
    def over(cls, box: list[float]) -> "Raster":
        left, bottom, right, top = box
        step = ((right - left) * (top - bottom) / PIXELS) ** 0.5
        x, y = (
            np.linspace(low, high, 2 * max(round((high - low) / step), 2) + 1)[1::2]
            for low, high in ((left, right), (bottom, top))
        )
        return cls(x, y)

    def of(self, section: Section, mechanism: Mechanism) -> str:
        """The pixels that slide, as text."""
        mesh, least = mechanism.mesh, MOVING * typical_speed(mechanism)
        points = section.frame.to_model(np.stack(np.meshgrid(self.x, self.y), -1).reshape(-1, 2))
        stirring = mesh.corners[np.linalg.norm(mechanism.velocity, axis=2).max(axis=1) >= least]
        slides = np.all((points >= stirring.min((0, 1))) & (points <= stirring.max((0, 1))), axis=1)
        slides[slides] = shapely.contains_xy(section.body, points[slides])
        if slides.any():
            cell = mesh.locate(points[slides])
            weights = basis(2, mechanism.degree, mesh.barycentric(cell, points[slides]))
            velocity = np.einsum("nb,nbd->nd", weights, mechanism.velocity[cell])
            slides[slides] = np.linalg.norm(velocity, axis=1) >= least
        return base64.b64encode(zlib.compress(np.packbits(slides).tobytes())).decode()

    def pixels(self, text: str) -> Bools:
        """(y, x)"""
        bits = np.frombuffer(zlib.decompress(base64.b64decode(text)), np.uint8)
        shape = len(self.y), len(self.x)
        return np.unpackbits(bits, count=shape[0] * shape[1]).reshape(shape).astype(bool)
