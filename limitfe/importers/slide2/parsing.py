"""The text of a Slide2 model: sections of `key: value` lines, and which of them are understood.

The format is not published, so a key that is not listed here has no known default. It is taken to
be at its default only if it is zero, off or empty. Otherwise it is listed as not carried over.
"""

import math
import re
import warnings
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from itertools import chain
from pathlib import Path, PurePosixPath

from limitfe.case.diagnostics import CaseError, shorten_list, unreadable
from limitfe.case.files.text import decode, read_bytes
from limitfe.case.tables.imported import BLANK
from limitfe.importers import outlines
from limitfe.importers.archive import MEMBER_BYTES, Archive
from limitfe.importers.draft import Draft
from limitfe.importers.wording import one_line

Sections = dict[str, list[str]]
_MAX_LINES = 500_000
_FIELD = re.compile(r"(?<!\w)(\w+):[ \t]*(\[[^\]\[]*\]|[^\s,]*)")
_UNSET = re.compile(r"|[-+]?(0+\.?0*|\.0+)(e[-+]?\d+)?|no|off|false|none")
_IDENTITY = r"name|id|\w*guid|unique_id|from_boreholes"
# Settings that change the model, and that the case cannot hold.
_ANALYSES = {
    "design_selection": "The partial factors of the design standard.",
    "transient": "The transient groundwater analysis.",
    "advanced_options": "The rapid drawdown or excess pore pressure analysis.",
    "seismic_stage2": "The staged pseudo-static analysis.",
    "seismic_advanced": "The advanced seismic analysis.",
    "seismic_pseudostatic": "The advanced seismic analysis.",
}
_SETTINGS = (
    # Read.
    r"units|seismicv?|direction|water|gammaw|with_ru|probability_analysis|sensitivity analysis",
    *_ANALYSES,
    # Options of those analyses.
    r"advanced_options_(type|rdd_method)|singlesource|random_(type|method)",
    r"time_units|permeability_units_\w+|use_date_for_stages|stage_names|discretized",
    r"fea mesh exists",
    # The methods of slices and their search, which the bounds replace.
    r"methods|slices_type|tolerance|maxiter|malpha|steffensen|tensile (check|percentage)",
    r"corpeng_(check|val)|apply_support_to_interslice|correct(radius|normal)|init_trial_fs",
    r"(check_)?((min|max)_lambda|max_change_fs|min_fs_iter|min_slice_(weight|width))",
    r"(check_)?(max_base_angle|discard_(below|above)_fs(_val)?)|mode|search|circularsearch",
    # A limit on suction, of which the case has none.
    r"(use)?maxnegporepressure",
    # Bookkeeping. A soil profile is saved as cells too.
    r"version|datamode|nummaterials|numanchors|use_profile",
)
# The keys of each section that is a plain list.
_ROW_KEYS = {
    "vertices": "x|y",
    "cells": "vertices|material",
    "water table": "vertices",
    "piezos": "vertices",
    "tension crack": "vertices",
    "tension crack properties": "type|angle_value",  # the angle acts only with its angle_flag
    # The last two act only in analyses that are marked.
    "forces": "type|x1|y1|x2|y2|angle|load|load2|stage2|design_standard_option",
    "anchors": "x1|y1|x2|y2|material",
    "material gen. hoek-brown": "num|gsi|mi|disturbance|use_gsi_mi_d|use_as_random",
}
_SECTIONS = (
    # Read, with their keys checked where they are used.
    r"(shared )?model description|(material|anchor) types|material properties|strength functions",
    # What is drawn, which the cells and the forces repeat.
    r"slope|exterior|geometry (info|gui_ids)|dist load group",
    # Tables that act only through a strength, a support or an analysis that is marked.
    r"(start|end) discrete strength fns|(modified snowden|generalized anisotropic) strength \w+",
    r"shansep variable functions|anisotropic surfaces|design standard array",
    r"user defined (support|water method|bc)|gwmesh (setup|auto refine mesh)|fea analysis",
    r"(disc|new density) regions|discharge sections (start|end)",
    # The search, and what is worked out from its result.
    r"[\w ]+ search|search focus|(non)?circular analysis|slope limits|grids|centers|surfaces",
    r"optimize surfaces|back analysis of support",
    # Statistics, about the mean values that are read.
    r"probability settings|stats params [\w ]+|[\w ]+ (stats|random vars?|correlation)",
)
_SECTION_NAMES = {
    "drawdown line": "The drawdown line",
    "pore pressures": "The grid of pore pressures",
    "weak layers": "The weak layers",
}
_MAX_SHOWN = 6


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
    """Tell whether a value is anything but zero, off or empty."""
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

    The import does not need them, so results that cannot be read are left out.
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
        files = re.findall(r'\bsc_filename:[ \t]*"([^"\n]*)"', text)
        names = re.findall(r'\bsc_name:[ \t]*"([^"\n]*)"', text)
        for file, name in zip(files, names, strict=False):
            if member := members.get(file.replace("\\", "/").rpartition("/")[2].lower()):
                indexed[member] = name
    others = {member: name[:-5] for name, member in members.items() if member not in indexed}
    return indexed | others


