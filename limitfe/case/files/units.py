"""Units of measurement: their sizes, their spellings, and which a heading or a note states."""

import re
import unicodedata
from itertools import chain

from limitfe.case.diagnostics import ambiguous, conflict
from limitfe.case.table import fold

GRAVITY = 9.80665  # m/s2
METRES = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "km": 1000.0}
METRES |= {"ft": 0.3048, "in": 0.0254, "yd": 0.9144}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0, "h": 3600.0, "day": 86400.0}
PASCALS = {"Pa": 1.0, "hPa": 100.0, "kPa": 1e3, "MPa": 1e6, "bar": 1e5, "t/m2": 1e3 * GRAVITY}
PASCALS |= {"psf": 47.880259, "ksf": 47880.259, "tsf": 95760.518, "psi": 6894.7573}
IN_G = {"g": 1.0, "g/10": 0.1, "%g": 0.01, "mg": 0.001}
IN_G |= {f"{unit}/s2": METRES[unit] / GRAVITY for unit in ("m", "cm", "mm", "ft", "in")}
# The unit weights of soil and rock in kN/m3, and what one kN/m3 is in each system of units.
_SOIL_WEIGHTS = 9, 35
_SYSTEMS = ("m", 1), ("m", 1e3), ("m", 1e-3), ("ft", 6.366), ("ft", 6.366e-3)
FACTOR = re.compile(r"\d[.,]\d|(?<![\d.])10+(?!\d)|\de-?\d")  # in a heading, as "x 100"


def normalise(text: str) -> str:
    """Put text in lower case, without accents, superscripts or underscores."""
    letters = unicodedata.normalize("NFD", fold(text).replace("\u2212", "-").replace("_", " "))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def words(text: str) -> list[str]:
    """List the runs of letters, and those of digits, in normalised text."""
    return re.findall(r"[^\W\d]+|\d+", text)


class Spellings:
    """The units of one quantity, each with a pattern for its spellings in normalised text."""

    def __init__(self, patterns: dict[str, str]) -> None:
        groups = "|".join(f"({pattern})" for pattern in patterns.values())
        self.names, self.pattern = list(patterns), rf"(?<![^\W\d])(?:{groups})(?![^\W\d])"

    def find(self, text: str) -> list[str]:
        """List the different units that the text names."""
        matches = re.finditer(self.pattern, text)
        return list(dict.fromkeys(self.names[(match.lastindex or 0) - 1] for match in matches))

    def remove(self, text: str) -> str:
        return re.sub(self.pattern, " ", text)


