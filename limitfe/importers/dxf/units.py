"""The unit of a drawing's lengths, and whether the section's size makes it likely."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from ezdxf import units
from ezdxf.enums import InsertUnits

from limitfe.importers.draft import UNIT_SYSTEMS, UNITS, Draft
from limitfe.importers.wording import round_figures

_USUAL_WIDTH = (2, 5_000)  # of a section, in metres or feet
# The units for which ezdxf has no factor, in feet. A survey foot is 2 parts in a million longer.
_IN_FEET = {
    InsertUnits.Microinches: 1e-6 / 12,
    InsertUnits.Mils: 1e-3 / 12,
    InsertUnits.USSurveyInch: 1 / 12,
    InsertUnits.USSurveyFeet: 1.0,
    InsertUnits.USSurveyYard: 3.0,
    InsertUnits.USSurveyMile: 5280.0,
}
_RATIO = r"\b1\s*:\s*(\d+)"
# A word for a scale's direction, in English or German.
_AXIS = r"(?<![a-z])(?:[hvl]|hor\w*|ver\w*|heights?|lengths?|h\w{1,2}hen?|l\w{1,2}ngen?)(?![a-z])"
_EXAGGERATION = re.compile(
    r"(?<!no )(?<!no vertical )(?:exagg?era\w*|berh\w{1,2}h\w*|\bv\.? ?e\b\.?(?=\W*x?\s*\d))"
    r"(?!\W*(?:none|x?\s*1(?:\.0+)?(?![\d.]|\s*:\s*(?!1\b))))"
)
_MIN_SCALE = 10  # 1:3 is a gradient


@dataclass(frozen=True)
class DrawingUnit:
    name: str = ""
    system: str = ""  # the case's unit of length
    scale: float = 1.0  # the factor that converts to that unit


def stated_unit(code: int) -> DrawingUnit:
    """Look up a value of $INSUNITS."""
    if code not in set(InsertUnits) - {InsertUnits.Unitless}:
        return DrawingUnit()
    unit = InsertUnits(code)
    system, target = ("ft", units.FT) if unit in units.IMPERIAL_UNITS else ("m", units.M)
    scale = _IN_FEET.get(unit) or units.conversion_factor(unit, InsertUnits(target))
    # ezdxf's factors go through metres, rounded: a yard must not be 2.999999999 feet.
    exact = round_figures(scale, 7) if scale > 0.5 else 1 / round_figures(1 / scale, 7)
    return DrawingUnit(unit.name.lower().replace("ussurvey", "US survey "), system, exact)


def choose_unit(draft: Draft, unit: DrawingUnit, given: str | None, width: float) -> DrawingUnit:
    """Choose the unit of a section that is drawn `width` wide, and mark one that is unlikely."""
    if given:
        unit = DrawingUnit(given, *UNITS[given])
    narrow, wide = _USUAL_WIDTH
    advice = "If that is wrong, import it again with --units."
    size = f"{width * unit.scale:.5g} {unit.system}".strip()
    is_narrow, is_wide = width * unit.scale < narrow, width * unit.scale > wide
    # Templates come set to millimetres or inches, whatever is then drawn in them.
    if not given and ((unit.scale < 1 and is_narrow) or (unit.scale > 1 and is_wide)):
        draft.lost.append(
            f"The drawing's unit, {unit.name}: the section would be {size} wide, so its numbers "
            f"are kept as drawn. {advice}"
        )
        return DrawingUnit()
    if not given and (is_wide or unit.name == "inches"):
        drawn_in = f"is in {unit.name}" if unit.name else "states no unit"
        draft.lost.append(
            f"The scale is in doubt: the drawing {drawn_in}, which makes the section {size} wide. "
            f"{advice}"
        )
    elif not unit.system:
        draft.notes.append("The drawing states no unit, so its numbers are kept as drawn.")
    elif unit.scale != 1:
        draft.notes.append(f"Lengths are converted from {unit.name} to {unit.system}.")
    draft.units = UNIT_SYSTEMS.get(unit.system, "")
    return unit


def mark_exaggeration(draft: Draft, texts: Iterable[str]) -> None:
    """Mark a sheet whose notes say that heights are not drawn to the scale of lengths."""
    notes = [text.lower() for text in texts]
    # Two scales differ: each beside a word for its direction, or both in one, as 1:500/100.
    phrases = re.split(r"\n(?!1\s*:\s*\d+\s*(?:\n|$))", "\n".join(notes))  # a bare scale runs on
    directed = " ".join(phrase for phrase in phrases if re.search(_AXIS, phrase))
    pairs = re.findall(rf"{_RATIO}\s*/\s*(?:1\s*:\s*)?(\d+)", "; ".join(notes))
    groups = [re.findall(_RATIO, directed), *pairs]
    differ = any(len({n for n in map(float, group) if n >= _MIN_SCALE}) > 1 for group in groups)
    if differ or any(map(_EXAGGERATION.search, notes)):
        draft.lost.append(
            "The sheet's text gives heights a scale of their own. The section is read as drawn: "
            "if it is stretched, undo that in the drawing."
        )
