"""A tension crack at the head of a slide, with the water that stands in it."""

from dataclasses import dataclass

import numpy as np

from limitfe.arrays import Floats
from limitfe.model.model import Section
from limitfe.slip.ground.terrain import Terrain

SAMPLES = (np.arange(16) + 0.5) / 16  # of pore pressure, as shares of a crack's height
_INWARDS = 1e-9  # so that the ground over an end on a vertical face is the top of that face


@dataclass(frozen=True)
class Crack:
    """A tension crack's depth, water and extent, in the frame of a `SlipGround`."""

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

    def truncate(
        self, terrain: Terrain, x: Floats, y: Floats, ends: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Cut surfaces (trials, n) off where they last rise into the cracked zone.

        A surface that never leaves the zone is cut off where it is deepest. Corners beyond the
        crack move to its foot. Returns x, y, the end stations and the height of each crack's top.
        """
        inwards = np.clip(x, x[:, :1] + _INWARDS, x[:, -1:] - _INWARDS)
        depths = terrain.at(terrain.station_above(inwards))[..., 1] - y
        depth = np.minimum(self.depth, depths.max(axis=1))
        row, last = np.arange(len(x)), x.shape[1] - 1
        deep = last - np.argmax(depths[:, ::-1] >= depth[:, None], axis=1)
        pair = row[:, None], np.column_stack([deep, np.minimum(deep + 1, last)])
        (below, above), (start, stop) = depths[pair].T, x[pair].T
        share = np.nan_to_num((below - depth) / (below - above), posinf=0)
        crack_x = np.maximum(start + (stop - start) * share, self.between[0])
        opens = (crack_x <= self.between[1]) & (crack_x < x[:, -1])
        crack_x = np.where(opens, crack_x, x[:, -1])

        after = np.sum(x < crack_x[:, None], axis=1).clip(1, last)
        pair = row[:, None], np.column_stack([after - 1, after])
        (start, stop), (low, high) = x[pair].T, y[pair].T
        foot = np.where(opens, low + (high - low) * (crack_x - start) / (stop - start), y[:, -1])
        head = np.where(opens, terrain.station_above(crack_x - _INWARDS), ends[:, 1])
        beyond = opens[:, None] & (x >= crack_x[:, None])
        x, y = np.where(beyond, crack_x[:, None], x), np.where(beyond, foot[:, None], y)
        top = np.where(opens, np.maximum(terrain.at(head)[:, 1], foot), foot)
        return x, y, np.column_stack([ends[:, 0], head]), top

    def thrust(self, height: Floats, pore: Floats, given: Floats) -> Floats:
        """Return (2, loadings, trials) the water's force and its moment about the crack's foot.

        `pore` is (loadings, trials, SAMPLES), and `given` has each loading's given multiplier.
        Pore water presses on the crack wherever it exceeds the water that stands there.
        """
        wet, levels = np.maximum(height - self.dry_depth, 0), height[:, None] * SAMPLES
        standing = np.zeros(pore.shape)
        standing[0] = self.water_weight * np.maximum(wet[:, None] - levels, 0)
        excess = (pore - standing) * (np.tensordot(given, pore - standing, 1) > 0) * height[:, None]
        thrust = np.array([excess.mean(axis=2), (excess * levels).mean(axis=2)])
        thrust[:, 0] += self.water_weight * np.array([wet**2 / 2, wet**3 / 6])
        return thrust
