"""The case file as validated, immutable objects: one class per TOML table."""

import unicodedata
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from limitfe.case import limits
from limitfe.case.errors import suggestion


def fold(name: str) -> str:
    """The form in which keys, choices and names are compared."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


def _fold_text(value: Any) -> Any:
    return fold(value) if isinstance(value, str) else value


def _as_pair(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value, value)


def _check_point(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) != 2:
        hint = " (a decimal comma? write 1.5, not 1,5)" if len(value) > 2 else ""
        raise ValueError(f"a point is two numbers, [x, y], not {list(value)}{hint}")
    return value


def _bounded(value: Any) -> Any:
    if isinstance(value, int | float) and not abs(value) <= limits.MAGNITUDE:
        raise ValueError(f"must be a finite number below {limits.MAGNITUDE:g}, not {value}")
    return value


Number = Annotated[float, Field(strict=True, allow_inf_nan=False), BeforeValidator(_bounded)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Point = Annotated[tuple[Number, Number], BeforeValidator(_check_point)]
_Choice = BeforeValidator(_fold_text)

Support = Literal["fixed", "roller", "free", "unbounded"]
Find = Literal["factor_of_safety", "gravity_multiplier", "load_multiplier", "critical_kh"]
Direction = Literal["-x", "+x"]
GAP_IN_SPACE = 10.0  # per cent: the default in 3D
Method = Literal["bishop", "spencer", "morgenstern_price", "wedges", "blocks"]
Optimiser = Literal["nelder_mead", "steepest_descent", "dfp", "modified_dfp"]
Count = Annotated[int, Field(strict=True)]


def method_named(name: Any) -> Any:
    """A slip-surface method's name, in any letter case."""
    if _fold_text(name) not in get_args(Method):
        hint = suggestion(fold(str(name)), get_args(Method))
        raise ValueError(f"no method is called {name!r}. {hint}")
    return fold(name)


def _check_move(value: Any) -> Any:
    is_angle = isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= 90
    if not is_angle and _fold_text(value) not in ("free", "fixed"):
        raise ValueError(f"must be 'free', 'fixed' or an angle from -90 to 90, not {value!r}")
    return _fold_text(value)


def _as_list(value: Any) -> Any:
    return (value,) if isinstance(value, str) else value


