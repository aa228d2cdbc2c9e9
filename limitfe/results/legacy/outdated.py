"""How the models of a result in format 1 or 2 may be stronger than today's rules allow.

Its proofs still hold for those models. But `verify` says so beside the verdict, and counts no pass.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from limitfe.adaptive.result import COMPANIONS, AnalysisResult
from limitfe.case.design import format_2_design
from limitfe.case.diagnostics import CaseError
from limitfe.certify.stored_fields import check_coarse_fields
from limitfe.certify.tolerances import RejectedError
from limitfe.geometry.boundary.ramps import Ramps
from limitfe.model.building.steps import build_model
from limitfe.model.model import Model

LAST_FORMAT = 2
NOTABLE_CRUST = 0.005  # of the resistance


def caveats(result: AnalysisResult) -> tuple[str, ...]:
    """List why the result must not be relied on until its case is run again, each reason once."""
    analyses = [result, *(own for name, own in result.variants.items() if name not in COMPANIONS)]
    told = (caveat for analysis in analyses for caveat in _devices(analysis))
    return tuple(dict.fromkeys((*_other_combinations(result), *_built_again(result.model), *told)))


def _other_combinations(result: AnalysisResult) -> Iterator[str]:
    if result.combinations and not format_2_design.is_current(result.case):
        yield "Its design combinations are an earlier release's, and today's check has others."


def _built_again(model: Model) -> Iterator[str]:
    """Build the model by today's rules, which fasten fewer members and sample more finely."""
    case, section = model.case, model.section
    if not section or (section.follows_fields and not section.members):
        return
    mended = replace(section.mended, is_format_2=False, ramps=Ramps.none(len(case.loads)))
    try:
        today = build_model(case, model.drawing, mended).section
        assert today
        check_coarse_fields(section, today)
    except CaseError as error:
        yield f"Today's rules refuse its case: {error}."
        return
    except RejectedError as error:
        yield f"By today's rules, {error}."
    assert today
    if section.members and not all(
        old.shape == new.shape and np.allclose(old, new, 1e-7, 1e-12)
        for old, new in zip(
            vars(section.members).values(), vars(today.members).values(), strict=True
        )
    ):
        yield "Its members are fastened otherwise than today's, and may bypass a head_capacity."


def _devices(result: AnalysisResult) -> Iterator[str]:
    section, crust = result.model.section, (result.deep or result).crust
    if section and section.mended.ramps.widths.any():
        yield "A load's ramp is centred on its edge, which widens the load and can make it safer."
    if result.case.tension_crack:
        yield "Its tension crack carries shear, and does not enter rigid material."
    if crust and crust["share"] >= NOTABLE_CRUST:
        yield "Its bracket for deeper slides keeps the strength that the crust adds."
