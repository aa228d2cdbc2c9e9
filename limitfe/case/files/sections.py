"""Files that hold several sections, one after another or one to a row."""

import re
from dataclasses import replace
from itertools import groupby, pairwise

from limitfe.case.diagnostics import CaseError, ambiguous
from limitfe.case.files import headings, units
from limitfe.case.files.cells import WIDEST, Row
from limitfe.case.files.file_keys import PointFile
from limitfe.case.files.headings import Columns
from limitfe.case.files.sheets import Numbers, Sheet
from limitfe.case.table import fold

_SECTION = re.compile(r"\b(?:(?:cross ?)?section|xs|profile?|profiel|transect|line|location)")
_FIRST_POINT = re.compile(r"([xyz]) ?0?1")
_SERIAL = re.compile(
    r"\W*(?:(?:[a-z]|col(?:umn)?|field|unnamed)?\W*(?:\d+|(?<=[xyz])n))?"
)  # as "C5"
_LISTED = 5


def chosen_rows(sheet: Sheet, source: PointFile) -> Sheet:
    """Keep the rows that `where` chooses. A section that lies along one row is stood upright."""
    header = headings.header_above(sheet)
    for column, wanted in (source.where or {}).items():
        place = _place_in(column, header)
        kept = [row for row in sheet.rows if _is_same(row.cell(place), wanted)]
        if not kept:
            cells = _listed([row.cell(place) for row in sheet.rows])
            message = f"no row has '{wanted}' in its column '{column}', which has {cells}"
            raise CaseError(message, "unknown_name")
        sheet = replace(sheet, rows=kept)
    return _upright(sheet, header, source) if header and not (source.x and source.y) else sheet


def _place_in(column: str, header: Row | None) -> int:
    """Find the column that a key of `where` names. A TOML key is text, even if it is a number."""
    is_number = re.fullmatch(r"[1-9][0-9]{0,4}", column)
    return headings.place_of(int(column) if is_number else column, header)


def _is_same(cell: str, wanted: str | float) -> bool:
    if isinstance(wanted, str):
        return cell in (text := " ".join(fold(wanted).split()), text.replace("+", ""))
    number = cell.replace(",", ".")
    return bool(re.fullmatch(r"[-+]?\d+\.?\d*", number)) and float(number) == wanted


def _listed(cells: list[str]) -> str:
    names = [f"'{cell[:30]}'" for cell in dict.fromkeys(cells)]
    return ", ".join(names[:_LISTED]) + ", ..." * (len(names) > _LISTED)


def _choice(source: PointFile, header: Row | None, place: int, cells: list[str]) -> str:
    column = header.cell(place) if header and header.cell(place) else place + 1
    where = f'where = {{ "{column}" = "{cells[0][:30]}" }}'
    return f"choose one of {_listed(cells)}, as in {source.with_keys(where)}"


def _upright(sheet: Sheet, header: Row, source: PointFile) -> Sheet:
    """Turn a row of x1, y1, z1, x2, y2, z2, ... into a row for each point."""
    found = headings.meanings(header)
    first = sorted(found[name][0] for name in ("along", "x", "y", "level") if found.get(name))
    width, longest = len(first), max(sheet.rows, key=lambda row: len(row.numeric))
    if width < 2 or first[-1] - first[0] >= width:
        return sheet
    start, further = first[0], [place for place in longest.numeric if place > first[-1]]
    is_numbered = all(_FIRST_POINT.match(units.plain(header.cell(place))) for place in first)
    is_serial = all(_SERIAL.fullmatch(units.plain(header.cell(place))) for place in further)
    if len(further) < width or len(further) % width or not (is_numbered or is_serial):
        return sheet
    row, *others = sheet.rows
    if others:
        names = [row.cell(0) for row in sheet.rows]
        raise ambiguous(
            f"each of its {len(names)} rows seems to be a whole section; "
            f"{_choice(source, header, 0, names)}. If each is one point, give x and y instead"
        )
    if len(row.cells) >= WIDEST:
        raise CaseError(f"line {row.line} has too many cells; the limit is {WIDEST}", "too_large")
    points = []
    for at in range(start, row.numeric[-1] + 1, width):
        numeric = [k for k in range(width) if at + k in row.numeric]
        points.append(Row(row.line, row.cells[at : at + width], numeric))
    above = [Row(header.line, header.cells[start : start + width], [])]
    return replace(sheet, above=above, rows=points)


def across(columns: Columns, source: PointFile) -> Columns:
    """Take x from the offset in a road's cross section, which has one chainage."""
    header, along = columns.header, columns.places.get("along")
    offsets = headings.meanings(header).get("offset", []) if header else []
    if source.x or along is None or len(offsets) != 1 or along in offsets:
        return columns
    rows = [row for row in columns.sheet.under(header) if {along, offsets[0]} <= set(row.numeric)]
    sections, aside = (len({row.cell(k) for row in rows}) for k in (along, offsets[0]))
    if aside < 2 or 2 * sections > len(rows):
        return columns
    if sections > 1:
        choice = _choice(source, header, along, [row.cell(along) for row in rows])
        raise ambiguous(
            f"it holds cross sections at {sections} values of {columns.shown(along)}; {choice}"
        )
    return replace(columns, places=columns.places | {"along": offsets[0]})


def refuse_several(columns: Columns, numbers: Numbers, source: PointFile) -> None:
    """Refuse rows that another column puts in blocks, if x starts afresh or it names sections."""
    if source.x and source.y and _is_monotonic(numbers):
        return
    widest = max(len(row.cells) for row in numbers.rows)
    for place in sorted(set(range(min(widest, 50))) - set(columns.places.values())):
        cells = [row.cell(place) for row in numbers.rows]
        pairs = groupby(zip(cells, numbers.values[:, 0], strict=True), key=lambda pair: pair[0])
        blocks = [[x for _, x in block] for _, block in pairs]
        if not 1 < len(blocks) == len(set(cells)) or min(map(len, blocks)) < 2:
            continue
        restarts = all(_restarts(before, after) for before, after in pairwise(blocks))
        if restarts or _SECTION.search(columns.heading(place)):
            raise ambiguous(
                f"{columns.shown(place)} divides it into {len(blocks)} sections; "
                f"{_choice(source, columns.header, place, cells)}. If they are one line, give x "
                "and y instead"
            )


def _is_monotonic(numbers: Numbers) -> bool:
    steps = numbers.values[1:, 0] - numbers.values[:-1, 0]
    return bool((steps >= 0).all() or (steps <= 0).all())


def _restarts(before: list[float], after: list[float]) -> bool:
    """Whether two runs of x go the same way, and the second starts back from the first's end."""
    way = before[-1] - before[0]
    return way * (after[-1] - after[0]) > 0 and way * (after[0] - before[-1]) < -(way**2) / 2
