"""From a file's bytes to a `Case`, with one clear message for each kind of mistake."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from limitfe.case import limits, nesting
from limitfe.case.diagnostics import CaseError
from limitfe.case.files.file_keys import Files
from limitfe.case.files.text import decode, read_bytes
from limitfe.case.schema import Case
from limitfe.case.tables.imported import refuse_unfinished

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
    elif re.search(r"[^\0-\x7f]\\", code):  # the second byte of a letter in an Asian code page
        message += "; save the file as UTF-8, and write a path with / or in single quotes"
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


def from_dict(data: Mapping[str, Any], home: str | Path = "") -> Case:
    """Validate plain data laid out like a case file. Its CSV files are relative to `home`."""
    refuse_unfinished(data)
    try:
        return Case.model_validate(dict(data), context=Files(Path(home)))
    except ValidationError as error:
        raise CaseError(_explain(error.errors()[0])) from None


def load(path: str | Path) -> Case:
    """Read a case file. Raises `CaseError`, naming the file and the key, if it is at fault."""
    path = Path(path)
    data = read_bytes(path, limits.CASE_FILE_BYTES)
    try:
        case = from_dict(parse(decode(data)), path.parent)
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
