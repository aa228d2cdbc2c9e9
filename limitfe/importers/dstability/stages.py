"""The stages of a D-Stability scenario, each read as ground, with what is in doubt about it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError
from limitfe.importers import outlines
from limitfe.importers.draft import Draft, listed, one_line, place
from limitfe.importers.dstability import file
from limitfe.importers.dstability.soils import is_void
from limitfe.importers.dstability.stresses import ROUNDING, Ground, Layer, line_of
from limitfe.importers.outlines import level

_HEAD = 0.1  # metres: a smaller doubt about a head is let pass


@dataclass(frozen=True)
class Stage:
    """A stage, with sentences on what its ground lacks."""

    record: file.Stage
    ground: Ground
    doubts: list[str]  # about its stresses
    voids: list[str]  # layers that are left out


def read_stages(
    documents: file.Documents, records: Sequence[file.Stage], soils: file.Soils
) -> list[Stage]:
    """Read stages in order. One whose stresses are in doubt leaves no yield stress to the next."""
    stages, before = [], None
    for record in records:
        find = documents.find
        decorations = find("decorations", record.decorations_id, file.Decorations)
        layers = _read_layers(documents, record, soils, decorations.excavations)
        has_lines = record.water_definition_type == "WaterLines"
        ground = Ground(
            [layer for layer in layers if not is_void(layer.soil)],
            find("waternets", record.waternet_id if has_lines else "", file.Waternet),
            find("loads", record.loads_id, file.Loads),
            find("states", record.state_id, file.State),
            before,
        )
        drawn = {layer.id for layer in find("geometries", record.geometry_id, file.Geometry).layers}
        doubts = [
            f"The elevation '{one_line(fill.label)}': it is not among the stage's layers."
            for fill in (*decorations.elevations, *decorations.berms)
            if fill.points and fill.added_layer_id not in drawn
        ]
        if not has_lines:
            doubts.append("The pore pressures, which come from a water mesh. They are left out.")
        doubts += _water_doubts(ground) if ground.layers else []
        voids = [layer.label or layer.soil.name for layer in layers if is_void(layer.soil)]
        stages.append(Stage(record, ground, doubts, voids))
        if not doubts:
            before = ground if ground.layers else None
    return stages


def _read_layers(
    documents: file.Documents, stage: file.Stage, soils: file.Soils, pits: Sequence[file.Line]
) -> list[Layer]:
    drawn = documents.find("geometries", stage.geometry_id, file.Geometry).layers
    outlines.check_count(sum(len(line.points) for line in (*drawn, *pits)))
    sky = 1 + max((point.z for line in (*drawn, *pits) for point in line.points), default=0)
    dug = shapely.union_all([outlines.beyond(line_of(pit), sky) for pit in pits if pit.points])
    filling = documents.find("soillayers", stage.soil_layers_id, file.SoilLayers).soil_layers
    soil_ids = {one.layer_id: one.soil_id for one in filling}
    known, layers = {soil.id: soil for soil in soils.soils}, []
    for layer in drawn:
        name = f"the layer '{one_line(layer.label or layer.id)}'"
        if (soil := known.get(soil_ids.get(layer.id, ""))) is None:
            raise CaseError(f"{name} has no soil")
        if len(layer.points) < 3:
            raise CaseError(f"{name} has fewer than three points")
        outline = shapely.Polygon(layer.xz)
        shape = shapely.union_all(outlines.polygons(shapely.make_valid(outline)))
        if abs(shape.area - outline.area) > 1e-6 * shape.area:
            raise CaseError(f"the outline of {name} crosses itself")
        layers.append(Layer(layer.id, layer.label, soil, shape))
    return _cut_out(layers, dug)


def _cut_out(layers: list[Layer], dug: shapely.Geometry) -> list[Layer]:
    """The layers without what is dug away, or the layers that lie inside them."""
    kept = []
    for layer in layers:
        shape = layer.shape
        for other in (
            one for one in layers if one is not layer and one.shape.area <= layer.shape.area
        ):
            shared = other.shape.intersection(layer.shape)
            if other.shape.area < layer.shape.area and shared.area > 0.999 * other.shape.area:
                shape = shape.difference(other.shape)
            elif outlines.thickness(shared) > ROUNDING:
                raise CaseError(f"the layers {listed([layer.label, other.label])} overlap")
        parts = outlines.polygons(shape if dug.is_empty else shape.difference(dug))
        if parts := [part for part in parts if outlines.thickness(part) > ROUNDING]:
            kept.append(replace(layer, shape=shapely.MultiPolygon(parts)))
    return kept


def _water_doubts(ground: Ground) -> Iterator[str]:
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
        z = level(reference, x)
        is_dry = (z > ground.phreatic(x) + _HEAD) & (z < ground.surface(x) - _HEAD)
        pressure = (np.max([level(head, x) for head in heads], axis=0) - z) * is_dry
        if pressure[worst := pressure.argmax()] > _HEAD:
            yield (
                f"A pressure head of {pressure[worst]:.2g} m at {place(x[worst], z[worst])}, on a "
                "reference line above the phreatic line. The ground there is taken to be dry."
            )


def add_history(draft: Draft, stages: list[Stage]) -> None:
    """List what is in doubt about the last stage's yield stress, back to the stages that set it."""
    chosen = stages[-1].ground
    x, z = chosen.samples[:, chosen.is_undrained(*chosen.samples)]
    for number, stage in reversed(list(enumerate(stages, start=1))):
        ground = stage.ground
        if not (len(x) and ground.layers):
            return
        name = f"In stage '{one_line(stage.record.label or str(number))}'"
        draft.changes += [f"{name}, {change}" for change in _state_readings(ground)]
        if ground is not chosen:
            lead = f"{name}, which sets the yield stress"
            draft.lost += [f"{lead}: {doubt[0].lower()}{doubt[1:]}" for doubt in stage.doubts]
            if ground.loads.earthquake.is_enabled and ground.loads.earthquake.vertical_factor:
                draft.lost.append(f"{lead}: the earthquake's vertical factor.")
            draft.changes += [f"{lead}, {change}" for change in _memories(ground, chosen, x, z)]
        is_open = np.isnan(ground.stated(x, z, 0 * x)[0]) & (ground.layer_at(x, z) >= 0)
        x, z = x[is_open], z[is_open]


