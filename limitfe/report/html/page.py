"""report.html: one self-contained page. The template escapes every value."""

import base64
from collections.abc import Iterable

from limitfe.adaptive.result import AnalysisResult
from limitfe.analysis.assumptions import other_warnings
from limitfe.analysis.design.verdict import design_check
from limitfe.analysis.member_use import SLIDES
from limitfe.analysis.project import ProjectResult
from limitfe.case.table import Table
from limitfe.certify.lower import PENALTY
from limitfe.report.html.environment import templates
from limitfe.report.text import decisions, footings, inventory, summary
from limitfe.results import result_json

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


def _format_number(value: float | None) -> str:
    return "\N{EN DASH}" if value is None else f"{value:.12g}"


def _format_points(points: tuple[tuple[float, float], ...]) -> str:
    return " ".join(f"({x:.12g},\N{NO-BREAK SPACE}{y:.12g})" for x, y in points)


def _format_value(value: object) -> str:
    if isinstance(value, dict):
        return f"({_format_keys(value)})"
    if isinstance(value, tuple):
        if isinstance(value[0], tuple):
            return _format_points(value)
        return ", ".join(dict.fromkeys(map(_format_value, value)))
    if isinstance(value, float):
        return _format_number(value)
    return str(value).lower() if isinstance(value, bool) else str(value)


def _format_keys(given: dict[str, object]) -> str:
    """Format keys and values as the case file has them."""
    return "; ".join(f"{key} {_format_value(value)}" for key, value in given.items())


def _format_other_keys(table: Table, shown: Iterable[str] = ()) -> str:
    return _format_keys(table.model_dump(exclude_defaults=True, exclude=set(shown), by_alias=True))


_TEMPLATES.filters.update(number=_format_number, points=_format_points, others=_format_other_keys)
_TEMPLATES.globals.update(slides=SLIDES, penalty=PENALTY, written=summary.format_force)
# mypy does not see the templates' calls to these modules.
_TEMPLATES.globals.update(summary=summary, inventory=inventory, footings=footings)
_TEMPLATES.globals.update(design_checks=decisions)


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
        import_notes=inventory.import_notes(result),
        columns=columns,
        used=inventory.used_materials(result.model),
        sides={side: " and ".join(sorted(names)) for side, names in supports.items()},
        ground=inventory.ground_rows(result.case.ground),
        warnings=other_warnings(result),
        saved=result_json.describe(result),
        pictures={name: base64.b64encode(image).decode() for name, image in pictures.items()},
    )


def project_page(project: ProjectResult, pictures: dict[str, dict[str, bytes]]) -> str:
    """Return the page of a case with scenarios. `pictures` are by the scenario's name."""
    return page(project.results[project.governing], pictures.get(project.governing, {}))
