"""The terms of a problem. Each module has `lower` and `upper`, which give its part of a balance."""

from limitfe.bounds.balance import Balance
from limitfe.bounds.elements import Elements
from limitfe.bounds.terms import boundary, footings, level_ground, members, planes, soil

TERMS = (soil, boundary, footings, level_ground, members)


def assemble(elements: Elements, is_lower: bool) -> Balance:
    """Assemble the equations of a lower or an upper bound from every term."""
    terms = ((term.lower if is_lower else term.upper)(elements) for term in TERMS)
    parts = [part for part in terms if part]
    of_soil = dict(item for part in parts if part.is_soil for item in part.stresses.items())
    return Balance.of(elements.idealisation, [*parts, *planes.parts(elements, of_soil, is_lower)])
