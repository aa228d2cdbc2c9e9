"""The loads of a D-Stability stage, and how far its soil has consolidated under each."""

import numpy as np

from limitfe.importers.draft import REMARK, Draft
from limitfe.importers.dstability import schema
from limitfe.importers.dstability.stresses import StageGround
from limitfe.importers.surface_loads import OFF_SURFACE, add_line_load, convert_pressure
from limitfe.importers.wording import format_point, pluralise, quote_names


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
        draft.loads += [{REMARK: load.label} | keys | flag for keys in placed]
    for force in (force for force in ground.loads.line_loads if force.magnitude):
        at_point = (force.location.x, force.location.z)
        name = f"The line load of {force.magnitude:g} at {format_point(*at_point)}"
        if force.angle:
            draft.lost.append(f"{name}, at {force.angle:g} degrees to the vertical.")
            continue
        add_line_load(draft, ground.body, at_point, force.magnitude)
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


def mark_trees(draft: Draft, ground: StageGround) -> None:
    if trees := [tree for tree in ground.loads.trees if tree.force != 0]:
        at = ", ".join(f"{tree.location.x:g}" for tree in trees[:8] if tree.location)
        draft.lost.append(f"The wind on {pluralise(len(trees), 'tree')}{at and f', at x = {at}'}.")
