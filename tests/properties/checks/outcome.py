"""What one comparison shows."""

from dataclasses import dataclass
from typing import Literal, Self

Verdict = Literal["holds", "violated", "skipped"]


@dataclass(frozen=True)
class Outcome:
    """`subject` says what was compared, and `detail` how it failed or why it was skipped."""

    subject: str
    verdict: Verdict
    detail: str = ""
    gap_percent: float | None = None  # the mean of two brackets', if it compared brackets

    @classmethod
    def of(cls, subject: str, faults: list[str], gap_percent: float | None = None) -> Self:
        return cls(subject, "violated" if faults else "holds", "; ".join(faults), gap_percent)

    @classmethod
    def skipped(cls, subject: str, reason: str) -> Self:
        return cls(subject, "skipped", reason)
