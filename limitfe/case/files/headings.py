"""Which columns of a CSV file hold what, by their headings."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

from limitfe.case.diagnostics import CaseError, ambiguous, suggestion, unreadable
from limitfe.case.files import units
from limitfe.case.files.cells import Row
from limitfe.case.files.sheets import PREAMBLE, Sheet
from limitfe.case.table import fold

Layout = tuple[str, ...]
Named = Mapping[str, str | int]  # for some meanings, a heading or a column's number from 1
Meanings = dict[str, list[int]]  # the places of the columns that may have each meaning
# The words of a heading, as `plain` text. "y" is a northing beside a level, and else a level.
_WORDS = {
    "error": "error|accuracy|precision|quality|rms|sd|std|sigma|instrument|antenna|rod|target",
    "step": "difference|diff|delta|increment|interval|partial|previous",
    "pressure": "u|p|pore|pressure|pwp|head",
    "depth": "depth|depths|below|down|bgl|mbgl|tiefe|diepte|profondeur|profundidad",
    "angle": "lat|latitude|lon|lng|long|longitude",
    "along": "chainage|ch|distance|dist|abstand|entfernung|afstand|distancia|distanza|progressiva",
    "station": "station|sta|stn",
    "offset": "offset",
    "easting": "easting|eastings|east|e|rechtswert|ostwert",
    "northing": "northing|northings|north|n|hochwert|nordwert",
    "level": "z|level|levels|elevation|elev|el|rl|altitude"
    "|hohe|hoehe|hoogte|niveau|cote|cota|quota",
    "height": "height|h",
    "x": "x",
    "y": "y",
    "label": "no|nr|num|number|id|index|point|pt|pnt|punkt|punt|node|name|code|fid|objectid",
}
_KNOWN = {name: set(known.split("|")) for name, known in _WORDS.items()}
_SLANT = re.compile(r"(?:slope|sloping|slant|schrag) ?dist")


@dataclass(frozen=True)
class Columns:
    """The place of each column that is used, by its meaning."""

    sheet: Sheet
    places: dict[str, int]
    header: Row | None
    is_by_order: bool = False  # the headings, if any, did not say which column is which

    def heading(self, place: int) -> str:
        """Give a column's heading as `plain` text, with any rows of units under it in brackets."""
        if not self.header:
            return ""
        text = self.header.cell(place)
        for row in self.sheet.under(self.header)[:2]:
            if row.numeric:
                break
            text += f" ({row.cell(place).strip('([])')})" * bool(row.cell(place))
        return units.plain(text)

    def shown(self, place: int) -> str:
        has_heading = self.header and self.header.cell(place)
        return _shown(self.header, place) if self.header and has_heading else f"column {place + 1}"

    def without(self, name: str) -> "Columns":
        return replace(self, places={key: k for key, k in self.places.items() if key != name})

    def is_counter(self, place: int) -> bool:
        """Whether a column only numbers the points: it is the first, and its whole numbers rise."""
        cells = [row.cell(place) for row in self.sheet.under(self.header) if place in row.numeric]
        steps = [int(b) - int(a) for a, b in pairwise(cells)] if "".join(cells).isdecimal() else [0]
        return not place and min(steps, default=0) > 0

    @property
    def unused(self) -> list[int]:
        """The places of the other columns that are mostly numbers."""
        rows = [row for row in self.sheet.under(self.header)[:PREAMBLE] if row.numeric]
        cells = [(k, k in row.numeric) for row in rows for k, c in enumerate(row.cells[:99]) if c]
        numbers = Counter(place for place, is_number in cells if is_number)
        filled = Counter(place for place, _ in cells)
        others = sorted(numbers.keys() - set(self.places.values()))
        return [place for place in others if 2 * numbers[place] > filled[place]]

    def __str__(self) -> str:
        names = {"along": "x"} | ({} if "level" in self.places else {"y": "level"})
        used = [f"{names.get(name, name)} from {self.shown(k)}" for name, k in self.places.items()]
        unused = ", ".join(map(self.shown, self.unused[:6]))
        return ", ".join(used) + f" (not used: {unused})" * bool(unused)


