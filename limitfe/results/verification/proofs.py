"""Read one analysis from a certificate, and check its model and its fields."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from limitfe.adaptive.proofs import LowerProof, UpperProof
from limitfe.adaptive.result import AnalysisResult, Status, zero_stands
from limitfe.case.design.combinations import Combination, combinations
from limitfe.case.diagnostics import Diagnostic
from limitfe.case.schema import Case
from limitfe.case.tables.actions import Direction
from limitfe.certify.infinite_slab import infinite_slab_bound
from limitfe.certify.lower import check_lower
from limitfe.certify.stored_model import check_model, check_ramps
from limitfe.certify.tolerances import require
from limitfe.certify.upper import check_upper
from limitfe.geometry.drawing.drawing import Drawing
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.polynomials import StressField
from limitfe.model.building.steps import without_crust_and_ramps
from limitfe.model.goal import Goal
from limitfe.model.model import Model, Section
from limitfe.model.storage import Stored, add_unsaved, from_arrays, select_prefix
from limitfe.results import certificate

OTHER_FORMAT = "the model's ramps and cracks are those of another format"


@dataclass(frozen=True)
class StoredProofs:
    """The checks of today's format. `results/legacy` overrides those that older ones differ in."""

    drawing: Drawing
    unstated_claims: ClassVar[tuple[str, ...]] = ()  # keys of result.json that the format lacks
    unchecked_labels: ClassVar[tuple[str, ...]] = ()

    def may_omit(self, key: str) -> bool:
        """Whether result.json may lack an entry that is read off its models and fields."""
        return False

    def combinations(self, case: Case) -> list[Combination]:
        return combinations(case)

    def caveats(self, result: AnalysisResult) -> tuple[str, ...]:
        """List how the result's models may be stronger than today's rules allow."""
        return ()

    def warnings(self, result: AnalysisResult) -> list[Diagnostic]:
        return []

    def check_ramps(self, section: Section, given: Section | None) -> None:
        """Check that a section has the ramps that its case allows, or those of the `given` one."""
        if given:
            is_shared = section.mended.ramps.matches(given.mended.ramps)
            require(is_shared, "its ramps are not those of the case")
        else:
            check_ramps(section)

    def read(self, case: Case, goal: Goal, stated: Any, arrays: Stored) -> AnalysisResult:
        """Read one analysis, and check its model and its proofs."""
        model = self._load_model(case, goal, select_prefix("model", arrays))
        upper = self._read_upper(model, stated["upper"], select_prefix("upper", arrays))
        slide = None
        if entry := stated["level_slide"]:
            slide = value, way = entry["value"], entry["direction"]
            least = infinite_slab_bound(model, way) if way in model.directions else None
            slides = least is not None and value >= least * (1 - 1e-12)
            require(slides, f"level ground does not slide at {value}")
        lowers = self._read_lowers(model, stated["lower"], arrays)
        result = AnalysisResult(model, Status.INTERRUPTED, lowers, upper, slide)
        return self._read_discount(result, stated, arrays)

    def _load_model(self, case: Case, goal: Goal, arrays: Stored) -> Model:
        model = self._read_model(case, goal, arrays)
        return add_unsaved(model, check_model(model))

    def _read_model(self, case: Case, goal: Goal, arrays: Stored) -> Model:
        ramps = (name for name in arrays if name.endswith("mended.ramps"))
        require(all(f"{name[:-1]}_drops" in arrays for name in ramps), OTHER_FORMAT)
        return from_arrays(case, self.drawing, goal, arrays)

    def _prove_lower(
        self, model: Model, direction: Direction, field: StressField, value: float
    ) -> LowerProof:
        return LowerProof(value, direction, field, check_lower(model, direction, field, value))

    def _read_upper(self, model: Model, entry: Any, arrays: Stored) -> UpperProof | None:
        if not entry:
            return None
        value, way = entry["value"], entry["direction"]
        require(way in model.directions, f"the earthquake does not act towards {way}")
        mechanism = certificate.mechanism(model, arrays)
        self._check_patches(mechanism.mesh, arrays.get("patch"))
        return UpperProof(value, way, mechanism, check_upper(model, way, mechanism, value))

    def _read_discount(self, result: AnalysisResult, stated: Any, arrays: Stored) -> AnalysisResult:
        """Take out the strength that crust and ramps add, and check that enough is taken out."""
        if not (result.model.crust or "discount" in stated):
            return result
        sharp, discount = tuple(stated["sharp_loads"]), stated["discount"]
        unstated = {k for k, load in enumerate(result.case.loads) if load.ramp is None}
        require(sorted(sharp) == sorted(unstated & set(sharp)), "sharp_loads are not its loads")
        bare = without_crust_and_ramps(result.model, sharp)
        proof = self._read_upper(bare, stated["repriced"], select_prefix("repriced.upper", arrays))
        require(not proof or proof.value < (result.upper or 0), "repricing proves no less")
        most = result.greatest_discount(proof)
        require(0 <= discount <= most, "the bracket keeps strength from added surface cohesion")
        return replace(result, repriced=proof, sharp_loads=sharp, discount=discount)

    def _check_patches(self, mesh: Mesh, stored: Any) -> None:
        problem = "the mesh's cells are not in the patches that it names"
        require(np.array_equal(stored, mesh.patch), problem)

    def _read_lowers(self, model: Model, entries: Any, arrays: Stored) -> tuple[LowerProof, ...]:
        ways, proofs = [entry["direction"] for entry in entries], []
        require(ways in ([], list(model.directions)), "a lower bound needs every direction")
        for entry in entries:
            value, way = entry["value"], entry["direction"]
            field = certificate.stress_field(model, select_prefix(f"lower{way}", arrays))
            self._check_patches(field.mesh, arrays.get(f"lower{way}.patch"))
            proofs.append(self._prove_lower(model, way, field, value))
        is_one_value = len({proof.value for proof in proofs}) <= 1
        require(
            is_one_value or model.goal.reduces_strength or zero_stands(model),
            "the two directions of the earthquake are proved at different multipliers, so at no "
            "one value; run the case again",
        )
        return tuple(proofs)
