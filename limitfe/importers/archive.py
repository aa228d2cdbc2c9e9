"""Members of a ZIP archive, read into memory under limits. Nothing is unpacked to disk."""

import io
import zipfile
import zlib

from limitfe.case.diagnostics import CaseError
from limitfe.importers.draft import one_line

MEMBERS = 5_000
MEMBER_BYTES = 30_000_000
UNPACKED_BYTES = 200_000_000  # of all the members that are read
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, OSError, OverflowError)


class Archive:
    """Names are in lower case, with forward slashes."""

    def __init__(self, data: bytes) -> None:
        if data.count(b"PK\x01\x02") > MEMBERS:  # before the directory is built in memory
            raise CaseError(f"the archive has over {MEMBERS} members, which is the limit")
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except (*_DAMAGE, NotImplementedError):
            raise CaseError(
                "this kind of file is a ZIP archive, but this one is not, or it is damaged"
            ) from None
        self._members = {i.filename.replace("\\", "/").lower(): i for i in self._zip.infolist()}
        self._left = UNPACKED_BYTES

    def names(self, start: str = "", end: str = "") -> list[str]:
        """In natural order: `stage_2` is before `stage_10`."""
        found = [name for name in self._members if name.startswith(start) and name.endswith(end)]
        return sorted(found, key=lambda name: (len(name), name))

    def read(self, name: str) -> bytes:
        member, shown = self._members[name], one_line(name)
        if member.flag_bits & 1:
            raise CaseError(f"{shown} is encrypted; save the model without a password")
        # Only these two can be unpacked a bounded piece at a time.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise CaseError(f"{shown} is packed by a method that is not read; save the model again")
        if member.file_size > MEMBER_BYTES:
            raise CaseError(f"{shown} unpacks to over the limit of {MEMBER_BYTES / 1e6:g} MB")
        self._left -= member.file_size
        if self._left < 0:
            raise CaseError(f"the archive unpacks to over the limit of {UNPACKED_BYTES / 1e6:g} MB")
        try:
            with self._zip.open(member) as stream:
                return stream.read(member.file_size + 1)  # a false size fails the checksum
        except (*_DAMAGE, NotImplementedError):
            raise CaseError(f"the archive is damaged at {shown}") from None
