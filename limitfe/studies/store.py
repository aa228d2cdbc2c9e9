"""The finished points of a study on disk, a file each, so that a killed run can resume."""

import json
import os
import uuid
from dataclasses import asdict, dataclass
from pathlib import Path

from limitfe.case.errors import CaseError
from limitfe.studies.answer import Answer
from limitfe.studies.study import FORMAT, GridPoint
from limitfe.version import __version__


def write(path: Path, data: bytes) -> None:
    """Replace a file atomically."""
    staging = path.with_name(f".writing-{uuid.uuid4().hex}")
    try:
        staging.write_bytes(data)
        os.replace(staging, path)
    except OSError as error:
        hint = " (is it open in another program?)" if isinstance(error, PermissionError) else ""
        raise OSError(f"cannot write {path}: {error.strerror}{hint}") from None
    finally:
        staging.unlink(missing_ok=True)


@dataclass(frozen=True)
class Store:
    folder: Path

    @classmethod
    def open(cls, folder: Path) -> "Store":
        """Raises `CaseError` if it cannot be written: better before solving than after."""
        try:
            folder.mkdir(parents=True, exist_ok=True)
            write(folder / ".gitignore", b"*\n")
        except OSError as error:
            reason = error.strerror or error
            raise CaseError(f"cannot write results to {folder}: {reason}") from None
        return cls(folder)

    def save(self, point: GridPoint, answer: Answer, seed: bytes) -> None:
        """The seed goes first, so that a point which counts as finished has it."""
        write(self.folder / f"{point.key}.npz", seed)
        record = {
            "format": FORMAT,
            "version": __version__,
            "key": point.key,
            "answer": asdict(answer),
            "case": point.case.as_dict() if point.case else None,
        }
        write(self.folder / f"{point.key}.json", json.dumps(record, allow_nan=False).encode())

    def answer(self, key: str) -> Answer | None:
        """None if it is absent or damaged, and so has to be solved."""
        try:
            record = json.loads((self.folder / f"{key}.json").read_bytes())
            answer = Answer(**record["answer"])
            whole = asdict(answer).keys() == record["answer"].keys() and all(
                isinstance(bound, float | int | None) for bound in (answer.lower, answer.upper)
            )
            return answer if whole and (record["format"], record["key"]) == (FORMAT, key) else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def seed(self, key: str) -> bytes:
        try:
            return (self.folder / f"{key}.npz").read_bytes()
        except OSError:
            return b""
