"""Slide2's supports as structures, none of them stronger than it is there."""

import math
from collections import defaultdict

import numpy as np
import shapely
from scipy.optimize import linprog

from limitfe.arrays import Floats
from limitfe.case import limits
from limitfe.case.tables.imported import BLANK
from limitfe.importers import outlines
from limitfe.importers.draft import Draft, Keys
from limitfe.importers.slide2.materials import Overburden
from limitfe.importers.slide2.parsing import Fields, SlideScenario, mark_unknown, unknown_fields
from limitfe.importers.wording import format_ends, one_line, pluralise, round_figures

_END_ANCHORED, _TIEBACK, _NAIL, _GEOSYNTHETIC, _PILE = 1, 2, 3, 4, 5
_KEYS = {
    _END_ANCHORED: "sp|cap",
    _TIEBACK: "sp|cap|pc|bst|bs|bt|bl",
    _NAIL: "sp|cap|pc|bst|bs",
    _GEOSYNTHETIC: "ts|cov_perc|anch|conn_strength|po_type|po_adh|po_fric",
}
_ACTIVE, _PASSIVE = 0, 1
_PARALLEL, _ORIENTATIONS = 1, {0: "along the slip surface", 2: "between itself and the slip"}
_FREE, _AT_FACE = 0, 2  # how a geosynthetic is anchored
_ANCHORAGE = 0.2  # of an end-anchored support's length: what stands for its anchor
_CLEARANCE = 2e-3  # of the section's size: an end this far inside the ground is not on its outline
_MAX_PLATE = 0.1  # of the section's height: the widest plate
_PLATE_SHARE = 0.25  # of the distance between heads: the rest is bare, as in Slide2
_STATIONS = np.linspace(0, 1, 201)


def add_supports(draft: Draft, scenario: SlideScenario, ground: Overburden) -> None:
    """Add each support that can be carried over, and mark the rest."""
    rows, types, body = scenario.supports, scenario.support_types, ground.body
    if len(rows) > limits.MEMBERS:
        draft.lost.append(f"{len(rows)} supports: a case can have only {limits.MEMBERS}.")
        return
    lines: dict[str, list[Floats]] = defaultdict(list)
    for row in rows:
        ends = [[row.number(f"{axis}{end}") for axis in "xy"] for end in (1, 2)]
        lines[row.get("material", "")].append(np.array(ends))
    core = body.buffer(-_CLEARANCE * outlines.diagonal(body), join_style="mitre")
    members: list[Keys] = []
    for key, drawn in lines.items():
        name = one_line(scenario.labels.get(key) or key)
        if key not in types:
            draft.lost.append(f"{pluralise(len(drawn), 'support')} of a type that is not defined.")
            continue
        if (kind := _support_type(draft, types[key], name, len(drawn))) is None:
            continue
        for line in drawn:
            if kind == _PILE:
                # Slide2's pile resists only across its length.
                keys = {"spacing": types[key].number_or_blank("sp"), "tensile_capacity": 0}
                keys |= {"moment_capacity": BLANK, "lateral_capacity": BLANK}
                members.append({"name": name, "kind": "pile", "line": line} | keys)
            elif (embedded := _clip_to_ground(draft, line, body, core)) is not None:
                if kind == _GEOSYNTHETIC:
                    keys = _geosynthetic(draft, types[key], name, embedded, ground)
                else:
                    keys = _tendon(draft, types[key], name, kind, line, embedded)
                is_passive = types[key].number("fa", _PASSIVE) != _ACTIVE
                members.append({"name": name} | keys | {"reduced": is_passive or None})
    _size_plates(draft, members, body)
    draft.structures += _group_repeats(members, outlines.decimals(body))


