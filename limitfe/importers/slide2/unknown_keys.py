"""The keys and sections of a Slide2 model that are understood. Any other that is set is marked.

The format is not published, so a key that is not listed here has no known default. It is taken to
be at its default only if it is zero, off or empty.
"""

import re
from collections.abc import Collection, Iterable

from limitfe.importers.draft import Draft
from limitfe.importers.slide2.parsing import Fields, SlideScenario, is_set
from limitfe.importers.wording import one_line, shorten_list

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


def unknown_fields(fields: Fields, *understood: str) -> list[str]:
    """List, as `key: value`, the fields that are set and that no pattern matches."""
    pattern = re.compile("|".join((_IDENTITY, *understood)))
    return [
        f"{one_line(key, 40)}: {one_line(value, 20)}"
        for key, value in fields.items()
        if is_set(value) and not pattern.fullmatch(key)
    ]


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
                switched_off = _switched_off(row) if is_rock else []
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


def _switched_off(row: Fields) -> list[str]:
    """Return patterns for the keys of D, GSI or mi, where `Dv` or the like says it is constant."""
    switches = [key for key in row if re.fullmatch("(?i)(d|gsi|mi)v", key) and not row.is_on(key)]
    return [rf"(?i:{key[:-1]}\w*)" for key in switches]
