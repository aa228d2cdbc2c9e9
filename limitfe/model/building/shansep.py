"""SHANSEP's undrained strength against vertical effective stress, as chords of its curve."""

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.case.tables.materials import Material
from limitfe.geometry.sampling import LOCAL_TOLERANCE, TOLERANCE

# With `pop`, the ratio has no limit as the stress vanishes, and strength would rise as a cliff.
GREATEST_OCR = 100.0


def shansep_curve(soil: Material, most: float, *, locally: bool = True) -> Floats:
    """(n, 2) strength against vertical effective stress, up to `most`: chords of the true curve.

    They stray by a share of the greatest strength at most, and `locally` by one of their own too.
    """
    if not soil.strength_ratio:
        return np.array([[0.0, 0], [1, 0]])
    power, least = soil.exponent or 1, soil.minimum_strength or 0
    first = soil.pop / (GREATEST_OCR - 1) if soil.pop else 1.0
    stress = np.geomspace(first, max(most, 2 * first), 400)
    greatest = (soil.ocr or 1) * stress + (soil.pop or 0)
    strength = soil.strength_ratio * stress ** (1 - power) * greatest**power
    stress, strength = np.append(0, stress), np.append(0, strength)
    if strength[-1] <= least:
        return np.array([[0.0, least], [1, least]])
    start = [np.interp(least, strength, stress), least]
    curve = np.vstack([start, np.column_stack([stress, strength])[strength > least]])
    # The stress is stretched, so that distances from the line are in strength alone.
    steepest = strength[1] / stress[1]
    scale = np.array([100 * steepest, 1])
    simple = shapely.LineString(curve * scale).simplify(TOLERANCE * strength[-1] / 2)
    line = shapely.get_coordinates(simple) / scale
    line = _refined(line, curve[1:]) if locally else line
    return np.vstack([[0, least], line]) if least else line


def _refined(line: Floats, curve: Floats) -> Floats:
    """Add points of a concave curve to its chords, until each is close to the strength there."""
    while (lost := 1 - np.interp(curve[:, 0], *line.T) / curve[:, 1]).max() > LOCAL_TOLERANCE / 2:
        point = curve[lost.argmax()]
        line = np.insert(line, np.searchsorted(line[:, 0], point[0]), point, axis=0)
    return line
