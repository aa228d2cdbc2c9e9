"""How the models of a result in format 1 or 2 may be stronger than today's rules allow.

Its proofs still hold for those models. But `verify` says so beside the verdict, and counts no pass.
"""

from collections.abc import Iterator

from limitfe.analysis.findings import Findings
from limitfe.case import format_2_design

LAST_FORMAT = 2
NOTABLE_CRUST = 0.005  # of the resistance


def caveats(found: Findings) -> tuple[str, ...]:
    """List why the result must not be relied on until its case is run again, each reason once."""
    checked = found.design.checked if found.design else ()
    analyses = [found, *(entry.found for entry in checked if entry.found)]
    told = (caveat for analysis in analyses for caveat in _devices(analysis))
    return tuple(dict.fromkeys((*_other_combinations(found), *told)))


def _other_combinations(found: Findings) -> Iterator[str]:
    if found.design and not format_2_design.is_current(found.case):
        yield "Its design combinations are an earlier release's, and today's check has others."


def _devices(found: Findings) -> Iterator[str]:
    section, crust = found.model.section, (found.deep or found).crust
    if section and section.mended.ramps.widths.any():
        yield "A load's ramp is centred on its edge, which widens the load and can make it safer."
    if found.case.tension_crack:
        yield "Its tension crack carries shear, and does not enter rigid material."
    if crust and crust["share"] >= NOTABLE_CRUST:
        yield "Its bracket for deeper slides keeps the strength that the crust adds."
