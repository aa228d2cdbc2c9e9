"""The lower bound of a result in format 1, which was certified by looser rules than today's."""

import numpy as np

from limitfe.adaptive.proofs import LowerProof
from limitfe.case.diagnostics import Diagnostic, warning
from limitfe.case.schema import Direction
from limitfe.certify.lower import StressCheck
from limitfe.certify.tolerances import require
from limitfe.mesh.polynomials import StressField
from limitfe.model.model import Model

CUT_OFF_CHARGE = 1e-3  # the share of strength that it kept in hand, if any soil had a cut-off
UNPAID = "charge not paid"
# It paid nothing for its residuals. The charge on them is many times their effect, so up to this
# share of the strength it is a caveat, and not a sign that the bound is wrong.
MOST_UNPAID = 2e-3
WORTH_TELLING = 1e-4  # the last printed digit


def prove_lower(model: Model, direction: Direction, field: StressField, value: float) -> LowerProof:
    """Raises `RejectedError` if it fails the rules of its day, or fails today's by much."""
    audit, (loading, factor) = (
        StressCheck.of(model, direction, field, value),
        model.state(direction, value),
    )
    require(factor > 0, f"{value} is no bound")
    errors = audit.check_balance(model.stress_scale(loading) or np.finfo(float).tiny)
    has_cut_off = any(np.isfinite(body.strength.tensile).any() for body in audit.bodies)
    kept = [
        np.full(len(body.mesh.cells), 1 + has_cut_off * CUT_OFF_CHARGE) for body in audit.bodies
    ]
    errors["yield"] = audit.check_yield(factor, kept)
    errors[UNPAID] = 1 - audit.greatest_factor(factor) / factor
    # The charge for toppling is a worst case, which takes a mesh of very thin slabs.
    unpaid = 1 - audit.greatest_factor(factor, toppling=False) / factor
    require(
        unpaid <= MOST_UNPAID,
        f"the lower bound's residuals take {unpaid:.1e} of the strength that resists, "
        "which its release did not check; run the case again",
    )
    return LowerProof(value, direction, field, errors)


def caveats(proofs: tuple[LowerProof, ...]) -> list[Diagnostic]:
    unpaid = max((proof.errors[UNPAID] for proof in proofs), default=0)
    if unpaid < WORTH_TELLING:
        return []
    message = (
        f"By today's rules, the lower bound is for soil that is {100 * unpaid:.2g}% stronger, "
        "to pay for its residuals. Run the case again for one that needs no such allowance."
    )
    return [warning("old_format", message)]
