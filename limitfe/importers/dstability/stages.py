"""Read a D-Stability scenario's stages, and list what is uncertain or unknown in them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError
from limitfe.importers import outlines
from limitfe.importers.draft import Draft
from limitfe.importers.dstability import schema
from limitfe.importers.dstability.schema import (
    Calculation,
    Documents,
    StixLine,
    StixRecord,
    StixScenario,
    StixStage,
)
from limitfe.importers.dstability.soils import is_void
from limitfe.importers.dstability.stresses import ROUNDING, StageGround, StageLayer, line_points
from limitfe.importers.outlines import height_at
from limitfe.importers.wording import format_point, one_line, quote_names

_HEAD_TOLERANCE = 0.1  # metres: a smaller doubt about a head is ignored
_KNOWN_VERSIONS = ("1", "2")  # of a document's content
_LABEL_KEYS = ("Id", "Label", "Notes", "ContentVersion")
_UNSET = (None, 0, "", "NaN", "None")  # 0 is false too
# Each stage's documents: the field that names one, and its record.
_STAGE_DOCUMENTS: dict[str, tuple[str, type[StixRecord]]] = {
    "geometries": ("geometry_id", schema.StixGeometry),
    "soillayers": ("soil_layers_id", schema.SoilLayers),
    "decorations": ("decorations_id", schema.Decorations),
    "waternets": ("waternet_id", schema.Waternet),
    "states": ("state_id", schema.StixState),
    "loads": ("loads_id", schema.StixLoads),
    "reinforcements": ("reinforcements_id", schema.Reinforcements),
}
_OTHER_DOCUMENTS = ("scenarios", "stages", "calculationsettings", "soils.json", "projectinfo.json")
_IGNORED = (
    "results",  # output
    "soilvisualizations.json",  # colours
    "soilcorrelations.json",  # for probabilistic calculations
    "statecorrelations",
    "waternetcreatorsettings",  # the lines that they made are in the waternet
    "watermeshes",  # a stage that uses one is marked
    "nailpropertiesforsoils.json",  # a nail is marked
)


@dataclass(frozen=True)
class ImportedStage:
    """A stage, with a sentence on each part of it that is not carried over."""

    record: StixStage
    ground: StageGround
    doubts: list[str]  # what makes its stresses uncertain
    voids: list[str]  # layers that are left out


def read_stages(documents: Documents, records: Sequence[StixStage]) -> list[ImportedStage]:
    """Read stages in order. One whose stresses are in doubt leaves no yield stress to the next."""
    soils, find = documents.read("soils.json", schema.Soils), documents.find
    stages, previous = [], None
    for record in records:
        decorations = find("decorations", record.decorations_id, schema.Decorations)
        drawn = find("geometries", record.geometry_id, schema.StixGeometry).layers
        excavated = _excavated_area(drawn, decorations.excavations)
        assigned = find("soillayers", record.soil_layers_id, schema.SoilLayers)
        layers = _cut_out(_read_layers(drawn, assigned, soils), excavated)
        has_lines = record.water_definition_type == "WaterLines"
        water = find("waternets", record.waternet_id if has_lines else "", schema.Waternet)
        loads = find("loads", record.loads_id, schema.StixLoads)
        state = find("states", record.state_id, schema.StixState)
        solid = [layer for layer in layers if not is_void(layer.soil)]
        ground = StageGround(solid, water, loads, state, previous)
        doubts = [
            f"The elevation '{one_line(fill.label)}': it is not among the stage's layers."
            for fill in (*decorations.elevations, *decorations.berms)
            if fill.points and fill.added_layer_id not in (layer.id for layer in drawn)
        ]
        if not has_lines:
            doubts.append("The pore pressures, which come from a water mesh. They are left out.")
        doubts += _water_doubts(ground) if ground.layers else []
        voids = [layer.label or layer.soil.name for layer in layers if is_void(layer.soil)]
        stages.append(ImportedStage(record, ground, doubts, voids))
        if not doubts:
            previous = ground if ground.layers else None
    return stages


def _excavated_area(layers: Sequence[StixLine], cuts: Sequence[StixLine]) -> shapely.Geometry:
    heights = [point.z for line in (*layers, *cuts) for point in line.points]
    outlines.check_vertex_count(len(heights))
    top, lines = 1 + max(heights, default=0), [line_points(cut) for cut in cuts if cut.points]
    return shapely.union_all([outlines.area_to_level(line, top) for line in lines])


def _read_layers(
    drawn: Sequence[StixLine], assigned: schema.SoilLayers, soils: schema.Soils
) -> list[StageLayer]:
    soil_ids = {entry.layer_id: entry.soil_id for entry in assigned.soil_layers}
    known, layers = {soil.id: soil for soil in soils.soils}, []
    for layer in drawn:
        name = f"the layer '{one_line(layer.label or layer.id)}'"
        if (soil := known.get(soil_ids.get(layer.id, ""))) is None:
            raise CaseError(f"{name} has no soil", "missing_key")
        if len(layer.points) < 3:
            raise CaseError(f"{name} has fewer than three points", "degenerate")
        shape = outlines.fill_ring(layer.xz)
        if abs(shape.area - shapely.Polygon(layer.xz).area) > 1e-6 * shape.area:
            raise CaseError(f"the outline of {name} crosses itself", "self_crossing")
        layers.append(StageLayer(layer.id, layer.label, soil, shape))
    return layers


def _cut_out(layers: list[StageLayer], excavated: shapely.Geometry) -> list[StageLayer]:
    """Remove from each layer what is excavated, and the layers that lie inside it."""
    kept = []
    for layer in layers:
        shape = layer.shape
        for other in layers:
            if other is layer or other.shape.area > layer.shape.area:
                continue
            shared = other.shape.intersection(layer.shape)
            if other.shape.area < layer.shape.area and shared.area > 0.999 * other.shape.area:
                shape = shape.difference(other.shape)
            elif outlines.thickness(shared) > ROUNDING:
                problem = f"the layers {quote_names([layer.label, other.label])} overlap"
                raise CaseError(problem, "overlap")
        parts = outlines.polygons(shape if excavated.is_empty else shape.difference(excavated))
        if parts := [part for part in parts if outlines.thickness(part) > ROUNDING]:
            kept.append(replace(layer, shape=shapely.MultiPolygon(parts)))
    return kept


def _water_doubts(ground: StageGround) -> Iterator[str]:
    """Yield a sentence for each part of the waternet that the case cannot follow."""
    water = ground.water
    if ground.table is None:
        if ground.heads or water.phreatic_line_id:
            yield "The head lines: there is no phreatic line, so the ground is taken to be dry."
        return
    for line in water.reference_lines:
        if {line.top_head_line_id, line.bottom_head_line_id} - {"", *ground.heads}:
            yield f"The head at the reference line '{one_line(line.label)}': its line is missing."
    x = np.arange(ground.body.bounds[0] + ground.step / 2, ground.body.bounds[2], ground.step)
    for reference, *heads in ground.references:
        z, table, surface = height_at(reference, x), ground.phreatic(x), ground.surface(x)
        is_dry = (z > table + _HEAD_TOLERANCE) & (z < surface - _HEAD_TOLERANCE)
        pressure = (np.max([height_at(head, x) for head in heads], axis=0) - z) * is_dry
        if pressure[worst := pressure.argmax()] > _HEAD_TOLERANCE:
            at = format_point(x[worst], z[worst])
            yield (
                f"A pressure head of {pressure[worst]:.2g} m at {at}, on a reference line above "
                "the phreatic line. The ground there is taken to be dry."
            )


def mark_history(draft: Draft, stages: list[ImportedStage]) -> None:
    """List what is in doubt about the last stage's yield stress, back to the stages that set it."""
    chosen = stages[-1].ground
    x, z = chosen.samples[:, chosen.is_undrained(*chosen.samples)]
    for number, stage in reversed(list(enumerate(stages, start=1))):
        ground = stage.ground
        if not (len(x) and ground.layers):
            return
        name = f"In stage '{one_line(stage.record.label or str(number))}'"
        draft.changes += [f"{name}, {change}" for change in _state_assumptions(ground)]
        if ground is not chosen:
            lead = f"{name}, which sets the yield stress"
            draft.lost += [f"{lead}: {doubt[0].lower()}{doubt[1:]}" for doubt in stage.doubts]
            if ground.loads.earthquake.is_enabled and ground.loads.earthquake.vertical_factor:
                draft.lost.append(f"{lead}: the earthquake's vertical factor.")
            draft.changes += [f"{lead}, {text}" for text in _assumed_history(ground, chosen, x, z)]
        is_inherited = np.isnan(ground.stated_yield_stress(x, z, 0 * x)[0])
        is_inherited &= ground.layer_at(x, z) >= 0
        x, z = x[is_inherited], z[is_inherited]


