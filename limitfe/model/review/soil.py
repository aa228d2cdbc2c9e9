"""Review a case's materials: unused keys, doubtful units, strength models and consolidation."""

from collections.abc import Iterator

import numpy as np
import shapely

from limitfe.arrays import Bools, Ints
from limitfe.case.diagnostics import Diagnostic, no_effect, warning
from limitfe.case.names import entry_keys
from limitfe.case.schema import Case
from limitfe.case.table import fold
from limitfe.case.tables.materials import Material
from limitfe.geometry import planar
from limitfe.geometry.cleaning.mending import Body
from limitfe.geometry.sampling import COARSE
from limitfe.model.assumption import Assumption
from limitfe.model.building.soil import dry_materials, ground_entries, is_kind, stated_consolidation
from limitfe.model.model import Model, Section
from limitfe.model.review import hydraulics

NEAR_UPLIFT = 1.2  # a smaller factor against it is worth a warning
STEEP_EXIT = 0.5  # a greater exit gradient is worth a warning
# The tallest column that the weakest intact rock carries: 0.25 MPa over 27 kN/m3, in metres. In
# feet it is more. For a small model, the limit is five times its height instead.
WEAKEST_ROCK = 9.0
_SLIVER = 1e-6  # in model lengths: a thinner overlap is round-off
_LISTED = 4  # names in a message


def soil_warnings(model: Model) -> Iterator[Diagnostic]:
    """Warn of keys that have no effect, of doubtful units, and of uplift and piping."""
    case = model.case
    used, section = _used_materials(model), model.plane or model.section
    layers = case.entries("ground.layers")
    drawn = used | {case.material_index(layer.material) for layer in layers if layer.removed}
    drawn |= set(dry_materials(case)[sorted(drawn)])  # a removed layer's are for another stage
    unused = [name for index, name in enumerate(case.materials) if index not in drawn]
    if len(unused) == 1:
        message = f"Material '{unused[0]}' is not used by any region."
        yield warning("no_effect", message, f"materials.{unused[0]}")
    elif unused:
        names = ", ".join(f"'{name}'" for name in unused)
        message = f"These materials are not used by any region: {names}."
        yield warning("no_effect", message, "materials")
    for index, (name, soil) in enumerate(case.materials.items()):
        if index in used:
            yield from _unused_keys(model, name, soil)
            yield from _doubtful_units(model, name, soil)
    if water := case.water:
        heads = [head for soil in case.soils for head in soil.head or ()]
        heads += [joint.head for joint in case.joints or () if joint.head]
        named = set(map(water.line_called, heads))
        for line in (line for line in water.lines or () if line not in named):
            subject = f"The piezometric line '{line}'"
            yield no_effect(f"water.lines.{line}", ", as nothing has it as its head.", subject)
    yield from _consolidation_warnings(case, section)
    if section:
        yield from _uplift_and_piping(section)


def soil_assumptions(model: Model) -> Iterator[Assumption]:
    """List the ways in which the model's soil or water differs from the case's."""
    used = _used_materials(model)
    for index, (name, soil) in enumerate(model.case.materials.items()):
        if index in used:
            yield from _strength_assumptions(model, name, soil)
    # A stored [plan] has only the section that it extrudes, so that one is reviewed.
    if section := model.section:
        if is_kind(model.case, "shansep")[section.material].any():
            yield from _shansep_assumptions(section)
        yield from hydraulics.water_assumptions(section)


def _used_materials(model: Model) -> set[int]:
    """Return the materials that are drawn, and those whose strength they take above the water."""
    used = {shape.material for shape in model.drawing.shapes} | set(model.material)
    return used | set(dry_materials(model.case)[sorted(used)])


def _unused_keys(model: Model, name: str, soil: Material) -> Iterator[Diagnostic]:
    water = model.case.water
    is_wet = bool(water and (water.has_source or soil.head))

    def unused(key: str, needed: str) -> Diagnostic:
        return no_effect(f"materials.{name}.{key}", f" without {needed}.", f"The {key} of '{name}'")

    if soil.saturated_unit_weight is not None and not is_wet:
        yield unused("saturated_unit_weight", "a [water] table")
    if soil.above_water and not is_wet:
        message = f"There is no water, so all of '{name}' has the strength of '{soil.above_water}'."
        yield warning("doubtful_value", message, f"materials.{name}.above_water")
    if soil.cohesion_datum is not None and not soil.cohesion_gradient:
        yield unused("cohesion_datum", "a cohesion_gradient")
    if soil.permeability and not (water and water.heads):
        yield unused("permeability", "[[water.heads]]")
    if soil.b_bar is not None and not (water and water.is_drawn_down):
        yield unused("b_bar", "water.table_before")
    if soil.reduced is False and not model.goal.reduces_strength:
        ending = f" on '{name}', as no factor of safety is sought."
        yield no_effect(f"materials.{name}.reduced", ending, "reduced = false")


