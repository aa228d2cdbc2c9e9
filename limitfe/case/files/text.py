"""From an input file to its text, in whatever encoding it was saved."""

import warnings
from pathlib import Path

import chardet

from limitfe.case.diagnostics import CaseError, unreadable

_WIDE = (f"utf-{bits}{order}" for bits in (16, 32) for order in ("", "-le", "-be"))
WESTERN = ("ascii", "utf-8", "utf-8-sig", *_WIDE, "cp1252")
ANY_SCRIPT = (*WESTERN, "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950")


def read_bytes(path: Path, limit: int, *, named: bool = True) -> bytes:
    """Read an input file of at most `limit` bytes. If `named`, an error begins with its path."""
    prefix = f"{path}: " if named else ""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise unreadable(f"{prefix}cannot read the file: {reason}") from None
    if len(data) > limit:
        raise CaseError(f"{prefix}the file is over the limit of {limit / 1e6:g} MB", "too_large")
    return data


def decode(data: bytes, encodings: tuple[str, ...] = ANY_SCRIPT) -> str:
    """Decode text in one of the `encodings`, and give it plain newlines.

    Keys and numbers are ASCII in every code page, so a wrong guess can only misspell a label. A
    file that is mostly numbers has too few words to guess a script from: read it as `WESTERN`.
    """
    data = data.removesuffix(b"\x1a")  # DOS's end of file
    encoding = chardet.detect(
        data, include_encodings=encodings, max_bytes=len(data) + 1, compat_names=False
    )["encoding"]
    if not encoding:
        raise unreadable("this is not a text file, or it is damaged")
    if encoding not in WESTERN:
        advice = "if its title or names come out wrong, save it as UTF-8"
        message = f"the file is not UTF-8, and was read as {encoding}; {advice}"
        warnings.warn(message, UnicodeWarning, stacklevel=2)
    text = data.decode(encoding, "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
