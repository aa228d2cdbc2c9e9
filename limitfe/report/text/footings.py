"""The actions on footings at collapse, in words and rounded numbers."""

from limitfe.adaptive.result import Findings
from limitfe.analysis.footings import Footing, footings_of
from limitfe.report.text import summary

COLUMNS = ("V", "H", "M", "mean pressure")


def rows(found: Findings) -> list[tuple[str, list[str]]]:
    """Name each footing, with the range of each of its actions at collapse."""
    if found.lower is None and found.upper is None:
        return []
    return [
        (
            _name(footing),
            [
                _range(found, *parts)
                for parts in zip(footing.steady.tolist(), footing.multiplied.tolist(), strict=True)
            ],
        )
        for footing in footings_of(found.model)
    ]


def heading(found: Findings) -> str:
    extent = "per unit length" if found.model.dimension == 2 else "in total"
    which = ", by the first bracket" if found.deep else summary.scope(found)
    return f"Actions at collapse, {extent}{which}"


CONVENTION = (
    "V acts downwards, H towards +x, and M turns towards +x about the centre of the base. "
    "Each is of all the loads on that base, and the pressure is normal to its whole area."
)


def _name(footing: Footing) -> str:
    name = f"Load {footing.load}" + (", a footing" if footing.is_rigid else "")
    if others := [str(number) for number in footing.loads if number != footing.load]:
        name += f", with load{'s' * (len(others) > 1)} {', '.join(others)}"
    return f"{name}, centre ({', '.join(f'{x:.7g}' for x in footing.centre)})"


def _range(found: Findings, steady: float, multiplied: float) -> str:
    """Round an action's range outwards. A negative one is least at the upper bound."""
    if not multiplied:
        return f"{steady:.6g}"
    bounds = (found.lower, found.upper) if multiplied > 0 else (found.upper, found.lower)
    return summary.span(
        *(None if bound is None else steady + bound * multiplied for bound in bounds)
    )
