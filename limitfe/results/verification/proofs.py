"""Read one analysis from a certificate, and check its model and its fields."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from limitfe.adaptive.proofs import LowerProof, UpperProof
from limitfe.adaptive.result import AnalysisResult, Status, zero_stands
from limitfe.case.schema import Case
from limitfe.certify.infinite_slab import level_slide
from limitfe.certify.lower import check_lower
from limitfe.certify.stored_model import check_model
from limitfe.certify.tolerances import require
from limitfe.certify.upper import check_upper
from limitfe.geometry.drawing.drawing import Drawing
from limitfe.geometry.simplex import Mesh
from limitfe.model.building.steps import format_1_model, without_devices
from limitfe.model.goal import Goal
from limitfe.model.model import Model
from limitfe.model.storage import Stored, add_unsaved, from_arrays, select_prefix
from limitfe.results import certificate
from limitfe.results.legacy import format_1

_OTHER_FORMAT = "the model's ramps and cracks are those of another format"


@dataclass(frozen=True)
class StoredProofs:
    drawing: Drawing
    format: int  # of result.json

    def result(self, case: Case, goal: Goal, stated: Any, arrays: Stored) -> AnalysisResult:
        if self.format == 1:
            model = format_1_model(case, self.drawing)
        else:
            model = from_arrays(case, self.drawing, goal, select_prefix("model", arrays))
            model = add_unsaved(model, check_model(model))
        if section := model.section:
            is_old = self.format == 2
            require(section.mended.is_format_2 == is_old or self.format == 1, _OTHER_FORMAT)
        upper, slide = self._upper(model, stated["upper"], select_prefix("upper", arrays)), None
        if entry := stated["level_slide"]:
            slide = value, way = entry["value"], entry["direction"]
            require(
                way in model.directions and value >= level_slide(model, way) * (1 - 1e-12),
                f"level ground does not slide at {value}",
            )
        lowers = self._lowers(model, stated["lower"], arrays)
        result = AnalysisResult(model, Status.INTERRUPTED, lowers, upper, slide)
        is_corrected = self.format > 2 and (model.crust or "discount" in stated)
        return self._corrected(result, stated, arrays) if is_corrected else result

    def _upper(self, model: Model, entry: Any, arrays: Stored) -> UpperProof | None:
        if not entry:
            return None
        value, way = entry["value"], entry["direction"]
        require(way in model.directions, f"the earthquake does not act towards {way}")
        mechanism = certificate.mechanism(model, arrays)
        self._check_patches(mechanism.mesh, arrays.get("patch"))
        return UpperProof(value, way, mechanism, check_upper(model, way, mechanism, value))

    def _corrected(self, result: AnalysisResult, stated: Any, arrays: Stored) -> AnalysisResult:
        """Take out what crust and ramps add. A crust's own share shows if too little was."""
        sharp, discount = tuple(stated["sharp_loads"]), stated["discount"]
        unstated = {k for k, load in enumerate(result.case.loads) if load.ramp is None}
        require(sorted(sharp) == sorted(unstated & set(sharp)), "sharp_loads are not its loads")
        bare = without_devices(result.model, sharp)
        proof = self._upper(bare, stated["repriced"], select_prefix("repriced.upper", arrays))
        require(not proof or proof.value < (result.upper or 0), "repricing proves no less")
        most = result.greatest_discount(proof)
        require(0 <= discount <= most, "the bracket keeps strength that only its crust gives")
        return replace(result, repriced=proof, sharp_loads=sharp, discount=discount)

    def _check_patches(self, mesh: Mesh, stored: Any) -> None:
        """Check the stored patch of each cell. Format 1 numbers them by a model that is lost."""
        require(
            self.format == 1 or np.array_equal(stored, mesh.patch),
            "the mesh's cells are not in the patches that it names",
        )

    def _lowers(self, model: Model, entries: Any, arrays: Stored) -> tuple[LowerProof, ...]:
        ways, proofs = [entry["direction"] for entry in entries], []
        require(ways in ([], list(model.directions)), "a lower bound needs every direction")
        for entry in entries:
            value, way = entry["value"], entry["direction"]
            field = certificate.stress_field(model, select_prefix(f"lower{way}", arrays))
            self._check_patches(field.mesh, arrays.get(f"lower{way}.patch"))
            if self.format == 1:
                proofs.append(format_1.prove_lower(model, way, field, value))
            else:
                proofs.append(LowerProof(value, way, field, check_lower(model, way, field, value)))
        require(
            len({proof.value for proof in proofs}) <= 1
            or model.goal.reduces_strength
            or zero_stands(model),
            "the two directions of the earthquake are proved at different multipliers, so at no "
            "one value; run the case again",
        )
        return tuple(proofs)
