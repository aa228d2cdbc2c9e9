"""A case on its way from another program's file, and what its user must be told."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from limitfe.case.diagnostics import CaseError
from limitfe.case.names import LONGEST_NAME
from limitfe.case.table import fold
from limitfe.case.tables.imported import BLANK
from limitfe.case.tables.materials import Material
from limitfe.importers.wording import claim_name, one_line, unique_name

Keys = dict[str, Any]  # one table of the case file
REMARK = "#"  # as a key: the comment above a table
# For each unit of a drawing: its case's unit of length, and the factor that converts to it.
UNITS = {"mm": ("m", 1e-3), "cm": ("m", 1e-2), "dm": ("m", 1e-1), "m": ("m", 1.0), "km": ("m", 1e3)}
UNITS |= {"in": ("ft", 1 / 12), "ft": ("ft", 1.0), "yd": ("ft", 3.0)}
UNIT_SYSTEMS = {"m": "m, kN/m3, kPa", "ft": "ft, pcf, psf"}
UNIT_LABELS = {"m": {"length": "m", "force": "kN"}, "ft": {"length": "ft", "force": "lb"}}
MAX_SENTENCE = 1_200  # characters, with the names of the scenarios that it is about
LONGEST_LABEL = LONGEST_NAME - 14  # which leaves room for the numbers that make it unique
_MAX_MATERIALS = 500


class NoEquivalentError(Exception):
    """A case file has nothing like a soil's strength, so it is left blank."""


def check_limit(count: int, limit: int, problem: str) -> None:
    """Refuse a count that is over its limit. `problem` may hold "{count}" and "{limit}"."""
    if count > limit:
        raise CaseError(problem.format(count=count, limit=limit), "too_large")


def stage_menu(names: Sequence[str]) -> list[str]:
    return [f"{number}. {one_line(name, 130)}" for number, name in enumerate(names, start=1)]


def choose_stage(
    names: Sequence[str], wanted: str | None, default: int, thing: str = "stage"
) -> tuple[int, list[str]]:
    """Find a stage by number or name. Return its index and, if there are several, their menu."""
    chosen, menu = default, stage_menu(names)
    if wanted is not None:
        numbered = [n for n in range(len(names)) if str(n + 1) == wanted.strip()]
        spellings = [(fold(name), fold(name.rpartition(" / ")[2])) for name in names]
        named = [n for n in range(len(names)) if fold(wanted) in spellings[n]]
        if len(matches := numbered or named) != 1:
            problem = f"several {thing}s are" if matches else f"no {thing} is"
            message = f"{problem} called '{wanted}'. Give a number: {'; '.join(menu)}"
            raise CaseError(message, "ambiguous" if matches else "unknown_name")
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
    scenarios: list[Keys] = field(default_factory=list)
    stages: list[str] = field(default_factory=list)
    factors: list[tuple[str, float]] = field(default_factory=list)
    circle: Keys | None = None  # on which the other program found a factor by Bishop's method
    notes: list[str] = field(default_factory=list)  # on what cannot change the answer
    changes: list[str] = field(default_factory=list)  # carried over, but not exactly
    lost: list[str] = field(default_factory=list)  # could change the answer, so `run` refuses

    @property
    def lists(self) -> dict[str, list[Keys]]:
        """The lists whose entries an importer may give a `name`."""
        return {"loads": self.loads, "structures": self.structures, "regions": self.regions}

    def state_units(self, length: str) -> None:
        """Record the units, in "m" or "ft", of a file that leaves no doubt about them."""
        self.units, self.tables["units"] = UNIT_SYSTEMS[length], dict(UNIT_LABELS[length])

    def add_material(self, name: str, keys: Keys, *, shared: bool = True) -> str:
        """Add a material, unless it is `shared` and already there. Return its name in the case."""
        name = one_line(name)
        for known in self.materials if shared else ():
            if self.materials[known] == keys and name in (known, known.rpartition(" ")[0]):
                return known
        problem = "the model has over {limit} materials, which is the limit"
        check_limit(len(self.materials) + 1, _MAX_MATERIALS, problem)
        name = unique_name(name, self.materials)
        self.materials[name] = keys
        return name

    def blank_strength(self, name: str, reason: NoEquivalentError) -> Keys:
        """Note why a soil's strength cannot be imported, and return keys for the user to fill."""
        self.notes.append(f"The strength of '{name}' is left for you to fill in: {reason}.")
        return {"cohesion": BLANK, "friction_angle": BLANK}

    def finish(self) -> None:
        """Give each labelled entry a name of its own, and add the tables for the stored circle."""
        taken: set[str] = set()
        for entry in (entry for entries in self.lists.values() for entry in entries):
            label = one_line(entry.get("name") or "", LONGEST_LABEL)
            entry["name"] = claim_name(label, taken) if label else None
        if self.circle:
            remark = f"{self.program}'s circle, for our Bishop. It does not affect the bounds."
            self.tables["analysis"] = self.tables.get("analysis", {}) | {"compare": ["bishop"]}
            self.tables["slip_surface"] = {REMARK: remark, "circle": self.circle}


@dataclass(frozen=True)
class StagedFile:
    """A file's stages or scenarios, each of which converts to a case of its own."""

    title: str
    labels: list[str]
    default: int  # the stage whose fault is reported, if none can be converted
    convert: Callable[[int, list[str]], Draft]  # given a stage's index, and the menu of them all
    unread: tuple[str, ...] = ()  # marks, for any stages that are not among the labels


def check_strength(keys: Keys, problem: str) -> Material:
    """Return a material with these keys of strength, or raise `problem` if they are invalid."""
    try:
        return Material.model_validate({"unit_weight": 1} | keys)
    except ValueError:
        raise NoEquivalentError(problem) from None


def clean_sentences(lines: list[str], limit: int = MAX_SENTENCE) -> list[str]:
    """Drop repeated sentences, and make the rest safe to print."""
    return list(dict.fromkeys(one_line(line, limit) for line in lines))
