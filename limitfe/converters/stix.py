"""A stage of a D-Stability model as a case."""

import numpy as np
import shapely
from pydantic import Field

from limitfe.case.errors import CaseError
from limitfe.converters import loads, outlines, stix_heads, stix_results, stix_soils, stix_zones
from limitfe.converters import stix_file as file
from limitfe.converters.draft import (
    REMARK,
    SYSTEMS,
    Draft,
    choose,
    counted,
    listed,
    one_line,
    place,
)
from limitfe.converters.stix_stresses import Ground, Layer, line_of, read_ground, under

_COLUMNS = 600  # across the section, in which stresses are sampled
_PIECES = 300
_STRENGTH_ERROR, _HEAD_ERROR = 0.05, 0.1  # greater ones could change the answer


class Project(file.Record):
    name: str = Field("", alias="Project")
    cross_section: str = ""


def convert(data: bytes, wanted: str | None) -> Draft:
    documents = file.Documents(data)
    names = documents.archive.names
    scenarios = [documents.read(name, file.Scenario) for name in names("scenarios/", ".json")]
    if early := not scenarios:
        stages = [documents.read(name, file.Stage) for name in names("stages/", ".json")[:40]]
        scenarios = [file.Scenario.model_construct(stages=tuple(stages))]
    choices = [(one, number) for one in scenarios for number in range(len(one.stages))]
    if not choices or "soils.json" not in names():
        raise CaseError("this is not a D-Stability model: it has no stages, or no soils")
    labels = [
        " / ".join(dict.fromkeys(filter(None, (one.label, one.stages[number].label))))
        for one, number in choices
    ]
    chosen, menu = choose(labels, wanted, default=len(choices[0][0].stages) - 1)
    scenario, number = choices[chosen]
    stage, soils = scenario.stages[number], documents.read("soils.json", file.Soils)
    grounds: list[Ground] = []
    for one in scenario.stages[: number + 1 if early else None]:
        grounds.append(read_ground(documents, one, soils, grounds[-1] if grounds else None))
    ground = grounds[number]
    if not ground.layers:
        others = f". Its stages are: {'; '.join(menu)}" if menu else ""
        raise CaseError(f"the stage '{one_line(labels[chosen])}' has no soil layers{others}")

    info = documents.read("projectinfo.json", Project) if "projectinfo.json" in names() else None
    about = ", ".join(filter(None, (info.name, info.cross_section))) if info else ""
    title = ": ".join(filter(None, (about, labels[chosen])))
    draft = Draft("D-Stability", title, SYSTEMS["m"], stages=menu)
    step = (ground.body.bounds[2] - ground.body.bounds[0]) / _COLUMNS
    _add_ground(draft, ground, _add_loads(draft, ground, step), step)
    _add_earthquake(draft, ground.loads.earthquake)
    _list_the_rest(draft, documents, stage, ground)
    calculations = [stage] if early else [*scenario.calculations]
    stix_results.add_calculations(draft, documents, [*calculations], ground, grounds[-1])
    return draft


