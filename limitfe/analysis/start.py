"""What one analysis hands to another of a similar case, to save it some rounds."""

from dataclasses import dataclass

from limitfe.case.section import Section
from limitfe.certify.tiling import check_mesh
from limitfe.certify.tolerances import RejectedError
from limitfe.mesh.simplex import Mesh


@dataclass(frozen=True, eq=False)
class Start:
    """A guess at the answer, and meshes to begin from. It affects speed, never truth."""

    estimate: float
    lower: Mesh | None = None
    upper: Mesh | None = None

    def meshes(self, section: Section, otherwise: Mesh) -> tuple[Mesh, Mesh]:
        """The meshes of the two bounds, where they fit the section."""
        if self.lower is None or self.upper is None:
            return otherwise, otherwise
        try:
            check_mesh(section, self.lower)
            check_mesh(section, self.upper)
        except RejectedError:
            return otherwise, otherwise
        return self.lower, self.upper
