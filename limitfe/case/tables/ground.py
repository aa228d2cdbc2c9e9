"""The [ground] table: a section drawn as lines, one above another."""

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import Field, TypeAdapter, ValidationInfo, WrapValidator, model_validator

from limitfe.case import limits
from limitfe.case.diagnostics import CaseError
from limitfe.case.files.file_keys import Files
from limitfe.case.files.point_files import LAYER_FILE, SURFACE_FILE
from limitfe.case.table import FlagOrShare, Number, Point, Positive, Table

_Points = Annotated[tuple[Point, ...], Field(min_length=2, max_length=limits.SURVEY_POINTS)]
_Line = Annotated[_Points, LAYER_FILE]
_NUMBER: TypeAdapter[float] = TypeAdapter(Number)
_LINE: TypeAdapter[tuple[Point, ...]] = TypeAdapter(_Line)


def _level_or_line(value: Any, _: Any, info: ValidationInfo) -> Any:
    """A plain union would complain twice, once for each of its members."""
    kind = _NUMBER if isinstance(value, int | float) else _LINE
    return kind.validate_python(value, context=info.context)


Level = Annotated[Number | _Line, WrapValidator(_level_or_line)]


class Layer(Table):
    """Soil from its `top`, or from a `depth` below the surface, down to the next layer."""

    material: str
    top: Level | None = None
    depth: Positive | None = None
    consolidated: FlagOrShare | None = None  # as a region's


class Ground(Table):
    """A surface, a base, and the layers between them from the top down."""

    surface: Annotated[_Points, SURFACE_FILE]
    base: Level
    layers: Annotated[tuple[Layer, ...], Field(max_length=limits.LAYERS)] = ()
    simplify: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _share_chainage(cls, data: Any, info: ValidationInfo) -> Any:
        """Built alone, in Python, it still measures all its files along the surface's traverse."""
        if info.context is None and isinstance(data, dict):
            return dict(cls.model_validate(data, context=Files()))
        return data

    def _conflicts(self) -> Iterator[CaseError]:
        for number, layer in enumerate(self.layers, start=1):
            given = (layer.top is not None) + (layer.depth is not None)
            if number == 1 and given:
                message = (
                    "layers[1] starts at the surface, so it takes no top and no depth; "
                    "list the layers from the top down"
                )
                yield CaseError(message, "conflict", "layers[1]")
            if number > 1 and given != 1:
                message = f"layers[{number}] needs a top or a depth" + ", not both" * (given > 1)
                yield CaseError(
                    message, "conflict" if given else "missing_key", f"layers[{number}]"
                )