def _support_type(draft: Draft, support: Fields, name: str, count: int) -> int | None:
    """Identify a support's type, and mark what of it cannot be carried over."""
    kind = int(support.number("type", -1))
    values = ", ".join(unknown_fields(support, "type")[:12])
    if kind not in _KEYS and {"cap", "pc", "bs"} <= support.keys():
        draft.lost.append(f"Type {kind} of support '{name}' is taken for a soil nail. Check it.")
        kind = _NAIL
    if kind == _PILE:
        draft.lost.append(
            f"The capacities of '{name}', which is taken for a pile ({values}). A pile here is "
            "limited by its bending and by soil flowing past, not by its shear."
        )
        return kind
    needed = {_END_ANCHORED: {"cap"}, _GEOSYNTHETIC: {"ts"}}.get(kind, {"cap", "bs"})
    if kind not in _KEYS or not needed <= support.keys():
        supports = pluralise(count, "support")
        draft.lost.append(f"{supports} '{name}', of type {kind} ({values}), which is not read.")
        return None
    unknown_keys = unknown_fields(support, "type|fa|fo_flag", _KEYS[kind])
    choices = {"fa": (_ACTIVE, _PASSIVE), "fo_flag": (_PARALLEL, *_ORIENTATIONS), "bt": (0, 1)}
    for key, known in choices.items():
        if (value := support.number(key, known[0])) not in known:
            unknown_keys.append(f"{key}: {value:g}")
    mark_unknown(draft, f"support '{name}'", unknown_keys)
    if direction := _ORIENTATIONS.get(int(support.number("fo_flag", _PARALLEL))):
        draft.changes.append(f"'{name}' pulls along its own length. In Slide2 it acts {direction}.")
    return kind


def _clip_to_ground(
    draft: Draft, line: Floats, body: shapely.Geometry, core: shapely.Geometry
) -> Floats | None:
    """Cut a tie to its length in the ground. Its tip is kept clear of the boundary's supports."""
    drawn = shapely.LineString(line)
    name = f"The support {format_ends(line)}"
    inner = shapely.get_coordinates(drawn.intersection(core))
    if len(inner) < 2:
        draft.lost.append(f"{name}: it is not in the ground.")
        return None
    is_buried = shapely.intersects_xy(core, *line.T)
    if is_buried[0] and not is_buried[1]:
        problem = "starts in the ground and ends at its edge. Check which is its head."
        draft.lost.append(f"{name} {problem}")
    outer = shapely.get_coordinates(drawn.intersection(body))
    head = outer[np.linalg.norm(outer - line[0], axis=1).argmin()]
    return np.array([head, inner[np.linalg.norm(inner - line[0], axis=1).argmax()]])


def _tendon(
    draft: Draft, support: Fields, name: str, kind: int, drawn: Floats, line: Floats
) -> Keys:
    """Make an anchor, which takes no compression, like Slide2's nail by default."""
    length, capacity = math.dist(*drawn), support.number("cap")
    keys: Keys = {"kind": "anchor", "line": line, "spacing": support.number("sp", 1)}
    keys["tensile_capacity"] = capacity
    if kind == _END_ANCHORED:
        bonded = _ANCHORAGE * math.dist(*line)
        draft.changes.append(
            f"The end anchor of '{name}' is a bond on the last {_ANCHORAGE:.0%} of its length. A "
            "slide through that part gets less than the full force, and the soil must carry it."
        )
        return keys | {"bond": capacity / bonded, "free_length": math.dist(*line) - bonded}
    bonded = length
    if kind == _TIEBACK:
        is_percent = support.number("bt", -1) != 0
        bonded = support.number("bl", 0) * (length / 100 if is_percent else 1)
        if not {"bt", "bl"} <= support.keys():
            draft.lost.append(f"The bonded length of '{name}', which the file does not make clear.")
    keys["head_capacity"] = min(support.number("pc", 0), capacity)
    keys["bond"] = support.number("bs")
    if support.is_on("bst"):
        draft.notes.append(f"The bond of '{name}' depends on the material, and is left to fill in.")
        keys["bond"] = BLANK
    free = length - bonded - math.dist(drawn[0], line[0])
    return keys | {"free_length": free if free > 1e-9 * length else None}


