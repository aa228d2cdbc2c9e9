"""The text of a Slide2 model: sections of `key: value` lines, alone or in an archive."""

import math
import re
import warnings
from dataclasses import dataclass
from itertools import chain
from pathlib import Path, PurePosixPath

from limitfe.case.diagnostics import CaseError
from limitfe.case.files.text import decode, read_bytes
from limitfe.importers import outlines
from limitfe.importers.archive import MEMBER_BYTES, Archive
from limitfe.importers.draft import choose, one_line

Sections = dict[str, list[str]]
_LINES = 500_000
_FIELD = re.compile(r"(?<!\w)(\w+):[ \t]*(\[[^\]\[]*\]|[^\s,]*)")
_UNSET = re.compile(r"|[-+]?(0+\.?0*|\.0+)(e[-+]?\d+)?|no|off|false|none")


def number(text: str, what: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not abs(value) < outlines.FARTHEST:
        problem = (
            f"is '{one_line(text, 30)}', not a number of a usual size" if text else "is missing"
        )
        raise CaseError(f"{what} {problem}")
    return outlines.noiseless(value)


def is_set(value: str) -> bool:
    """Tell a value from one that is zero, off or empty."""
    return not _UNSET.fullmatch(value.strip(' "[]').lower())


class Fields(dict[str, str]):
    """The values on a line. `where` is how messages refer to it."""

    def __init__(self, line: str, where: str) -> None:
        super().__init__(_FIELD.findall(line))
        self.where, self.first = where, line.strip().partition(" ")[0]
        self.name = line.partition(" name:")[2].strip()  # it may have spaces in it

    def number(self, key: str, default: float | None = None) -> float:
        if key not in self and default is not None:
            return default
        return number(self.get(key, ""), f"{self.where}: {key}")

    def is_on(self, key: str) -> bool:
        return is_set(self.get(key, ""))


@dataclass(frozen=True)
class Scenario:
    name: str
    own: Sections
    shared: Sections  # between the scenarios of a .slmd
    results: str

    def lines(self, section: str) -> list[str]:
        return self.own.get(section) or self.shared.get(section, [])

    def rows(self, section: str) -> list[Fields]:
        return [Fields(line, section) for line in self.lines(section)]

    @property
    def settings(self) -> Fields:
        found = Fields("", "model description")
        shared = (self.shared.get(name, []) for name in (f"shared {found.where}", found.where))
        for line in chain(*shared, self.own.get(found.where, [])):
            key, _, value = line.partition(":")
            found[key.strip()] = value.strip()
        return found

    @property
    def soils(self) -> dict[str, Fields]:
        """By keys such as soil1. A scenario adds its water to the shared strength."""
        return self._types("material types")

    @property
    def support_types(self) -> dict[str, Fields]:
        """By keys such as anchor1."""
        return self._types("anchor types")

    @property
    def supports(self) -> list[Fields]:
        """A scenario whose list is empty has none, whatever the others have."""
        lines = self.own.get("anchors", self.shared.get("anchors", []))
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
        found: dict[str, Fields] = {}
        for part in (self.shared, self.own):
            for line in part.get(section, ()):
                key = line.partition("=")[0].strip()
                fields = Fields(line, one_line(key))
                found.setdefault(key, fields).update(fields)
        return found


def _text(data: bytes) -> str:
    if len(data) > MEMBER_BYTES or data.count(b"\n") + data.count(b"\r") > 2 * _LINES:
        raise CaseError(
            f"the model is over the limit of {MEMBER_BYTES / 1e6:g} MB or {_LINES} lines"
        )
    with warnings.catch_warnings(
        action="ignore", category=UnicodeWarning
    ):  # only names are at stake
        return decode(data)


def _sections(data: bytes) -> Sections:
    found: Sections = {}
    body: list[str] = []
    for line in map(str.rstrip, _text(data).split("\n")):
        if line.endswith(":") and line[0].isalnum():
            body = found.setdefault(line[:-1], [])
        elif line:
            body.append(line)
    return found


def _results(file: Path, archive: Archive | None, member: str) -> str:
    """Read a model's results from its archive, a folder of the file's name, or beside the file.

    A model is whole without them, so those that cannot be read are left out.
    """
    name = PurePosixPath(member).with_suffix(".s01").name.lower()
    # Beside an archive, a result that is named after a member may be that of a copy.
    folders = [file.with_suffix("")] + [file.parent] * (name == f"{file.stem}.s01".lower())
    try:
        if archive and (inside := archive.names(end=f"/{name}") + archive.names(name, name)):
            return _text(archive.read(inside[0]))
        for path in chain.from_iterable(folder.glob("*.[sS]01") for folder in folders):
            if path.name.lower() == name and path.is_file():
                return _text(read_bytes(path, MEMBER_BYTES))
    except (CaseError, OSError):
        pass
    return ""


def _scenario_names(archive: Archive) -> dict[str, str]:
    """By member, in the order of the archive's index."""
    members = {PurePosixPath(name).name: name for name in archive.names(end=".slsc")}
    found = {}
    for index in archive.names(end=".slmm")[:1]:
        text = _text(archive.read(index))
        files, names = (
            re.findall(rf'\bsc_{key}:[ \t]*"([^"\n]*)"', text) for key in ("filename", "name")
        )
        for file, name in zip(files, names, strict=False):
            if member := members.get(file.replace("\\", "/").rpartition("/")[2].lower()):
                found[member] = name
    return found | {one: name[:-5] for name, one in members.items() if one not in found}


def read(file: Path, data: bytes, wanted: str | None) -> tuple[Scenario, list[str]]:
    """The scenario that is wanted, and the list of them all if there are several."""
    if file.suffix.lower() == ".sli" and not data.startswith(b"PK"):
        choose([file.stem], wanted, 0)
        return Scenario("", _sections(data), {}, _results(file, None, file.name)), []
    archive = Archive(data)
    names = _scenario_names(archive) or dict.fromkeys(archive.names(end=".sli")[:1], "")
    if not names:
        raise CaseError("this is not a Slide2 model: the archive has no .sli or .slsc in it")
    chosen, menu = choose([name or file.stem for name in names.values()], wanted, 0)
    member, shared = list(names)[chosen], archive.names(end=".slsp")
    scenario = Scenario(
        names[member],
        _sections(archive.read(member)),
        _sections(archive.read(shared[0])) if shared else {},
        _results(file, archive, member),
    )
    return scenario, menu