def open_scenarios(file: Path, data: bytes) -> tuple[list[str], Callable[[int], SlideScenario]]:
    """Return the names of a file's scenarios, and a function that reads one by its index."""
    if file.suffix.lower() == ".sli" and not data.startswith(b"PK"):
        results = _read_results(file, None, file.name)
        return [file.stem], lambda _: SlideScenario("", _parse_sections(data), {}, results)
    archive = Archive(data)
    names = _scenario_names(archive) or dict.fromkeys(archive.names(end=".sli")[:1], "")
    if not names:
        raise unreadable("this is not a Slide2 model: the archive has no .sli or .slsc in it")
    shared = archive.names(end=".slsp")
    common = _parse_sections(archive.read(shared[0])) if shared else {}

    def read(index: int) -> SlideScenario:
        member = list(names)[index]
        sections = _parse_sections(archive.read(member))
        return SlideScenario(names[member], sections, common, _read_results(file, archive, member))

    return [name or file.stem for name in names.values()], read


def unknown_fields(fields: Fields, *understood: str) -> list[str]:
    """List, as `key: value`, the fields that are set and that no pattern matches."""
    pattern = re.compile("|".join((_IDENTITY, *understood)))
    unknown = [key for key in fields if is_set(fields[key]) and not pattern.fullmatch(key)]
    return [f"{one_line(key, 40)}: {one_line(fields[key], 20)}" for key in unknown]


def mark_unknown(draft: Draft, where: str, entries: Iterable[str]) -> None:
    if distinct := list(dict.fromkeys(entries)):
        shown = shorten_list(distinct, _MAX_SHOWN)
        draft.lost.append(f"What limitfe does not understand in {where}: {shown}.")


def mark_unread(draft: Draft, scenario: SlideScenario, used: Collection[str]) -> None:
    """Mark the settings and sections that were not read. `used` are the keys of the soils."""
    settings, soils = scenario.settings, scenario.soils
    draft.lost += [what for key, what in _ANALYSES.items() if settings.is_on(key)]
    mark_unknown(draft, "the project settings", unknown_fields(settings, *_SETTINGS))
    numbers = {key.removeprefix("soil") for key in used}
    rocks = {key.removeprefix("soil") for key in used if "sigc" in soils[key]}
    for section, lines in (*scenario.shared.items(), *scenario.sections.items()):
        if re.fullmatch("|".join(_SECTIONS), section):
            continue
        if re.search("anchor|support|bolt", section) and not scenario.supports:
            continue
        is_rock = bool(re.match(r"material (ghb|gen\. hoek-brown)", section))
        entries = []
        for line in lines:
            row = Fields(line, section)
            if section.startswith("material") and "num" in row and len(row) > 1:
                if row.pop("num") not in (rocks if is_rock else numbers):
                    continue
            elif is_rock and not rocks:
                continue
            if row:
                # A switch such as `Dv`, if it is off, makes the other keys of D, GSI or mi idle.
                keys = [key for key in row if is_rock and re.fullmatch("(?i)(d|gsi|mi)v", key)]
                switched_off = [rf"(?i:{key[:-1]}\w*)" for key in keys if not row.is_on(key)]
                entries += unknown_fields(row, _ROW_KEYS.get(section, ""), *switched_off)
            elif not line.lstrip().startswith("#") and any(map(is_set, re.split(r"[\s,]", line))):
                entries.append(one_line(line, 30))
        if entries and section in _SECTION_NAMES:
            draft.lost.append(f"{_SECTION_NAMES[section]}.")
        elif is_rock and "depth" in section:
            where = f"'{one_line(section)}', by which a rock varies with depth"
            mark_unknown(draft, where, entries)
        else:
            mark_unknown(draft, f"the section '{one_line(section)}'", entries)
