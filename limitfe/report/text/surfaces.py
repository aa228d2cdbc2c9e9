"""A slip-surface method's surface, and its search, in words."""

from decimal import Decimal

from limitfe.report.text.units import LENGTH, Units
from limitfe.slip.comparison import Comparison


def describe_surface(method: Comparison, units: Units) -> str:
    """Describe a method's slip surface, and how it was found."""
    if method.value is None:
        return ""
    shape = "Non-circular"
    if circle := method.details.get("circle"):
        (x, y), radius = circle["centre"], circle["radius"]
        digits = max(0, 3 - Decimal(radius).adjusted())
        shape = f"Circle about ({x:z.{digits}f}, {y:z.{digits}f}), radius "
        shape += units.after(f"{radius:.{digits}f}", LENGTH)
    elif "blocks" in method.details:
        count = len(method.details["blocks"])
        shape = "One block" if count == 1 else f"{count} blocks"
    elif method.method == "wedges":
        shape = f"{len(method.interfaces) + 1} wedges" if method.interfaces else "One wedge"
    if "crack" in method.details:
        shape += ", up to a tension crack"
    if "lambda" in method.details:
        shape += f", lambda {method.details['lambda']:z.3f}"
    if method.search is None:
        return f"{shape}, as given."
    start = {
        "circle": "circles",
        "random": "random surfaces",
        "mechanism": "the upper bound's mechanism",
        "given": "the given surface",
    }[method.search["start"]]
    text = f"{shape}. The best of {method.search['surfaces']:,} trials, starting from {start}"
    if optimiser := method.search["optimiser"]:
        text += f", with {method.search['iterations']} iterations of {optimiser.replace('_', ' ')}"
    return f"{text}."
