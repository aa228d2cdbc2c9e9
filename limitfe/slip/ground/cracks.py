"""A tension crack at the head of a slide, with the water that stands in it."""

from dataclasses import dataclass

import numpy as np

from limitfe.arrays import Floats
from limitfe.model.section import Section
from limitfe.slip.ground.terrain import Terrain

SAMPLES = (np.arange(16) + 0.5) / 16  # of pore pressure, as shares of a crack's height
_INWARDS = 1e-9  # so that the ground over an end on a vertical face is the top of that face


@dataclass(frozen=True)
class Crack:
    """In the ground's frame."""

    depth: float
    dry_depth: float  # of the water's level below the ground
    water_weight: float
    between: tuple[float, float]

    @classmethod
    def of(cls, section: Section, flip: int) -> "Crack | None":
        case, frame = section.case, section.frame
        if (crack := case.tension_crack) is None:
            return None
        left, right = -np.inf, np.inf
        if crack.between:
            left, right = np.sort(flip * frame.to_model([[x, 0] for x in crack.between])[:, 0])
        return cls(
            crack.depth / frame.length,
            (crack.depth - crack.water_depth) / frame.length,
            case.water.unit_weight * frame.length if case.water and crack.water_depth else 0,
            (left, right),
        )

    def shortened(
        self, terrain: Terrain, x: Floats, y: Floats, ends: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Surfaces (trials, n) cut off where they last rise into the zone, and their cracks' tops.

        One that never leaves the zone is cut off where it is deepest. Corners beyond the crack
        move to its foot.
        """
        inwards = np.clip(x, x[:, :1] + _INWARDS, x[:, -1:] - _INWARDS)
        cover = terrain.at(terrain.above(inwards))[..., 1] - y
        depth = np.minimum(self.depth, cover.max(axis=1))
        row, last = np.arange(len(x)), x.shape[1] - 1
        deep = last - np.argmax(cover[:, ::-1] >= depth[:, None], axis=1)
        pair = row[:, None], np.column_stack([deep, np.minimum(deep + 1, last)])
        (below, above), (start, stop) = cover[pair].T, x[pair].T
        place = start + (stop - start) * np.nan_to_num((below - depth) / (below - above), posinf=0)
        place = np.maximum(place, self.between[0])
        opens = (place <= self.between[1]) & (place < x[:, -1])
        place = np.where(opens, place, x[:, -1])

        after = np.sum(x < place[:, None], axis=1).clip(1, last)
        pair = row[:, None], np.column_stack([after - 1, after])
        (start, stop), (low, high) = x[pair].T, y[pair].T
        foot = np.where(opens, low + (high - low) * (place - start) / (stop - start), y[:, -1])
        head = np.where(opens, terrain.above(place - _INWARDS), ends[:, 1])
        beyond = opens[:, None] & (x >= place[:, None])
        x, y = np.where(beyond, place[:, None], x), np.where(beyond, foot[:, None], y)
        top = np.where(opens, np.maximum(terrain.at(head)[:, 1], foot), foot)
        return x, y, np.column_stack([ends[:, 0], head]), top

    def thrust(self, height: Floats, pore: Floats, given: Floats) -> Floats:
        """(2, loadings, trials) the water's force on each crack, and its moment about the foot.

        `pore` is (loadings, trials, SAMPLES), and `given` weighs the loadings as they are. The
        water in the pores presses on the crack where its own does not press harder.
        """
        wet, levels = np.maximum(height - self.dry_depth, 0), height[:, None] * SAMPLES
        own = np.zeros(pore.shape)
        own[0] = self.water_weight * np.maximum(wet[:, None] - levels, 0)
        more = (pore - own) * (np.tensordot(given, pore - own, 1) > 0) * height[:, None]
        thrust = np.array([more.mean(axis=2), (more * levels).mean(axis=2)])
        thrust[:, 0] += self.water_weight * np.array([wet**2 / 2, wet**3 / 6])
        return thrust
