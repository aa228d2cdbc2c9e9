"""Members of a ZIP archive, read into memory under limits. Nothing is unpacked to disk."""

import io
import zipfile
import zlib

from limitfe.case.diagnostics import CaseError, unreadable
from limitfe.importers.draft import check_limit
from limitfe.importers.wording import one_line

MAX_MEMBERS = 5_000
MEMBER_BYTES = 30_000_000
UNPACKED_BYTES = 200_000_000  # of all the members that are read
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, OSError, OverflowError)


class Archive:
    """A ZIP archive whose members are named in lower case, with forward slashes."""

    def __init__(self, data: bytes) -> None:
        # The members are counted before their directory is built in memory.
        problem = "the archive has over {limit} members, which is the limit"
        check_limit(data.count(b"PK\x01\x02"), MAX_MEMBERS, problem)
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except (*_ZIP_ERRORS, NotImplementedError):
            problem = "this kind of file is a ZIP archive, but this one is not, or it is damaged"
            raise CaseError(problem, "unreadable") from None
        self._members = {i.filename.replace("\\", "/").lower(): i for i in self._zip.infolist()}
        self._bytes_left = UNPACKED_BYTES

    def names(self, start: str = "", end: str = "") -> list[str]:
        """List the members with a prefix and suffix, with `stage_2` before `stage_10`."""
        names = [name for name in self._members if name.startswith(start) and name.endswith(end)]
        return sorted(names, key=lambda name: (len(name), name))

    def read(self, name: str) -> bytes:
        member, shown = self._members[name], one_line(name)
        if member.flag_bits & 1:
            raise unreadable(f"{shown} is encrypted; save the model without a password")
        # Only these two can be unpacked a bounded piece at a time.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            problem = f"{shown} is packed by a method that is not read; save the model again"
            raise CaseError(problem, "unsupported")
        if member.file_size > MEMBER_BYTES:
            problem = f"{shown} unpacks to over the limit of {MEMBER_BYTES / 1e6:g} MB"
            raise CaseError(problem, "too_large")
        self._bytes_left -= member.file_size
        if self._bytes_left < 0:
            problem = f"the archive unpacks to over the limit of {UNPACKED_BYTES / 1e6:g} MB"
            raise CaseError(problem, "too_large")
        try:
            with self._zip.open(member) as stream:
                return stream.read(member.file_size + 1)  # a false size fails the checksum
        except (*_ZIP_ERRORS, NotImplementedError):
            raise CaseError(f"the archive is damaged at {shown}", "unreadable") from None
