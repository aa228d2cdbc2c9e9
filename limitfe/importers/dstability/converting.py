"""Convert a stage of a D-Stability model, with its loads and their consolidation, to a case."""

from collections import Counter
from dataclasses import replace
from functools import lru_cache

import numpy as np
import shapely

from limitfe.case.diagnostics import CaseError, unreadable
from limitfe.importers import outlines
from limitfe.importers.draft import Draft, StagedFile, check_limit
from limitfe.importers.dstability import schema, soils, zones
from limitfe.importers.dstability.heads import HeadFit, split_by_line
from limitfe.importers.dstability.schema import Documents, Reinforcements, StixScenario, StixStage
from limitfe.importers.dstability.stages import (
    ImportedStage,
    mark_history,
    mark_unknown,
    read_stages,
)
from limitfe.importers.dstability.stored_results import add_calculations
from limitfe.importers.dstability.stresses import StageGround, StageLayer, line_points
from limitfe.importers.outlines import OFF_SURFACE, add_line_load, convert_pressure
from limitfe.importers.wording import format_point, one_line, pluralise, quote_names

_MAX_PIECES = 300
_MAX_HEAD_ERROR = 0.1  # metres: a greater one could change the answer


def open_dstability(data: bytes) -> StagedFile:
    """List the stages of all a model's scenarios, ready to be converted."""
    documents = Documents(data)
    names = documents.archive.names
    scenarios = [documents.read(name, StixScenario) for name in names("scenarios/", ".json")]
    unread: tuple[str, ...] = ()
    if is_legacy := not scenarios:  # before release 2023, a file had only stages
        members = names("stages/", ".json")
        records = (documents.read(name, StixStage) for name in members[: schema.MAX_STAGES])
        scenarios = [StixScenario.model_construct(stages=tuple(records))]
        if members[schema.MAX_STAGES :]:
            unread = (f"Every stage after the first {schema.MAX_STAGES}, of {len(members)}.",)
    choices = [(k, n) for k, scenario in enumerate(scenarios) for n in range(len(scenario.stages))]
    if not choices or "soils.json" not in names():
        raise unreadable("this is not a D-Stability model: it has no stages, or no soils")
    labels = [
        " / ".join(dict.fromkeys(filter(None, (scenarios[k].label, scenarios[k].stages[n].label))))
        for k, n in choices
    ]
    info = documents.project()
    about = ", ".join(filter(None, (info.name, info.cross_section)))

    @lru_cache(maxsize=1)
    def first_stages(scenario: int, count: int | None) -> list[ImportedStage]:
        return read_stages(documents, scenarios[scenario].stages[:count])

    def convert(index: int, menu: list[str]) -> Draft:
        scenario, number = choices[index]
        stages = first_stages(scenario, number + 1 if is_legacy else None)
        if not stages[number].ground.layers:
            others = f". Its stages are: {'; '.join(menu)}" if menu else ""
            problem = f"the stage '{one_line(labels[index])}' has no soil layers{others}"
            raise CaseError(problem, "degenerate")
        draft = Draft("D-Stability", ": ".join(filter(None, (about, labels[index]))), stages=menu)
        _add_stage(draft, documents, scenarios[scenario], stages, number, is_legacy)
        return draft

    return StagedFile(about, labels, len(scenarios[choices[0][0]].stages) - 1, convert, unread)


def _add_stage(
    draft: Draft,
    documents: Documents,
    scenario: StixScenario,
    stages: list[ImportedStage],
    number: int,
    is_legacy: bool,
) -> None:
    """Fill in a draft from one of a scenario's `stages`."""
    stage, ground = stages[number], stages[number].ground
    up_to_stage = scenario.model_copy(update={"stages": scenario.stages[: number + 1]})
    draft.state_units("m")
    draft.lost += stage.doubts
    if stage.voids:
        voids = quote_names(stage.voids)
        draft.changes.append(f"Left out, for want of weight and strength: {voids}.")
    _add_ground(draft, replace(ground, loads=ground.loads.model_copy(update={"trees": ()})))
    add_earthquake(draft, ground.loads.earthquake)
    _mark_trees_and_reinforcements(draft, documents, stage.record, ground)
    mark_history(draft, stages[: number + 1])
    calculations = (stage.record,) if is_legacy else scenario.calculations
    grounds = [ground] if is_legacy else [stage.ground for stage in stages]
    add_calculations(draft, documents, calculations, grounds, 0 if is_legacy else number)
    mark_unknown(draft, documents, up_to_stage, calculations if stage is stages[-1] else ())


