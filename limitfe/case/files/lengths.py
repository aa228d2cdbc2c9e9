"""Whether a file's coordinates are beyond doubt: their columns, their unit and their sense."""

import re
from collections.abc import Iterator
from typing import Literal

from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError, ambiguous
from limitfe.case.files import headings, rivals, units
from limitfe.case.files.file_keys import PointFile
from limitfe.case.files.headings import Columns, Meanings

Role = Literal["surface", "layer", "line"]  # of a line; "layer" is a top or the base
# Words that leave a heading's meaning as it is.
_FILLERS = "in of the coord coords coordinate coordinates pos position axis horizontal vertical "
_FILLERS += "reduced cumulative local global grid utm us survey rel relative above datum sea mean "
_DATUMS = "od aod nap nn nhn asl amsl msl ahd navd ngvd ngf taw a s l u"
_NEUTRAL = {*_FILLERS.split(), *_DATUMS.split()}
_GROUND = {"ground", "surface", "existing", "natural", "terrain", "gl", "ngl", "egl", "ogl"}
_WATER = {"water", "groundwater", "phreatic", "piezometric", "gwl", "gwt", "wl", "head", "pressure"}
_DEPTHS = re.compile(
    r"\b(?:depths?|tiefen?|dieptes?|profondeurs?|profundidad(?:es)?)\b(?!\W*(?:of )?\d)"
    r"|\b(?:below|beneath|under|down from) (?:\w+ ){0,2}(?:ground|surface|[eno]?gl|crest|collar)\b"
    r"|\bm?b\.?g\.?[ls]\b|positive down|down\w* (?:is )?positive"
)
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
            raise ambiguous(
                f"the unit of {columns.shown(place)} is not understood; say what multiplies its "
                f"lengths, as in {source.with_keys('length_scale = 1')}"
            )
    for note in columns.sheet.notes(columns.header):
        for unit in _units_in(note):
            stated.setdefault(unit, f"a note says {unit}")
    if len(stated) > 1:
        message = (
            f"{' and '.join(stated.values())}; {_conversion(columns, source, names, list(stated))}"
        )
        raise CaseError(message, "conflict")
    return next(iter(stated), None)


def _conversion(columns: Columns, source: PointFile, names: list[str], stated: list[str]) -> str:
    """Advise the keys that bring the columns `names` to one unit."""
    headed = [units.LENGTH.named(columns.heading(columns.places[name])) for name in names]
    if any(len(found) != 1 for found in headed) or len({unit for (unit,) in headed}) < 2:
        keys = source.with_keys("length_scale = [X, LEVEL]")
        return f"say what multiplies x and the level to give the case's unit, as in {keys}"
    wanted = "ft" if set(stated) <= {"ft", "in", "yd"} else "m"
    sizes = [f"{units.METRES[unit] / units.METRES[wanted]:.6g}" for (unit,) in headed]
    heads = f", scale = {sizes.pop(0)}" if names[0] == "pressure" else ""
    keys = source.with_keys(f"length_scale = [{sizes[0]}, {sizes[-1]}]{heads}")
    return f"for a case in {wanted}, write {keys}"


def _units_in(note: str) -> list[str]:
    """List the units of length that a title states, as in "Units: mm" or "Levels in feet"."""
    bare = re.sub(r"\d[\d.]* ?[^\W\d]+", " ", units.PRESSURE.without(note))  # not "10 m high"
    said = _UNIT_WORD.search(bare)
    return units.LENGTH.named(said[1] if said else " | ".join(_INTRODUCED.findall(bare)))


def _unknown(heading: str) -> set[str]:
    words = units.words(units.LENGTH.without(heading))
    return {word for word in words if not (word.isdecimal() or headings.is_known(word))} - _NEUTRAL


def depth_doubts(columns: Columns, source: PointFile, level: int) -> Iterator[str]:
    """Refuse depths as levels, even in a named column. Only warn if their unit is converted."""
    depths = headings.meanings(columns.header).get("depth", []) if columns.header else []
    heading, notes = columns.heading(level), columns.sheet.notes(columns.header)
    if depths:  # a note speaks of that column, unless it names this one
        notes = [note for note in notes if (_unknown(heading) - _GROUND) & {*units.words(note)}]
    note = next(filter(_DEPTHS.search, notes), None)
    if not (note or level in depths or _DEPTHS.search(heading) or heading.startswith("-")):
        return
    why = f", by the note '{note[:60]}'" if note else ""
    doubt = f"{columns.shown(level)} seems to give depths{why}"
    if not source.length_scale:
        raise ambiguous(
            f"{doubt}, but limitfe needs levels. Subtract depths below the ground from its level; "
            f"for depths below level 0, write {source.with_keys('length_scale = [1, -1]')}, and "
            "for levels, length_scale = 1"
        )
    if 0 < source.length_scale[1] != 1:
        yield f"{doubt}, but is read as levels"


