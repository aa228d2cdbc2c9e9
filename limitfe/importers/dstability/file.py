"""The JSON documents of a D-Stability archive, as far as they concern a limit analysis.

The keys are those of Deltares' GEOLib, from 0.1 to 2.9.
"""

import codecs
from typing import Annotated, Any, ClassVar, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic.alias_generators import to_pascal

from limitfe.case import limits
from limitfe.case.diagnostics import CaseError
from limitfe.importers.archive import Archive
from limitfe.importers.draft import one_line
from limitfe.importers.outlines import FARTHEST, noiseless

Finite = Annotated[
    float, Field(allow_inf_nan=False, gt=-FARTHEST, lt=FARTHEST), AfterValidator(noiseless)
]
_T = TypeVar("_T")
Few = Annotated[tuple[_T, ...], Field(max_length=200)]
Many = Annotated[tuple[_T, ...], Field(max_length=limits.VERTICES)]


class Record(BaseModel):
    """A JSON object. A key is a field, or is `inert` and cannot change the answer, or is marked."""

    model_config = ConfigDict(
        alias_generator=to_pascal, frozen=True, coerce_numbers_to_str=True, extra="allow"
    )
    inert: ClassVar[str] = ""  # keys, with spaces between
    id: str = ""
    label: str = ""

    @model_validator(mode="before")
    @classmethod
    def _without_unset(cls, data: Any) -> Any:
        if isinstance(data, dict):
            return {key: one for key, one in data.items() if one is not None and one != "NaN"}
        return data


class Point(Record):
    x: Finite
    z: Finite


class Line(Record):
    points: Many[Point] = ()

    @property
    def xz(self) -> list[tuple[float, float]]:
        return [(point.x, point.z) for point in self.points]


class Calculation(Record):
    calculation_settings_id: str = ""
    result_id: str = ""


class Stage(Calculation):
    """Before release 2023, each stage had a calculation of its own."""

    inert = "AnalysisType StateCorrelationsId WaterMeshId WaternetCreatorSettingsId"
    geometry_id: str
    soil_layers_id: str
    decorations_id: str = ""
    waternet_id: str = ""
    water_definition_type: str = "WaterLines"
    state_id: str = ""
    loads_id: str = ""
    reinforcements_id: str = ""


class Scenario(Record):
    stages: Annotated[tuple[Stage, ...], Field(max_length=40)] = ()
    calculations: Few[Calculation] = ()


class Geometry(Record):
    layers: Few[Line] = ()


class Elevation(Line):
    """Fill, which is a layer of the geometry too. Before release 2023 it was a berm."""

    added_layer_id: str = ""


class Decorations(Record):
    excavations: Few[Line] = ()
    elevations: Few[Elevation] = ()
    berms: Few[Elevation] = ()


class SoilLayer(Record):
    layer_id: str
    soil_id: str = ""


class SoilLayers(Record):
    soil_layers: Few[SoilLayer] = ()


class Strength(Record):
    inert = (
        "CohesionStochasticParameter FrictionAngleStochasticParameter DilatancyStochasticParameter "
        "ShearStrengthRatioStochasticParameter StrengthIncreaseExponentStochasticParameter "
        "CohesionAndFrictionAngleCorrelated ShearStrengthRatioAndShearStrengthExponentCorrelated"
    )
    cohesion: Finite | None = None
    friction_angle: Finite | None = None
    dilatancy: Finite = 0.0
    shear_strength_ratio: Finite | None = None
    strength_increase_exponent: Finite | None = None


class TablePoint(Record):
    effective_stress: Finite
    shear_strength: Finite


class SigmaTauTable(Record):
    inert = "IsSigmaTauTableProbabilistic SigmaTauTableVariationCoefficient"
    sigma_tau_table_points: Few[TablePoint] = ()


class SuPoint(Record):
    inert = "EffectiveStress"
    su: Finite | None = None


class SuTable(Record):
    """Read only to see whether it has any strength."""

    inert = (
        "StrengthIncreaseExponent StrengthIncreaseExponentStochasticParameter "
        "IsSuTableProbabilistic SuTableVariationCoefficient"
    )
    su_table_points: Many[SuPoint] = ()


class Soil(Strength):
    """Before release 2023, its strengths were not in records of their own."""

    inert = f"{Strength.inert} IsProbabilistic"
    name: str = ""
    code: str = ""
    dry: Finite = Field(alias="VolumetricWeightAbovePhreaticLevel")
    wet: Finite = Field(alias="VolumetricWeightBelowPhreaticLevel")
    above: str = Field(alias="ShearStrengthModelTypeAbovePhreaticLevel")
    below: str = Field(alias="ShearStrengthModelTypeBelowPhreaticLevel")
    classic: Strength = Field(Strength(), alias="MohrCoulombClassicShearStrengthModel")
    advanced: Strength | None = Field(None, alias="MohrCoulombAdvancedShearStrengthModel")
    su: Strength | None = Field(None, alias="SuShearStrengthModel")
    sigma_tau_table: SigmaTauTable = SigmaTauTable()
    su_table: SuTable = SuTable()


