"""A case on its way from another program's file, with all that its user must be told."""

import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

from limitfe.case.diagnostics import CaseError
from limitfe.case.table import fold

Keys = dict[str, Any]  # one table of the case file
REMARK = "#"  # as a key: the comment above a table
# Of a drawing: the unit in which its case is written, and how many of those one unit is.
UNITS = {
    "mm": ("m", 1e-3),
    "cm": ("m", 1e-2),
    "dm": ("m", 1e-1),
    "m": ("m", 1.0),
    "km": ("m", 1e3),
    "in": ("ft", 1 / 12),
    "ft": ("ft", 1.0),
    "yd": ("ft", 3.0),
}
_MATERIALS = 500
SYSTEMS = {"m": "m, kN/m3, kPa", "ft": "ft, pcf, psf"}


def one_line(text: str, limit: int = 60) -> str:
    """Text from a file, without the characters that steer a terminal or end a comment."""
    unsafe = ("Cc", "Cf", "Cs", "Zl", "Zp")
    kept = "".join(" " if unicodedata.category(c) in unsafe else c for c in text[: 4 * limit])
    kept = " ".join(kept.split())
    return kept if len(kept) <= limit else f"{kept[: limit - 3]}..."


def unused(name: str, taken: Collection[str]) -> str:
    """`name`, with a number after it if it is taken in any letter case."""
    name, folded = one_line(name) or "unnamed", set(map(fold, taken))
    choices = (name, *(f"{name} {number}" for number in range(2, len(folded) + 3)))
    return next(one for one in choices if fold(one) not in folded)


def counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'s' * (count != 1)}"


def listed(names: Collection[str], most: int = 8) -> str:
    shown = ", ".join(f"'{one_line(name)}'" for name in list(names)[:most])
    return shown + (f" and {len(names) - most} more" if len(names) > most else "")


def place(x: float, y: float) -> str:
    return f"({x:z.6g}, {y:z.6g})"


def choose(
    names: Sequence[str], wanted: str | None, default: int, thing: str = "stage"
) -> tuple[int, list[str]]:
    """The stage that is wanted, by number or by name; and, if there are several, their list."""
    chosen, menu = default, [f"{n}. {one_line(name, 130)}" for n, name in enumerate(names, start=1)]
    if wanted is not None:
        numbered = [n for n in range(len(names)) if str(n + 1) == wanted.strip()]
        named = [
            number
            for number, name in enumerate(names)
            if fold(wanted) in map(fold, (name, name.rpartition(" / ")[2]))
        ]
        if len(matches := numbered or named) != 1:
            problem = f"several {thing}s are" if matches else f"no {thing} is"
            raise CaseError(f"{problem} called '{wanted}'. Give a number: {'; '.join(menu)}")
        chosen = matches[0]
    menu[chosen] += " (imported)"
    return chosen, menu if len(menu) > 1 else []


@dataclass
class Draft:
    """The tables of a case file, and what became of the rest of the source."""

    program: str
    title: str = ""
    units: str = ""
    regions: list[Keys] = field(default_factory=list)
    layers: list[Keys] = field(default_factory=list)  # of [ground], in place of regions
    structures: list[Keys] = field(default_factory=list)
    materials: dict[str, Keys] = field(default_factory=dict)
    water: Keys = field(default_factory=dict)
    loads: list[Keys] = field(default_factory=list)
    tables: dict[str, Keys] = field(default_factory=dict)  # any others, by name
    stages: list[str] = field(default_factory=list)
    factors: list[tuple[str, float]] = field(default_factory=list)
    circle: Keys | None = None  # on which the other program found a factor by Bishop's method
    notes: list[str] = field(default_factory=list)  # cannot change the answer
    changes: list[str] = field(default_factory=list)  # carried over, but not exactly
    lost: list[str] = field(default_factory=list)  # could change the answer, so `run` refuses

    def material(self, name: str, keys: Keys, *, shared: bool = True) -> str:
        """Add a material, unless it is `shared` and already there. Returns its name in the case."""
        name = one_line(name)
        for known, same in self.materials.items():
            if shared and same == keys and name in (known, known.rpartition(" ")[0]):
                return known
        if len(self.materials) >= _MATERIALS:
            raise CaseError(f"the model has over {_MATERIALS} materials, which is the limit")
        name = unused(name, self.materials)
        self.materials[name] = keys
        return name
