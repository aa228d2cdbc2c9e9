"""The main tables of a case file, and the class that holds all its tables."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidationError,
    field_serializer,
    model_serializer,
    model_validator,
)

from limitfe.case import limits
from limitfe.case.diagnostics import CaseError, suggestion
from limitfe.case.files.point_files import FROM_FILE
from limitfe.case.table import (
    Choice,
    Flag,
    FlagOrShare,
    NonNegative,
    Number,
    Point,
    Positive,
    Table,
    as_pair,
    fold,
)
from limitfe.case.tables.design import Action, Design
from limitfe.case.tables.earthquake_record import Record, Unit, as_written
from limitfe.case.tables.ground import Ground
from limitfe.case.tables.imported import Imported
from limitfe.case.tables.materials import Material
from limitfe.case.tables.random_inputs import MOST_RANDOM, Random
from limitfe.case.tables.slip_surface import Method, Search, SlipSurface, method_named
from limitfe.case.tables.structures import Joint, Structure
from limitfe.case.tables.water import TensionCrack, Water

Support = Literal["fixed", "roller", "free", "unbounded"]
Find = Literal[
    "factor_of_safety", "gravity_multiplier", "load_multiplier", "critical_kh", "structure_factor"
]
Direction = Literal["-x", "+x"]
GAP_IN_SPACE = 5.0  # per cent: the default in 3D
_POINT: TypeAdapter[Point] = TypeAdapter(Point)


class Slope(Table):
    """A simple slope with its toe at (0, 0) and its crest to the right."""

    height: Positive
    angle: Annotated[Number, Field(gt=0, le=90)]
    depth_factor: Annotated[Number, Field(ge=1)]


class Region(Table):
    """A polygon of one material, in either winding."""

    material: str
    polygon: Annotated[
        tuple[Point, ...], Field(min_length=3, max_length=limits.VERTICES), FROM_FILE
    ]
    consolidated: FlagOrShare | None = None  # the share of its weight that SHANSEP counts, or all


class Boundary(Table):
    """How the outermost vertical sides are held. Absent means fixed."""

    left: Annotated[Support, Choice] | None = None
    right: Annotated[Support, Choice] | None = None


class Seismic(Table):
    """Pseudo-static accelerations, as fractions of gravity."""

    kh: NonNegative = 0.0
    kv: Annotated[Number, Field(gt=-1)] = 0.0
    direction: Annotated[Direction, Choice] | None = None
    unit: Unit | None = None  # before `record`, which needs it
    record: Record | None = None  # once validated, in g, whatever its unit was
    gravity: Positive | None = None
    scale: Positive | None = None  # of the record

    @field_serializer("record", mode="wrap")
    def _as_written(self, record: Any, plain: Any) -> Any:
        return plain(as_written(record, self.unit) if record and self.unit else record)


class Load(Table):
    """Pressure on the ground surface. In Python, `from` and `to` are `start` and `end`."""

    start: Point = Field(alias="from")
    end: Point = Field(alias="to")
    pressure: Annotated[tuple[NonNegative, NonNegative], BeforeValidator(as_pair)]
    inclination: Annotated[Number, Field(ge=-90, le=90)] = 0.0
    multiplied: Flag = False
    footing: Annotated[Literal["rough", "smooth"], Choice] | None = None
    ramp: NonNegative | None = None  # absent: only where the soil has no cohesion
    consolidated: FlagOrShare | None = None  # the share that SHANSEP counts. Absent: none
    action: Action | None = None  # absent: permanent
    group: str | None = None  # in a design check, the loads of a group come and go together

    # A line load gives these in place of the first three, which are then its point and nothing.
    at: Point | None = None
    force: NonNegative | None = None
    width: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _fill_line_load(cls, data: Any) -> Any:
        pairs = data.items() if isinstance(data, dict) else ()
        given = {key: value for key, value in pairs if value is not None}
        if not given.keys() & {"at", "force", "width"}:
            return data
        if given.keys() & {"from", "to", "pressure"}:
            message = "give from, to and pressure; or, for a line load, at and force"
            raise CaseError(message, "conflict")
        for key in (key for key in ("at", "force") if key not in given):
            raise CaseError("a line load needs both 'at' and 'force'", "missing_key", key)
        try:
            point = _POINT.validate_python(given["at"])
        except ValidationError:  # which is reported once, under `at`
            point = (0, 0)
        return data | {"from": point, "to": point, "pressure": 0}

    @model_serializer(mode="wrap")
    def _as_written(self, plain: Any) -> dict[str, Any]:
        filled = ("from", "to", "start", "end", "pressure") if self.at else ()
        return {key: value for key, value in plain(self).items() if key not in filled}

    def _conflicts(self) -> Iterator[CaseError]:
        if self.footing and self.ramp:
            yield CaseError("a footing is rigid, and so has no ramp", "conflict", "ramp")


class MeshFile(Table):
    """A Gmsh .geo or .msh file. `groups` says what its physical groups are, by name or number."""

    file: str
    up: Annotated[Literal["y", "z"], Choice] = "y"
    groups: dict[Annotated[str, BeforeValidator(str)], str] = Field(default_factory=dict)

    def __hash__(self) -> int:
        return hash((self.file, self.up, frozenset(self.groups.items())))

    @model_serializer(mode="wrap")
    def _without_defaults(self, plain: Any) -> dict[str, Any]:
        """A sweep knows its saved points by this, and those saved without these keys must match."""
        defaults = {"up": "y", "groups": {}}
        return {key: value for key, value in plain(self).items() if value != defaults.get(key)}


class Plan(Table):
    """Makes the section 3D: it runs along the crest between two rigid end walls."""

    width: Positive
    ends: Annotated[Literal["rough", "smooth"], Choice] = "rough"
    shape: Annotated[Literal["straight", "convex", "concave"], Choice] = "straight"
    radius: Positive | None = None
    facet_angle: Annotated[Number, Field(ge=1, le=45)] | None = None

    def _conflicts(self) -> Iterator[CaseError]:
        if self.shape != "straight" and self.radius is None:
            message = f"a {self.shape} slope needs the radius of its crest in plan"
            yield CaseError(message, "missing_key", "radius")
        if self.shape == "straight" and (self.radius or self.facet_angle):
            key = "radius" if self.radius else "facet_angle"
            yield CaseError(f"{key} needs shape = 'convex' or 'concave'", "conflict", key)


class Analysis(Table):
    """What to find, and when to stop."""

    find: Annotated[Find, Choice] = "factor_of_safety"
    gap_percent: Positive = 1.0
    time_limit: Positive = 600.0
    memory_limit: Annotated[Number, Field(ge=0.5)] | None = None  # gigabytes
    formulation: Annotated[Literal["adaptive", "classic"], Choice] = "adaptive"
    minimum_depth: Positive | None = None
    compare: tuple[Annotated[Method, BeforeValidator(method_named)], ...] = ()

    def _conflicts(self) -> Iterator[CaseError]:
        for name in dict.fromkeys(self.compare):
            if self.compare.count(name) > 1:
                yield CaseError(f"compare names '{name}' twice", "conflict", "compare")


class CaseTables(Table):
    """A case's tables, each valid alone. A `schema.Case` is one whose tables also agree."""

    title: str = ""
    slope: Slope | None = None
    ground: Ground | None = None  # before every other line, which takes its chainage from this
    regions: tuple[Region, ...] = ()
    mesh: MeshFile | None = None
    materials: Annotated[dict[str, Material], Field(min_length=1)]
    boundary: Boundary = Boundary()
    water: Water | None = None
    seismic: Seismic = Seismic()
    loads: Annotated[tuple[Load, ...], Field(max_length=limits.LOADS)] = ()
    plan: Plan | None = None
    analysis: Analysis = Analysis()
    slip_surface: SlipSurface | None = None
    search: Search | None = None
    tension_crack: TensionCrack | None = None
    imported: Imported | None = None
    structures: tuple[Structure, ...] | None = None
    joints: tuple[Joint, ...] | None = None
    design: Design | None = None
    random: Annotated[tuple[Random, ...], Field(max_length=MOST_RANDOM)] | None = None
    file_warnings: tuple[str, ...] | None = None  # what reading its files drew, for every result

    def material_index(self, name: str) -> int:
        """Position in `materials` of the one called `name`, in any letter case."""
        names = [fold(known) for known in self.materials]
        if fold(name) not in names:
            message = f"no material is called '{name}'. {suggestion(name, self.materials)}"
            raise CaseError(message, "unknown_name")
        return names.index(fold(name))

    @property
    def soils(self) -> list[Material]:
        return list(self.materials.values())

    @property
    def is_seismic(self) -> bool:
        return self.seismic.kh > 0 or self.analysis.find == "critical_kh"

    def in_plane(self) -> Self:
        """The 2D case of a [plan]'s section."""
        gap = min(self.analysis.gap_percent, Analysis().gap_percent)
        analysis = self.analysis.model_copy(update={"gap_percent": gap, "compare": ()})
        return self.model_copy(update={"plan": None, "analysis": analysis})

    def in_space(self) -> Self:
        """The case with the default gap of 3D, unless it gives one."""
        if "gap_percent" in self.analysis.model_fields_set:
            return self
        analysis = self.analysis.model_copy(update={"gap_percent": GAP_IN_SPACE})
        return self.model_copy(update={"analysis": analysis})

    @model_validator(mode="after")
    def _default_gap(self) -> Self:
        if self.plan:  # the model is frozen, but not yet anyone's
            object.__setattr__(self, "analysis", self.in_space().analysis)
        return self

    def as_dict(self) -> dict[str, Any]:
        """Plain data with the case file's keys, from which `from_dict` builds the same case."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)

    def drawn_levels(self) -> list[float]:
        """List levels that span the ground, unless a mesh file holds it."""
        if self.ground:
            base = [self.ground.base] if isinstance(self.ground.base, float) else []
            return [*base, *(y for _, y in self.ground.surface)]
        if self.slope:
            return [(1 - self.slope.depth_factor) * self.slope.height, self.slope.height]
        return [y for region in self.regions or () for _, y in region.polygon]
