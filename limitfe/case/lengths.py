"""Whether a file's coordinates are beyond doubt: their columns, their unit and their sense."""

import re
from collections.abc import Iterator

from limitfe.arrays import Floats
from limitfe.case import headings, units
from limitfe.case.errors import CaseError
from limitfe.case.file_keys import PointFile
from limitfe.case.headings import Columns, Meanings

# Words that leave a heading's meaning as it is.
_FILLERS = "in of the coord coords coordinate coordinates pos position axis horizontal vertical "
_FILLERS += "reduced cumulative local global grid utm us survey rel relative above datum sea mean "
_DATUMS = "od aod nap nn nhn asl amsl msl ahd navd ngvd ngf taw a s l u"
_NEUTRAL = {*_FILLERS.split(), *_DATUMS.split()}
_GROUND = {"ground", "surface", "existing", "natural", "terrain", "gl", "ngl", "egl", "ogl"}
_WATER = {"water", "groundwater", "phreatic", "piezometric", "gwl", "gwt", "wl", "head", "pressure"}
_UNIT_WORD = re.compile(r"\b(?:units?|einheit(?:en)?|eenheid|unites?)\b(.*)")
_INTRODUCED = re.compile(r"(?:\bin |[(\[]|^\W*(?=\w+\W*$))(\w+)\b(?! ?[\d/])")


def length_unit(columns: Columns, source: PointFile, names: list[str]) -> str | None:
    """Find the one unit that the titles and the columns `names` state, unless the case converts."""
    if source.length_scale:
        return None
    stated: dict[str, str] = {}
    for place in (columns.places[name] for name in names):
        heading = columns.heading(place)
        found = units.LENGTH.named(heading)
        stated |= {unit: f"{columns.shown(place)} is in {unit}" for unit in found}
        bracket = re.search(r"[(\[](.*)", heading)
        is_named = source.y if place == columns.places[names[-1]] else source.x
        is_strange = (
            bracket and not found and (_unknown(bracket[1]) or {*"%\u00b0'\""} & {*bracket[1]})
        )
        if (is_strange or units.FACTOR.search(heading)) and not is_named:
            raise CaseError(
                f"the unit of {columns.shown(place)} is not understood; say what multiplies its "
                f"lengths, as in {source.with_keys('length_scale = 1')}"
            )
    for note in columns.sheet.notes(columns.header):
        for unit in _units_in(note):
            stated.setdefault(unit, f"a note says {unit}")
    if len(stated) > 1:
        raise CaseError(
            f"{' and '.join(stated.values())}; say what multiplies x and y to give the case's "
            f"unit, as in {source.with_keys('length_scale = [1, 0.001]')}"
        )
    return next(iter(stated), None)


def _units_in(note: str) -> list[str]:
    """List the units of length that a title states, as in "Units: mm" or "Levels in feet"."""
    bare = re.sub(r"\d[\d.]* ?[^\W\d]+", " ", units.PRESSURE.without(note))  # not "10 m high"
    said = _UNIT_WORD.search(bare)
    return units.LENGTH.named(said[1] if said else " | ".join(_INTRODUCED.findall(bare)))


def _unknown(heading: str) -> set[str]:
    words = units.words(units.LENGTH.without(heading))
    return {word for word in words if not (word.isdecimal() or headings.is_known(word))} - _NEUTRAL


def refuse_depths(columns: Columns, source: PointFile, level: int) -> None:
    """Refuse depths as levels, even in a column that the case names."""
    depths = headings.meanings(columns.header).get("depth", []) if columns.header else []
    depths += [level] * columns.heading(level).startswith("-")
    heading = units.words(columns.heading(level))
    is_vague = not {"level", "elevation", "elev", "rl"} & set(heading)
    notes = " | ".join(columns.sheet.notes(columns.header))
    is_noted = re.search(r"\bdepths\b|depth below|positive down|down\w* (is )?positive", notes)
    if not source.length_scale and (level in depths or (is_noted and is_vague and not source.y)):
        raise CaseError(
            f"{columns.shown(level)} seems to give depths, but limitfe needs levels, which rise "
            f"upwards; for depths below level 0, write {source.with_keys('length_scale = [1, -1]')}"
            ", and for levels, length_scale = 1"
        )


def column_doubts(columns: Columns, source: PointFile, is_surface: bool) -> Iterator[str]:
    """Yield warnings about a line's columns. Refuse them if others may as well be meant."""
    if not columns.header:
        return
    found, along = headings.meanings(columns.header), next(iter(columns.places.values()))
    if not source.x and columns.is_by_order:
        choose = "name the column of x, as in " + source.with_keys('x = "HEADING"')
        if along in found.get("label", ()):
            raise CaseError(f"{columns.shown(along)} seems only to number the points; {choose}")
        if any(word[1:] for word in _unknown(columns.heading(along))):
            yield f"{columns.shown(along)} is taken as x, though it is not headed so; {choose}"
    if not source.y:
        yield from _level_doubts(columns, found, source, is_surface)


def _level_doubts(
    columns: Columns, found: Meanings, source: PointFile, is_surface: bool
) -> Iterator[str]:
    level = list(columns.places.values())[-1]
    words, shown = _words(columns, level), columns.shown(level)
    choose = "name the column of levels, as in " + source.with_keys('y = "HEADING"')
    if is_surface and words & _WATER:
        raise CaseError(f"{shown} does not seem to be the ground's level; {choose}")
    is_level = level in found.get("level", ()) and level not in found.get("height", ())
    doubtful = {"pressure"} | (set() if is_surface else {"height"})
    doubtful |= set() if is_level else {"depth"}  # beside a depth, y may be a northing
    settled = {k for name, places in found.items() if name not in doubtful for k in places}
    if source.where:  # the columns that chose the rows no longer vary
        settled |= {
            k for k in columns.unused if len({row.cell(k) for row in columns.sheet.rows}) < 2
        }
    rivals = [k for k in columns.unused if k not in settled or _GROUND & _words(columns, k)]
    rivals = [k for k in rivals if columns.heading(k) and not columns.is_counter(k)]
    if rivals:
        doubt = f"{shown} and {columns.shown(rivals[0])} may each be the line's level; {choose}"
        is_plain = is_level and not _unknown(columns.heading(level)) - _GROUND
        if not (is_surface and is_plain) or any(_GROUND & _words(columns, k) for k in rivals):
            raise CaseError(doubt)
        if not (words & _GROUND or all(_WATER & _words(columns, k) for k in rivals)):
            yield f"the first of these is taken, but {doubt}"
    elif level not in found.get("level", []) + found.get("y", []) and not words & (
        _WATER | _GROUND
    ):
        yield f"{shown} is taken as the level, though it is not headed so; {choose}"


def _words(columns: Columns, place: int) -> set[str]:
    return set(units.words(columns.heading(place)))


def account(points: Floats, unit: str | None, source: PointFile) -> str:
    """Say what unit some points have, and where they lie."""
    (left, low), (right, high) = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
    said = f"lengths in {unit}" if unit else "lengths in the case's unit"
    if source.length_scale:
        said = "x times {:g} and levels times {:g}".format(*source.length_scale)
    return f"{said}: x from {left:.6g} to {right:.6g}, levels from {low:.6g} to {high:.6g}"
