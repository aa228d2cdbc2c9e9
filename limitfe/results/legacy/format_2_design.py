"""The combinations of a design check as results of formats 1 and 2 hold them.

Pair such a result's stored proofs with `combinations(case)` from here. Unless `is_current(case)`,
today's check has other combinations, and the stored verdict must not count as a pass.
"""

from itertools import chain

from limitfe.case.design import combinations as current
from limitfe.case.design.combinations import Combination
from limitfe.case.design.factoring import Factoring
from limitfe.case.design.strengths import DesignStrength, slopes
from limitfe.case.schema import Case
from limitfe.case.tables.materials import Bedding, Material
from limitfe.case.tables.structures import Joint


class _StoredStrength(DesignStrength):
    """Any friction at all makes the whole of a strength drained, and every joint is."""

    def on_cohesion(self, table: Material | Bedding | Joint, line: int = -1) -> float:
        is_drained = isinstance(table, Joint) or any(slopes(table))
        return self.factors.cohesion if is_drained else self.factors.undrained_strength


class _StoredFactoring(Factoring):
    @property
    def strength(self) -> DesignStrength:
        return _StoredStrength(self.chosen.factors, least_drained_angle=0)


def combinations(case: Case) -> list[Combination]:
    """Return the stored combinations, in the order of their proofs. All weight is one source."""
    bare, sets = current.without_design(case), case.design.sets if case.design else ()
    return [*chain(*(current.with_loads(_StoredFactoring(bare, chosen)) for chosen in sets))]


def is_current(case: Case) -> bool:
    """Whether today's check solves the same cases, to the same factors of safety."""
    stored, today = (
        [(combination.case.as_dict(), combination.divisor) for combination in version]
        for version in (combinations(case), current.combinations(case))
    )
    return stored == today