_METRE = "met(?:er|re)s?"
_LENGTHS = {
    "m": rf"{_METRE}|m(?:a?od|[ab]sl|amsl|ahd|nap|nn|um|bgl|h2o|wc)?",
    "dm": f"dm|deci{_METRE}",
    "cm": f"cm|centi{_METRE}",
    "mm": f"mm|milli{_METRE}",
    "km": f"km|kilo{_METRE}",
    "ft": "(?:us)?ft(?:us)?|feet|foot",
    "in": r"inch(?:es)?|in(?=\s*(?:[)\]]|$))",
    "yd": "yds?|yards?",
}
_SECOND = "s(?:ec(?:ond)?s?)?"
_SQUARED = r"(?:\^|\*\*| )?\(?-?2\)?"
_PER_SECOND_SQUARED = (
    rf"[ .*\u00b7\u22c5]?(?:/|p|per)? ?{_SECOND}(?:{_SQUARED}| squared| ?(?:/|per)? ?{_SECOND})"
)
_PER = "(?: ?/ ?| )"
_TIMES = {"s": f"{_SECOND}|sek(?:unden)?", "ms": f"m{_SECOND}|millisec(?:ond)?s?"}
_TIMES |= {"us": f"[u\u03bc]{_SECOND}|microsec(?:ond)?s?", "min": "min(?:ute)?s?"}
_PRESSURES = {
    "kPa": f"kpa|kilopascals?|kn{_PER}m{_SQUARED}",
    "MPa": f"mpa|megapascals?|mn{_PER}m{_SQUARED}|n{_PER}mm{_SQUARED}",
    "hPa": "hpa|mbar",
    "Pa": f"pa|pascals?|n{_PER}m{_SQUARED}",
    "bar": "bar",
    "t/m2": f"tf?{_PER}m{_SQUARED}",
    "psf": f"psf|lb[fs]?{_PER}ft{_SQUARED}",
    "ksf": f"ksf|kips?{_PER}ft{_SQUARED}",
    "tsf": "tsf",
    "psi": f"psi|lb[fs]?{_PER}in{_SQUARED}",
}
_ACCELERATIONS = {
    "g/10": r"g ?/ ?10(?![\d.])",
    "%g": r"(?:%|per ?cent)(?: ?(?:of )?g)?",
    "mg": "mg|milli[- ]?g",
    "g": "g(?:'?s)?",
    "cm/s2": f"gals?|(?:{_LENGTHS['cm']}){_PER_SECOND_SQUARED}",
    "mm/s2": f"(?:{_LENGTHS['mm']}){_PER_SECOND_SQUARED}",
    "m/s2": f"(?:{_METRE}|m){_PER_SECOND_SQUARED}",
    "ft/s2": f"(?:ft|feet|f){_PER_SECOND_SQUARED}",
    "in/s2": f"(?:inch(?:es)?|in){_PER_SECOND_SQUARED}",
}
LENGTH, TIME = Spellings(_LENGTHS), Spellings(_TIMES)
PRESSURE, ACCELERATION = Spellings(_PRESSURES), Spellings(_ACCELERATIONS)
# What a heading or a note says of its units.
_IN_LENGTH = re.compile(r"(?:\bin |[(\[]|^\W*(?=\w+\W*$))(\w+)\b(?! ?[\d/])")
UNITS_STATEMENT = re.compile(r"\b(?:units?|einheit(?:en)?|eenheid|unites?|unidad(?:es)?)\b(.*)")
TIME_WORD = re.compile(r"\b(?:time|times|zeit|tijd|temps|tiempo|tempo)\b|^t\b")
ACCEL_WORD = re.compile(r"\b(?:acc(?!ur|um|or)|acel|beschl|versnel)[^\W\d]*|^a[ghxyzv]?(?![^\W\d])")
_IN_ACCELERATION = re.compile(rf"(?:\bin\b|[(\[]|\bacc\w*\W)\s*(?:{ACCELERATION.pattern})")
_OF_UNITS = re.compile(
    r"\b(?:units|unit ?[:=]|einheit|eenheid|si|metric|imperial)\b"
    r"|\b(?:acc\w*|values|data)\b.*(?:\bin\b|[(\[]|/ ?s)"
)
_SCALED = re.compile(
    r"\b(?:scale ?factor|multipl[iy]|divide|counts\b|volts?\b|units (?:of|are) [\d.])"
    r"|\b(?:units?\W+|in )[\d.]+(?:e-?\d+)? ?(?:g|gal|[cm]?m/s\S*)\b|(?:\bx|[*\u00d7]) ?10+\b"
)
_QUANTITY = re.compile(rf"(?<![\w/^*-])-?[\d.]*\d ?(?:{ACCELERATION.pattern})")  # as "0.3 g"
_COMPONENT = re.compile(r"(?<=[a-z])[12]\b|(?<![\d.])(?:0\d\d|180|270|360)\b")  # or its azimuth
_NEUTRAL = "in of the and are is unit units ground base input motion record recorded value values "
_NEUTRAL += "elapsed relative corrected horizontal vertical hor horiz vert component comp history "
_NEUTRAL += "series x y z h v l n e ns ew we sn ud up north south east west long trans t dynamic"
# "20 ms" is a duration, "Ms 7" a magnitude, and the rest are no units.
_NO_TIME_UNIT = re.compile(r"\d ?[^\W\d]+|\b(?:ms|min)\W*\d|[-/'.] ?s\w*|\bus\b")
_LONG_TIME = Spellings({"h": r"hours?|hrs?|h(?=[)\]])", "day": r"days?|d(?=[)\]])"})


def implied_length(unit_weight: float) -> str | None:
    """Find the unit of length in which this is the unit weight of a soil, if there is one."""
    least, most = _SOIL_WEIGHTS
    return next((unit for unit, size in _SYSTEMS if least <= unit_weight / size <= most), None)


