"""Select the rows of a file of points, and check its coordinates' columns, unit and sense."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError, ambiguous, conflict, shorten_list
from limitfe.case.files import units
from limitfe.case.files.columns import KNOWN_WORDS, ColumnMap, find_header, find_meanings, index_of
from limitfe.case.files.file_keys import PointFile
from limitfe.case.files.rows import MAX_COLUMNS, Row, Sheet
from limitfe.case.table import fold

_FIRST_POINT = re.compile(r"([xyz]) ?0?1")
# A heading that only numbers its column, such as "C5".
_SERIAL = re.compile(r"\W*(?:(?:[a-z]|col(?:umn)?|field|unnamed)?\W*(?:\d+|(?<=[xyz])n))?")
LineRole = Literal["surface", "layer", "line"]  # of a line; "layer" is a top or the base
# Words that leave a heading's meaning as it is.
_FILLERS = "in of the coord coords coordinate coordinates pos position axis horizontal vertical "
_FILLERS += "reduced cumulative local global grid utm us survey rel relative above datum sea mean "
_FILLERS += "od aod nap nn nhn asl amsl msl ahd navd ngvd ngf taw a s l u"  # datums
_NEUTRAL = {*_FILLERS.split(), *KNOWN_WORDS}
_GROUND = {"ground", "surface", "existing", "natural", "terrain", "gl", "ngl", "egl", "ogl"}
_WATER = {"water", "groundwater", "phreatic", "piezometric", "gwl", "gwt", "wl", "head", "pressure"}
_DEPTHS = re.compile(
    r"\b(?:depths?|tiefen?|dieptes?|profondeurs?|profundidad(?:es)?)\b(?!\W*(?:of )?\d)"
    r"|\b(?:below|beneath|under|down from) (?:\w+ ){0,2}(?:ground|surface|[eno]?gl|crest|collar)\b"
    r"|\bm?b\.?g\.?[ls]\b|positive down|down\w* (?:is )?positive"
)


def select_rows(sheet: Sheet, source: PointFile) -> Sheet:
    """Keep the rows that `where` chooses. A section that lies along one row is transposed."""
    header = find_header(sheet)
    for column, wanted in (source.where or {}).items():
        is_number = re.fullmatch(r"[1-9][0-9]{0,4}", column)  # a TOML key is always text
        index = index_of(int(column) if is_number else column, header)
        kept = [row for row in sheet.rows if _cell_equals(row.cell(index), wanted)]
        if not kept:
            cells = _list_cells([row.cell(index) for row in sheet.rows])
            message = f"no row has '{wanted}' in its column '{column}', which has {cells}"
            raise CaseError(message, "unknown_name")
        sheet = replace(sheet, rows=kept)
    return _transpose(sheet, header, source) if header and not (source.x and source.y) else sheet


def _cell_equals(cell: str, wanted: str | float) -> bool:
    if isinstance(wanted, str):
        return cell in (text := " ".join(fold(wanted).split()), text.replace("+", ""))
    number = cell.replace(",", ".")
    return bool(re.fullmatch(r"[-+]?\d+\.?\d*", number)) and float(number) == wanted


def _list_cells(cells: list[str]) -> str:
    return shorten_list([f"'{cell[:30]}'" for cell in dict.fromkeys(cells)], 5, rest=", ...")


def advise_where(source: PointFile, header: Row | None, index: int, cells: list[str]) -> str:
    column = header.cell(index) if header and header.cell(index) else index + 1
    where = f'where = {{ "{column}" = "{cells[0][:30]}" }}'
    return f"choose one of {_list_cells(cells)}, as in {source.with_keys(where)}"


def _transpose(sheet: Sheet, header: Row, source: PointFile) -> Sheet:
    """Turn a row of x1, y1, z1, x2, y2, z2, ... into a row for each point."""
    meanings = find_meanings(header)
    first = sorted(meanings[name][0] for name in ("along", "x", "y", "level") if meanings.get(name))
    width, longest = len(first), max(sheet.rows, key=lambda row: len(row.numeric))
    if width < 2 or first[-1] - first[0] >= width:
        return sheet
    start, further = first[0], [index for index in longest.numeric if index > first[-1]]
    is_numbered = all(_FIRST_POINT.match(units.normalise(header.cell(index))) for index in first)
    is_serial = all(_SERIAL.fullmatch(units.normalise(header.cell(index))) for index in further)
    if len(further) < width or len(further) % width or not (is_numbered or is_serial):
        return sheet
    row, *others = sheet.rows
    if others:
        names = [row.cell(0) for row in sheet.rows]
        raise ambiguous(
            f"each of its {len(names)} rows seems to be a whole section; "
            f"{advise_where(source, header, 0, names)}. If each is one point, give x and y instead"
        )
    if len(row.cells) >= MAX_COLUMNS:
        message = f"line {row.line} has too many cells; the limit is {MAX_COLUMNS}"
        raise CaseError(message, "too_large")
    points = []
    for at in range(start, row.numeric[-1] + 1, width):
        numeric = [k for k in range(width) if at + k in row.numeric]
        points.append(Row(row.line, row.cells[at : at + width], numeric))
    above = [Row(header.line, header.cells[start : start + width], [])]
    return replace(sheet, above=above, rows=points)


def find_length_unit(columns: ColumnMap, source: PointFile, names: list[str]) -> str | None:
    """Find the one unit that the titles and the columns `names` state, unless the case converts."""
    if source.length_scale:
        return None
    stated: dict[str, str] = {}
    for index in (columns.indices[name] for name in names):
        heading = columns.heading(index)
        headed = units.LENGTH.find(heading)
        stated |= {unit: f"{columns.label(index)} is in {unit}" for unit in headed}
        bracket = re.search(r"[(\[](.*)", heading)
        is_named = source.y if index == columns.indices[names[-1]] else source.x
        unread = bracket[1] if bracket and not headed else ""
        is_strange = _odd_words(unread) or {*"%\u00b0'\""} & {*unread}
        if (is_strange or units.FACTOR.search(heading)) and not is_named:
            raise ambiguous(
                f"the unit of {columns.label(index)} is not understood; say what multiplies its "
                f"lengths, as in {source.with_keys('length_scale = 1')}"
            )
    for note in columns.sheet.notes(columns.header):
        for unit in units.lengths_in_note(note):
            stated.setdefault(unit, f"a note says {unit}")
    if len(stated) > 1:
        advice = _advise_scale(columns, source, names, set(stated))
        raise conflict(f"{' and '.join(stated.values())}; {advice}")
    return next(iter(stated), None)


def _advise_scale(columns: ColumnMap, source: PointFile, names: list[str], stated: set[str]) -> str:
    """Advise the keys that bring the columns `names` to one unit."""
    headed = [units.LENGTH.find(columns.heading(columns.indices[name])) for name in names]
    if any(len(named) != 1 for named in headed) or len({unit for (unit,) in headed}) < 2:
        keys = source.with_keys("length_scale = [X, LEVEL]")
        return f"say what multiplies x and the level to give the case's unit, as in {keys}"
    wanted = "ft" if stated <= {"ft", "in", "yd"} else "m"
    sizes = [f"{units.METRES[unit] / units.METRES[wanted]:.6g}" for (unit,) in headed]
    heads = f", scale = {sizes.pop(0)}" if names[0] == "pressure" else ""
    keys = source.with_keys(f"length_scale = [{sizes[0]}, {sizes[-1]}]{heads}")
    return f"for a case in {wanted}, write {keys}"


def _odd_words(heading: str) -> set[str]:
    """Find the words of a heading that are not understood."""
    return {w for w in units.words(units.LENGTH.remove(heading)) if not w.isdecimal()} - _NEUTRAL


def check_for_depths(columns: ColumnMap, source: PointFile, level: int) -> Iterator[str]:
    """Refuse depths as levels, even in a named column. Only warn if their unit is converted."""
    depths = columns.meanings.get("depth", [])
    heading, notes = columns.heading(level), columns.sheet.notes(columns.header)
    if depths:  # a note speaks of that column, unless it names this one
        distinctive = _odd_words(heading) - _GROUND
        notes = [note for note in notes if distinctive & {*units.words(note)}]
    note = next(filter(_DEPTHS.search, notes), None)
    if not (note or level in depths or _DEPTHS.search(heading) or heading.startswith("-")):
        return
    why = f", by the note '{note[:60]}'" if note else ""
    doubt = f"{columns.label(level)} seems to give depths{why}"
    if not source.length_scale:
        raise ambiguous(
            f"{doubt}, but limitfe needs levels. Subtract depths below the ground from its level; "
            f"for depths below level 0, write {source.with_keys('length_scale = [1, -1]')}, and "
            "for levels, length_scale = 1"
        )
    if 0 < source.length_scale[1] != 1:
        yield f"{doubt}, but is read as levels"


def check_columns(columns: ColumnMap, source: PointFile, role: LineRole) -> Iterator[str]:
    """Yield warnings about a line's columns. Refuse them if others may as well be meant."""
    if not columns.header:
        return
    along = next(iter(columns.indices.values()))
    if not source.x and columns.is_by_order:
        choose = "name the column of x, as in " + source.with_keys('x = "HEADING"')
        if along in columns.meanings.get("label", ()):
            raise ambiguous(f"{columns.label(along)} seems only to number the points; {choose}")
        if any(word[1:] for word in _odd_words(columns.heading(along))):
            yield f"{columns.label(along)} is taken as x, though it is not headed so; {choose}"
    if source.y:
        return
    level, meanings = list(columns.indices.values())[-1], columns.meanings
    refuse_other_level(columns, source, level, role)
    is_level = level in meanings.get("level", ()) and level not in meanings.get("height", ())
    is_surface = role == "surface"
    is_plain = is_surface and is_level and not _odd_words(columns.heading(level)) - _GROUND
    doubtful = {"pressure"} | (set() if is_surface else {"height"})
    doubtful |= set() if is_level else {"depth"}  # beside a depth, y may be a northing
    settled = {k for name, indices in meanings.items() if name not in doubtful for k in indices}
    settled |= {k for k in columns.unused if is_plain and _WATER & columns.words(k)}
    # The columns that chose the rows no longer vary.
    others = columns.varying if source.where else columns.unused
    grounds = [k for k in others if _GROUND & columns.words(k)]
    others = grounds or [k for k in others if k not in settled]
    question = f"the line's level; {_advise_level(source)}"
    yield from columns.check_alternatives(level, others, question, bool(grounds) or not is_plain)
    is_headed = level in meanings.get("level", []) + meanings.get("y", [])
    if not (is_headed or columns.words(level) & (_WATER | _GROUND)):
        label = columns.label(level)
        yield f"{label} is taken as the level, though it is not headed so; {_advise_level(source)}"


