"""The one exception that means "the input is at fault"."""

import difflib
import re
from collections.abc import Iterable

_NUMBER = r"(-?\d+(?:\.\d+)?(?:e[-+]\d+)?)"
_PLACE = re.compile(rf"\({_NUMBER}, {_NUMBER}\)")


class CaseError(ValueError):
    """A case cannot be analysed as written. The message names the cause."""

    @property
    def places(self) -> list[tuple[float, float]]:
        """The points of a section that the message names, each as `(x, y)`."""
        return [(float(x), float(y)) for x, y in _PLACE.findall(str(self))]


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence with the likely spelling of `word`, or else with every choice."""
    choices = list(known)
    near = difflib.get_close_matches(word, choices, n=1, cutoff=0.6)
    if near:
        return f"Did you mean '{near[0]}'?"
    return f"The choices are: {', '.join(choices)}."
