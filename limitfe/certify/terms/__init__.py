"""The check of each term besides the soil.

A term's `lower` takes up the tractions that it can carry, and returns any bodies of its own, to
be checked as the soil's are. Its `upper` adds its motion to the `Kinematics`.
"""

from limitfe.certify.terms import boundary, footings, level_ground, members

TERMS = (boundary, footings, level_ground, members)
