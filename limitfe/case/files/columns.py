"""Decide which columns of a CSV file hold what, by their headings or their order."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

from limitfe.case.diagnostics import CaseError, ambiguous, suggestion, unreadable
from limitfe.case.files import units
from limitfe.case.files.rows import PREAMBLE, Row, Sheet
from limitfe.case.table import fold

Layouts = tuple[tuple[str, ...], ...]  # the sets of meanings that will do, the best first
NamedColumns = Mapping[str, str | int]  # for some meanings, a heading or a column's number from 1
ColumnMeanings = dict[str, list[int]]  # the indices of the columns that may have each meaning
Interpreter = Callable[[Row], ColumnMeanings]  # of a header
# The words of a heading, as normalised text. "y" is a northing beside a level, and else a level.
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
_VOCABULARY = {name: set(known.split("|")) for name, known in _WORDS.items()}
KNOWN_WORDS = set("|".join(_WORDS.values()).split("|"))
_SLANT = re.compile(r"(?:slope|sloping|slant|schrag) ?dist")


@dataclass(frozen=True)
class ColumnMap:
    """The index of each column that is used, by its meaning."""

    sheet: Sheet
    indices: dict[str, int]
    header: Row | None
    is_by_order: bool = False  # the headings, if any, did not say which column is which

    def heading(self, index: int) -> str:
        """Return a column's normalised heading, with any rows of units under it in brackets."""
        if not self.header:
            return ""
        text = self.header.cell(index)
        for row in self.sheet.under(self.header)[:2]:
            if row.numeric:
                break
            text += f" ({row.cell(index).strip('([])')})" * bool(row.cell(index))
        return units.normalise(text)

    def label(self, index: int) -> str:
        """Name a column for a message."""
        heading = self.header.cell(index) if self.header else ""
        return f"'{heading[:30]}'" if heading else f"column {index + 1}"

    def words(self, index: int) -> set[str]:
        return set(units.words(self.heading(index)))

    @property
    def meanings(self) -> ColumnMeanings:
        return find_meanings(self.header) if self.header else {}

    def is_counter(self, index: int) -> bool:
        """Tell whether a column only numbers the points: it is first, with rising integers."""
        cells = [row.cell(index) for row in self.sheet.under(self.header) if index in row.numeric]
        steps = [int(b) - int(a) for a, b in pairwise(cells)] if "".join(cells).isdecimal() else [0]
        return not index and min(steps, default=0) > 0

    @property
    def unused(self) -> list[int]:
        """The indices of the other columns that are mostly numbers."""
        rows = [row for row in self.sheet.under(self.header)[:PREAMBLE] if row.numeric]
        cells = [(k, k in row.numeric) for row in rows for k, c in enumerate(row.cells[:99]) if c]
        numbers = Counter(index for index, is_number in cells if is_number)
        filled = Counter(index for index, _ in cells)
        others = sorted(numbers.keys() - set(self.indices.values()))
        return [index for index in others if 2 * numbers[index] > filled[index]]

    def _value_range(self, index: int) -> tuple[float, float]:
        """Return a column's least and greatest numbers, or no limits if they cannot be read."""
        cells = {row.cell(index) for row in self.sheet.under(self.header) if index in row.numeric}
        with suppress(ValueError):
            numbers = [float(cell.replace(",", ".")) for cell in cells]
            return min(numbers), max(numbers)
        return -math.inf, math.inf

    @property
    def varying(self) -> list[int]:
        """The unused columns of numbers that are not the same in every row."""
        return [index for index in self.unused if len(set(self._value_range(index))) > 1]

    def check_alternatives(
        self, taken: int, others: list[int], what: str, is_strict: bool = False
    ) -> Iterator[str]:
        """Refuse others with numbers like those `taken`, or any if strict. Else warn of them."""
        if not (others := [index for index in others if not self.is_counter(index)]):
            return
        low, high = self._value_range(taken)
        doubts = [f"{self.label(taken)} and {self.label(k)} may each be {what}" for k in others]
        for index, doubt in zip(others, doubts, strict=True):
            least, greatest = self._value_range(index)
            if is_strict or max(least - high, low - greatest) <= high - low:
                raise ambiguous(doubt)
        yield f"the first of these is taken, but {doubts[0]}"

    def __str__(self) -> str:
        names = {"along": "x"} | ({} if "level" in self.indices else {"y": "level"})
        used = [f"{names.get(name, name)} from {self.label(k)}" for name, k in self.indices.items()]
        unused = ", ".join(map(self.label, self.unused[:6]))
        return ", ".join(used) + f" (not used: {unused})" * bool(unused)


def find_meanings(header: Row) -> ColumnMeanings:
    """Find what each heading may mean, by the first of its words in the order of `_WORDS`."""
    meanings: ColumnMeanings = {}
    for index, cell in enumerate(header.cells):
        text = units.normalise(cell)
        words = re.findall(r"[^\W\d]+", re.sub(r"[(\[].*", "", text))
        # A single letter counts only at the start, but for those of "point_x".
        words = [w for k, w in enumerate(words) if len(w) > 1 or k == 0 or w in "xyz"]
        words += _VOCABULARY["depth"] & set(units.words(text))  # as in "level (m bgl)"
        names = (name for name, known in _VOCABULARY.items() if known & set(words))
        if name := "slant" if _SLANT.search(text) else next(names, None):
            meanings.setdefault(name, []).append(index)
    # These words stand in for a better one, but may mean something else beside it.
    if "level" not in meanings and "height" in meanings:
        meanings["level"] = meanings["height"]
    if not ({"along", "x", "easting"} & set(meanings)):
        meanings["along"] = meanings.get("station", []) + meanings.get("offset", [])
    return meanings