def _add_ground(draft: Draft, ground: StageGround) -> None:
    """Add the loads, the water, and the layers cut into regions of one head and stress history."""
    consolidated = add_loads(draft, ground)
    shares = layer_consolidation(draft, ground)
    heads = HeadFit(ground)
    pieces: list[tuple[StageLayer, shapely.Polygon]] = []
    with_state_point = {point.layer_id for point in ground.state.state_points}
    for layer in sorted(ground.layers, key=lambda layer: -layer.shape.centroid.y):
        parts = outlines.polygons(layer.shape)
        parts = [part for shape in parts for part in heads.cut_at_bends(shape)]
        if layer.soil.has_shansep and layer.id not in with_state_point:
            for line in (line_points(drawn) for drawn in ground.state.state_lines if drawn.points):
                parts = [part for shape in parts for part in split_by_line(shape, line)]
        parts = [part for shape in parts for part in heads.cut_at_outcrops(shape)]
        pieces += [(layer, part) for part in parts]
        problem = "its lines cut the layers into over {limit} pieces, which is the limit"
        check_limit(len(pieces), _MAX_PIECES, problem)
    fitted, error = zones.fit_zones(ground, pieces, consolidated, shares)
    names = _layer_names(ground.layers)
    regions = [(soils.add_soil(draft, z, heads), z.shape, names[z.layer.id]) for z in fitted]
    keys = [{"consolidated": shares.get(zone.layer.id)} for zone in fitted]
    outlines.add_regions(draft, regions, keys)
    draft.water = heads.water_keys()

    for layer in ground.layers:
        soils.warn_of_heaped_fluid(draft, ground, layer)
    if any("minimum_strength" in keys for keys in draft.materials.values()):
        draft.changes.append(
            "SHANSEP soil at the surface has a minimum_strength: that at an effective stress of "
            f"{soils.SURFACE_STRESS:g} kPa, a few centimetres down."
        )
    if error > 1e-3 or len(fitted) > len(pieces):
        (draft.lost if error > zones.MAX_ERROR else draft.changes).append(
            "The yield stress varies within layers, by earlier stages, state lines or loads. Each "
            f"of {len(fitted)} zones has one POP or OCR instead, fitted to this stage's water and "
            f"loads. Near the slope, the undrained strength is out by {100 * error:.1f}% (rms)."
        )
    if heads.error > 1e-3:
        (draft.lost if heads.error > _MAX_HEAD_ERROR else draft.changes).append(
            "Heads are interpolated from each region's top to its bottom, not between reference "
            f"lines. In the worst region they are out by {heads.error:.3f} m (rms)."
        )


def _layer_names(layers: list[StageLayer]) -> dict[str, str]:
    """Return each layer's label by its id, with its soil's name if other layers share the label."""
    labels = {layer.id: one_line(layer.label) for layer in layers}
    uses = Counter(labels.values())
    for layer in layers:
        if (label := labels[layer.id]) and uses[label] > 1:
            labels[layer.id] = f"{label}, {one_line(layer.soil.name or layer.soil.code, 44)}"
    return labels


def _mark_trees_and_reinforcements(
    draft: Draft, documents: Documents, stage: StixStage, ground: StageGround
) -> None:
    if trees := [tree for tree in ground.loads.trees if tree.force != 0]:
        at = ", ".join(f"{tree.location.x:g}" for tree in trees[:8] if tree.location)
        draft.lost.append(f"The wind on {pluralise(len(trees), 'tree')}{at and f', at x = {at}'}.")
    drawn = documents.find("reinforcements", stage.reinforcements_id, Reinforcements)
    kinds = {"geotextile": drawn.geotextiles, "nail": drawn.nails}
    kinds["forbidden line"] = drawn.forbidden_lines
    draft.lost += [f"{pluralise(len(items), name)}." for name, items in kinds.items() if items]