def meanings(header: Row) -> Meanings:
    """Find what each heading may mean, by the first of its words in the order of `_WORDS`."""
    found: Meanings = {}
    for place, cell in enumerate(header.cells):
        text = units.plain(cell)
        words = re.findall(r"[^\W\d]+", re.sub(r"[(\[].*", "", text))
        # A single letter counts only at the start, but for those of "point_x".
        words = [w for k, w in enumerate(words) if len(w) > 1 or k == 0 or w in "xyz"]
        words += _KNOWN["depth"] & set(units.words(text))  # as in "level (m bgl)"
        names = (name for name, known in _KNOWN.items() if known & set(words))
        if name := "slant" if _SLANT.search(text) else next(names, None):
            found.setdefault(name, []).append(place)
    # These words stand in for a better one, but may mean something else beside it.
    if "level" not in found and "height" in found:
        found["level"] = found["height"]
    if not ({"along", "x", "easting"} & set(found)):
        found["along"] = found.get("station", []) + found.get("offset", [])
    return found


def is_known(word: str) -> bool:
    return any(word in known for known in _KNOWN.values())


def find(
    sheet: Sheet,
    layouts: tuple[Layout, ...],
    advice: str,
    named: Named,
    meant: Callable[[Row], Meanings] = meanings,
) -> Columns:
    """Find the first layout that a header has. `advice` names the keys that choose columns.

    Without such a header, the columns of numbers must be just those of the last layout, in order.
    """
    sheet = _rejoined(sheet, meant)
    rows = sheet.whole[:PREAMBLE]
    headers = [row for row in rows if len(row.cells) - len(row.numeric) >= len(layouts[-1])]

    def headed(header: Row) -> dict[str, int] | None:
        return _headed(header, meant(header), layouts, named, advice)

    # Of several, the header is the one just above the numbers. Titles may have numbers too.
    for header in headers:
        below = next((row for row in rows if row.line > header.line and row.numeric), None)
        if below and (places := headed(header)):
            rivals = [rival for rival in headers if header.line < rival.line < below.line]
            if not any(map(headed, rivals)):
                return Columns(sheet, places, header)
    return _by_order(sheet, layouts, advice, named, meant)


def place_of(column: str | int, header: Row | None) -> int:
    """Find the place of a column that the case names."""
    if places := _places(column, header):
        return places[0]
    cells = [cell for cell in header.cells if cell] if header else []
    hint = suggestion(fold(str(column)), cells[:20]) if cells else "It has no header."
    message = f"no column is headed '{column}'. {hint} A column's number, from 1, also serves"
    raise CaseError(message, "unknown_name")


def _places(column: str | int, header: Row | None) -> list[int]:
    if isinstance(column, int):
        return [column - 1]
    cells = list(enumerate(header.cells if header else ()))
    exact = [k for k, cell in cells if cell == " ".join(fold(column).split())]
    return exact or [k for k, cell in cells if _spelt(cell) == _spelt(column)]


def _rejoined(sheet: Sheet, meant: Callable[[Row], Meanings]) -> Sheet:
    """Join a last heading that spaces have split, as in "x y pressure head"."""
    last = len(sheet.rows[0].cells) - 1
    if sheet.separator != " " or not sheet.above or len(sheet.above[-1].cells) <= last + 1:
        return sheet
    *titles, row = sheet.above
    header = Row(row.line, [*row.cells[:last], " ".join(row.cells[last:])], row.numeric)
    understood = {place for places in meant(header).values() for place in places}
    is_header = len(understood) > last > 0 and not row.numeric
    return replace(sheet, above=[*titles, header]) if is_header else sheet


def _headed(
    header: Row, found: Meanings, layouts: tuple[Layout, ...], named: Named, advice: str
) -> dict[str, int] | None:
    for name, column in named.items():
        if not (places := _places(column, header)):
            return None
        found = {other: [k for k in found[other] if k not in places] for other in found}
        found[name] = places
    for layout in layouts:
        if all(found.get(name) for name in layout) and set(named) <= set(layout):
            for twice in (found[name] for name in layout if found[name][1:]):
                names = " and ".join(_shown(header, place) for place in twice[:2])
                raise ambiguous(f"the columns {names} may mean the same; {advice}")
            return {name: found[name][0] for name in layout}
    return None