def _add_ground(
    draft: Draft, ground: Ground, consolidated: list[file.UniformLoad], step: float
) -> None:
    heads = stix_heads.Heads(ground, step)
    pieces: list[tuple[Layer, shapely.Polygon]] = []
    stated = {point.layer_id for point in ground.state.state_points}
    for layer in sorted(ground.layers, key=lambda one: -one.shape.centroid.y):
        parts = [part for one in outlines.polygons(layer.shape) for part in heads.pieces(one)]
        if "Su" in (layer.soil.above, layer.soil.below) and layer.id not in stated:
            for line in (line_of(one) for one in ground.state.state_lines if one.points):
                parts = [part for one in parts for part in stix_heads.halves(one, line)]
        parts = [part for one in parts for part in heads.at_open_ground(one)]
        pieces += [(layer, part) for part in parts]
        if len(pieces) > _PIECES:
            raise CaseError(
                f"its lines cut the layers into over {_PIECES} pieces, which is the limit"
            )
    soils = [(layer.soil, part) for layer, part in pieces]
    zones, error = stix_zones.zones(ground, soils, consolidated, step)
    regions = []
    for zone in zones:
        layer = pieces[zone.owner][0]
        head = heads.of(zone.shape, layer.soil.name)
        lies = stix_soils.sides(ground, zone.shape, step)
        outcrops = bool(heads.outcrop(zone.shape)[1].any())
        material = stix_soils.add_soil(draft, layer.soil, zone.keys, head, lies, outcrops)
        regions.append((material, zone.shape, layer.label and f"Layer {layer.label}"))
    shares = _consolidation(draft, ground)
    keys = [{"consolidated": shares.get(pieces[zone.owner][0].id)} for zone in zones]
    outlines.add_regions(draft, regions, keys)
    draft.water = heads.table_of_water()

    if any("minimum_strength" in keys for keys in draft.materials.values()):
        draft.changes.append(
            "SHANSEP soil at the surface has a minimum_strength: that at an effective stress of "
            f"{stix_soils.SKIN:g} kPa, a few centimetres down."
        )
    if error > 1e-3 or len(zones) > len(pieces):
        (draft.lost if error > _STRENGTH_ERROR else draft.changes).append(
            "The yield stress varies within layers, by earlier stages, state lines or loads. Each "
            f"of {len(zones)} zones has one POP or OCR instead, fitted to this stage's water and "
            f"loads. Near the slope, the undrained strength is out by {100 * error:.1f}% (rms)."
        )
    if heads.error > 1e-3:
        (draft.lost if heads.error > _HEAD_ERROR else draft.changes).append(
            "Heads are interpolated from each region's top to its bottom, not between reference "
            f"lines. In the worst region they are out by {heads.error:.3f} m (rms)."
        )
    if ground.references and ground.table is None:
        draft.lost.append("The head lines: there is no phreatic line, so the case is dry.")


def _consolidation(draft: Draft, ground: Ground) -> dict[str, bool | float]:
    """Each layer's `consolidated`: the least degree under its weight of any SHANSEP soil."""
    undrained = [one.id for one in ground.layers if "Su" in (one.soil.above, one.soil.below)]
    names = {layer.id: layer.label or layer.soil.name for layer in ground.layers if undrained}
    shares: dict[str, bool | float] = dict.fromkeys(names, True)
    for load in (one for one in ground.loads.layer_loads if one.layer_id in names):
        if (least := max(min(map(load.degree, undrained)), 0.0)) < shares[load.layer_id]:
            shares[load.layer_id] = least
            draft.changes.append(
                f"Under the weight of '{names[load.layer_id]}', all SHANSEP soil takes the least "
                f"of its layers' degrees of consolidation, {least:.0%}."
            )
    return shares


