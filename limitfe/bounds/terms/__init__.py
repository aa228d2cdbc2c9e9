"""The terms of a problem. Each module has `lower` and `upper`, which give its part of a balance."""

from limitfe.bounds.balance import Balance
from limitfe.bounds.elements import Elements
from limitfe.bounds.terms import boundary, footings, level_ground, soil

TERMS = (soil, boundary, footings, level_ground)


def assemble(elements: Elements, is_lower: bool) -> Balance:
    parts = ((term.lower if is_lower else term.upper)(elements) for term in TERMS)
    return Balance.of(part for part in parts if part)