def header_above(sheet: Sheet) -> Row | None:
    """Find the row that stands over the columns of numbers, whatever its words."""
    first = sheet.rows[0]
    rows = [row for row in sheet.above if not row.numeric]
    wide = [row for row in rows if sum(bool(row.cell(k)) for k in first.numeric) > 1]
    if sheet.separator == " " or len(first.numeric) == 1:
        wide = [row for row in rows[-2:] if len(row.cells) == len(first.cells)]
    has_units = len(wide) > 1 and all(len(cell) < 9 for cell in wide[-1].cells)
    has_units = has_units and all(map(_is_unit, filter(None, wide[-1].cells)))
    return wide[-1 - has_units] if wide else None


def _is_unit(cell: str) -> bool:
    quantities = (units.ACCELERATION, units.PRESSURE, units.LENGTH, units.TIME)
    return any(not units.words(quantity.without(units.plain(cell))) for quantity in quantities)


def _by_order(
    sheet: Sheet,
    layouts: tuple[Layout, ...],
    advice: str,
    named: Named,
    meant: Callable[[Row], Meanings],
) -> Columns:
    """Give each column that is named or understood its meaning, and the rest theirs in order."""
    header = header_above(sheet)
    layout = next(layout for layout in reversed(layouts) if set(named) <= set(layout))
    chosen = {name: place_of(column, header) for name, column in named.items()}
    if len(chosen) == len(layout):
        return Columns(sheet, {name: chosen[name] for name in layout}, header)
    data = [row for row in sheet.whole if len(row.numeric) >= len(layout)]
    places = data[len(data) // 2].numeric if data else []
    found = meant(header or sheet.above[-1]) if sheet.above else {}
    free = [place for place in places if place not in chosen.values()]
    known = {name: at[0] for name, at in found.items() if at and at[0] in free}
    _refuse_other_measures(known, header or sheet.whole[0], advice)
    if len(places) != len(layout) or len(free) + len(chosen) != len(layout):
        commas = " (or are there decimal commas between commas?)" * (sheet.separator == ",")
        raise ambiguous(f"it is not clear which of its columns of numbers to use{commas}; {advice}")
    for row in data:
        if len(row.numeric) > len(layout):
            raise ambiguous(f"line {row.line} has more numbers than the others; {advice}")
    known = known if header else {}  # a title does not stand over any one column
    alike = [other for other in layouts if len(other) == len(layout)]
    for name, *others in zip(layout, *alike, strict=True):
        if name not in chosen and (at := [known[k] for k in others if known.get(k) in free]):
            chosen[name] = at[0]
            free.remove(at[0])
    ordered = {name: chosen[name] if name in chosen else free.pop(0) for name in layout}
    return Columns(sheet, ordered, header, is_by_order=True)


def _refuse_other_measures(known: Mapping[str, int], header: Row, advice: str) -> None:
    if "angle" in known:
        raise unreadable("latitude and longitude are not lengths; export eastings and northings")
    if "depth" in known:
        raise ambiguous(
            "it gives depths, but limitfe needs levels, which rise upwards; if they are depths "
            f"below level 0, {advice}, and add length_scale = [1, -1]"
        )
    if "slant" in known:
        raise unreadable("it gives distances along the slope, but limitfe needs horizontal ones")
    if "step" in known:
        raise ambiguous(
            f"{_shown(header, known['step'])} seems to hold steps from point to point, but "
            f"limitfe needs their running total; if it is that, {advice}"
        )
    if {"easting", "northing"} <= set(known) and "level" not in known:
        raise unreadable("it has eastings and northings, but no levels that limitfe knows")


def _spelt(heading: str) -> str:
    """A heading may be named without its unit."""
    return " ".join(re.sub(r"[(\[].*", "", fold(heading)).split())


def _shown(header: Row, place: int) -> str:
    return f"'{header.cell(place)[:30]}'"
