"""Numbers as engineers write them: with no "e+03", and bounds rounded outwards."""

import re
from collections.abc import Collection, Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

# As Python formats a float. A word such as "B1e+03" is somebody's name.
EXPONENT = re.compile(r"(?<![\w.])\d+(?:\.\d+)?e[+-]\d{2,3}(?!\w)")
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_POSITIONAL = range(-4, 9)  # the powers of ten that are written out
# The gap is from 5 to 50 units of the last digit, so it keeps one or two digits of its own.
_LEAST_STEPS = 5
_DIGITS = range(2, 7)  # significant, of a bound that no requirement lies close to
_LONE_DIGITS = 3  # of a bound that has no other, and so no gap
_EXACT = Context(prec=400)  # enough to round any float at any place


def _decimal(value: float) -> Decimal:
    return Decimal(repr(float(value)))


def _write(exact: Decimal, grouping: str = "") -> str:
    if not exact:
        return "0"
    exact, power = exact.normalize(), exact.adjusted()
    if power in _POSITIONAL:
        return f"{exact:{grouping}f}"
    raised = str(power).translate(_SUPERSCRIPTS)
    return f"{exact.scaleb(-power):f} \N{MULTIPLICATION SIGN} 10{raised}".replace(" ", "\xa0")


def number(value: float, digits: int = 12) -> str:
    """Write a number to so many significant digits at most. By default, as it was typed."""
    return _write(Decimal(f"{value:.{digits}g}"))


def point(coordinates: Iterable[float], digits: int = 12) -> str:
    return "({})".format(",\N{NO-BREAK SPACE}".join(number(x, digits) for x in coordinates))


def format_force(force: float) -> str:
    """Write a force or a moment to three digits, as 1,800. Round-off is 0."""
    return _write(Decimal(f"{round(force, 4):.3g}"), ",")


def without_exponents(text: str, names: Collection[str] = ()) -> str:
    """Rewrite each number such as 1.8e+03 in a message, unless it is part of one of the `names`."""
    kept = [re.escape(name) for name in sorted(names, key=len, reverse=True) if name]
    pattern = "|".join([*kept, f"({EXPONENT.pattern})"])
    return re.sub(pattern, lambda match: _write(Decimal(match[1])) if match[1] else match[0], text)


def _at_place(value: float, place: int, *, up: bool) -> Decimal:
    """Round to a multiple of 10 ** place."""
    way = ROUND_CEILING if up else ROUND_FLOOR
    return _decimal(value).quantize(Decimal(1).scaleb(place), way, _EXACT)


def rounded(value: float | None, *, up: bool, digits: int = 4) -> str:
    """Round to so many significant digits, in the direction that keeps a bound true."""
    if value is None:
        return "none"
    return f"{_at_place(value, _decimal(value).adjusted() - digits + 1, up=up):f}" if value else "0"


def rounded_bounds(
    lower: float | None, upper: float | None, required: Iterable[float] = ()
) -> tuple[str, str]:
    """Round both bounds outwards, to the digits that their gap supports.

    There are more where a bound would else seem to lie on the other side of 1, or of a value that
    is `required`.
    """
    sizes = [_decimal(bound).adjusted() for bound in (lower, upper) if bound]
    place = max(sizes, default=0) - _LONE_DIGITS + 1
    if lower is not None and upper is not None and sizes:
        step = abs(_decimal(upper) - _decimal(lower)) / _LEAST_STEPS
        finest = max(sizes) - _DIGITS[-1] + 1
        place = max(step.adjusted(), finest) if step else finest
    limits = [Decimal(f"{limit:.12g}") for limit in (1, *required)]

    def round_out(bound: float, up: bool) -> Decimal:
        return _at_place(bound, min(place, _decimal(bound).adjusted() - _DIGITS[0] + 1), up=up)

    def misleads(bound: float | None, up: bool) -> bool:
        if not bound:
            return False
        shown, exact = round_out(bound, up), _decimal(bound)
        return any((shown >= limit) != (exact >= limit) for limit in limits)

    def write(bound: float | None, up: bool) -> str:
        return "none" if bound is None else f"{round_out(bound, up):f}" if bound else "0"

    while misleads(lower, False) or misleads(upper, True):
        place -= 1
    return write(lower, False), write(upper, True)


def span(lower: float | None, upper: float | None, required: Iterable[float] = ()) -> str:
    low, high = rounded_bounds(lower, upper, required)
    if lower is None:
        return "not determined" if upper is None else f"at most {high}"
    return f"at least {low}" if upper is None else f"{low} to {high}"


def gap(percent: float | None) -> str:
    return "n/a" if percent is None else rounded(percent, up=True, digits=2) + "%"
