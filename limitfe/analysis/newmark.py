"""Newmark's rigid block: how far ground that yields at a critical kh slides in an earthquake."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from limitfe.adaptive.result import AnalysisResult
from limitfe.arrays import Floats
from limitfe.case.diagnostics import Diagnostic, warning
from limitfe.case.tables.actions import Seismic

POLARITIES = {"as_recorded": 1, "reversed": -1}
MAX_LIKELY_PEAK = 2.0  # g: few records are stronger, and many are in other units
BoundPair = dict[str, float | None]


def motion(seismic: Seismic) -> tuple[Floats, Floats]:
    """Return the record's times, and its scaled accelerations in g."""
    times, accelerations = np.array(seismic.record).T
    return times, (seismic.scale or 1) * accelerations


def slide(times: Floats, accelerations: Floats, critical: float) -> tuple[Floats, Floats]:
    """Integrate the block's motion exactly, for a piecewise linear record.

    Returns times, and the displacement over g at each. It slides one way, and on until it stops.
    """
    # With a sample at each crossing, the block only gains or only loses speed within a step.
    excess = accelerations - critical
    cross = np.flatnonzero(excess[:-1] * excess[1:] < 0)
    share = excess[cross] / (excess[cross] - excess[cross + 1])
    times = np.insert(times, cross + 1, times[cross] + share * np.diff(times)[cross])
    excess = np.insert(excess, cross + 1, 0)
    step, first, last = np.diff(times), excess[:-1], excess[1:]
    # It cannot slide back, so its speed is what it has gained since the integral was least.
    gained = np.append(0, np.cumsum(step * (first + last) / 2))
    speeds = gained - np.minimum.accumulate(gained)
    speed, jerk = speeds[:-1], np.divide(last - first, step, out=0 * step, where=step > 0)
    braking = np.sqrt((first**2 - 2 * jerk * speed).clip(min=0)) - first
    to_rest = np.divide(2 * speed, braking, out=0 * step, where=braking > 0)
    moving = np.where(speeds[1:] > 0, step, np.minimum(to_rest, step))
    moved = np.append(0, np.cumsum(moving * (speed + moving * (first / 2 + moving * jerk / 6))))
    if not speeds[-1]:
        return times, moved
    after = np.linspace(0, speeds[-1] / critical, 33)[1:]
    coasted = after * (speeds[-1] - critical * after / 2)
    return np.append(times, times[-1] + after), np.append(moved, moved[-1] + coasted)


@dataclass(frozen=True)
class Displacement:
    """Bounds on the worse polarity's displacement, in the case's unit of length."""

    lower: float | None  # a bound is None where nothing limits the displacement
    upper: float | None
    as_recorded: BoundPair
    reversed: BoundPair
    peak_acceleration: float  # in g


def yield_accelerations(result: AnalysisResult) -> BoundPair:
    """Return the critical kh for each bound on the displacement, which falls as kh rises."""
    if result.stands_as_given is False or result.cannot_stand:
        return {"lower": None, "upper": None}
    return {
        "lower": np.inf if result.upper is None else result.upper,
        "upper": result.lower if result.lower and result.stands_as_given else None,
    }


def displacement_of(result: AnalysisResult) -> Displacement | None:
    """Bound the displacement under the case's record. Return None if it has none."""
    seismic = result.case.seismic
    if not (seismic.record and seismic.gravity and result.find == "critical_kh"):
        return None
    (times, accelerations), gravity = motion(seismic), seismic.gravity
    peak = float(np.abs(accelerations).max())

    def distance(sign: int, critical: float | None) -> float | None:
        if critical is None:
            return None
        if critical >= peak:
            return 0.0
        return gravity * float(slide(times, sign * accelerations, critical)[1][-1])

    as_recorded, mirrored = (
        {end: distance(sign, critical) for end, critical in yield_accelerations(result).items()}
        for sign in POLARITIES.values()
    )
    lower, upper = (
        None if forward is None else max(forward, backward or 0)
        for forward, backward in zip(as_recorded.values(), mirrored.values(), strict=True)
    )
    return Displacement(lower, upper, as_recorded, mirrored, peak)


def warnings(result: AnalysisResult) -> Iterator[Diagnostic]:
    displacement = displacement_of(result)
    if displacement and (peak := displacement.peak_acceleration) > MAX_LIKELY_PEAK:
        message = (
            f"The record peaks at {peak:.3g} g, which few earthquakes reach. Check that it is in g."
        )
        yield warning("doubtful_value", message, "seismic.record")