def layer_consolidation(draft: Draft, ground: StageGround) -> dict[str, bool | float]:
    """Return each layer's `consolidated`: the least degree of any SHANSEP soil under its weight."""
    undrained = [layer.id for layer in ground.layers if layer.soil.has_shansep]
    names = {layer.id: layer.label or layer.soil.name for layer in ground.layers if undrained}
    shares: dict[str, bool | float] = dict.fromkeys(names, True)
    for load in (load for load in ground.loads.layer_loads if load.layer_id in names):
        if (least := max(min(map(load.degree, undrained)), 0.0)) < shares[load.layer_id]:
            shares[load.layer_id] = least
            draft.changes.append(
                f"Under the weight of '{names[load.layer_id]}', all SHANSEP soil takes the least "
                f"of its layers' degrees of consolidation, {least:.0%}."
            )
    is_drained = np.array([*(layer.soil.below != "Su" for layer in ground.layers), False])
    x, z = ground.samples[:, is_drained[ground.layer_at(*ground.samples)]]
    fills = [layer for layer in ground.layers if (ground.fill_excess(layer, x, z) > 1e-6).any()]
    if fill_names := quote_names([layer.label or layer.soil.name for layer in fills]):
        draft.lost.append(
            f"The excess pore pressure in drained soil under the weight of {fill_names}. The "
            "case takes that soil to have consolidated, which makes it stronger."
        )
    return shares


def add_loads(draft: Draft, ground: StageGround) -> list[schema.UniformLoad]:
    """Add the loads, and return those under which all the undrained soil has consolidated."""
    consolidated = []
    left, _, right, _ = ground.body.bounds
    x, z = ground.samples[:, ground.samples[1] < ground.phreatic(ground.samples[0])]
    wet_layers = ground.layer_at(x, z)
    has_shansep = any(layer.soil.has_shansep for layer in ground.layers)
    for load in (load for load in ground.loads.uniform_loads if load.magnitude):
        name = f"The load of {load.magnitude:g} from x = {load.start:g} to {load.end:g}"
        at = np.clip(sorted((load.start, load.end)), left, right)
        inside = at + 1e-9 * (right - left) * np.array([1, -1])
        ends = np.column_stack([at, ground.surface(inside)])
        placed = convert_pressure(ground.body, ends, (load.magnitude,) * 2, in_plan=True)
        if not placed:
            draft.lost.append(f"{name}: {OFF_SURFACE}")
            continue
        below = [ground.layers[n] for n in np.unique(wet_layers[ground.influence(load, x, z) > 0])]
        slow = [layer.soil for layer in below if load.degree(layer.id) < 1]  # still consolidating
        if drained := {soil.name: None for soil in slow if soil.below != "Su"}:
            draft.lost.append(f"{name} leaves excess pore pressure in {quote_names(drained)}.")
        if adds_strength := has_shansep and all(soil.below != "Su" for soil in slow):
            consolidated.append(load)
        if load.spread and adds_strength:
            draft.changes.append(
                f"{name} adds undrained strength straight below it, with no spread."
            )
        flag = {"consolidated": adds_strength or None}
        draft.loads += [{"name": one_line(load.label)} | keys | flag for keys in placed]
    for force in (force for force in ground.loads.line_loads if force.magnitude):
        at_point = (force.location.x, force.location.z)
        name = f"The line load of {force.magnitude:g} at {format_point(*at_point)}"
        if force.angle:
            draft.lost.append(f"{name}, at {force.angle:g} degrees to the vertical.")
            continue
        add_line_load(draft, ground.body, at_point, force.magnitude, label=one_line(force.label))
        below = [ground.layers[n] for n in np.unique(wet_layers)]
        if any(layer.soil.below != "Su" and force.degree(layer.id) < 1 for layer in below):
            draft.lost.append(f"{name} leaves excess pore pressure in drained soil.")
        if has_shansep:
            draft.changes.append(f"{name} adds no undrained strength.")
    return consolidated


def add_earthquake(draft: Draft, quake: schema.Earthquake) -> None:
    if not quake.is_enabled:
        return
    kh, kv = abs(quake.horizontal_factor), quake.vertical_factor
    draft.tables["seismic"] = {"kh": kh or None, "kv": kv or None}
    if kv:
        draft.lost.append(
            f"The sense of the earthquake's vertical factor: seismic.kv = {kv:g} keeps the file's "
            "sign, and a positive one adds to gravity. Try both."
        )
    if kv and any(entry.degree < 100 for entry in quake.consolidations):
        draft.lost.append("The excess pore pressure from the earthquake.")
    if quake.free_water_factor:
        draft.lost.append(f"The earthquake's free water factor of {quake.free_water_factor:g}.")