def _consolidation_warnings(case: Case, section: Section | None) -> Iterator[Diagnostic]:
    """Say where `consolidated` has no effect, or leaves a soil with no strength."""
    table, given = ground_entries(case)
    loads = [number for number, load in enumerate(case.loads) if load.consolidated]
    fills = [number for number, entry in enumerate(given) if entry.consolidated not in (None, 1)]
    fills = [number for number in fills if not getattr(given[number], "removed", None)]
    overburden = _Overburden(section) if section and (loads or fills) else None
    load_keys = entry_keys("loads", case.loads)
    for number in loads:
        if not (overburden and overburden.is_loaded_by(number)):
            yield no_effect(f"{load_keys[number]}.consolidated", " without SHANSEP soil under it.")
    for number in fills:
        key, fill = entry_keys(table, given)[number], given[number]
        soil = case.soils[case.material_index(fill.material)]
        if not (overburden and overburden.has_effect(number)):
            aside = "It leaves no excess pore pressure in other soil."
            yield no_effect(f"{key}.consolidated", f" without SHANSEP soil in or under it. {aside}")
        elif soil.kind == "shansep" and not (fill.consolidated or soil.minimum_strength):
            message = (
                f"{key} gains no strength from its own weight, as it is not consolidated. Give "
                f"'{fill.material}' a minimum_strength."
            )
            yield warning("doubtful_value", message, f"{key}.consolidated")


def _strength_assumptions(model: Model, name: str, soil: Material) -> Iterator[Assumption]:
    if soil.is_fluid:
        shaken = " No fluid stays level in an earthquake." if model.case.is_seismic else ""
        message = f"Material '{name}' has no strength, and is taken for a fluid.{shaken}"
        yield Assumption("fluid", message)
    if soil.dilation_angle is not None and soil.dilation_angle < soil.friction_angle:
        message = (
            f"The strength of '{name}' is lowered by Davis's reduction. The bounds are strict for "
            "that weaker soil with associated flow, and only an estimate for the real one."
        )
        yield Assumption("davis_reduction", message)
    if soil.kind == "shansep" and model.case.analysis.find == "gravity_multiplier":
        message = f"The strength of '{name}' is that of its given weight; the multiplier leaves it."
        yield Assumption("shansep_not_multiplied", message)


def _shansep_assumptions(section: Section) -> Iterator[Assumption]:
    """Yield how SHANSEP's strength is found, and which ground over it is or may be new fill."""
    strength = section.cohesion
    message = (
        "SHANSEP's strength comes from the weight straight overhead, with no spread, and from "
        "chords under its curve."
    )
    if is_coarse := strength.excess > COARSE:
        message += f" It is sampled only to within {strength.error:.2g}, as it is so uneven."
    yield Assumption("shansep_overburden", message, is_warning=is_coarse)
    above, stated = _Overburden(section), stated_consolidation(section.case, section.drawing)
    raised, consolidating = above.raised, above.consolidating
    if len(doubtful := np.unique(raised[np.isnan(stated[raised])])):
        advice = "Set consolidated = false on any new fill, and true on old ground."
        if section.case.mesh:
            advice = "If any is new fill, draw the ground as [[regions]], and set consolidated."
        message = (
            f"SHANSEP soil is taken to have fully consolidated under {above.list_names(doubtful)}, "
            f"which overstates its strength under new fill. {advice}"
        )
        yield Assumption("consolidation_assumed", message, above.tops(doubtful))
    if len(fills := np.unique(consolidating[stated[consolidating] < 1])):
        message = (
            "SHANSEP soil has gained strength from only the stated share of the buoyant weight of "
            f"{above.list_names(fills)}. No other soil has excess pore pressure from it."
        )
        yield Assumption("partly_consolidated", message, above.tops(fills), is_warning=False)


def _doubtful_units(model: Model, name: str, soil: Material) -> Iterator[Diagnostic]:
    """Warn of ratios that look wrong. Units are the user's own, so only ratios can be judged."""
    water = model.case.water
    if soil.intact_strength and soil.unit_weight:
        column = soil.intact_strength / soil.unit_weight
        if column < min(WEAKEST_ROCK, 5 * model.height * model.frame.length):
            message = (
                f"The intact_strength of '{name}' is only the weight of a column {column:.2g} "
                "high. Is it in MPa, beside weights in kN? Both must be in the same units."
            )
            yield warning("doubtful_value", message, f"materials.{name}.intact_strength")
    key = "unit_weight" if soil.saturated_unit_weight is None else "saturated_unit_weight"
    wet = getattr(soil, key)
    if water and wet and not 0.2 < wet / water.unit_weight < 5:
        message = (
            f"Material '{name}' is {wet / water.unit_weight:.2g} times as heavy as water. "
            "Are both unit weights in the same units?"
        )
        yield warning("doubtful_value", message, f"materials.{name}.{key}")


