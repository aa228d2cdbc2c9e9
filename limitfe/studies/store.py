"""The finished jobs of a study on disk, by name, so that a killed run can resume."""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from limitfe.case.diagnostics import CaseError
from limitfe.case.schema import Case
from limitfe.runtime import atomic
from limitfe.version import __version__

FORMAT = 1  # of all that a study stores
# Raise the number when a correction changes results. `legacy` says which saved ones still hold.
RULES = f"{__version__}, rules 2"
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class JobRecord:
    """What a job returns: `data` that can be JSON, and any arrays as a binary `payload`."""

    data: Any
    payload: bytes = b""
    is_final: bool = True  # if not, it is not saved, so the next run tries the job again


@dataclass(frozen=True)
class Store:
    """A folder of records. Each is written atomically, and a damaged one counts as absent.

    A record is NAME.dat: a line with a checksum, a line of JSON, and the payload. In a `readable`
    store it is NAME.json, whose data must be a table, with the payload beside it in NAME.npz.
    """

    folder: Path
    readable: bool = False

    @classmethod
    def open(cls, folder: Path, *, readable: bool = False) -> "Store":
        """Make the folder, so that one that cannot be written is refused before any solving."""
        try:
            atomic.write(folder, [".gitignore"], {".gitignore": b"*\n"})
        except OSError as error:
            reason = error.strerror or error
            raise CaseError(f"cannot write results to {folder}: {reason}") from None
        return cls(folder, readable)

    def save(self, name: str, record: JobRecord) -> None:
        header = {"format": FORMAT, "version": __version__, "key": name}
        data = header | record.data if self.readable else record.data
        text = json.dumps(data, allow_nan=False).encode()
        if self.readable:  # the payload goes first, so that a job which counts as finished has it
            files = {f"{name}.npz": record.payload, f"{name}.json": text}
        else:
            body = text + b"\n" + record.payload
            files = {f"{name}.dat": _checksum(name, body) + b"\n" + body}
        atomic.write(self.folder, list(files), files)

    def load(self, name: str, decode: Callable[[Any], _Result]) -> _Result | None:
        """Return a record's decoded data, or None if it is absent or `decode` finds it damaged."""
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            if not self.readable:
                return decode(json.loads(self._read_checked(name)[0]))
            data = json.loads((self.folder / f"{name}.json").read_bytes())
            if (data["format"], data["key"]) == (FORMAT, name):
                return decode(data)
        return None

    def load_payload(self, name: str) -> bytes:
        """Return a record's payload, which is empty if it is absent."""
        with suppress(OSError, ValueError):
            if self.readable:
                return (self.folder / f"{name}.npz").read_bytes()
            return self._read_checked(name)[1]
        return b""

    def _read_checked(self, name: str) -> tuple[bytes, bytes]:
        checksum, _, body = (self.folder / f"{name}.dat").read_bytes().partition(b"\n")
        if checksum != _checksum(name, body):
            raise ValueError(f"{name}.dat is damaged")
        text, _, payload = body.partition(b"\n")
        return text, payload


def _checksum(name: str, body: bytes) -> bytes:
    return hashlib.sha256(name.encode() + body).hexdigest().encode()


def case_digest(case: Case, mesh_data: bytes, rules: str = RULES) -> str:
    """Digest all that a case's result depends on, as a name to save it under.

    A key that is None is left out, so that saved results still match when the schema gains one.
    """
    inputs = case.as_dict()
    for label in ("title", "file_warnings", "project", "units"):
        inputs.pop(label, None)
    if case.analysis.solver == "auto":  # as it was before there was a choice
        inputs["analysis"].pop("solver")
    if "mesh" in inputs:
        inputs["mesh"]["file"] = Path(inputs["mesh"]["file"]).suffix
    return digest([FORMAT, rules, inputs], mesh_data)


def digest(data: Any, payload: bytes = b"") -> str:
    return hashlib.sha256(json.dumps(data).encode() + payload).hexdigest()[:24]