def find_columns(
    sheet: Sheet, layouts: Layouts, advice: str, named: NamedColumns, interpret: Interpreter
) -> ColumnMap:
    """Find the first layout that a header has. `advice` names the keys that choose columns.

    Without such a header, the columns of numbers must be just those of the last layout, in order.
    """
    sheet = _rejoin_heading(sheet, interpret)
    rows = sheet.under(None)[:PREAMBLE]
    headers = [row for row in rows if len(row.cells) - len(row.numeric) >= len(layouts[-1])]

    def match(header: Row) -> dict[str, int] | None:
        meanings = interpret(header)
        for name, column in named.items():
            if not (indices := _matching_indices(column, header)):
                return None
            meanings = {key: [k for k in meanings[key] if k not in indices] for key in meanings}
            meanings[name] = indices
        for layout in layouts:
            if all(meanings.get(name) for name in layout) and set(named) <= set(layout):
                for twice in (meanings[name] for name in layout if meanings[name][1:]):
                    names = " and ".join(f"'{header.cell(index)[:30]}'" for index in twice[:2])
                    raise ambiguous(f"the columns {names} may mean the same; {advice}")
                return {name: meanings[name][0] for name in layout}
        return None

    # Of several, the header is the one just above the numbers. Titles may have numbers too.
    for header in headers:
        below = next((row for row in rows if row.line > header.line and row.numeric), None)
        if below and (indices := match(header)):
            later = [row for row in headers if header.line < row.line < below.line]
            if not any(map(match, later)):
                return ColumnMap(sheet, indices, header)
    return _assign_by_order(sheet, layouts, advice, named, interpret)


def index_of(column: str | int, header: Row | None) -> int:
    """Find the index of a column that the case names."""
    if indices := _matching_indices(column, header):
        return indices[0]
    cells = [cell for cell in header.cells if cell] if header else []
    hint = suggestion(fold(str(column)), cells[:20]) if cells else "It has no header."
    message = f"no column is headed '{column}'. {hint} A column's number, from 1, also serves"
    raise CaseError(message, "unknown_name")


def _matching_indices(column: str | int, header: Row | None) -> list[int]:
    if isinstance(column, int):
        return [column - 1]
    cells = list(enumerate(header.cells if header else ()))
    exact = [k for k, cell in cells if cell == " ".join(fold(column).split())]
    return exact or [k for k, cell in cells if _without_unit(cell) == _without_unit(column)]


def _without_unit(heading: str) -> str:
    return " ".join(re.sub(r"[(\[].*", "", fold(heading)).split())


def _rejoin_heading(sheet: Sheet, interpret: Interpreter) -> Sheet:
    """Join a last heading that spaces have split, as in "x y pressure head"."""
    last = len(sheet.rows[0].cells) - 1
    if sheet.separator != " " or not sheet.above or len(sheet.above[-1].cells) <= last + 1:
        return sheet
    *titles, row = sheet.above
    header = Row(row.line, [*row.cells[:last], " ".join(row.cells[last:])], row.numeric)
    understood = {index for indices in interpret(header).values() for index in indices}
    is_header = len(understood) > last > 0 and not row.numeric
    return replace(sheet, above=[*titles, header]) if is_header else sheet


def find_header(sheet: Sheet) -> Row | None:
    """Find the row that stands over the columns of numbers, whatever its words."""
    first = sheet.rows[0]
    rows = [row for row in sheet.above if not row.numeric]
    wide = [row for row in rows if sum(bool(row.cell(k)) for k in first.numeric) > 1]
    if sheet.separator == " " or len(first.numeric) == 1:
        wide = [row for row in rows[-2:] if len(row.cells) == len(first.cells)]
    has_units = len(wide) > 1 and all(map(_is_unit, wide[-1].cells))
    return wide[-1 - has_units] if wide else None


def _is_unit(cell: str) -> bool:
    quantities = (units.ACCELERATION, units.PRESSURE, units.LENGTH, units.TIME)
    text = units.normalise(cell)
    return len(cell) < 9 and any(not units.words(quantity.remove(text)) for quantity in quantities)


def _assign_by_order(
    sheet: Sheet, layouts: Layouts, advice: str, named: NamedColumns, interpret: Interpreter
) -> ColumnMap:
    """Give each column that is named or understood its meaning, and the rest theirs in order."""
    header = find_header(sheet)
    layout = next(layout for layout in reversed(layouts) if set(named) <= set(layout))
    chosen = {name: index_of(column, header) for name, column in named.items()}
    if len(chosen) == len(layout):
        return ColumnMap(sheet, {name: chosen[name] for name in layout}, header)
    data = [row for row in sheet.under(None) if len(row.numeric) >= len(layout)]
    indices = data[len(data) // 2].numeric if data else []
    meanings = interpret(header or sheet.above[-1]) if sheet.above else {}
    free = [index for index in indices if index not in chosen.values()]
    known = {name: at[0] for name, at in meanings.items() if at and at[0] in free}
    _refuse_other_measures(known, header or sheet.under(None)[0], advice)
    if len(indices) != len(layout) or len(free) + len(chosen) != len(layout):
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
    return ColumnMap(sheet, ordered, header, is_by_order=True)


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
            f"'{header.cell(known['step'])[:30]}' seems to hold steps from point to point, but "
            f"limitfe needs their running total; if it is that, {advice}"
        )
    if {"easting", "northing"} <= set(known) and "level" not in known:
        raise unreadable("it has eastings and northings, but no levels that limitfe knows")