def _uplift_and_piping(section: Section) -> Iterator[Diagnostic]:
    """Warn of either, in the whole ground: neither is a slide, which the limits confine."""
    if not section.case.water:
        return
    section, frame = section.uncropped, section.frame
    if (lift := hydraulics.uplift(section)) and lift.factor < NEAR_UPLIFT:
        verb = "lifts" if lift.factor < 1 else "all but lifts"
        message = (
            f"Uplift: the water in '{lift.aquifer}' {verb} the cover of '{lift.cover}' near "
            f"{frame.format_point(lift.place)}, where the factor against uplift is "
            f"{lift.factor:.2f}. There is little or no friction under it, and piping is not "
            "checked."
        )
        yield warning("uplift", message, f"materials.{lift.aquifer}", frame.locate(lift.place))
    if not section.seepages:
        return
    steepest = hydraulics.exit_gradient(section, section.seepages[0])
    if steepest and steepest[0] > STEEP_EXIT:
        message = (
            f"Water comes out near {frame.format_point(steepest[1])} at a gradient of "
            f"{steepest[0]:.2g}. The bounds do not cover erosion or piping."
        )
        yield warning("piping", message, points=frame.locate(steepest[1]))


class _Overburden:
    """The regions that lie over the SHANSEP soil of a section."""

    def __init__(self, section: Section) -> None:
        self.section, case = section, section.case
        self.body = body = Body.of(case, section.drawing, section.frame, section.mended)
        is_shansep = is_kind(case, "shansep")
        is_shansep = (is_shansep | is_shansep[dry_materials(case)])[body.material]  # wet or dry
        # The strip above each top edge of a SHANSEP region, and that region.
        lines, owner = planar.edges(body.regions[is_shansep])
        is_top = lines[:, 0, 0] - lines[:, 1, 0] > _SLIVER
        lines, (_, bottom, _, top) = lines[is_top], body.whole.bounds
        self.strips = shapely.polygons(np.hstack([lines, lines[:, ::-1] * [1, 0] + [0, top + 1]]))
        self.under = np.flatnonzero(is_shansep)[owner[is_top]]
        # The shapes whose weight gives strength, and those that stand above the lowest ground.
        self.consolidating = body.shape[is_shansep | self._overlying(bottom)]
        is_heavy = np.array([bool(s.unit_weight or s.saturated_unit_weight) for s in case.soils])
        lowest = section.whole_surface[:, :, 1].min(initial=1)
        self.raised = body.shape[self._overlying(lowest) & is_heavy[body.material]]

    def _overlying(self, level: float) -> Bools:
        """Return whether each region lies over another, of SHANSEP soil, above a level."""
        strips, under, regions = self.strips, self.under, self.body.regions
        strip, region = shapely.STRtree(regions).query(strips, "intersects")
        strip, region = strip[under[strip] != region], region[under[strip] != region]
        left, _, right, top = self.body.whole.bounds
        above = shapely.box(left - 1, level, right + 1, top + 1)
        parts = shapely.intersection(shapely.intersection(strips[strip], regions[region]), above)
        real = shapely.area(parts) > _SLIVER * shapely.length(parts)
        return np.isin(np.arange(len(regions)), region[real])

    def has_effect(self, entry: int) -> bool:
        """Whether the weight of one of the case's regions or layers gives any strength."""
        consolidating = {self.section.drawing.shapes[k].entry for k in self.consolidating}
        if not (ground := self.section.case.ground):
            return entry in consolidating
        # Layers of one material and one share may have become one shape.
        kinds = [(fold(layer.material), layer.consolidated) for layer in ground.layers]
        return any(kinds[other] == kinds[entry] for other in consolidating if other is not None)

    def is_loaded_by(self, load: int) -> bool:
        """Whether any SHANSEP soil is straight under a load."""
        left, right = np.sort(self.section.mended.load_ends[load, :, 0])
        starts, _, ends, _ = shapely.bounds(self.strips).T
        return bool(np.any(np.minimum(ends, right) - np.maximum(starts, left) > planar.TOUCH))

    def list_names(self, shapes: Ints) -> str:
        """List some shapes by their labels."""
        names = list(dict.fromkeys(self.section.drawing.shapes[k].label for k in shapes))
        if names[_LISTED + 1 :]:
            names[_LISTED:] = [f"{len(names) - _LISTED} more"]
        return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))

    def tops(self, shapes: Ints) -> tuple[tuple[float, ...], ...]:
        """Return the highest corner of each shape as drawn, the leftmost if several are."""
        outlines = (np.round(self.section.drawing.shapes[k].outline, 6) + 0.0 for k in shapes)
        corners = (ring[np.lexsort([ring[:, 0], -ring[:, 1]])[0]] for ring in outlines)
        return tuple(tuple(corner.tolist()) for corner in corners)
