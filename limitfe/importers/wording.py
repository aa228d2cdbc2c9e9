"""Names, lists and numbers, as an imported case and its messages show them."""

import unicodedata
from collections.abc import Collection, Iterable, Sequence

from limitfe.arrays import Floats
from limitfe.case.diagnostics import shorten_list
from limitfe.case.table import fold


def one_line(text: str, limit: int = 60) -> str:
    """Shorten a file's text, and drop the characters that steer a terminal or end a comment."""
    unsafe = ("Cc", "Cf", "Cs", "Zl", "Zp")
    kept = "".join(" " if unicodedata.category(c) in unsafe else c for c in text[: 4 * limit])
    kept = " ".join(kept.split())
    return kept if len(kept) <= limit else f"{kept[: limit - 3]}..."


def unique_name(name: str, taken: Collection[str]) -> str:
    """Return `name`, with a number after it if it is taken in any letter case."""
    name, folded = one_line(name) or "unnamed", set(map(fold, taken))
    choices = (name, *(f"{name} {number}" for number in range(2, len(folded) + 3)))
    return next(choice for choice in choices if fold(choice) not in folded)


def claim_name(name: str, taken: set[str]) -> str:
    """Add a name to the folded ones that are `taken`, with a number in brackets if it needs one.

    The brackets keep the number apart from any that ends the name, as in "Stage 1 (2)".
    """
    choices = (f"{name} ({n})" if n > 1 else name for n in range(1, len(taken) + 2))
    name = next(choice for choice in choices if fold(choice) not in taken)
    taken.add(fold(name))
    return name


def pluralise(count: int, thing: str) -> str:
    return f"{count} {thing}{'s' * (count != 1)}"


def quote_names(names: Iterable[str], most: int = 8) -> str:
    return shorten_list([f"'{one_line(name)}'" for name in names], most)


def format_point(x: float, y: float) -> str:
    return f"({x:z.6g}, {y:z.6g})"


def format_ends(line: Sequence[Sequence[float]] | Floats) -> str:
    return f"from {format_point(*line[0])} to {format_point(*line[-1])}"


def round_figures(value: float, figures: int) -> float:
    """Round to a number of significant figures."""
    return float(f"{value:.{figures}g}")