def _add_loads(draft: Draft, ground: Ground, step: float) -> list[file.UniformLoad]:
    """Returns those under which all the undrained soil has consolidated."""
    consolidated = []
    left, _, right, _ = ground.body.bounds
    wet = []  # for each layer, the x of its points below the phreatic line
    for layer in ground.layers:
        x, z, _ = outlines.samples(layer.shape, step)
        wet.append((layer, x[z < ground.phreatic(x)]))
    undrained = any("Su" in (one.soil.above, one.soil.below) for one in ground.layers)
    for load in (one for one in ground.loads.uniform_loads if one.magnitude):
        name = f"The load of {load.magnitude:g} from x = {load.start:g} to {load.end:g}"
        at = np.clip(sorted((load.start, load.end)), left, right)
        inside = at + 1e-9 * (right - left) * np.array([1, -1])
        ends = np.column_stack([at, ground.surface(inside)])
        placed = loads.pressures(ground.body, ends, (load.magnitude,) * 2, in_plan=True)
        if not placed:
            draft.lost.append(f"{name}: it is off the ground surface, or pulls on it.")
            continue
        lagging = [one for one, x in wet if load.degree(one.id) < 1 and under(load, x).any()]
        if drained := {one.soil.name: None for one in lagging if one.soil.below != "Su"}:
            draft.lost.append(f"{name} leaves excess pore pressure in {listed(drained)}.")
        if is_carried := undrained and not any(one.soil.below == "Su" for one in lagging):
            consolidated.append(load)
        if load.spread and undrained:
            draft.changes.append(
                f"{name} adds undrained strength straight below it, with no spread."
            )
        on_top = [ground.layers[n].soil for n in ground.layer_at(inside, ends[:, 1] - 1e-3)]
        weights = [soil.dry for soil in on_top if soil.above == "Su" and soil.dry > 0]
        if weights and len(placed) == 1:  # as limitfe does itself where there is no cohesion
            placed[0]["ramp"] = ramp = float(f"{abs(load.magnitude) / min(weights):.2g}")
            draft.changes.append(
                f"{name} has its ends ramped over {ramp:g}, or the soft surface would fail there."
            )
        draft.loads += [
            {REMARK: load.label} | one | {"consolidated": is_carried or None} for one in placed
        ]
    for force in (one for one in ground.loads.line_loads if one.magnitude):
        at_point = (force.location.x, force.location.z)
        name = f"The line load of {force.magnitude:g} at {place(*at_point)}"
        if force.angle:
            draft.lost.append(f"{name}, at {force.angle:g} degrees to the vertical.")
            continue
        loads.add_line_load(draft, ground.body, at_point, force.magnitude)
        if any(len(x) and one.soil.below != "Su" and force.degree(one.id) < 1 for one, x in wet):
            draft.lost.append(f"{name} leaves excess pore pressure in drained soil.")
        if undrained:
            draft.changes.append(f"{name} adds no undrained strength.")
    return consolidated


def _add_earthquake(draft: Draft, quake: file.Earthquake) -> None:
    if not quake.is_enabled:
        return
    kh, kv = abs(quake.horizontal_factor), quake.vertical_factor
    draft.tables["seismic"] = {"kh": kh or None, "kv": kv or None}
    if kv:
        draft.lost.append(
            f"The sense of the earthquake's vertical factor: seismic.kv = {kv:g} keeps the file's "
            "sign, and a positive one adds to gravity. Try both."
        )
    if kv and any(one.degree < 100 for one in quake.consolidations):
        draft.lost.append("The excess pore pressure from the earthquake.")
    if quake.free_water_factor:
        draft.lost.append(f"The earthquake's free water factor of {quake.free_water_factor:g}.")


def _list_the_rest(
    draft: Draft, documents: file.Documents, stage: file.Stage, ground: Ground
) -> None:
    held = documents.find("reinforcements", stage.reinforcements_id, file.Reinforcements)
    for things, name in (
        (held.geotextiles, "geotextile"),
        (held.nails, "nail"),
        (held.forbidden_lines, "forbidden line"),
        (ground.loads.trees, "tree"),
    ):
        if things:
            draft.lost.append(f"{counted(len(things), name)}.")
    if stage.water_definition_type != "WaterLines":
        draft.lost.append("The pore pressures, which come from a water mesh. The case is dry.")
    names = {layer.id: layer.label or layer.soil.name for layer in ground.layers}
    drained = [layer.id for layer in ground.layers if layer.soil.below != "Su"]
    fresh = [
        names[load.layer_id]
        for load in ground.loads.layer_loads
        if load.layer_id in names and any(load.degree(one) < 1 for one in drained)
    ]
    if fresh:
        draft.lost.append(
            f"The excess pore pressure in drained soil under the weight of {listed(fresh)}. The "
            "case takes that soil to have consolidated, which makes it stronger."
        )