class Soils(Record):
    soils: Many[Soil]


class ReferenceLine(Line):
    top_head_line_id: str = ""
    bottom_head_line_id: str = ""


class Waternet(Record):
    unit_weight_water: Annotated[Finite, Field(gt=0)] = 9.81
    phreatic_line_id: str = ""
    head_lines: Annotated[tuple[Line, ...], Field(max_length=20)] = ()
    reference_lines: Annotated[tuple[ReferenceLine, ...], Field(max_length=20)] = ()


class Stress(Record):
    inert = "PopStochasticParameter"
    state_type: Literal["Pop", "Ocr", "YieldStress"] = "Pop"
    pop: Finite = 0.0
    ocr: Finite = 1.0
    yield_stress: Finite = 0.0


class StatePoint(Record):
    inert = "IsProbabilistic"
    layer_id: str = ""
    point: Point
    stress: Stress


class StateValue(Record):
    inert = "IsProbabilistic IsAboveAndBelowCorrelated"
    x: Finite
    above: Stress
    below: Stress


class StateLine(Line):
    values: Few[StateValue] = ()


class State(Record):
    state_points: Few[StatePoint] = ()
    state_lines: Annotated[tuple[StateLine, ...], Field(max_length=20)] = ()


class Consolidation(Record):
    layer_id: str = ""
    degree: Finite = 100.0


class Load(Record):
    magnitude: Finite = 0.0
    spread: Finite = 0.0
    consolidations: Few[Consolidation] = ()

    def degree(self, layer: str) -> float:
        """The share of the load that a layer carries as effective stress."""
        return next((one.degree for one in self.consolidations if one.layer_id == layer), 100) / 100


class UniformLoad(Load):
    start: Finite
    end: Finite


class LineLoad(Load):
    location: Point
    angle: Finite = 0.0


class LayerLoad(Load):
    layer_id: str = ""


class Tree(Record):
    """Wind on a tree: a horizontal force at its `location`, whose moment the roots take."""

    force: Finite | None = None
    location: Point | None = None
    root_zone_width: Finite = 0.0
    spread: Finite = 0.0


class Earthquake(Load):
    is_enabled: bool = False
    horizontal_factor: Finite = 0.0
    vertical_factor: Finite = 0.0
    free_water_factor: Finite = 0.0


class Loads(Record):
    uniform_loads: Few[UniformLoad] = ()
    line_loads: Few[LineLoad] = ()
    layer_loads: Few[LayerLoad] = ()
    trees: Few[Tree] = ()
    earthquake: Earthquake = Earthquake()


class Reinforcements(Record):
    forbidden_lines: Many[Any] = ()
    geotextiles: Many[Any] = ()
    nails: Many[Any] = ()


class Project(Record):
    inert = (
        "Analyst ApplicationCreated ApplicationModified Created Date IsDataValidated LastModified "
        "LastModifier Path Remarks"
    )
    name: str = Field(default="", alias="Project")
    cross_section: str = ""


class Constraints(Record):
    inert = "WidthZoneA WidthZoneB XLeftZoneA XLeftZoneB"
    is_size_constraints_enabled: bool = False
    minimum_slip_plane_depth: Finite = 0.0
    minimum_slip_plane_length: Finite = 0.0
    is_zone_a_constraints_enabled: bool = False
    is_zone_b_constraints_enabled: bool = False


class Search(Record):
    inert = (
        "GridEnhancements SearchGrid TangentLines OptionsType SearchAreaA SearchAreaB TangentArea"
    )
    slip_plane_constraints: Constraints = Constraints()


class Settings(Record):
    """Of a calculation. The bounds cover every slide, wherever it sought one."""

    inert = "Bishop Spencer SpencerGenetic UpliftVan ModelFactorMean ModelFactorStandardDeviation"
    analysis_type: str = ""
    calculation_type: str = "Deterministic"
    bishop_brute_force: Search = Search()
    uplift_van_particle_swarm: Search = Search()


_R = TypeVar("_R", bound=Record)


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
            first = error.errors(include_input=False)[0]
            key = one_line(".".join(map(str, first["loc"])), 90)
            problem = f"{key}: {first['msg']}" if key else first["msg"]
            raise CaseError(
                f"{one_line(name)} is not as D-Stability writes it: {problem}"
            ) from None

    def find(self, folder: str, wanted: str, kind: type[_R]) -> _R:
        """The document with an id; or, for no id, an empty one."""
        return self.read(self.name_of(folder, wanted), kind) if wanted else kind()

    def name_of(self, folder: str, wanted: str) -> str:
        if folder not in self._ids:
            names = self.archive.names(f"{folder}/", ".json")
            self._ids[folder] = {self.read(name, Record).id: name for name in names}
        if wanted not in self._ids[folder]:
            raise CaseError(f"the archive has nothing in {folder}/ with the id {one_line(wanted)}")
        return self._ids[folder][wanted]
