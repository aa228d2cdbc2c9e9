"""The [[random]] tables: which of a case's numbers are uncertain, and how."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from limitfe.case.diagnostics import CaseError, conflict, out_of_range
from limitfe.case.table import Choice, Number, Positive, Table, as_pair

MAX_RANDOM = 100
Scales = Annotated[tuple[Positive, Positive], BeforeValidator(as_pair)]  # across, and down
Coefficient = Annotated[Number, Field(ge=-1, le=1)]


def _flatten(value: Any) -> Any:
    """Undo the nested tables that TOML makes of a dotted key without quotes."""
    if not isinstance(value, dict):
        return value
    flat: dict[str, Any] = {}
    for key, inner in value.items():
        if isinstance(inner, dict):
            flat |= {f"{key}.{rest}": leaf for rest, leaf in _flatten(inner).items()}
        else:
            flat[key] = inner
    return flat


class Random(Table):
    """An uncertain number, whose mean is the case's value. With `fluctuation` it is a field."""

    key: str
    distribution: Annotated[Literal["lognormal", "normal", "uniform"], Choice]
    cov: Positive | None = None
    standard_deviation: Positive | None = None
    minimum: Number | None = None
    maximum: Number | None = None
    correlation: Annotated[dict[str, Coefficient], BeforeValidator(_flatten)] | None = None
    fluctuation: Scales | None = None
    autocorrelation: Annotated[Literal["exponential", "gaussian"], Choice] | None = None
    spacing: Scales | None = None

    def __hash__(self) -> int:
        return hash((self.key, self.distribution, self.cov, self.standard_deviation))

    def _conflicts(self) -> Iterator[CaseError]:
        if (self.cov is None) == (self.standard_deviation is None):
            message = "give one of cov and standard_deviation"
            yield CaseError(message, "conflict" if self.cov else "missing_key", "cov")
        if self.cov and self.cov > 5:
            yield out_of_range(f"cov is a ratio: for {self.cov:g}% write {self.cov / 100:g}", "cov")
        if self.minimum is not None and self.maximum is not None and self.minimum >= self.maximum:
            yield conflict("minimum must be below maximum", "maximum")
        if self.fluctuation and self.correlation:
            yield conflict("a field cannot have a correlation with another input", "correlation")
        if not self.fluctuation and (self.autocorrelation or self.spacing):
            key = "spacing" if self.spacing else "autocorrelation"
            yield conflict(f"{key} belongs to a field, which needs its fluctuation", key)

    @property
    def description(self) -> str:
        spread = self.cov or self.standard_deviation
        measure = "COV" if self.cov else "standard deviation"
        parts = [self.distribution + " field" * bool(self.fluctuation), f"{measure} {spread:g}"]
        limits = {"least": self.minimum, "most": self.maximum}
        parts += [f"at {end} {limit:g}" for end, limit in limits.items() if limit is not None]
        parts += [f"correlation {r:g} with {key}" for key, r in (self.correlation or {}).items()]
        if self.fluctuation:
            across, down = self.fluctuation
            parts.append(f"{self.autocorrelation or 'exponential'} autocorrelation")
            parts.append(f"scales of fluctuation {across:g} across and {down:g} down")
        return ", ".join(parts)
