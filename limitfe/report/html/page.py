"""report.html: one self-contained page. The template escapes every value."""

import base64
from collections.abc import Iterable

from limitfe.adaptive.result import AnalysisResult
from limitfe.analysis.assumptions import other_warnings
from limitfe.analysis.design.verdict import design_check
from limitfe.analysis.member_use import SLIDES
from limitfe.case.table import Table
from limitfe.certify.lower import PENALTY
from limitfe.report.figures.structures import format_force
from limitfe.report.html.environment import templates
from limitfe.report.text import decisions, footings, imported, inventory, summary
from limitfe.results import document

_TEMPLATES = templates("limitfe.report.html")
_SOIL_COLUMNS = {
    "unit_weight": "Unit weight",
    "saturated_unit_weight": "Saturated",
    "cohesion": "Cohesion",
    "friction_angle": "Friction angle (°)",
    "cohesion_gradient": "Cohesion gradient",
    "cohesion_datum": "Below level",
    "tensile_strength": "Tensile strength",
    "ru": "ru",
}


def _number(value: float | None) -> str:
    return "\N{EN DASH}" if value is None else f"{value:.12g}"


def _points(points: tuple[tuple[float, float], ...]) -> str:
    return " ".join(f"({_number(x)},\N{NO-BREAK SPACE}{_number(y)})" for x, y in points)


def _value(value: object) -> str:
    if isinstance(value, dict):
        return f"({_keys(value)})"
    if isinstance(value, tuple):
        is_line = isinstance(value[0], tuple)
        return _points(value) if is_line else ", ".join(dict.fromkeys(map(_value, value)))
    return (
        _number(value)
        if isinstance(value, float)
        else str(value).lower()
        if isinstance(value, bool)
        else str(value)
    )


def _keys(given: dict[str, object]) -> str:
    """As the case file has them."""
    return "; ".join(f"{key} {_value(value)}" for key, value in given.items())


def _others(table: Table, shown: Iterable[str] = ()) -> str:
    return _keys(table.model_dump(exclude_defaults=True, exclude=set(shown), by_alias=True))


_TEMPLATES.filters |= {"number": _number, "points": _points, "others": _others}
_TEMPLATES.globals["written"] = format_force


def page(result: AnalysisResult, pictures: dict[str, bytes]) -> str:
    soils = result.case.materials.values()
    always = ("unit_weight", "cohesion", "friction_angle")
    columns = {
        key: label
        for key, label in _SOIL_COLUMNS.items()
        if key in always or any(key in soil.model_dump(exclude_defaults=True) for soil in soils)
    }
    supports = inventory.side_supports(result.model)
    return _TEMPLATES.get_template("report.html.jinja").render(
        result=result,
        design=design_check(result),
        case=result.case,
        words=summary,
        imported=imported,
        inventory=inventory,
        footings=footings,
        decisions=decisions,
        columns=columns,
        used=inventory.used_materials(result.model),
        slides=SLIDES,
        sides={side: " and ".join(sorted(held)) for side, held in supports.items()},
        penalty=PENALTY,
        ground=inventory.ground_rows(result.case.ground),
        warnings=other_warnings(result),
        saved=document.describe(result),
        pictures={name: base64.b64encode(image).decode() for name, image in pictures.items()},
    )
