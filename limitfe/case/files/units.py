"""The units that a heading or a title names."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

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
_SOILS = 9, 35
_SYSTEMS = {"m": (1, 1e3, 1e-3), "ft": (6.366, 6.366e-3)}
FACTOR = re.compile(r"\d[.,]\d|(?<![\d.])10+(?!\d)|\de-?\d")  # in a heading, as "x 100"


def plain(text: str) -> str:
    """Put text in lower case, without accents, superscripts or underscores."""
    letters = unicodedata.normalize("NFD", fold(text).replace("\u2212", "-").replace("_", " "))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def words(text: str) -> list[str]:
    """List the runs of letters, and those of digits, in `plain` text."""
    return re.findall(r"[^\W\d]+|\d+", text)


@dataclass(frozen=True)
class Spellings:
    """The units of one quantity, each with a pattern for its spellings in `plain` text."""

    patterns: Mapping[str, str]

    @property
    def any(self) -> str:
        groups = "|".join(f"({pattern})" for pattern in self.patterns.values())
        return rf"(?<![^\W\d])(?:{groups})(?![^\W\d])"

    def named(self, text: str) -> list[str]:
        """List the different units that the text names."""
        names = list(self.patterns)
        found = (names[(match.lastindex or 0) - 1] for match in re.finditer(self.any, text))
        return list(dict.fromkeys(found))

    def without(self, text: str) -> str:
        return re.sub(self.any, " ", text)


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
LENGTH = Spellings(_LENGTHS)
TIME = Spellings(
    {
        "s": f"{_SECOND}|sek(?:unden)?",
        "ms": f"m{_SECOND}|millisec(?:ond)?s?",
        "us": f"[u\u03bc]{_SECOND}|microsec(?:ond)?s?",
        "min": "min(?:ute)?s?",
    }
)
PRESSURE = Spellings(
    {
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
)
ACCELERATION = Spellings(
    {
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
)


def length_of(unit_weight: float) -> str | None:
    """Find the unit of length in which this is the unit weight of a soil, if there is one."""
    least, most = _SOILS
    for length, sizes in _SYSTEMS.items():
        if any(least <= unit_weight / size <= most for size in sizes):
            return length
    return None
