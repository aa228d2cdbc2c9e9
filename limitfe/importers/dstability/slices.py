"""The stresses that D-Stability stored with a slide's slices, set against a stage as imported."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from limitfe.arrays import Floats
from limitfe.importers.draft import place
from limitfe.importers.dstability.file import Finite, Point, Record
from limitfe.importers.dstability.soils import parameters
from limitfe.importers.dstability.stresses import ROUNDING, Ground

# A difference counts if it is above both some kPa and a share of the stress that resists.
_ON_AVERAGE, _IN_ONE_SLICE = (0.2, 0.02), (2.0, 0.1)
# A base may lie on a boundary, so it is compared on every side of its middle.
_OFFSETS = 2 * ROUNDING * np.array([[0, 0, 0, -1, 1], [0, -1, 1, 0, 0]])
_ASIDE = 0.1  # kPa: the middle itself is taken, unless a side is nearer by more


class Slice(Record):
    bottom_left: Point
    bottom_right: Point
    piezometric_pore_pressure: Finite = math.nan
    total_pore_pressure: Finite = math.nan
    total_stress: Finite = math.nan
    load_stress: Finite = math.nan
    effective_stress: Finite = math.nan
    yield_stress: Finite = math.nan
    su_output: Finite = math.nan
    cohesion_input: Finite = math.nan
    phi_input: Finite = math.nan


def disagreement(slices: Sequence[Slice], ground: Ground, *, strengths: bool) -> str:
    """Say where and by how much the stored stresses differ from a stage's, if they do.

    Yield stress and strength are compared only with `strengths`, as design values are others.
    """
    if not slices:
        return ""
    if not ground.layers:
        return "the stage has no ground"
    ends = np.array([[(p.x, p.z) for p in (s.bottom_left, s.bottom_right)] for s in slices])
    middles = ends.mean(axis=1).T
    x, z = (middles[:, None] + _OFFSETS[:, :, None]).reshape(2, -1)
    columns = np.arange(len(slices))
    for name, *values in _comparisons(slices, ground, x, z, strengths):
        stored, ours, slack, scale = (v.reshape(-1, len(slices)) for v in values)
        differences = np.maximum(np.abs(ours - stored) - slack, 0)
        ranks = np.nan_to_num(differences, nan=np.inf) + _ASIDE * _OFFSETS.any(axis=0)[:, None]
        nearest = ranks.argmin(axis=0), columns
        if not (known := np.isfinite(differences[nearest])).any():
            continue
        out, resisting = differences[nearest][known], scale[nearest][known]
        if (
            out.mean() > max(_ON_AVERAGE[0], _ON_AVERAGE[1] * resisting.mean())
            or (out > np.maximum(_IN_ONE_SLICE[0], _IN_ONE_SLICE[1] * resisting)).any()
        ):
            worst = columns[known][out.argmax()]
            return (
                f"at {place(*middles[:, worst].round(2))} the {name} is "
                f"{stored[nearest][worst]:.1f} kPa in the file and {ours[nearest][worst]:.1f} as "
                f"imported, and it is out by {out.mean():.1f} on average over the slices"
            )
    return ""


def _comparisons(
    slices: Sequence[Slice], ground: Ground, x: Floats, z: Floats, strengths: bool
) -> Iterator[tuple[str, Floats, Floats, Floats, Floats]]:
    """Each quantity's name, the file's values, ours, their slack and the stress that resists.

    Causes come before their effects. NaN is no value.
    """

    def stored(field: str) -> Floats:
        return np.resize([getattr(piece, field) for piece in slices], len(x))

    pore, effective = ground.pore_pressure(x, z), ground.effective(x, z)
    load, excess = ground.load_stress(x, z), ground.excess(x, z)
    total = ground.overburden(x, z) + load
    # How a load spreads is the method of slices' own affair: the case has it on the surface.
    spreads = ground.loads.line_loads or any(one.spread for one in ground.surcharges)
    slack = np.nan_to_num(np.abs(stored("load_stress") - load)) * bool(spreads)
    slack += excess * (z >= ground.phreatic(x))  # where ours is the weaker of two readings
    uplift = np.maximum(pore + excess - total, 0)
    yield "pore pressure", stored("piezometric_pore_pressure"), pore, uplift, effective
    yield "total stress", stored("total_stress"), total, slack, effective
    yield "pore pressure", stored("total_pore_pressure"), pore + excess, slack + uplift, effective
    yield "effective stress", stored("effective_stress"), effective, slack, effective
    if not strengths:
        return
    table = [[parameters(one.soil, wet) for wet in (False, True)] for one in ground.layers]
    sides = np.array([*table, np.full((2, 4), np.nan)])
    cohesion, angle, ratio, exponent = sides[ground.layer_at(x, z), 1 * (z < ground.phreatic(x))].T
    # A slice has NaN, or 0, for what its own soil's model lacks.
    yields = np.where(np.isnan(ratio), np.nan, ground.yield_stress(x, z))
    theirs = stored("yield_stress")
    yield "yield stress", np.where(theirs > 0, theirs, np.nan), yields, slack, yields
    stress = np.where(np.isnan(stored("effective_stress")), effective, stored("effective_stress"))
    stress = np.maximum(stress, 1e-9)
    undrained = ratio * stress * np.maximum(yields / stress, 1) ** np.clip(exponent, 0, 2)
    drained = cohesion + stress * np.tan(np.radians(angle))
    ours = np.fmax(np.where(stress > 0.01, undrained, np.nan), drained)
    by_friction = stored("cohesion_input") + stress * np.tan(np.radians(stored("phi_input")))
    su = np.where(stored("su_output") > 0, stored("su_output"), np.nan)
    theirs = np.where((su > 0) | (theirs > 0), su, by_friction)
    yield "shear strength", theirs, ours, slack, ours
