"""What a plot of brackets shows, as plain data. `sweep_plots` draws it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

Values = Sequence[float | None]


@dataclass(frozen=True)
class Band:
    """Brackets at rising x. A bound that does not exist is None."""

    label: str
    x: Sequence[float]
    lower: Values
    upper: Values
    missed: Sequence[bool]  # the gap asked for was not reached
    level_slide: Sequence[bool]
    compare: Mapping[str, Values] = field(default_factory=dict)  # by method; these are no bounds
    deep: Sequence[tuple[float | None, float | None]] = ()  # where a trivial slide sets the bracket


@dataclass(frozen=True)
class Panel:
    """The bands of one pair of axes."""

    title: str
    bands: Sequence[Band]


@dataclass(frozen=True)
class BandChart:
    """Panels in rows. Bands with the same label have the same colour."""

    title: str
    subtitle: str
    x_label: str
    y_label: str
    panels: Sequence[Panel]
    columns: int
    ticks: Sequence[str] = ()  # names for x = 0, 1, ... where x is no quantity
    marks: Mapping[float, str] = field(default_factory=dict)  # for x on a scale that is not linear
