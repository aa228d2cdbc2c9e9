"""The ramps and the crust that every sample inherits from the analysis of the means."""

from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np

from limitfe.adaptive.result import AnalysisResult
from limitfe.case.design.strengths import DesignStrength
from limitfe.case.schema import Case
from limitfe.case.tables.design import Factors
from limitfe.geometry.boundary.ramps import Ramps
from limitfe.geometry.cleaning.mending import Mended
from limitfe.geometry.crust import CrustExtent
from limitfe.geometry.drawing.drawing import Drawing
from limitfe.model.building.steps import build_model, with_crust
from limitfe.model.model import Model


@dataclass(frozen=True)
class Devices:
    """Ramps and a crust as plain data, which can be JSON."""

    ramps: list[Any] | None = None  # their widths, and their drops
    crust: list[Any] | None = None  # the fields of a `CrustExtent`
    discount: float = 1.0  # of the strength, to take out what both add

    @classmethod
    def of(cls, result: AnalysisResult) -> "Devices":
        if not (section := result.model.section):
            return cls()
        ramps, crust = section.mended.ramps, section.crust
        extent = list(astuple(crust.extent)) if crust else None
        return cls([ramps.widths.tolist(), ramps.drops.tolist()], extent, result.discount)

    def model(self, case: Case, drawing: Drawing, mended: Mended | None) -> Model:
        ramps = self.ramps and Ramps(*np.reshape(self.ramps, (2, -1, 2)))
        model = build_model(self._discounted(case), drawing, mended, ramps or None)
        if not self.crust:
            return model
        extent = CrustExtent(*self.crust)
        return with_crust(model, replace(extent, cohesion=self.discount * extent.cohesion))

    def _discounted(self, case: Case) -> Case:
        if self.discount == 1:
            return case
        strength, further = DesignStrength(Factors()), 1 / self.discount
        soils = {name: strength.soil(soil, 1, further) for name, soil in case.materials.items()}
        joints = case.joints and tuple(strength.weakened(joint, further) for joint in case.joints)
        return case.model_copy(update={"materials": soils, "joints": joints})
