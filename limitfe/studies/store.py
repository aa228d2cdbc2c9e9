"""The finished points of a study on disk, a file each, so that a killed run can resume."""

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from limitfe.case.diagnostics import CaseError
from limitfe.case.reading import with_mesh_file
from limitfe.model.assumption import Assumption
from limitfe.runtime import atomic
from limitfe.studies import earlier
from limitfe.studies.sweep.answer import DESIGN, DISPLACEMENT, Answer
from limitfe.studies.sweep.study import FORMAT, GridPoint, mesh_name
from limitfe.version import __version__


@dataclass(frozen=True)
class Store:
    folder: Path

    @classmethod
    def open(cls, folder: Path) -> "Store":
        """Raises `CaseError` if it cannot be written: better before solving than after."""
        try:
            atomic.write(folder, [".gitignore"], {".gitignore": b"*\n"})
        except OSError as error:
            reason = error.strerror or error
            raise CaseError(f"cannot write results to {folder}: {reason}") from None
        return cls(folder)

    def save(self, point: GridPoint, answer: Answer, seed: bytes) -> None:
        """The seed goes first, so that a point which counts as finished has it."""
        case = point.case and with_mesh_file(point.case, mesh_name(point.case))
        record = {
            "format": FORMAT,
            "version": __version__,
            "key": point.key,
            "answer": asdict(answer),
            "case": case.as_dict() if case else None,
        }
        text = json.dumps(record, allow_nan=False)
        files = {f"{point.key}.npz": seed, f"{point.key}.json": text.encode()}
        atomic.write(self.folder, list(files), files)

    def find(self, point: GridPoint) -> Answer | None:
        """What this release saved for a point, or else an earlier one's answer that still holds."""
        if own := self.answer(point.key):
            return own
        saved = self.earlier_answer(point)
        if not (saved and point.case):
            return None
        return earlier.brought_up_to_date(saved[0], point.case, saved[1])

    def earlier_answer(self, point: GridPoint) -> tuple[str, Answer] | None:
        """The latest earlier release that saved a point, with its answer, which may not hold."""
        for release, lacking in earlier.RELEASES.items():
            if answer := self.answer(point.key_in(release), lacking):
                return release, answer
        return None

    def answer(self, key: str, may_lack: frozenset[str] = frozenset()) -> Answer | None:
        """None if it is absent or damaged, and so has to be solved."""
        try:
            record = json.loads((self.folder / f"{key}.json").read_bytes())
            answer = Answer(**record["answer"])
            assumed = map(Assumption.from_dict, record["answer"].get("assumptions", ()))
            answer = replace(answer, assumptions=tuple(assumed))
            bounds = [answer.lower, answer.upper, answer.deep_lower, answer.deep_upper]
            bounds += answer.design_lower, answer.design_upper
            bounds += answer.displacement_lower, answer.displacement_upper
            case = record.get("case") or {}
            may_lack = may_lack.union(
                () if "design" in case else DESIGN,
                () if "record" in case.get("seismic", ()) else DISPLACEMENT,
            )
            whole = asdict(answer).keys() == record["answer"].keys() | may_lack
            whole &= all(isinstance(bound, float | int | None) for bound in bounds)
            texts = [text for made in answer.assumptions for text in (made.code, made.message)]
            whole &= all(isinstance(text, str) for text in (*answer.warnings, *texts))
            return answer if whole and (record["format"], record["key"]) == (FORMAT, key) else None
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return None

    def seed(self, key: str) -> bytes:
        try:
            return (self.folder / f"{key}.npz").read_bytes()
        except OSError:
            return b""