class Table(BaseModel):
    """A TOML table whose keys may be in any letter case, and none of them unknown."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _match_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = {field.alias or name: name for name, field in cls.model_fields.items()}
        aliases = {name: alias for alias, name in known.items()}
        matched: dict[str, Any] = {}
        for written, value in data.items():
            key = fold(str(written))
            key = aliases.get(key, key)
            if key not in known:
                raise ValueError(f"unknown key '{written}'. {suggestion(key, known)}")
            if key in matched:
                raise ValueError(f"'{key}' is given twice, in different letter cases")
            matched[key] = value
        return matched


class Slope(Table):
    """A simple slope with its toe at (0, 0) and its crest to the right."""

    height: Positive
    angle: Annotated[Number, Field(gt=0, le=90)]
    depth_factor: Annotated[Number, Field(ge=1)]


class Material(Table):
    """A Mohr-Coulomb soil; Tresca when the friction angle is zero."""

    unit_weight: NonNegative
    cohesion: NonNegative = 0.0
    friction_angle: Annotated[Number, Field(ge=0, lt=90)] = 0.0
    cohesion_gradient: NonNegative = 0.0
    cohesion_datum: Number | None = None
    ru: Annotated[Number, Field(ge=0, lt=1)] | None = None
    saturated_unit_weight: NonNegative | None = None
    tensile_strength: NonNegative | None = None

    @model_validator(mode="after")
    def _has_strength(self) -> Self:
        if not (self.cohesion or self.friction_angle or self.cohesion_gradient):
            raise ValueError(
                "has no strength, so it cannot stand: give a cohesion or a friction_angle "
                "(for open water use [water])"
            )
        return self


class Region(Table):
    """A polygon of one material, in either winding."""

    material: str
    polygon: Annotated[tuple[Point, ...], Field(min_length=3, max_length=limits.VERTICES)]


class Boundary(Table):
    """How the outermost vertical sides are held. Absent means fixed."""

    left: Annotated[Support, _Choice] | None = None
    right: Annotated[Support, _Choice] | None = None


class Water(Table):
    """A water table, which ponds where it is above the ground."""

    table: Annotated[tuple[Point, ...], Field(min_length=2, max_length=limits.VERTICES)]
    unit_weight: Positive


class Seismic(Table):
    """Pseudo-static accelerations, as fractions of gravity."""

    kh: NonNegative = 0.0
    kv: Annotated[Number, Field(gt=-1)] = 0.0
    direction: Annotated[Direction, _Choice] | None = None


class Load(Table):
    """Pressure on the ground surface. In Python, `from` and `to` are `start` and `end`."""

    start: Point = Field(alias="from")
    end: Point = Field(alias="to")
    pressure: Annotated[tuple[NonNegative, NonNegative], BeforeValidator(_as_pair)]
    inclination: Annotated[Number, Field(ge=-90, le=90)] = 0.0
    multiplied: Annotated[bool, Field(strict=True)] = False
    footing: Annotated[Literal["rough", "smooth"], _Choice] | None = None


class MeshFile(Table):
    """A Gmsh .geo or .msh file."""

    file: str


class Plan(Table):
    """Makes the section 3D: it runs along the crest between two rigid end walls."""

    width: Positive
    ends: Annotated[Literal["rough", "smooth"], _Choice] = "rough"
    shape: Annotated[Literal["straight", "convex", "concave"], _Choice] = "straight"
    radius: Positive | None = None
    facet_angle: Annotated[Number, Field(ge=1, le=45)] | None = None

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if self.shape != "straight" and self.radius is None:
            raise ValueError(f"a {self.shape} slope needs the radius of its crest in plan")
        if self.shape == "straight" and (self.radius or self.facet_angle):
            key = "radius" if self.radius else "facet_angle"
            raise ValueError(f"{key} needs shape = 'convex' or 'concave'")
        return self


class Circle(Table):
    """A slip circle."""

    centre: Point
    radius: Positive


Segment = Annotated[Literal["straight", "spline"], _Choice]
Move = Annotated[Literal["free", "fixed"] | float, BeforeValidator(_check_move)]


class SlipSurface(Table):
    """A surface to evaluate or, with `moves`, to search from. One word stands for a whole list."""

    circle: Circle | None = None
    points: Annotated[tuple[Point, ...], Field(min_length=2, max_length=200)] | None = None
    segments: Annotated[tuple[Segment, ...], BeforeValidator(_as_list)] | None = None
    moves: Annotated[tuple[Move, ...], BeforeValidator(_as_list)] | None = None

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if (self.circle is None) == (self.points is None):
            raise ValueError("give either a circle or points")
        points = self.points or ()
        for key, wanted in (("segments", len(points) - 1), ("moves", len(points))):
            given = getattr(self, key)
            if given is not None and not points:
                raise ValueError(f"{key} needs points, not a circle")
            if given is not None and len(given) not in (1, wanted):
                raise ValueError(f"{key} needs one word or {wanted} entries, not {len(given)}")
        runs = [second[0] - first[0] for first, second in pairwise(points)]
        if not (all(run > 0 for run in runs) or all(run < 0 for run in runs)):
            raise ValueError("points must run from one side to the other, with no vertical step")
        return self


class Search(Table):
    """How the slip-surface methods divide the slide, and search for the critical one."""

    shape: Annotated[Literal["any", "circle"], _Choice] = "any"
    optimiser: Annotated[Optimiser, _Choice] = "modified_dfp"
    random_trials: Annotated[Count, Field(ge=0, le=1_000_000)] | None = None
    seed: Annotated[Count, Field(ge=0)] = 0
    slices: Annotated[Count, Field(ge=10, le=2000)] = 60
    blocks: Annotated[Count, Field(ge=2, le=64)] = 16
    moments: Annotated[bool, Field(strict=True)] = True


class Analysis(Table):
    """What to find, and when to stop."""

    find: Annotated[Find, _Choice] = "factor_of_safety"
    gap_percent: Positive = 1.0
    time_limit: Positive = 600.0
    memory_limit: Annotated[Number, Field(ge=0.5)] | None = None  # gigabytes
    formulation: Annotated[Literal["adaptive", "classic"], _Choice] = "adaptive"
    compare: tuple[Annotated[Method, BeforeValidator(method_named)], ...] = ()

    @model_validator(mode="after")
    def _check_compare(self) -> Self:
        if twice := [name for name in self.compare if self.compare.count(name) > 1]:
            raise ValueError(f"compare names '{twice[0]}' twice")
        return self


class Case(Table):
    """A whole problem. Tables may be given as these classes or as dictionaries."""

    title: str = ""
    slope: Slope | None = None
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

    def material_index(self, name: str) -> int:
        """Position in `materials` of the one called `name`, in any letter case."""
        names = [fold(known) for known in self.materials]
        if fold(name) not in names:
            raise ValueError(f"no material is called '{name}'. {suggestion(name, self.materials)}")
        return names.index(fold(name))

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

    @model_validator(mode="after")
    def _check_geometry(self) -> Self:
        given = {"[slope]": self.slope, "[[regions]]": self.regions, "[mesh]": self.mesh}
        sources = [name for name, value in given.items() if value]
        if len(sources) != 1:
            raise ValueError(
                "geometry comes from exactly one of [slope], [[regions]] and [mesh]; found "
                + (" and ".join(sources) or "none")
            )
        if self.slope and len(self.materials) > 1:
            raise ValueError("a [slope] has one material; draw layers as [[regions]]")
        if self.slope and {self.boundary.left, self.boundary.right} - {None, "unbounded"}:
            raise ValueError("boundary: a [slope] has no sides to hold; draw it as [[regions]]")
        if len({fold(name) for name in self.materials}) < len(self.materials):
            raise ValueError("materials: two names differ only in letter case")
        for number, region in enumerate(self.regions, start=1):
            try:
                self.material_index(region.material)
            except ValueError as error:
                raise ValueError(f"regions[{number}].material: {error}") from None
        return self

    @model_validator(mode="after")
    def _check_find(self) -> Self:
        find = self.analysis.find
        if find == "load_multiplier":
            if not any(load.multiplied and any(load.pressure) for load in self.loads):
                raise ValueError(
                    "analysis.find: load_multiplier needs a load with multiplied = true "
                    "and a pressure above zero"
                )
        elif find != "factor_of_safety" and not any(
            soil.unit_weight or soil.saturated_unit_weight for soil in self.materials.values()
        ):
            raise ValueError(f"analysis.find: {find} needs a material with a unit_weight above 0")
        return self
