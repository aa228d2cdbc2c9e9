"""The case file as a JSON Schema, with which editors complete and check keys.

Pydantic describes a case after validation. This describes it as it is typed, in draft 7, which is
the latest that the editors of TOML all read.
"""

import inspect
import json
from contextlib import suppress
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from limitfe.case.files.file_keys import OrFile
from limitfe.case.schema import Case
from limitfe.case.tables.actions import Load

Schema = dict[str, Any]
_BOUNDS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}
_FILE = {"type": "string", "description": "A CSV file, relative to the case file."}


class _AsTyped(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def nullable_schema(self, schema: Any) -> Schema:
        """Drop null, which TOML does not have: a key is left out instead."""
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> Schema:
        entry = super().default_schema(schema)
        if not isinstance(entry.get("default"), str | int | float):
            entry.pop("default", None)
        return entry

    def tuple_schema(self, schema: Any) -> Schema:
        entry = super().tuple_schema(schema)
        if items := entry.pop("prefixItems", None):
            entry["items"] = items[0] if items.count(items[0]) == len(items) else items
        return entry

    def model_schema(self, schema: Any) -> Schema:
        """Accept either name of a key that has another in Python."""
        entry = super().model_schema(schema)
        for name, field in schema["cls"].model_fields.items():
            if field.alias:
                entry["properties"][name] = entry["properties"][field.alias]
                spellings = [{"required": [key]} for key in (field.alias, name)]
                if field.is_required():
                    entry["required"].remove(field.alias)
                    entry.setdefault("allOf", []).append({"oneOf": spellings})
        if schema["cls"] is Load:  # a line load has other keys in place of those that are required
            spread = {key: entry.pop(key) for key in ("required", "allOf")}
            entry["anyOf"] = [spread, {"required": ["at", "force"]}]
        return entry

    def function_before_schema(self, schema: Any) -> Schema:
        entry, function = super().function_before_schema(schema), schema["function"]["function"]
        if isinstance(function, OrFile):
            table = function.table.model_json_schema(schema_generator=_AsTyped)
            return {"anyOf": [entry, _FILE, table]}
        if entry.get("type") != "array" or schema["function"]["type"] != "no-info":
            return entry
        # Shorthands are found by trying them, so that a new one needs no entry here.
        if _try_validator(function, ["word"]) == ["word", "word"]:
            entry["minItems"] = 1
        if _try_validator(function, "word") in (["word"], ["word", "word"]):
            return {"anyOf": [entry["items"], entry]}
        return entry


def _try_validator(validator: Any, value: Any) -> Any:
    with suppress(ValueError, TypeError):
        return list(validator(value))
    return None


def _tidy(node: Any) -> Any:
    """Rename the bounds that pydantic leaves under its own names, and trim descriptions."""
    if isinstance(node, list):
        return [_tidy(item) for item in node]
    if not isinstance(node, dict):
        return node
    bounds = _BOUNDS if node.get("type") in ("number", "integer") else {}
    tidy = {bounds.get(key, key): _tidy(value) for key, value in node.items()}
    if isinstance(tidy.get("description"), str):
        tidy["description"] = inspect.cleandoc(tidy["description"]).split(" In Python, ")[0]
    return tidy


def as_text() -> str:
    reference = "#/definitions/{model}"
    schema = _tidy(Case.model_json_schema(ref_template=reference, schema_generator=_AsTyped))
    schema["definitions"] = schema.pop("$defs")
    head = {"$schema": "http://json-schema.org/draft-07/schema#"}
    about = {"title": "limitfe case", "description": "A case file of limitfe."}
    return json.dumps(head | about | schema | about, indent=1) + "\n"