def _state_assumptions(ground: StageGround) -> Iterator[str]:
    """Yield the assumptions made where D-Stability's own rule for a state is not known."""
    left, _, right, _ = ground.body.bounds
    points, lines = ground.state.state_points, ground.state.state_lines
    ends = [line_points(line)[[0, -1], 0] for line in lines if line.points and line.values]
    if any(first > left + ROUNDING or last < right - ROUNDING for first, last in ends):
        yield "a state line ends inside the section. Beyond, it counts only where it weakens."
    ids = [point.layer_id for point in points]
    if set(ids) - {layer.id for layer in ground.layers}:
        yield "a state point belongs to no layer, and is left out."
    if len(set(ids)) < len(ids):
        yield "a layer has several state points, and takes the least yield stress."
    if any(point.stress.state_type == "Ocr" and point.stress.ocr > 1 for point in points):
        yield "the OCR of a state point is taken to hold throughout its layer."


def _assumed_history(past: StageGround, chosen: StageGround, x: Floats, z: Floats) -> Iterator[str]:
    """Yield the assumptions made in carrying an earlier stage's stresses to some points."""
    if any(load.spread for load in past.surcharges):
        yield "a load is taken to spread evenly, at its angle from the vertical on both sides."
    if any(load.magnitude for load in past.loads.line_loads):
        yield "a line load is taken to add nothing to it."
    old_soil, new_soil = (
        np.array([*(layer.soil.id for layer in ground.layers), ""])[ground.layer_at(x, z)]
        for ground in (past, chosen)
    )
    if (replaced := (old_soil != new_soil) & (old_soil != "")).any():
        at = format_point(x[replaced][0], z[replaced][0])
        yield f"there is another soil at {at}, whose yield stress the new soil inherits."