def _advise_level(source: PointFile) -> str:
    return "name the column of levels, as in " + source.with_keys('y = "HEADING"')


def refuse_other_level(columns: ColumnMap, source: PointFile, level: int, role: LineRole) -> None:
    """Refuse a level that is headed as another thing's, or from which depths may be measured."""
    words, label = columns.words(level), columns.label(level)
    if source.y or not columns.header:
        return
    if role != "line" and words & _WATER:
        whose = "the ground's" if role == "surface" else "a layer's"
        raise ambiguous(f"{label} does not seem to be {whose} level; {_advise_level(source)}")
    if role == "surface":
        return
    # Any line may be a surface, as "slip surface" is.
    is_ground = words & _GROUND - {"surface"} or _odd_words(columns.heading(level)) == {"surface"}
    if is_ground and not words & _WATER:
        raise ambiguous(f"{label} seems to be the ground's level; {_advise_level(source)}")
    depths = set(columns.meanings.get("depth", ())) & set(columns.unused)
    distinctive = _odd_words(columns.heading(level))  # as in "rock level", beside "depth to rock"
    if depths and not (words & _WATER or any(distinctive & columns.words(k) for k in depths)):
        raise ambiguous(
            f"{label} may be the level from which {columns.label(min(depths))} is measured; if so, "
            f"add a column of their difference. Either way, {_advise_level(source)}"
        )


def describe_extent(points: Floats, unit: str | None, source: PointFile) -> str:
    """Say what unit some points have, and where they lie."""
    (left, low), (right, high) = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
    scale = f"lengths in {unit}" if unit else "lengths in the case's unit"
    if source.length_scale:
        scale = "x times {:g} and levels times {:g}".format(*source.length_scale)
    return f"{scale}: x from {left:.6g} to {right:.6g}, levels from {low:.6g} to {high:.6g}"
