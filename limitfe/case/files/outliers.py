"""Values far from the rest of their column, such as programs write in place of a missing one."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from limitfe.arrays import Floats

_MARK = re.compile(r"(\d)\1+(?:\.\1+)?|999\.25|3276[78]")  # one digit over and over, as a rule
_FAR = 3  # times the range of the rest


@dataclass(frozen=True)
class Outlier:
    """A value that lies a `gap` outside the others, which have a range of `span`."""

    index: int
    value: float
    gap: float
    span: float
    is_rare: bool  # most of the values are others

    @property
    def is_mark(self) -> bool:
        """Whether it is written like -99 or 9999, and is too far out to be so by chance."""
        is_spelt = not -99 < self.value < 999 and _MARK.fullmatch(f"{abs(self.value):.12g}")
        return bool(is_spelt) and self.gap > max(self.span / 2, 0.3 * abs(self.value))

    def is_far(self, size: float) -> bool:
        """Whether it is far from the rest, by their own range and by the `size` of the ground."""
        return self.is_rare and self.gap > max(_FAR * self.span, size)


def outliers(values: Floats, trend: Floats | float = 0.0) -> Iterator[Outlier]:
    """Yield the values that lie lowest and highest, once a `trend` is taken from them."""
    residuals = values - trend
    for index in dict.fromkeys((int(residuals.argmin()), int(residuals.argmax()))):
        value, own = float(values[index]), residuals[index]
        rest = residuals[values != value]
        if rest.size:
            gap = float(max(rest.min() - own, own - rest.max()))
            yield Outlier(index, value, gap, float(np.ptp(rest)), 2 * rest.size > values.size)
        elif value <= -9999:
            yield Outlier(index, value, np.inf, 0.0, is_rare=False)