def mark_unknown(
    draft: Draft, documents: Documents, scenario: StixScenario, calculations: Sequence[Calculation]
) -> None:
    """Mark each unknown key that is set, in a scenario's stages and in all that they refer to."""
    unknown_ids = _mark_documents(draft, documents)
    for name, record in _relevant_records(documents, scenario, calculations):
        for key, value in dict(_unknown_keys(record, unknown_ids)).items():
            shown = "" if isinstance(value, dict | list) else f" = {one_line(str(value), 30)}"
            where = f"{one_line(key, 90)}{shown} in {one_line(name)}"
            draft.lost.append(f"{where}, which limitfe does not know.")


def _relevant_records(
    documents: Documents, scenario: StixScenario, calculations: Sequence[Calculation]
) -> Iterator[tuple[str, StixRecord]]:
    """Yield each record that can affect a scenario's last stage, with a name for messages."""
    yield "the scenario", scenario
    parts = [
        (folder, getattr(stage, field), kind)
        for stage in scenario.stages
        for folder, (field, kind) in _STAGE_DOCUMENTS.items()
        if folder != "waternets" or stage.water_definition_type == "WaterLines"
    ]
    settings = (calculation.calculation_settings_id for calculation in calculations)
    parts += [("calculationsettings", key, schema.StixSettings) for key in settings]
    used: set[str] = set()
    for folder, key, kind in parts:
        if key:
            name = documents.name_of(folder, key)
            yield name, (record := documents.read(name, kind))
            if isinstance(record, schema.SoilLayers):
                used |= {layer.soil_id for layer in record.soil_layers}
    soils = documents.read("soils.json", schema.Soils)
    yield "soils.json", soils.model_copy(update={"soils": ()})
    yield from ((f"the soil '{s.name or s.code}'", s) for s in soils.soils if s.id in used)
    yield "projectinfo.json", documents.project()


def _unknown_keys(record: StixRecord, ids: set[str], path: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the dotted path and the value of each unknown key that is set, at any depth."""
    for key, value in (record.model_extra or {}).items():
        is_newer = key == "ContentVersion" and str(value) not in _KNOWN_VERSIONS
        if key.endswith("Id") and str(value) in ids:  # its document is marked, if it holds anything
            continue
        if is_newer or (key not in (*_LABEL_KEYS, *record.ignored_keys.split()) and _is_set(value)):
            yield path + key, value
    for name, field in type(record).model_fields.items():
        value = getattr(record, name)
        for part in value if isinstance(value, tuple) else [value]:
            if isinstance(part, StixRecord):
                yield from _unknown_keys(part, ids, f"{path}{field.alias}.")


def _is_set(value: Any) -> bool:
    """Tell whether a value holds anything but names, zeros and empty lists."""
    if isinstance(value, dict):
        return any(_is_set(part) for key, part in value.items() if key not in _LABEL_KEYS)
    return bool(value) if isinstance(value, list) else value not in _UNSET


def _mark_documents(draft: Draft, documents: Documents) -> set[str]:
    """Mark the documents of unknown kinds that hold anything. Return the ids of them all."""
    ids, marked = set(), []
    for name in documents.archive.names(end=".json"):
        if name.partition("/")[0] in (*_STAGE_DOCUMENTS, *_OTHER_DOCUMENTS, *_IGNORED):
            continue
        try:
            record = documents.read(name, StixRecord)
        except CaseError:
            marked.append(name)
            continue
        ids.add(record.id)
        if _is_set(record.model_extra):
            marked.append(name)
    if names := quote_names(marked):
        draft.lost.append(f"All that is in {names}, of a kind that limitfe does not know.")
    return ids
