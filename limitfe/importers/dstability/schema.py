"""The JSON documents of a D-Stability archive, as far as they concern a limit analysis.

The keys are those of Deltares' GEOLib, from 0.1 to 2.9.
"""

import codecs
from typing import Annotated, Any, ClassVar, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic.alias_generators import to_pascal

from limitfe.case import limits
from limitfe.case.diagnostics import unreadable
from limitfe.importers.archive import Archive
from limitfe.importers.outlines import MAX_MAGNITUDE, flush_to_zero
from limitfe.importers.wording import one_line

MAX_STAGES = 40  # of one scenario
_IN_RANGE = Field(allow_inf_nan=False, gt=-MAX_MAGNITUDE, lt=MAX_MAGNITUDE)
Finite = Annotated[float, _IN_RANGE, AfterValidator(flush_to_zero)]
_T = TypeVar("_T")
_R = TypeVar("_R", bound="StixRecord")
Few = Annotated[tuple[_T, ...], Field(max_length=200)]
Many = Annotated[tuple[_T, ...], Field(max_length=limits.VERTICES)]


class StixRecord(BaseModel):
    """A JSON object. Any key that is set, but is no field nor in `ignored_keys`, is reported."""

    model_config = ConfigDict(
        alias_generator=to_pascal, frozen=True, coerce_numbers_to_str=True, extra="allow"
    )
    ignored_keys: ClassVar[str] = ""  # keys that cannot change the answer, separated by spaces
    id: str = ""
    label: str = ""

    @model_validator(mode="before")
    @classmethod
    def _drop_unset(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        return {key: value for key, value in data.items() if value not in (None, "NaN")}


class StixPoint(StixRecord):
    x: Finite
    z: Finite


class StixLine(StixRecord):
    points: Many[StixPoint] = ()

    @property
    def xz(self) -> list[tuple[float, float]]:
        return [(point.x, point.z) for point in self.points]


class Calculation(StixRecord):
    calculation_settings_id: str = ""
    result_id: str = ""


class StixStage(Calculation):
    """A construction stage. Before release 2023, each had a calculation of its own."""

    ignored_keys = "AnalysisType StateCorrelationsId WaterMeshId WaternetCreatorSettingsId"
    geometry_id: str
    soil_layers_id: str
    decorations_id: str = ""
    waternet_id: str = ""
    water_definition_type: str = "WaterLines"
    state_id: str = ""
    loads_id: str = ""
    reinforcements_id: str = ""


class StixScenario(StixRecord):
    stages: Annotated[tuple[StixStage, ...], Field(max_length=MAX_STAGES)] = ()
    calculations: Few[Calculation] = ()


class StixGeometry(StixRecord):
    layers: Few[StixLine] = ()


class Elevation(StixLine):
    """Fill, which is a layer of the geometry too. Before release 2023 it was a berm."""

    added_layer_id: str = ""


class Decorations(StixRecord):
    excavations: Few[StixLine] = ()
    elevations: Few[Elevation] = ()
    berms: Few[Elevation] = ()


class SoilLayer(StixRecord):
    layer_id: str
    soil_id: str = ""


class SoilLayers(StixRecord):
    soil_layers: Few[SoilLayer] = ()


class StixStrength(StixRecord):
    ignored_keys = (
        "CohesionStochasticParameter FrictionAngleStochasticParameter DilatancyStochasticParameter "
        "ShearStrengthRatioStochasticParameter StrengthIncreaseExponentStochasticParameter "
        "CohesionAndFrictionAngleCorrelated ShearStrengthRatioAndShearStrengthExponentCorrelated"
    )
    cohesion: Finite | None = None
    friction_angle: Finite | None = None
    dilatancy: Finite = 0.0
    shear_strength_ratio: Finite | None = None
    strength_increase_exponent: Finite | None = None


class TablePoint(StixRecord):
    effective_stress: Finite
    shear_strength: Finite


class SigmaTauTable(StixRecord):
    ignored_keys = "IsSigmaTauTableProbabilistic SigmaTauTableVariationCoefficient"
    sigma_tau_table_points: Few[TablePoint] = ()


class SuPoint(StixRecord):
    ignored_keys = "EffectiveStress"
    su: Finite | None = None


class SuTable(StixRecord):
    """A table of undrained strength, read only to see whether it has any."""

    ignored_keys = (
        "StrengthIncreaseExponent StrengthIncreaseExponentStochasticParameter "
        "IsSuTableProbabilistic SuTableVariationCoefficient"
    )
    su_table_points: Many[SuPoint] = ()


class StixSoil(StixStrength):
    """A soil. Before release 2023, its strengths were not in records of their own."""

    ignored_keys = f"{StixStrength.ignored_keys} IsProbabilistic"
    name: str = ""
    code: str = ""
    # Unit weights, and the names of strength models, above and below the phreatic line.
    dry: Finite = Field(alias="VolumetricWeightAbovePhreaticLevel")
    wet: Finite = Field(alias="VolumetricWeightBelowPhreaticLevel")
    above: str = Field(alias="ShearStrengthModelTypeAbovePhreaticLevel")
    below: str = Field(alias="ShearStrengthModelTypeBelowPhreaticLevel")
    classic: StixStrength = Field(StixStrength(), alias="MohrCoulombClassicShearStrengthModel")
    advanced: StixStrength | None = Field(None, alias="MohrCoulombAdvancedShearStrengthModel")
    su: StixStrength | None = Field(None, alias="SuShearStrengthModel")
    sigma_tau_table: SigmaTauTable = SigmaTauTable()
    su_table: SuTable = SuTable()

    @property
    def shansep(self) -> StixStrength:
        return self.su or self

    @property
    def has_shansep(self) -> bool:
        return "Su" in (self.above, self.below)


class Soils(StixRecord):
    soils: Many[StixSoil]


class ReferenceLine(StixLine):
    top_head_line_id: str = ""
    bottom_head_line_id: str = ""


class Waternet(StixRecord):
    unit_weight_water: Annotated[Finite, Field(gt=0)] = 9.81
    phreatic_line_id: str = ""
    head_lines: Annotated[tuple[StixLine, ...], Field(max_length=20)] = ()
    reference_lines: Annotated[tuple[ReferenceLine, ...], Field(max_length=20)] = ()


class StressHistory(StixRecord):
    ignored_keys = "PopStochasticParameter"
    state_type: Literal["Pop", "Ocr", "YieldStress"] = "Pop"
    pop: Finite = 0.0
    ocr: Finite = 1.0
    yield_stress: Finite = 0.0


class StatePoint(StixRecord):
    ignored_keys = "IsProbabilistic"
    layer_id: str = ""
    point: StixPoint
    stress: StressHistory


class StateValue(StixRecord):
    ignored_keys = "IsProbabilistic IsAboveAndBelowCorrelated"
    x: Finite
    above: StressHistory
    below: StressHistory


class StateLine(StixLine):
    values: Few[StateValue] = ()


class StixState(StixRecord):
    state_points: Few[StatePoint] = ()
    state_lines: Annotated[tuple[StateLine, ...], Field(max_length=20)] = ()


class Consolidation(StixRecord):
    layer_id: str = ""
    degree: Finite = 100.0


class StixLoad(StixRecord):
    magnitude: Finite = 0.0
    spread: Finite = 0.0
    consolidations: Few[Consolidation] = ()

    def degree(self, layer: str) -> float:
        """Return the share of the load that a layer carries as effective stress."""
        degrees = (entry.degree for entry in self.consolidations if entry.layer_id == layer)
        return next(degrees, 100) / 100


class UniformLoad(StixLoad):
    start: Finite
    end: Finite


class StixLineLoad(StixLoad):
    location: StixPoint
    angle: Finite = 0.0


class LayerLoad(StixLoad):
    layer_id: str = ""


class Tree(StixRecord):
    """Wind on a tree: a horizontal force at its `location`, whose moment the roots take."""

    force: Finite | None = None
    location: StixPoint | None = None
    root_zone_width: Finite = 0.0
    spread: Finite = 0.0


class Earthquake(StixLoad):
    is_enabled: bool = False
    horizontal_factor: Finite = 0.0
    vertical_factor: Finite = 0.0
    free_water_factor: Finite = 0.0


class StixLoads(StixRecord):
    uniform_loads: Few[UniformLoad] = ()
    line_loads: Few[StixLineLoad] = ()
    layer_loads: Few[LayerLoad] = ()
    trees: Few[Tree] = ()
    earthquake: Earthquake = Earthquake()


class Reinforcements(StixRecord):
    forbidden_lines: Many[Any] = ()
    geotextiles: Many[Any] = ()
    nails: Many[Any] = ()


class Project(StixRecord):
    ignored_keys = (
        "Analyst ApplicationCreated ApplicationModified Created Date IsDataValidated LastModified "
        "LastModifier Path Remarks"
    )
    name: str = Field(default="", alias="Project")
    cross_section: str = ""


class Constraints(StixRecord):
    ignored_keys = "WidthZoneA WidthZoneB XLeftZoneA XLeftZoneB"
    is_size_constraints_enabled: bool = False
    minimum_slip_plane_depth: Finite = 0.0
    minimum_slip_plane_length: Finite = 0.0
    is_zone_a_constraints_enabled: bool = False
    is_zone_b_constraints_enabled: bool = False


class SlipSearch(StixRecord):
    ignored_keys = (
        "GridEnhancements SearchGrid TangentLines OptionsType SearchAreaA SearchAreaB TangentArea"
    )
    slip_plane_constraints: Constraints = Constraints()


class StixSettings(StixRecord):
    """A calculation's settings. The bounds cover every slide, so most do not matter."""

    ignored_keys = (
        "Bishop Spencer SpencerGenetic UpliftVan ModelFactorMean ModelFactorStandardDeviation"
    )
    analysis_type: str = ""
    calculation_type: str = "Deterministic"
    bishop_brute_force: SlipSearch = SlipSearch()
    uplift_van_particle_swarm: SlipSearch = SlipSearch()


class Documents:
    """An archive's documents, which refer to each other by their ids."""

    def __init__(self, data: bytes) -> None:
        self.archive = Archive(data)
        self._texts: dict[str, bytes] = {}
        self._ids: dict[str, dict[str, str]] = {}

    def read(self, name: str, kind: type[_R]) -> _R:
        if name not in self._texts:
            self._texts[name] = self.archive.read(name).removeprefix(codecs.BOM_UTF8)
        try:
            return kind.model_validate_json(self._texts[name])
        except ValidationError as error:
            first, shown = error.errors(include_input=False)[0], one_line(name)
            key = one_line(".".join(map(str, first["loc"])), 90)
            problem = f"{key}: {first['msg']}" if key else first["msg"]
            raise unreadable(f"{shown} is not as D-Stability writes it: {problem}") from None

    def find(self, folder: str, wanted: str, kind: type[_R]) -> _R:
        """Read the document with an id. For no id, return an empty one."""
        return self.read(self.name_of(folder, wanted), kind) if wanted else kind()

    def project(self) -> Project:
        has_info = "projectinfo.json" in self.archive.names()
        return self.read("projectinfo.json", Project) if has_info else Project()

    def name_of(self, folder: str, wanted: str) -> str:
        if folder not in self._ids:
            names = self.archive.names(f"{folder}/", ".json")
            self._ids[folder] = {self.read(name, StixRecord).id: name for name in names}
        if wanted not in self._ids[folder]:
            raise unreadable(f"the archive has nothing in {folder}/ with the id {one_line(wanted)}")
        return self._ids[folder][wanted]
