"""Read a result in format 1, which stores no model, and has a more loosely certified stress."""

from typing import Any

import numpy as np

from limitfe.adaptive.proofs import LowerProof
from limitfe.adaptive.result import AnalysisResult
from limitfe.case.capabilities import find_unsupported
from limitfe.case.diagnostics import Diagnostic, raise_all, warning
from limitfe.case.schema import Case
from limitfe.case.tables.actions import Direction
from limitfe.certify.lower import StressCheck
from limitfe.certify.tolerances import require
from limitfe.geometry.cleaning.mending import mend
from limitfe.geometry.frame import Frame
from limitfe.geometry.rules import ModellingRules
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.polynomials import StressField
from limitfe.model.building.extrusion import build_plan
from limitfe.model.building.section import build_section
from limitfe.model.building.volume import build_volume
from limitfe.model.goal import Goal
from limitfe.model.model import Model, Section
from limitfe.model.storage import Stored
from limitfe.results.legacy.format_2 import Format2Proofs

CUT_OFF_RESERVE = 1e-3  # the share of strength that it set aside, if any soil had a cut-off
UNPAID = "charge not paid"
# It had no residual penalty. Today's is many times the residuals' effect, so up to this
# share of the strength it is a caveat, and not a sign that the bound is wrong.
MAX_UNPAID = 2e-3
MIN_REPORTED = 1e-4  # the last printed digit
RULES = ModellingRules(local_mending=False, guided_footings=False)


class Format1Proofs(Format2Proofs):
    """The checks of format 2, but for what format 1 stored or proved otherwise."""

    unstated_claims = ("stands_as_given",)

    def may_omit(self, key: str) -> bool:
        return True

    def check_ramps(self, section: Section, given: Section | None) -> None:
        """Check nothing, as its models are built without ramps."""

    def _check_patches(self, mesh: Mesh, stored: Any) -> None:
        """Check nothing, as it numbers the patches by a model that is lost."""

    def _load_model(self, case: Case, goal: Goal, arrays: Stored) -> Model:
        drawing = self.drawing
        raise_all(find_unsupported(case, is_volume=bool(drawing.tetrahedra)))
        if drawing.tetrahedra:
            return build_volume(case, drawing, RULES)
        frame = Frame.around(drawing)
        section = build_section(case, drawing, frame, mend(case, drawing, frame, RULES), ())
        return build_plan(section, case.plan) if case.plan else section.finer or section

    def _prove_lower(
        self, model: Model, direction: Direction, field: StressField, value: float
    ) -> LowerProof:
        """Raise `RejectedError` if a field fails the rules of its day, or today's by much."""
        check = StressCheck.of(model, direction, field, value)
        loading, factor = model.state(direction, value)
        require(factor > 0, f"{value} is no bound")
        errors = check.check_balance(model.stress_scale(loading) or np.finfo(float).tiny)
        has_cut_off = any(np.isfinite(body.strength.tensile).any() for body in check.bodies)
        reserve = 1 + has_cut_off * CUT_OFF_RESERVE
        reserves = [np.full(len(body.mesh.cells), reserve) for body in check.bodies]
        errors["yield"] = check.check_yield(factor, reserves)
        errors[UNPAID] = 1 - check.greatest_factor(factor) / factor
        # The penalty for toppling is a worst case, which takes a mesh of very thin slabs.
        unpaid = 1 - check.greatest_factor(factor, toppling=False) / factor
        require(
            unpaid <= MAX_UNPAID,
            f"the lower bound's residuals take {unpaid:.1e} of the strength that resists, "
            "which its release did not check; run the case again",
        )
        return LowerProof(value, direction, field, errors)

    def warnings(self, result: AnalysisResult) -> list[Diagnostic]:
        unpaid = max((proof.errors[UNPAID] for proof in result.lower_proofs), default=0)
        if unpaid < MIN_REPORTED:
            return []
        message = (
            f"By today's rules, the lower bound is for soil that is {100 * unpaid:.2g}% stronger, "
            "to pay for its residuals. Run the case again for one that needs no such allowance."
        )
        return [warning("old_format", message)]
