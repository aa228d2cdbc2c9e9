"""A stage of a D-Stability model as a case."""

from dataclasses import replace

import shapely

from limitfe.case.diagnostics import CaseError
from limitfe.importers import outlines
from limitfe.importers.draft import UNIT_SYSTEMS, Draft, check_limit, choose_stage
from limitfe.importers.dstability import loads, soils, zones
from limitfe.importers.dstability.heads import HeadFit, split_by_line
from limitfe.importers.dstability.schema import Documents, Reinforcements, StixScenario, StixStage
from limitfe.importers.dstability.stages import mark_history, read_stages
from limitfe.importers.dstability.stored_results import add_calculations
from limitfe.importers.dstability.stresses import StageGround, StageLayer, line_points
from limitfe.importers.dstability.unknown_keys import mark_unknown
from limitfe.importers.wording import one_line, pluralise, quote_names

_MAX_PIECES = 300
_MAX_HEAD_ERROR = 0.1  # metres: a greater one could change the answer


def convert_dstability(data: bytes, wanted: str | None) -> Draft:
    """Convert the stage that is `wanted`: by default, the last of the first scenario."""
    documents = Documents(data)
    names = documents.archive.names
    scenarios = [documents.read(name, StixScenario) for name in names("scenarios/", ".json")]
    if is_legacy := not scenarios:  # before release 2023, a file had only stages
        records = (documents.read(name, StixStage) for name in names("stages/", ".json")[:40])
        scenarios = [StixScenario.model_construct(stages=tuple(records))]
    choices = [(scenario, n) for scenario in scenarios for n in range(len(scenario.stages))]
    if not choices or "soils.json" not in names():
        problem = "this is not a D-Stability model: it has no stages, or no soils"
        raise CaseError(problem, "unreadable")
    labels = [
        " / ".join(dict.fromkeys(filter(None, (scenario.label, scenario.stages[number].label))))
        for scenario, number in choices
    ]
    chosen, menu = choose_stage(labels, wanted, default=len(choices[0][0].stages) - 1)
    scenario, number = choices[chosen]
    up_to_stage = scenario.model_copy(update={"stages": scenario.stages[: number + 1]})
    stages = read_stages(documents, (up_to_stage if is_legacy else scenario).stages)
    stage, ground = stages[number], stages[number].ground
    if not ground.layers:
        others = f". Its stages are: {'; '.join(menu)}" if menu else ""
        problem = f"the stage '{one_line(labels[chosen])}' has no soil layers{others}"
        raise CaseError(problem, "degenerate")

    info = documents.project()
    about = ", ".join(filter(None, (info.name, info.cross_section)))
    title = ": ".join(filter(None, (about, labels[chosen])))
    draft = Draft("D-Stability", title, UNIT_SYSTEMS["m"], stages=menu)
    draft.lost += stage.doubts
    if stage.voids:
        voids = quote_names(stage.voids)
        draft.changes.append(f"Left out, for want of weight and strength: {voids}.")
    _add_ground(draft, replace(ground, loads=ground.loads.model_copy(update={"trees": ()})))
    loads.add_earthquake(draft, ground.loads.earthquake)
    loads.mark_trees(draft, ground)
    _mark_reinforcements(draft, documents, stage.record)
    mark_history(draft, stages[: number + 1])
    calculations = (stage.record,) if is_legacy else scenario.calculations
    grounds = [ground] if is_legacy else [stage.ground for stage in stages]
    add_calculations(draft, documents, calculations, grounds, 0 if is_legacy else number)
    mark_unknown(draft, documents, up_to_stage, calculations if stage is stages[-1] else ())
    return draft


def _add_ground(draft: Draft, ground: StageGround) -> None:
    """Add the loads, the water, and the layers cut into regions of one head and stress history."""
    consolidated = loads.add_loads(draft, ground)
    shares = loads.layer_consolidation(draft, ground)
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
    regions = []
    for zone in fitted:
        material, label = soils.add_soil(draft, zone, heads), zone.layer.label
        regions.append((material, zone.shape, label and f"Layer {label}"))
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


def _mark_reinforcements(draft: Draft, documents: Documents, stage: StixStage) -> None:
    drawn = documents.find("reinforcements", stage.reinforcements_id, Reinforcements)
    kinds = {"geotextile": drawn.geotextiles, "nail": drawn.nails}
    kinds["forbidden line"] = drawn.forbidden_lines
    draft.lost += [f"{pluralise(len(items), name)}." for name, items in kinds.items() if items]
