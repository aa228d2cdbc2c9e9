"""The stages of a D-Stability scenario, each read as ground, with what is in doubt about it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError
from limitfe.importers import outlines
from limitfe.importers.draft import Draft
from limitfe.importers.dstability import schema
from limitfe.importers.dstability.schema import Documents, StixLine, StixStage
from limitfe.importers.dstability.soils import is_void
from limitfe.importers.dstability.stresses import ROUNDING, StageGround, StageLayer, line_points
from limitfe.importers.outlines import height_at
from limitfe.importers.wording import format_point, one_line, quote_names

_HEAD_TOLERANCE = 0.1  # metres: a smaller doubt about a head is ignored


@dataclass(frozen=True)
class ImportedStage:
    """A stage, with sentences on what its ground lacks."""

    record: StixStage
    ground: StageGround
    doubts: list[str]  # about its stresses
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
        ground = StageGround(
            [layer for layer in layers if not is_void(layer.soil)],
            find("waternets", record.waternet_id if has_lines else "", schema.Waternet),
            find("loads", record.loads_id, schema.StixLoads),
            find("states", record.state_id, schema.StixState),
            previous,
        )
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


def _assumed_history(
    earlier: StageGround, chosen: StageGround, x: Floats, z: Floats
) -> Iterator[str]:
    """Yield the assumptions made in carrying an earlier stage's stresses to some points."""
    if any(load.spread for load in earlier.surcharges):
        yield "a load is taken to spread evenly, at its angle from the vertical on both sides."
    if any(load.magnitude for load in earlier.loads.line_loads):
        yield "a line load is taken to add nothing to it."
    old_soil, new_soil = (
        np.array([*(layer.soil.id for layer in ground.layers), ""])[ground.layer_at(x, z)]
        for ground in (earlier, chosen)
    )
    if (replaced := (old_soil != new_soil) & (old_soil != "")).any():
        at = format_point(x[replaced][0], z[replaced][0])
        yield f"there is another soil at {at}, whose yield stress the new soil inherits."
