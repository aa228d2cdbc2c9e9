"""Compare the readings of two models: for being alike, or for one being nowhere the stronger."""

from collections.abc import Collection, Iterator

import numpy as np

from limitfe.model.model import Model
from tests.properties.checks.probes import UNLIMITED, Quantity, Reading

ROUND_OFF = 1e-5  # relative; points are read a few parts in a million of the diagonal apart
SAMPLING = 0.01  # of the greatest dry overburden: how far two samplings of one field may differ


def allowance(*models: Model) -> float:
    """Give the stress by which sampled fields may differ. It ignores how deep any water is."""
    if all(model.follows_fields for model in models):
        return ROUND_OFF * _overburden(models[0])
    return SAMPLING * _overburden(models[0])


def _overburden(model: Model) -> float:
    return float(model.weight.max() * model.height)


def _paired(first: Reading, second: Reading) -> Iterator[tuple[str, Quantity, np.ndarray]]:
    """Yield each quantity with the other model's values. One that is absent is NaN throughout."""
    for name, quantity in (second | first).items():
        absent = np.full(quantity.values.shape, np.nan)
        ours, theirs = (side[name].values if name in side else absent for side in (first, second))
        yield name, Quantity(quantity.points, ours, quantity.resists, quantity.is_stress), theirs


def differences(
    first: Reading,
    second: Reading,
    stress: float = 0.0,
    *,
    may_be_weaker: bool = False,
    ignored: Collection[str] = (),
) -> list[str]:
    """Describe where the second reading differs from the first, by more than `stress` in a stress.

    If it `may_be_weaker`, less of what resists and more of what harms are no difference.
    """
    faults = []
    for name, quantity, theirs in _paired(first, second):
        ours = quantity.values
        if any(word in name for word in ignored):
            continue
        if ours.shape != theirs.shape:
            faults.append(f"{name} has another shape")
            continue
        ours, theirs = (
            np.nan_to_num(side, nan=np.nan, posinf=UNLIMITED) for side in (ours, theirs)
        )
        gain = theirs - ours
        excess = quantity.resists * gain if may_be_weaker and quantity.resists else np.abs(gain)
        size = np.minimum(np.abs(ours), np.abs(theirs))
        excess = excess - ROUND_OFF * (size + 1e-3) - stress * quantity.is_stress
        excess = np.where(np.isnan(ours) == np.isnan(theirs), np.nan_to_num(excess), np.inf)
        if np.any(excess > 0):
            worst = np.unravel_index(excess.argmax(), excess.shape)
            place = ", ".join(f"{x:.4g}" for x in quantity.points[worst[0]])
            where = f" at ({place})" if place else ""
            faults.append(f"{name} is {theirs[worst]:.5g}, not {ours[worst]:.5g}{where}")
    return faults