def _geosynthetic(
    draft: Draft, support: Fields, name: str, line: Floats, ground: Overburden
) -> Keys:
    """Make a geogrid, whose linear bond is nowhere above Slide2's pull-out resistance."""
    cover = support.number("cov_perc", 100) / 100
    strength, anchorage = support.number("ts"), support.number("anch", _FREE)
    keys: Keys = {"kind": "geogrid", "line": line, "tensile_capacity": cover * strength}
    if anchorage == _AT_FACE:
        keys["head_capacity"] = cover * min(support.number("conn_strength", strength), strength)
        draft.changes.append(f"'{name}' is taken as anchored at the face, and not at its far end.")
    else:
        keys["bearing"] = 0
        if anchorage != _FREE:
            draft.changes.append(f"Neither end of '{name}' is anchored, which is on the safe side.")
    x, y = (line[0] + np.outer(_STATIONS, line[1] - line[0])).T
    normal = ground.effective_stress(x, y) * ((x[-1] - x[0]) / math.dist(*line)) ** 2
    friction = math.tan(math.radians(support.number("po_fric", 0)))
    pull_out = 2 * cover * (support.number("po_adh", 0) + friction * normal)
    is_known = support.number("po_type", 1) == 1 and support.keys() & {"po_adh", "po_fric"}
    if not (is_known and ((pull_out >= 0) & (pull_out < outlines.MAX_MAGNITUDE)).all()):
        draft.notes.append(f"The pull-out resistance of '{name}' is left to fill in, as its bond.")
        return keys | {"bond": BLANK}
    draft.changes.append(
        f"The bond of '{name}' is a straight line under its pull-out resistance, from the weight "
        "and the water of this case without its loads. Import again if you change those."
    )
    # The line of greatest area that is nowhere above the resistance.
    fit = linprog([-1, -1], np.column_stack([1 - _STATIONS, _STATIONS]), pull_out)
    return keys | {"bond": fit.x.round(4)}


def _size_plates(draft: Draft, members: list[Keys], body: shapely.Geometry) -> None:
    """Give the heads narrow plates. By default they would face the whole slope."""
    ties = [keys for keys in members if keys["kind"] != "pile" and "bearing" not in keys]
    if not ties:
        return
    heads = shapely.points(np.array([keys["line"][0] for keys in ties]))
    spacings = shapely.STRtree(heads).query_nearest(heads, exclusive=True, return_distance=True)[1]
    widest = _MAX_PLATE * (body.bounds[3] - body.bounds[1])
    width = min(widest, _PLATE_SHARE * np.median(spacings)) if len(spacings) else widest
    width = round_figures(width, 2)
    for keys in ties:
        keys["bearing"] = width
    draft.changes.append(
        f"Each support's head bears on a strip {width:g} wide, as soil cannot carry Slide2's point "
        "force. The face between them is bare. If there is a facing, delete each 'bearing'."
    )


def _group_repeats(members: list[Keys], digits: int) -> list[Keys]:
    """Join each run of members that differ only by an even step into one with a `repeat`."""
    runs: list[tuple[Keys, list[Floats]]] = []
    for member in members:
        line = member["line"]
        keys = {key: _round_value(value) for key, value in member.items() if key != "line"}
        if runs and keys == runs[-1][0]:
            steps = np.diff([*runs[-1][1], line], axis=0).reshape(-1, 2)
            if steps.any() and np.ptp(steps, axis=0).max() < 10.0 ** (2 - digits):
                runs[-1][1].append(line)
                continue
        runs.append((keys, [line]))
    tables = []
    for keys, lines in runs:
        table = {"kind": keys["kind"], "line": lines[0].round(digits)}
        if len(lines) > 1:
            step = (lines[-1][0] - lines[0][0]) / (len(lines) - 1)
            table["repeat"] = {"count": len(lines), "step": step.round(digits + 2)}
        tables.append(table | keys)
    return tables


def _round_value(value: object) -> object:
    if isinstance(value, np.ndarray):
        return list(map(_round_value, value))
    return round_figures(value, 6) if isinstance(value, float) else value
