"""What a case has that a method cannot honour, and what it should say of those that it does."""

from collections.abc import Iterator

import numpy as np

from limitfe.case.tables.materials import Material
from limitfe.case.tables.slip_surface import Method
from limitfe.model.section import Section
from limitfe.slip.comparison import NoValueError
from limitfe.slip.ground.section import Ground
from limitfe.slip.slices.strengths import ACROSS_BEDDING, ALONG_BEDDING
from limitfe.strength.criterion import Reduction

RIGID_BODIES = ("wedges", "blocks")
CUT_OFF = "It does not use the tension cut-off, which can only lower the true value."
BEDDING = (
    f"It gives a base the strength of the bedding within {ALONG_BEDDING} degrees of the dip, "
    f"passing linearly to that of the rock at {ACROSS_BEDDING}. The bounds let the bedding slip "
    "everywhere, between slices too."
)
MEMBERS = (
    "It takes each member as a force where the surface crosses it. Unlike the bounds, it does not "
    "check sliding along a member, soil squeezing between members, or a wall's bending."
)


def check_section(section: Section, method: Method) -> None:
    """Raises `NoValueError`, naming all that the method cannot honour."""
    names = ["[[joints]]"] if section.case.joints else []
    if method in RIGID_BODIES:
        names += dict.fromkeys(_beyond_rigid_bodies(section))
    if names:
        raise NoValueError(f"it cannot honour {', '.join(names)}")


def check_ground(ground: Ground, method: Method) -> None:
    if method in RIGID_BODIES and ground.has_rigid_body:
        raise NoValueError("it cannot honour rigid material, other than as the firm base")


def _beyond_rigid_bodies(section: Section) -> Iterator[str]:
    """Their flow rule is that of one straight envelope, and their integrals go patch by patch."""
    case = section.case
    if case.structures:
        yield "[[structures]]"
    if case.tension_crack:
        yield "[tension_crack]"
    if section.cohesion.pieces:
        yield "model = 'shansep'"
    if section.pore_from_water.pieces:
        keys = ("heads", "pressures", "table_before", "lines", "sloping")
        given = [f"water.{key}" for key in keys if getattr(case.water, key, None)]
        yield from given or ([] if section.cohesion.pieces else ["this pore pressure"])
    for soil in _soils(section):
        if soil.kind not in ("mohr_coulomb", "shansep", "rigid"):
            yield f"model = '{soil.kind}'"
        if soil.is_fluid:
            yield "a material with no strength"
        if soil.bedding:
            yield "bedding"
        if Reduction.of(soil).davis:
            yield "dilation_angle"
        if soil.reduced is False and soil.kind != "rigid" and section.goal.reduces_strength:
            yield "reduced = false"


def notes(ground: Ground, method: Method) -> Iterator[str]:
    if method != "blocks" and ground.has_cut_off:
        yield CUT_OFF
    if any(soil.bedding for soil in _soils(ground.section)):
        yield BEDDING
    if ground.supports:
        yield MEMBERS


def _soils(section: Section) -> list[Material]:
    return [section.case.soils[index] for index in np.unique(section.material).tolist()]
