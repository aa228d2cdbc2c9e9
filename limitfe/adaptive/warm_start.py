"""What one analysis hands to another of a similar case, to save it some rounds."""

import math
from dataclasses import dataclass, replace

from limitfe.arrays import Floats
from limitfe.certify.tiling import check_embedded_lines, check_mesh
from limitfe.certify.tolerances import RejectedError
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.morph import morph
from limitfe.model.model import Model, Section


@dataclass(frozen=True, eq=False)
class WarmStart:
    """A guess at the answer, and meshes to begin from. It never affects whether a bound is true."""

    estimate: float
    lower: Mesh | None = None
    upper: Mesh | None = None
    moving: Floats | None = None  # the first mechanism fixes the ground far from these points
    degrees: tuple[int, int] | None = None  # lower and upper; else the first after an adaptation
    lower_ratio: float | None = None  # the lower bound's first trial factor, over the estimate
    is_adapted: bool = True
    only_bisects: bool = False  # the meshes follow a lattice, which moving their nodes would lose
    gap_percent: float = math.inf  # that the meshes gave, by the estimates of both bounds
    section: Section | None = None  # that the meshes are of, if they may be morphed from it

    @property
    def cells(self) -> int:
        return sum(len(mesh.cells) for mesh in filter(None, (self.lower, self.upper)))

    def fits(self, model: Model) -> bool:
        """Return whether the meshes follow the model's outlines, structures and joints."""
        try:
            for mesh in filter(None, (self.lower, self.upper)):
                check_mesh(model, mesh)
                check_embedded_lines(model, mesh)
        except RejectedError:
            return False
        return True

    def usable_for(self, model: Model) -> "WarmStart":
        """Return this warm start with meshes that fit a model: as they are, morphed, or none."""
        if self.fits(model):
            return self
        if self.lower and self.upper and self.section and isinstance(model, Section):
            lower, upper = (morph(mesh, self.section, model) for mesh in (self.lower, self.upper))
            moved = replace(self, lower=lower, upper=upper, moving=None, section=None)
            if lower and upper and moved.fits(model):
                return moved
        return WarmStart(self.estimate)