def _state_readings(ground: Ground) -> Iterator[str]:
    """The choices made where D-Stability's own rule for a state is not known."""
    left, _, right, _ = ground.body.bounds
    points, lines = ground.state.state_points, ground.state.state_lines
    ends = [line_of(line)[[0, -1], 0] for line in lines if line.points and line.values]
    if any(first > left + ROUNDING or last < right - ROUNDING for first, last in ends):
        yield "a state line ends inside the section. Beyond, it counts only where it weakens."
    ids = [point.layer_id for point in points]
    if set(ids) - {layer.id for layer in ground.layers}:
        yield "a state point belongs to no layer, and is left out."
    if len(set(ids)) < len(ids):
        yield "a layer has several state points, and takes the least yield stress."
    if any(point.stress.state_type == "Ocr" and point.stress.ocr > 1 for point in points):
        yield "the OCR of a state point is taken to hold throughout its layer."


def _memories(earlier: Ground, chosen: Ground, x: Floats, z: Floats) -> Iterator[str]:
    """The choices made in carrying an earlier stage's stresses to some points of the chosen."""
    if any(load.spread for load in earlier.surcharges):
        yield "a load is taken to spread evenly, at its angle from the vertical on both sides."
    if any(load.magnitude for load in earlier.loads.line_loads):
        yield "a line load is taken to add nothing to it."
    then, now = (
        np.array([*(layer.soil.id for layer in ground.layers), ""])[ground.layer_at(x, z)]
        for ground in (earlier, chosen)
    )
    if (replaced := (then != now) & (then != "")).any():
        at = place(x[replaced][0], z[replaced][0])
        yield f"there is another soil at {at}, whose yield stress the new soil inherits."
