"""The one exception that means "the input is at fault"."""

import difflib
from collections.abc import Iterable


class CaseError(ValueError):
    """A case cannot be analysed as written. The message names the cause."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence with the likely spelling of `word`, or else with every choice."""
    choices = list(known)
    near = difflib.get_close_matches(word, choices, n=1, cutoff=0.6)
    if near:
        return f"Did you mean '{near[0]}'?"
    return f"The choices are: {', '.join(choices)}."
