"""The unit of each quantity, from a case's [units]. What the case does not name is not guessed."""

import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

from limitfe.case.schema import Case
from limitfe.report.text.numbers import number


class Dimension(NamedTuple):
    """Powers of force and of length, and the rest of a unit that [units] has no say in."""

    force: int = 0
    length: int = 0
    rest: str = ""
    is_per_run: bool = False  # per unit length out of the plane, which is written out: kNm/m

    def per_run(self) -> "Dimension":
        return self._replace(is_per_run=True)


NONE = Dimension()
LENGTH, AREA = Dimension(0, 1), Dimension(0, 2)
FORCE, MOMENT, LINE_FORCE = Dimension(1), Dimension(1, 1), Dimension(1, -1)
STRESS, UNIT_WEIGHT = Dimension(1, -2), Dimension(1, -3)
PERMEABILITY, ACCELERATION = Dimension(0, 1, "/time"), Dimension(0, 1, "/s²")
ANGLE, PERCENT, SECONDS, IN_G = (Dimension(rest=unit) for unit in ("degrees", "%", "s", "g"))

_SIGNS = {ANGLE: "°", PERCENT: "%"}
_POWERS = {1: "", 2: "²", 3: "³"}
_NAMED = {
    ("N", "m"): {STRESS: "Pa", MOMENT: "Nm"},
    ("kN", "m"): {STRESS: "kPa", MOMENT: "kNm"},
    ("MN", "m"): {STRESS: "MPa", MOMENT: "MNm"},
    **{(pound, "ft"): {STRESS: "psf", UNIT_WEIGHT: "pcf"} for pound in ("lb", "lbf")},
    **{(pound, "in"): {STRESS: "psi", UNIT_WEIGHT: "pci"} for pound in ("lb", "lbf")},
    **{(kip, "ft"): {STRESS: "ksf", UNIT_WEIGHT: "kcf"} for kip in ("kip", "kips")},
}


def plain(text: str) -> str:
    """Put a user's text on one line, without the control characters that steer a terminal."""
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cs") else c for c in text).strip()


def _grouped(unit: str) -> str:
    """Bracket a unit such as "100 ft", so that a power or a quotient is of all of it."""
    return f"({unit})" if re.search(r"[\s/·*^\d]", unit) else unit


@dataclass(frozen=True)
class Units:
    """The labels of length and of force. One that the case does not give is empty."""

    length: str = ""
    force: str = ""

    @classmethod
    def of(cls, case: Case) -> "Units":
        given = case.units
        return cls(plain(given.length or ""), plain(given.force or "")) if given else cls()

    def label(self, dimension: Dimension) -> str:
        """Return a unit such as "kN/m³", with the words "force" and "length" for any not given."""
        length, force = self.length or "length", self.force or "force"
        if dimension in (LENGTH, FORCE):
            return length if dimension == LENGTH else force
        named = _NAMED.get((force, length), {})
        length, force = _grouped(length), _grouped(force)
        if dimension.is_per_run:
            return f"{self.label(dimension._replace(is_per_run=False))}/{length}"
        lengths = length + _POWERS[abs(dimension.length)] if dimension.length else ""
        joint = "/" if dimension.length < 0 else "·"
        composed = joint.join(filter(None, (force * dimension.force, lengths)))
        unit = named.get(dimension._replace(rest=""), composed)
        return (_grouped(unit) if dimension.rest.startswith("^") else unit) + dimension.rest

    def knows(self, dimension: Dimension) -> bool:
        needs_length = dimension.length or dimension.is_per_run
        return bool((self.length or not needs_length) and (self.force or not dimension.force))

    def heading(self, text: str, dimension: Dimension) -> str:
        """Add the unit to the heading of a column, an axis or a colour bar."""
        return f"{text} ({unit})" if (unit := self.label(dimension)) else text

    def after(self, text: str, dimension: Dimension) -> str:
        """Add the unit to a number in a sentence, if the case gives it."""
        if dimension in _SIGNS:
            return text + _SIGNS[dimension]
        return f"{text} {self.label(dimension)}".rstrip() if self.knows(dimension) else text

    def quantity(self, value: float, dimension: Dimension, digits: int = 12) -> str:
        return self.after(number(value, digits), dimension)

    @property
    def note(self) -> str:
        """Say what the units are, for a number that stands without one; or that none is named."""
        kinds = {"lengths": LENGTH, "forces": FORCE, "stresses": STRESS}
        known = [
            f"{name} in {self.label(unit)}" for name, unit in kinds.items() if self.knows(unit)
        ]
        text = f"The case gives {', '.join(known)}. " * bool(known)
        if lacking := [name for name in ("length", "force") if not getattr(self, name)]:
            text += (
                f"The case names no unit of {' or of '.join(lacking)}, so quantities are labelled "
                "by their dimensions. They are in the consistent units that it was written in."
            )
        return text.strip()
