"""The [[random]] tables: which of a case's numbers are uncertain, and how."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from limitfe.case.diagnostics import CaseError
from limitfe.case.table import Choice, Number, Positive, Table, as_pair

MOST_RANDOM = 100
Scales = Annotated[tuple[Positive, Positive], BeforeValidator(as_pair)]  # across, and down
Coefficient = Annotated[Number, Field(ge=-1, le=1)]


def _flattened(value: Any) -> Any:
    """TOML makes nested tables of a dotted key that has no quotes."""
    if not isinstance(value, dict):
        return value
    flat: dict[str, Any] = {}
    for key, inner in value.items():
        if isinstance(inner, dict):
            flat |= {f"{key}.{rest}": one for rest, one in _flattened(inner).items()}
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
    correlation: Annotated[dict[str, Coefficient], BeforeValidator(_flattened)] | None = None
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
            message = f"cov is a ratio: for {self.cov:g}% write {self.cov / 100:g}"
            yield CaseError(message, "out_of_range", "cov")
        if self.minimum is not None and self.maximum is not None and self.minimum >= self.maximum:
            yield CaseError("minimum must be below maximum", "conflict", "maximum")
        if self.fluctuation and self.correlation:
            message = "a field cannot have a correlation with another input"
            yield CaseError(message, "conflict", "correlation")
        if not self.fluctuation and (self.autocorrelation or self.spacing):
            key = "spacing" if self.spacing else "autocorrelation"
            message = f"{key} belongs to a field, which needs its fluctuation"
            yield CaseError(message, "conflict", key)

    @property
    def description(self) -> str:
        spread = (
            f"COV {self.cov:g}" if self.cov else f"standard deviation {self.standard_deviation:g}"
        )
        parts = [self.distribution + " field" * bool(self.fluctuation), spread]
        limits = {"least": self.minimum, "most": self.maximum}
        parts += [f"at {end} {limit:g}" for end, limit in limits.items() if limit is not None]
        parts += [
            f"correlation {one:g} with {key}" for key, one in (self.correlation or {}).items()
        ]
        if self.fluctuation:
            across, down = self.fluctuation
            parts.append(f"{self.autocorrelation or 'exponential'} autocorrelation")
            parts.append(f"scales of fluctuation {across:g} across and {down:g} down")
        return ", ".join(parts)
