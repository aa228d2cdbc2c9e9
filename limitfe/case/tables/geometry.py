"""The tables that give a case's geometry, and the supports of its sides."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

import pydantic
from pydantic import BeforeValidator, Field, TypeAdapter, ValidationInfo, WrapValidator

from limitfe.case import limits
from limitfe.case.diagnostics import CaseError, conflict, missing_key
from limitfe.case.files.file_keys import Files
from limitfe.case.files.survey_files import FROM_FILE, LAYER_FILE, SURFACE_FILE
from limitfe.case.names import Name, entry_keys
from limitfe.case.table import Choice, Flag, FlagOrShare, Number, Point, Positive, Table

Support = Literal["fixed", "roller", "free", "unbounded"]
_Polygon = Annotated[tuple[Point, ...], Field(min_length=3, max_length=limits.VERTICES)]
_Survey = Annotated[tuple[Point, ...], Field(min_length=2, max_length=limits.SURVEY_POINTS)]
_LayerLine = Annotated[_Survey, LAYER_FILE]
_NUMBER: TypeAdapter[float] = TypeAdapter(Number)
_LINE: TypeAdapter[tuple[Point, ...]] = TypeAdapter(_LayerLine)


class Slope(Table):
    """A simple slope with its toe at (0, 0) and its crest to the right."""

    height: Positive
    angle: Annotated[Number, Field(gt=0, le=90)]
    depth_factor: Annotated[Number, Field(ge=1)]


class Region(Table):
    """A polygon of one material, in either winding."""

    material: str
    polygon: Annotated[_Polygon, FROM_FILE]
    consolidated: FlagOrShare | None = None  # the share of its weight that SHANSEP counts, or all
    name: Name | None = None


def _level_or_line(value: Any, _: Any, info: ValidationInfo) -> Any:
    """Validate a level or a line. A plain union would give an error for each of its members."""
    kind = _NUMBER if isinstance(value, int | float) else _LINE
    return kind.validate_python(value, context=info.context)


Level = Annotated[Number | _LayerLine, WrapValidator(_level_or_line)]


class Layer(Table):
    """Soil from its `top`, or from a `depth` below the surface, down to the next layer."""

    material: str
    top: Level | None = None
    depth: Positive | None = None
    consolidated: FlagOrShare | None = None  # as a region's
    name: Name | None = None
    removed: Flag | None = None  # it is dug out or not yet placed, so air takes its place


class Ground(Table):
    """A surface, a base, and the layers between them from the top down."""

    surface: Annotated[_Survey, SURFACE_FILE]
    base: Level
    layers: Annotated[tuple[Layer, ...], Field(max_length=limits.LAYERS)] = ()
    simplify: Positive | None = None

    @pydantic.model_validator(mode="before")
    @classmethod
    def _share_chainage(cls, data: Any, info: ValidationInfo) -> Any:
        """Measure all files along the surface's traverse, even if built outside a `Case`."""
        if info.context is None and isinstance(data, dict):
            return dict(cls.model_validate(data, context=Files()))
        return data

    def _conflicts(self) -> Iterator[CaseError]:
        for index, key in enumerate(entry_keys("layers", self.layers)):
            layer = self.layers[index]
            given = (layer.top is not None) + (layer.depth is not None)
            if not index and given:
                message = f"{key} starts at the surface, so it takes no top and no depth"
                yield conflict(f"{message}; list the layers from the top down", key)
            if index and given != 1:
                message = f"{key} needs a top or a depth" + ", not both" * (given > 1)
                yield (conflict if given else missing_key)(message, key)


class MeshFile(Table):
    """A Gmsh .geo or .msh file. `groups` says what its physical groups are, by name or number."""

    file: str
    up: Annotated[Literal["y", "z"], Choice] = "y"
    groups: dict[Annotated[str, BeforeValidator(str)], str] = Field(default_factory=dict)

    def __hash__(self) -> int:
        return hash((self.file, self.up, frozenset(self.groups.items())))

    @pydantic.model_serializer(mode="wrap")
    def _without_defaults(self, plain: Any) -> dict[str, Any]:
        """Omit defaults, so that a sweep still matches points saved without these keys."""
        defaults = {"up": "y", "groups": {}}
        return {key: value for key, value in plain(self).items() if value != defaults.get(key)}


class Plan(Table):
    """The third dimension: the section runs along the crest between two rigid end walls."""

    width: Positive
    ends: Annotated[Literal["rough", "smooth"], Choice] = "rough"
    shape: Annotated[Literal["straight", "convex", "concave"], Choice] = "straight"
    radius: Positive | None = None
    facet_angle: Annotated[Number, Field(ge=1, le=45)] | None = None

    def _conflicts(self) -> Iterator[CaseError]:
        if self.shape != "straight" and self.radius is None:
            message = f"a {self.shape} slope needs the radius of its crest in plan"
            yield missing_key(message, "radius")
        if self.shape == "straight" and (self.radius or self.facet_angle):
            key = "radius" if self.radius else "facet_angle"
            yield conflict(f"{key} needs shape = 'convex' or 'concave'", key)


class Boundary(Table):
    """How the outermost vertical sides are held. Absent means fixed."""

    left: Annotated[Support, Choice] | None = None
    right: Annotated[Support, Choice] | None = None
