"""From a file's bytes to a `Case`, with one clear message for each kind of mistake."""

import codecs
import re
import tomllib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import charset_normalizer
from pydantic import ValidationError

from limitfe.case import limits, nesting
from limitfe.case.errors import CaseError
from limitfe.case.schema import Case

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950"]
_STRAY_BYTE = re.compile("[\udc80-\udcff]")  # how a byte that is not UTF-8 is escaped
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+")
_EXPECTED = {
    "float_type": "a number, without quotes",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "tuple_type": "a list (tables in a list take double brackets, as in [[loads]])",
    "model_type": "a table of keys",
    "dict_type": "a table of keys",
}


def read_bytes(path: Path, limit: int) -> bytes:
    """The contents of an input file of at most `limit` bytes."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise CaseError(f"{path}: cannot read the file: {reason}") from None
    if len(data) > limit:
        raise CaseError(f"{path}: the file is over the limit of {limit / 1e6:g} MB")
    return data


def decode(data: bytes) -> str:
    """Text with plain newlines, from UTF-8, UTF-16, UTF-32 or a Windows code page.

    Keys and numbers are ASCII in every code page, so a wrong guess can only misspell a label.
    """
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if marked is None and b"\0" in data[:200]:
        marked = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError:
        if marked:
            raise CaseError("this is not a text file, or it is damaged") from None
        text = _decode_code_page(data)
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _decode_code_page(data: bytes) -> str:
    """Text that is not valid UTF-8. Only an alphabet other than the Western one is a real guess."""
    lenient = data.decode("utf-8", "surrogateescape")
    stray = _STRAY_BYTE.findall(lenient)
    mostly_utf8 = len(stray) < sum(not letter.isascii() for letter in lenient) / 2
    # Western text has lone accented letters; runs of high bytes mean another alphabet.
    if not mostly_utf8 and re.search(rb"[\x80-\xff]{3}", data):
        guess = charset_normalizer.from_bytes(data, cp_isolation=_CODE_PAGES).best()
        if guess is not None:
            warnings.warn(
                f"the file is not UTF-8, and was read as {guess.encoding}; if its title or names "
                "come out wrong, save it as UTF-8",
                UnicodeWarning,
                stacklevel=2,
            )
            return str(guess)
    return _STRAY_BYTE.sub(
        lambda byte: byte[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"), lenient
    )


def parse(text: str) -> dict[str, Any]:
    if not text.strip():
        raise CaseError("the file is empty")
    # No-break spaces come with text pasted from a page or a word processor.
    attempts = (text, text.replace("\xa0", " "))
    for attempt in attempts:
        nesting.check_keys(attempt)
        try:
            data = tomllib.loads(attempt)
        except tomllib.TOMLDecodeError as error:
            message = str(error)
        except (RecursionError, ValueError):
            raise CaseError("not valid TOML: a value is too long or nested too deeply") from None
        else:
            nesting.check_depth(data)
            return data
    place = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1].strip()[:120] if place else ""
    code = line.partition("#")[0]
    if comma := re.search(rf"=\s*({_DECIMAL_COMMA.pattern})|([-+]?\d+,0\d+)", code):
        message = f"{_comma_advice(comma[1] or comma[2])} ({place[0] if place else ''})"
    elif re.search("[\u201c\u201d\u2018\u2019]", code):
        message += '; use straight quotes ("), not curly ones'
    elif re.search("[\u2212\u2013]", code):
        message += "; use a plain hyphen (-) as the minus sign"
    elif "\\" in code:
        message += "; write a path with / or in single quotes"
    raise CaseError(f"not valid TOML: {message}" + (f": {line}" if line else ""))


def _comma_advice(number: str) -> str:
    return f"{number} has a decimal comma; write {number.replace(',', '.')} with a point"


def _explain(error: Mapping[str, Any]) -> str:
    """One of pydantic's errors in the case file's terms. Lists are counted from 1."""
    key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in error["loc"])[1:]
    kind, value = error["type"], error["input"]
    shown = repr(value)[:60]
    if kind == "value_error":
        problem = str(error["ctx"]["error"])
    elif kind == "missing":
        problem = "is missing"
    elif kind == "float_type" and isinstance(value, str) and _DECIMAL_COMMA.fullmatch(value):
        problem = f"{_comma_advice(value)}, and no quotes"
    elif kind in _EXPECTED:
        problem = f"must be {_EXPECTED[kind]}, not {shown}"
    elif kind == "too_long":
        context = error["ctx"]
        problem = f"has {context['actual_length']} entries; the limit is {context['max_length']}"
        if key.endswith("pressure"):
            problem += " (a decimal comma? write 1.5, not 1,5)"
    elif kind == "too_short":
        problem = f"needs at least {error['ctx']['min_length']} entries"
    else:
        problem = f"{error['msg'].replace('Input should', 'must')}, not {shown}"
    return f"{key}: {problem}" if key else problem


def from_dict(data: Mapping[str, Any]) -> Case:
    """Validate plain data laid out like a case file."""
    try:
        return Case.model_validate(dict(data))
    except ValidationError as error:
        raise CaseError(_explain(error.errors()[0])) from None


def load(path: str | Path) -> Case:
    """Read a case file. Raises `CaseError`, naming the file and the key, if it is at fault."""
    path = Path(path)
    data = read_bytes(path, limits.CASE_FILE_BYTES)
    try:
        case = from_dict(parse(decode(data)))
    except CaseError as error:
        raise CaseError(f"{path}: {error}") from None
    if case.mesh:
        case = with_mesh_file(case, str(path.absolute().parent / case.mesh.file.replace("\\", "/")))
    return case


def with_mesh_file(case: Case, file: str) -> Case:
    """The case with its mesh file, if it has one, at another place. Its other keys are kept."""
    if not case.mesh:
        return case
    return case.model_copy(update={"mesh": case.mesh.model_copy(update={"file": file})})