def column_doubts(columns: Columns, source: PointFile, role: Role) -> Iterator[str]:
    """Yield warnings about a line's columns. Refuse them if others may as well be meant."""
    if not columns.header:
        return
    found, along = headings.meanings(columns.header), next(iter(columns.places.values()))
    if not source.x and columns.is_by_order:
        choose = "name the column of x, as in " + source.with_keys('x = "HEADING"')
        if along in found.get("label", ()):
            raise ambiguous(f"{columns.shown(along)} seems only to number the points; {choose}")
        if any(word[1:] for word in _unknown(columns.heading(along))):
            yield f"{columns.shown(along)} is taken as x, though it is not headed so; {choose}"
    if not source.y:
        yield from _level_doubts(columns, found, source, role)


def _choose_level(source: PointFile) -> str:
    return "name the column of levels, as in " + source.with_keys('y = "HEADING"')


def refuse_other_level(columns: Columns, source: PointFile, level: int, role: Role) -> None:
    """Refuse a level that is headed as another thing's, or from which depths may be measured."""
    words, shown = _words(columns, level), columns.shown(level)
    if source.y or not columns.header:
        return
    if role != "line" and words & _WATER:
        whose = "the ground's" if role == "surface" else "a layer's"
        raise ambiguous(f"{shown} does not seem to be {whose} level; {_choose_level(source)}")
    if role == "surface":
        return
    # Any line may be a surface, as "slip surface" is.
    is_ground = words & _GROUND - {"surface"} or _unknown(columns.heading(level)) == {"surface"}
    if is_ground and not words & _WATER:
        raise ambiguous(f"{shown} seems to be the ground's level; {_choose_level(source)}")
    depths = set(headings.meanings(columns.header).get("depth", ())) & set(columns.unused)
    own = _unknown(columns.heading(level))  # as in "rock level", beside "depth to rock"
    if depths and not (words & _WATER or any(own & _words(columns, k) for k in depths)):
        raise ambiguous(
            f"{shown} may be the level from which {columns.shown(min(depths))} is measured; if so, "
            f"add a column of their difference. Either way, {_choose_level(source)}"
        )


def _level_doubts(
    columns: Columns, found: Meanings, source: PointFile, role: Role
) -> Iterator[str]:
    level = list(columns.places.values())[-1]
    refuse_other_level(columns, source, level, role)
    is_level = level in found.get("level", ()) and level not in found.get("height", ())
    is_surface = role == "surface"
    is_plain = is_surface and is_level and not _unknown(columns.heading(level)) - _GROUND
    doubtful = {"pressure"} | (set() if is_surface else {"height"})
    doubtful |= set() if is_level else {"depth"}  # beside a depth, y may be a northing
    settled = {k for name, places in found.items() if name not in doubtful for k in places}
    settled |= {k for k in columns.unused if is_plain and _WATER & _words(columns, k)}
    # The columns that chose the rows no longer vary.
    others = rivals.varying(columns) if source.where else columns.unused
    grounds = [k for k in others if _GROUND & _words(columns, k)]
    others = grounds or [k for k in others if k not in settled]
    question = f"the line's level; {_choose_level(source)}"
    yield from rivals.doubts(columns, level, others, question, bool(grounds) or not is_plain)
    is_headed = level in found.get("level", []) + found.get("y", [])
    if not (is_headed or _words(columns, level) & (_WATER | _GROUND)):
        shown = columns.shown(level)
        yield f"{shown} is taken as the level, though it is not headed so; {_choose_level(source)}"


def _words(columns: Columns, place: int) -> set[str]:
    return set(units.words(columns.heading(place)))


def account(points: Floats, unit: str | None, source: PointFile) -> str:
    """Say what unit some points have, and where they lie."""
    (left, low), (right, high) = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
    said = f"lengths in {unit}" if unit else "lengths in the case's unit"
    if source.length_scale:
        said = "x times {:g} and levels times {:g}".format(*source.length_scale)
    return f"{said}: x from {left:.6g} to {right:.6g}, levels from {low:.6g} to {high:.6g}"
