"""The [[random]] tables: which of a case's numbers are uncertain, and how."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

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

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.cov is None) == (self.standard_deviation is None):
            raise ValueError("give one of cov and standard_deviation")
        if self.cov and self.cov > 5:
            raise ValueError(f"cov is a ratio: for {self.cov:g}% write {self.cov / 100:g}")
        if self.minimum is not None and self.maximum is not None and self.minimum >= self.maximum:
            raise ValueError("minimum must be below maximum")
        if self.fluctuation and self.correlation:
            raise ValueError("a field cannot have a correlation with another input")
        if not self.fluctuation and (self.autocorrelation or self.spacing):
            key = "spacing" if self.spacing else "autocorrelation"
            raise ValueError(f"{key} belongs to a field, which needs its fluctuation")
        return self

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
