"""The base class of a case file's tables, and the types of their values."""

import unicodedata
from collections.abc import Callable, Iterator
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from limitfe.case import diagnostics, limits
from limitfe.case.diagnostics import CaseError, conflict, out_of_range, suggestion, wrong_type


def fold(name: str) -> str:
    """Normalise a key, a choice or a name for comparison, in any letter case."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


def fold_text(value: Any) -> Any:
    return fold(value) if isinstance(value, str) else value


def as_list(value: Any) -> Any:
    return (value,) if isinstance(value, str) else value


def as_pair(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value, value)


def _check_point(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) != 2:
        hint = " (a decimal comma? write 1.5, not 1,5)" if len(value) > 2 else ""
        raise wrong_type(f"a point is two numbers, [x, y], not {list(value)}{hint}")
    return value


def _check_size(value: Any) -> Any:
    if isinstance(value, int | float) and not abs(value) <= limits.MAGNITUDE:
        raise out_of_range(f"must be a finite number below {limits.MAGNITUDE:g}, not {value}")
    return value


def _check_flag_or_share(value: Any) -> Any:
    """Refuse a bad value in one message: a plain union would give one for each of its members."""
    if not (isinstance(value, int | float) and 0 <= value <= 1):
        raise out_of_range(f"must be true, false or a share from 0 to 1, not {value!r}")
    return value


Number = Annotated[float, Field(strict=True, allow_inf_nan=False), BeforeValidator(_check_size)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Point = Annotated[tuple[Number, Number], BeforeValidator(_check_point)]
Flag = Annotated[bool, Field(strict=True)]
_Share = Annotated[float, Field(strict=True, ge=0, le=1)]
FlagOrShare = Annotated[Flag | _Share, BeforeValidator(_check_flag_or_share)]
Choice = BeforeValidator(fold_text)


class UnknownKeyError(CaseError):
    """A key that its table does not have. `meant` is the key that it resembles, if any."""

    meant: str | None = None


class Table(BaseModel):
    """A TOML table whose keys may be in any letter case, and none of them unknown."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    def _conflicts(self) -> Iterator[CaseError]:
        """Yield what is wrong between keys that are each valid. Keys are relative to the table."""
        return iter(())

    @model_validator(mode="after")
    def _refuse_conflicts(self) -> Self:
        diagnostics.raise_all(self._conflicts())
        return self

    @model_validator(mode="wrap")
    @classmethod
    def _match_keys(cls, data: Any, validate: Callable[[Any], Self]) -> Self:
        """Report every unknown key, beside the errors of the keys that are known."""
        if not isinstance(data, dict):
            return validate(data)
        known = {name: field.alias or name for name, field in cls.model_fields.items()}
        matched, faults, misspelt = {}, [], set()
        for written, value in data.items():
            key = known.get(folded := fold(str(written)), folded)
            if key in matched:
                faults.append(conflict(f"'{key}' is given twice, in different letter cases", key))
            elif key in known.values():
                matched[key] = value
            else:
                message = f"unknown key '{written}'. {suggestion(key, known.values())}"
                faults.append(fault := UnknownKeyError(message, "unknown_key", str(written)))
                fault.meant = diagnostics.likely_spelling(key, known.values())
                misspelt.add((fault.meant,))
        if not faults:
            return validate(matched)
        details: Any = [{"type": "value_error", "input": data, "ctx": {"error": e}} for e in faults]
        # A misspelt key is not also missing, and may be the cause of a conflict in the table.
        hidden = {*misspelt, ()} if misspelt - {(None,)} else set()
        try:
            validate(matched)
        except ValidationError as error:
            for detail in error.errors():
                if detail["loc"] not in hidden or (detail["loc"] and detail["type"] != "missing"):
                    details.append(detail)
        raise ValidationError.from_exception_data(cls.__name__, details)
