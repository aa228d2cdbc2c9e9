"""The combinations of a design check as results of formats 1 and 2 hold them.

To read such a result, pair its stored proofs with `combinations(case)` from here;
`output.decisions.claims` then reproduces its result.json. Unless `is_current(case)`, today's check
has other combinations, and the stored verdict must not count as a pass.
"""

from typing import TYPE_CHECKING

from limitfe.case import combinations as current
from limitfe.case.combinations import Combination

if TYPE_CHECKING:
    from limitfe.case.schema import Case


def combinations(case: "Case") -> list[Combination]:
    """The stored combinations, in the order of their proofs."""
    return current.combinations(case)


def is_current(case: "Case") -> bool:
    """Whether today's check solves the same cases, to the same factors of safety."""
    stored, today = (
        [(combination.case.as_dict(), combination.divisor) for combination in made]
        for made in (combinations(case), current.combinations(case))
    )
    return stored == today
