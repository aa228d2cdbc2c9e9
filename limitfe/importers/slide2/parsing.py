"""The text of a Slide2 model: sections of `key: value` lines, alone or in an archive."""

import math
import re
import warnings
from dataclasses import dataclass
from itertools import chain
from pathlib import Path, PurePosixPath

from limitfe.case.diagnostics import CaseError
from limitfe.case.files.text import decode, read_bytes
from limitfe.case.tables.imported import BLANK
from limitfe.importers import outlines
from limitfe.importers.archive import MEMBER_BYTES, Archive
from limitfe.importers.draft import choose_stage
from limitfe.importers.wording import one_line

Sections = dict[str, list[str]]
_MAX_LINES = 500_000
_FIELD = re.compile(r"(?<!\w)(\w+):[ \t]*(\[[^\]\[]*\]|[^\s,]*)")
_UNSET = re.compile(r"|[-+]?(0+\.?0*|\.0+)(e[-+]?\d+)?|no|off|false|none")


def parse_number(text: str, what: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not abs(value) < outlines.MAX_MAGNITUDE:
        if not text:
            raise CaseError(f"{what} is missing", "missing_key")
        problem = f"is '{one_line(text, 30)}', not a number of a usual size"
        raise CaseError(f"{what} {problem}", "out_of_range")
    return outlines.flush_to_zero(value)


def is_set(value: str) -> bool:
    """Tell a value from one that is zero, off or empty."""
    return not _UNSET.fullmatch(value.strip(' "[]').lower())


class Fields(dict[str, str]):
    """The `key: value` pairs on a line. `where` is how messages refer to it."""

    def __init__(self, line: str, where: str) -> None:
        super().__init__(_FIELD.findall(line))
        self.where, self.first = where, line.strip().partition(" ")[0]
        self.name = line.partition(" name:")[2].strip()  # it may have spaces in it

    def number(self, key: str, default: float | None = None) -> float:
        if key not in self and default is not None:
            return default
        return parse_number(self.get(key, ""), f"{self.where}: {key}")

    def number_or_blank(self, key: str) -> float | str:
        return self.number(key) if key in self else BLANK

    def is_on(self, key: str) -> bool:
        return is_set(self.get(key, ""))


@dataclass(frozen=True)
class SlideScenario:
    """The sections of one scenario, and the text of its results."""

    name: str
    sections: Sections
    shared: Sections  # between the scenarios of a .slmd
    results: str

    def lines(self, section: str) -> list[str]:
        return self.sections.get(section) or self.shared.get(section, [])

    def rows(self, section: str) -> list[Fields]:
        return [Fields(line, section) for line in self.lines(section)]

    @property
    def settings(self) -> Fields:
        name = "model description"
        settings, shared = Fields("", name), self.shared.get(f"shared {name}", [])
        for line in chain(shared, self.shared.get(name, []), self.sections.get(name, [])):
            key, _, value = line.partition(":")
            settings[key.strip()] = value.strip()
        return settings

    @property
    def soils(self) -> dict[str, Fields]:
        """The soils, by keys such as soil1. A scenario adds its water to the shared strength."""
        return self._types("material types")

    @property
    def support_types(self) -> dict[str, Fields]:
        """The types of support, by keys such as anchor1."""
        return self._types("anchor types")

    @property
    def supports(self) -> list[Fields]:
        """The supports. A scenario whose list is empty has none, whatever the others have."""
        lines = self.sections.get("anchors", self.shared.get("anchors", []))
        return [row for line in lines if "x1" in (row := Fields(line, "anchors"))]

    @property
    def labels(self) -> dict[str, str]:
        """The user's names for the soils and then the types of support, by their keys."""
        names = [line.partition(" red:")[0].strip() for line in self.lines("material properties")]
        keys = [f"soil{number}" for number in range(1, len(names) + 1)]
        if len(names) == len(self.soils) + len(self.support_types):
            keys[len(self.soils) :] = self.support_types
        return dict(zip(keys, names, strict=True))

    def _types(self, section: str) -> dict[str, Fields]:
        types: dict[str, Fields] = {}
        for part in (self.shared, self.sections):
            for line in part.get(section, ()):
                key = line.partition("=")[0].strip()
                fields = Fields(line, one_line(key))
                types.setdefault(key, fields).update(fields)
        return types


def _decode(data: bytes) -> str:
    if len(data) > MEMBER_BYTES or data.count(b"\n") + data.count(b"\r") > 2 * _MAX_LINES:
        problem = f"the model is over the limit of {MEMBER_BYTES / 1e6:g} MB or {_MAX_LINES} lines"
        raise CaseError(problem, "too_large")
    # A wrong guess at the encoding can only misspell a name.
    with warnings.catch_warnings(action="ignore", category=UnicodeWarning):
        return decode(data)


def _parse_sections(data: bytes) -> Sections:
    sections: Sections = {}
    body: list[str] = []
    for line in map(str.rstrip, _decode(data).split("\n")):
        if line.endswith(":") and line[0].isalnum():
            body = sections.setdefault(line[:-1], [])
        elif line:
            body.append(line)
    return sections


def _read_results(file: Path, archive: Archive | None, member: str) -> str:
    """Read a model's results from its archive, a folder of the file's name, or beside the file.

    A model is whole without them, so those that cannot be read are left out.
    """
    name = PurePosixPath(member).with_suffix(".s01").name.lower()
    # Beside an archive, a result that is named after a member may be that of a copy.
    folders = [file.with_suffix("")] + [file.parent] * (name == f"{file.stem}.s01".lower())
    try:
        if archive and (inside := archive.names(end=f"/{name}") + archive.names(name, name)):
            return _decode(archive.read(inside[0]))
        for path in chain.from_iterable(folder.glob("*.[sS]01") for folder in folders):
            if path.name.lower() == name and path.is_file():
                return _decode(read_bytes(path, MEMBER_BYTES))
    except (CaseError, OSError):
        pass
    return ""


def _scenario_names(archive: Archive) -> dict[str, str]:
    """Return each scenario's name by its member, in the order of the archive's index."""
    members = {PurePosixPath(name).name: name for name in archive.names(end=".slsc")}
    indexed = {}
    for index in archive.names(end=".slmm")[:1]:
        text = _decode(archive.read(index))
        files, names = (
            re.findall(rf'\bsc_{key}:[ \t]*"([^"\n]*)"', text) for key in ("filename", "name")
        )
        for file, name in zip(files, names, strict=False):
            if member := members.get(file.replace("\\", "/").rpartition("/")[2].lower()):
                indexed[member] = name
    others = {member: name[:-5] for name, member in members.items() if member not in indexed}
    return indexed | others


def read_scenario(file: Path, data: bytes, wanted: str | None) -> tuple[SlideScenario, list[str]]:
    """Return the scenario that is wanted, and the menu of them all if there are several."""
    if file.suffix.lower() == ".sli" and not data.startswith(b"PK"):
        choose_stage([file.stem], wanted, 0)
        results = _read_results(file, None, file.name)
        return SlideScenario("", _parse_sections(data), {}, results), []
    archive = Archive(data)
    names = _scenario_names(archive) or dict.fromkeys(archive.names(end=".sli")[:1], "")
    if not names:
        problem = "this is not a Slide2 model: the archive has no .sli or .slsc in it"
        raise CaseError(problem, "unreadable")
    chosen, menu = choose_stage([name or file.stem for name in names.values()], wanted, 0)
    member, shared = list(names)[chosen], archive.names(end=".slsp")
    sections = _parse_sections(archive.read(member))
    common = _parse_sections(archive.read(shared[0])) if shared else {}
    results = _read_results(file, archive, member)
    return SlideScenario(names[member], sections, common, results), menu