def lengths_in_note(note: str) -> list[str]:
    """List the units of length that a title states, as in "Units: mm" or "Levels in feet"."""
    bare = re.sub(r"\d[\d.]* ?[^\W\d]+", " ", PRESSURE.remove(note))  # not "10 m high"
    statement = UNITS_STATEMENT.search(bare)
    return LENGTH.find(statement[1] if statement else " | ".join(_IN_LENGTH.findall(bare)))


def unknown_words(text: str) -> list[str]:
    """List the words and numbers of a record's heading that may change what its values mean."""
    rest = ACCEL_WORD.sub(" ", TIME_WORD.sub(" ", _COMPONENT.sub("", text.lstrip("# "))))
    return [word for word in words(rest) if word not in _NEUTRAL.split()]


def _accelerations_in_heading(heading: str) -> list[str] | None:
    """List the units that a heading names, or give None if other words may change their meaning."""
    rest = ACCELERATION.remove(heading)
    # Beside a unit that stands alone in brackets, other words are only the record's name.
    is_name = re.search(r"[(\[]\s+[)\]]", rest) and not FACTOR.search(rest)
    return ACCELERATION.find(heading) if is_name or not unknown_words(rest) else None


def _accelerations_in_note(note: str) -> list[str]:
    """List the units that a title states, as against those that it only mentions."""
    bare = _QUANTITY.sub(" ", note)
    if not words(TIME.remove(ACCELERATION.remove(bare))):
        return ACCELERATION.find(bare)
    statement = UNITS_STATEMENT.search(bare)
    texts = [statement[1]] if statement else map("".join, _IN_ACCELERATION.findall(bare))
    named = ACCELERATION.find(" | ".join(texts))
    is_place = named == ["mg"] and not (statement or ACCEL_WORD.search(bare))  # "Ouro Preto (MG)"
    return [] if is_place else named


def acceleration_unit(heading: str, notes: list[str], given: str | None) -> str | None:
    """Find the unit that a record states. Refuse any doubt, unless seismic.unit settles it."""
    headed = _accelerations_in_heading(heading)
    doubts = [f"the heading '{heading[:40]}' is not understood"] * (headed is None)
    stated = list(dict.fromkeys(chain(headed or (), *map(_accelerations_in_note, notes))))
    for note in notes:
        mentioned = {*ACCELERATION.find(note)} - {"g", "%g"}
        if _SCALED.search(note) or (not stated and (mentioned or _OF_UNITS.search(note))):
            doubts.append(f"the note '{note[:60]}' is not understood")
    if given and stated and given not in stated:
        raise conflict(f"it says that it is in {stated[0]}, but seismic.unit is '{given}'")
    if len(stated) > 1:
        doubts.append(f"it speaks of {' and '.join(stated)}")
    if doubts and not given:
        raise ambiguous(
            f"{doubts[0]}, so the unit of its accelerations is in doubt; give seismic.unit, as one "
            f"of {', '.join(IN_G)}"
        )
    return given or next(iter(stated), None)


def time_unit(heading: str, notes: list[str], given: str | None, advice: str) -> str | None:
    """Find the unit of a column of times, as `acceleration_unit` does."""
    stated = TIME.find(heading) + _LONG_TIME.find(heading)
    rest = _LONG_TIME.remove(TIME.remove(heading))
    is_unknown = bool(unknown_words(rest) or re.search(r"\bh\b", rest))  # hours are not horizontal
    for note in notes:
        if UNITS_STATEMENT.search(note) or TIME_WORD.search(note):
            bare = _NO_TIME_UNIT.sub(" ", ACCELERATION.remove(note))
            stated += [unit for unit in TIME.find(bare) if unit not in stated]
    if given and stated and given not in stated and not is_unknown:
        raise conflict(f"it says that its times are in {stated[0]}, but time_unit is '{given}'")
    if not given and is_unknown:
        raise ambiguous(f"the heading '{heading[:40]}' is not understood as a time; {advice}")
    if not given and len(stated) > 1:
        raise ambiguous(f"it gives times in {' and '.join(stated)}; {advice}")
    return given or next(iter(stated), None)
