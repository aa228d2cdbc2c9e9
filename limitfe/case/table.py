"""What every table of the case file is made of."""

import unicodedata
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from limitfe.case import limits
from limitfe.case.diagnostics import suggestion


def fold(name: str) -> str:
    """The form in which keys, choices and names are compared."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


def fold_text(value: Any) -> Any:
    return fold(value) if isinstance(value, str) else value


def as_pair(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value, value)


def _check_point(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) != 2:
        hint = " (a decimal comma? write 1.5, not 1,5)" if len(value) > 2 else ""
        raise ValueError(f"a point is two numbers, [x, y], not {list(value)}{hint}")
    return value


def _bounded(value: Any) -> Any:
    if isinstance(value, int | float) and not abs(value) <= limits.MAGNITUDE:
        raise ValueError(f"must be a finite number below {limits.MAGNITUDE:g}, not {value}")
    return value


def _flag_or_share(value: Any) -> Any:
    """Refuse anything else in one message: a plain union would give one for each of its members."""
    if not (isinstance(value, int | float) and 0 <= value <= 1):
        raise ValueError(f"must be true, false or a share from 0 to 1, not {value!r}")
    return value


Number = Annotated[float, Field(strict=True, allow_inf_nan=False), BeforeValidator(_bounded)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Point = Annotated[tuple[Number, Number], BeforeValidator(_check_point)]
Flag = Annotated[bool, Field(strict=True)]
FlagOrShare = Annotated[
    Flag | Annotated[float, Field(strict=True, ge=0, le=1)], BeforeValidator(_flag_or_share)
]
Choice = BeforeValidator(fold_text)


class Table(BaseModel):
    """A TOML table whose keys may be in any letter case, and none of them unknown."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _match_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = {field.alias or name: name for name, field in cls.model_fields.items()}
        aliases = {name: alias for alias, name in known.items()}
        matched: dict[str, Any] = {}
        for written, value in data.items():
            key = fold(str(written))
            key = aliases.get(key, key)
            if key not in known:
                raise ValueError(f"unknown key '{written}'. {suggestion(key, known)}")
            if key in matched:
                raise ValueError(f"'{key}' is given twice, in different letter cases")
            matched[key] = value
        return matched
