"""The loads of a D-Stability stage, and how far its soil has consolidated under each."""

import numpy as np

from limitfe.importers import loads
from limitfe.importers.draft import REMARK, Draft, counted, listed, place
from limitfe.importers.dstability import file
from limitfe.importers.dstability.stresses import Ground


def consolidation(draft: Draft, ground: Ground) -> dict[str, bool | float]:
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
    is_drained = np.array([*(layer.soil.below != "Su" for layer in ground.layers), False])
    x, z = ground.samples[:, is_drained[ground.layer_at(*ground.samples)]]
    if fresh := [
        layer.label or layer.soil.name
        for layer in ground.layers
        if (ground.fill_excess(layer, x, z) > 1e-6).any()
    ]:
        draft.lost.append(
            f"The excess pore pressure in drained soil under the weight of {listed(fresh)}. The "
            "case takes that soil to have consolidated, which makes it stronger."
        )
    return shares


def add_loads(draft: Draft, ground: Ground) -> list[file.UniformLoad]:
    """Add the loads, and return those under which all the undrained soil has consolidated."""
    consolidated = []
    left, _, right, _ = ground.body.bounds
    x, z = ground.samples[:, ground.samples[1] < ground.phreatic(ground.samples[0])]
    wet = ground.layer_at(x, z)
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
        below = [ground.layers[n] for n in np.unique(wet[ground.under(load, x, z) > 0])]
        lagging = [layer for layer in below if load.degree(layer.id) < 1]
        if drained := {one.soil.name: None for one in lagging if one.soil.below != "Su"}:
            draft.lost.append(f"{name} leaves excess pore pressure in {listed(drained)}.")
        if is_carried := undrained and not any(one.soil.below == "Su" for one in lagging):
            consolidated.append(load)
        if load.spread and is_carried:
            draft.changes.append(
                f"{name} adds undrained strength straight below it, with no spread."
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
        below = [ground.layers[n] for n in np.unique(wet)]
        if any(layer.soil.below != "Su" and force.degree(layer.id) < 1 for layer in below):
            draft.lost.append(f"{name} leaves excess pore pressure in drained soil.")
        if undrained:
            draft.changes.append(f"{name} adds no undrained strength.")
    return consolidated


def add_earthquake(draft: Draft, quake: file.Earthquake) -> None:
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


def mark_trees(draft: Draft, ground: Ground) -> None:
    if trees := [tree for tree in ground.loads.trees if tree.force != 0]:
        at = ", ".join(f"{tree.location.x:g}" for tree in trees[:8] if tree.location)
        draft.lost.append(f"The wind on {counted(len(trees), 'tree')}{at and f', at x = {at}'}.")
