"""Warnings and assumptions, which other packages word, as they are shown."""

from collections.abc import Iterator

from limitfe.case.schema import Case
from limitfe.report.text import numbers
from limitfe.report.text.units import plain


def readable(text: str, case: Case) -> str:
    """Prepare a warning or an assumption to be shown: on one line, and with no "1.8e+03"."""
    if numbers.EXPONENT.search(text):
        names = set(filter(numbers.EXPONENT.search, _texts(case.model_dump())))
        text = numbers.without_exponents(text, names)
    return plain(text)


def _texts(data: object) -> Iterator[str]:
    """Yield all the text in a case's data, which includes every name."""
    if isinstance(data, str):
        yield data
    elif isinstance(data, dict | list | tuple):
        for item in (*data, *data.values()) if isinstance(data, dict) else data:
            yield from _texts(item)
