"""How the models of a result in format 1 or 2 may be stronger than today's rules allow.

Its proofs still hold for those models. But `verify` says so beside the verdict, and counts no pass.
"""

from collections.abc import Callable, Iterable, Iterator

from limitfe.analysis.findings import Findings
from limitfe.case import format_2_design

LAST_FORMAT = 2
# Each is asked of the case's own analysis, and of each design combination's. It yields sentences.
RULES: tuple[Callable[[Findings], Iterable[str]], ...] = ()


def caveats(found: Findings) -> tuple[str, ...]:
    """List why the result must not be relied on until its case is run again, each reason once."""
    checked = found.design.checked if found.design else ()
    analyses = [found, *(entry.found for entry in checked if entry.found)]
    told = (caveat for analysis in analyses for rule in RULES for caveat in rule(analysis))
    return tuple(dict.fromkeys((*_other_combinations(found), *told)))


def _other_combinations(found: Findings) -> Iterator[str]:
    if found.design and not format_2_design.is_current(found.case):
        yield "Its design combinations are an earlier release's, and today's check has others."
