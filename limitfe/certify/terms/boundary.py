"""Open ground with its loads, and the supports."""

from limitfe.certify.kinematics import Kinematics
from limitfe.certify.statics import Statics, StressedBody
from limitfe.geometry.boundary.supports import Contact


def lower(statics: Statics) -> list[StressedBody]:
    """Take up the applied traction on open ground, and the supports' reactions."""
    soil, (free, segment) = statics.soil, statics.boundary(Contact.FREE)
    soil.unbalanced[free] -= statics.applied(free, segment)
    soil.open_faces.append(free)
    fixed, rollers = (statics.boundary(kind)[0] for kind in (Contact.FIXED, Contact.ROLLER))
    soil.hold(fixed)
    soil.hold_smoothly(rollers)
    if not len(fixed):  # then the loads themselves must balance along the rollers
        soil.supports.append(statics.boundary(Contact.ROLLER, Contact.UNBOUNDED)[0])
    return []


def upper(kinematics: Kinematics) -> None:
    """Let the loads move with open ground, and the soil slide freely on rollers."""
    free = kinematics.at(Contact.FREE)
    kinematics.is_open[free] = True
    kinematics.beyond[free] = kinematics.traces(kinematics.mechanism.mesh.boundary_faces[free])
    kinematics.is_smooth[kinematics.at(Contact.ROLLER)] = True
