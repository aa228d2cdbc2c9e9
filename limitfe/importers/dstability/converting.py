"""A stage of a D-Stability model as a case."""

from dataclasses import replace

import shapely

from limitfe.case.diagnostics import CaseError
from limitfe.importers import outlines
from limitfe.importers.draft import SYSTEMS, Draft, choose, counted, listed, one_line
from limitfe.importers.dstability import file, loads, results
from limitfe.importers.dstability import heads as stix_heads
from limitfe.importers.dstability import keys as stix_keys
from limitfe.importers.dstability import soils as stix_soils
from limitfe.importers.dstability import stages as stix_stages
from limitfe.importers.dstability import zones as stix_zones
from limitfe.importers.dstability.stresses import Ground, Layer, line_of

_PIECES = 300
_HEAD_ERROR = 0.1  # metres: a greater one could change the answer


def convert(data: bytes, wanted: str | None) -> Draft:
    documents = file.Documents(data)
    names = documents.archive.names
    scenarios = [documents.read(name, file.Scenario) for name in names("scenarios/", ".json")]
    if early := not scenarios:
        records = [documents.read(name, file.Stage) for name in names("stages/", ".json")[:40]]
        scenarios = [file.Scenario.model_construct(stages=tuple(records))]
    choices = [(one, number) for one in scenarios for number in range(len(one.stages))]
    if not choices or "soils.json" not in names():
        raise CaseError("this is not a D-Stability model: it has no stages, or no soils")
    labels = [
        " / ".join(dict.fromkeys(filter(None, (one.label, one.stages[number].label))))
        for one, number in choices
    ]
    chosen, menu = choose(labels, wanted, default=len(choices[0][0].stages) - 1)
    scenario, number = choices[chosen]
    soils = documents.read("soils.json", file.Soils)
    so_far = scenario.model_copy(update={"stages": scenario.stages[: number + 1]})
    stages = stix_stages.read_stages(documents, (so_far if early else scenario).stages, soils)
    stage, ground = stages[number], stages[number].ground
    if not ground.layers:
        others = f". Its stages are: {'; '.join(menu)}" if menu else ""
        raise CaseError(f"the stage '{one_line(labels[chosen])}' has no soil layers{others}")

    has_info = "projectinfo.json" in names()
    info = documents.read("projectinfo.json", file.Project) if has_info else file.Project()
    about = ", ".join(filter(None, (info.name, info.cross_section)))
    title = ": ".join(filter(None, (about, labels[chosen])))
    draft = Draft("D-Stability", title, SYSTEMS["m"], stages=menu)
    draft.lost += stage.doubts
    if stage.voids:
        draft.changes.append(f"Left out, for want of weight and strength: {listed(stage.voids)}.")
    _add_ground(draft, replace(ground, loads=ground.loads.model_copy(update={"trees": ()})))
    loads.add_earthquake(draft, ground.loads.earthquake)
    loads.mark_trees(draft, ground)
    held = documents.find("reinforcements", stage.record.reinforcements_id, file.Reinforcements)
    _mark_reinforcements(draft, held)
    stix_stages.add_history(draft, stages[: number + 1])
    calculations = (stage.record,) if early else scenario.calculations
    grounds = [ground] if early else [stage.ground for stage in stages]
    results.add_calculations(draft, documents, calculations, grounds, 0 if early else number)
    stix_keys.mark_unknown(draft, documents, so_far, calculations if stage is stages[-1] else ())
    return draft


def _add_ground(draft: Draft, ground: Ground) -> None:
    consolidated = loads.add_loads(draft, ground)
    shares = loads.consolidation(draft, ground)
    heads = stix_heads.Heads(ground)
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
    zones, error = stix_zones.zones(ground, soils, consolidated, shares)
    regions = []
    for zone in zones:
        layer = pieces[zone.owner][0]
        head = heads.of(zone.shape, layer.soil.name)
        lies = stix_soils.sides(ground, zone.shape)
        outcrops = bool(heads.outcrop(zone.shape)[1].any())
        material = stix_soils.add_soil(draft, layer.soil, zone.keys, head, lies, outcrops)
        regions.append((material, zone.shape, layer.label and f"Layer {layer.label}"))
    keys = [{"consolidated": shares.get(pieces[zone.owner][0].id)} for zone in zones]
    outlines.add_regions(draft, regions, keys)
    draft.water = heads.table_of_water()

    for layer in ground.layers:
        stix_soils.warn_of_heaped_fluid(draft, ground, layer)
    if any("minimum_strength" in keys for keys in draft.materials.values()):
        draft.changes.append(
            "SHANSEP soil at the surface has a minimum_strength: that at an effective stress of "
            f"{stix_soils.SKIN:g} kPa, a few centimetres down."
        )
    if error > 1e-3 or len(zones) > len(pieces):
        (draft.lost if error > stix_zones.FAIR else draft.changes).append(
            "The yield stress varies within layers, by earlier stages, state lines or loads. Each "
            f"of {len(zones)} zones has one POP or OCR instead, fitted to this stage's water and "
            f"loads. Near the slope, the undrained strength is out by {100 * error:.1f}% (rms)."
        )
    if heads.error > 1e-3:
        (draft.lost if heads.error > _HEAD_ERROR else draft.changes).append(
            "Heads are interpolated from each region's top to its bottom, not between reference "
            f"lines. In the worst region they are out by {heads.error:.3f} m (rms)."
        )


def _mark_reinforcements(draft: Draft, held: file.Reinforcements) -> None:
    for things, name in (
        (held.geotextiles, "geotextile"),
        (held.nails, "nail"),
        (held.forbidden_lines, "forbidden line"),
    ):
        if things:
            draft.lost.append(f"{counted(len(things), name)}.")
